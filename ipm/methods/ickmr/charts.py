"""The figures and pages of the fit to recaptures and kin, and of its design."""

from collections.abc import Iterator
from itertools import cycle

import pandas as pd
from matplotlib.ticker import MaxNLocator

from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables


def pairs_by_age_charts(rows: pd.DataFrame, name: str = "pairs_by_age") -> Iterator[Chart]:
    figure, grid = c.panels(2, 2, 2.7)
    labels = {
        "mother_offspring": "Mother's age at the birth",
        "half_sibling": "Years between the births",
    }
    for axes, (kind, label) in zip(grid, labels.items(), strict=True):
        own = rows[rows["kind"] == kind].sort_values("gap")
        axes.plot(own["gap"], own["expected"], color=c.BLUE, label="expected")
        c.observed(axes, own["gap"], own["observed"], "found")
        axes.set_title(c.plain(kind))
        c.label_axes(axes, "Pairs", label, from_zero=True)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    c.legend(figure, grid[0])
    caption = "Pairs found and expected. The breeding cycle makes the zigzag."
    alt = (
        f"{rows['observed'].sum():.0f} pairs were found, against "
        f"{rows['expected'].sum():.0f} expected."
    )
    yield Chart(name, figure, caption, alt, rows)


def ickmr_charts(tables: Tables) -> Iterator[Chart]:
    design = tables["design"]
    figure, (axes,) = c.panels()
    plans = design.groupby(design.get("plan", pd.Series("", design.index)), sort=False)
    for (plan, rows), colour in zip(plans, cycle(c.PALETTE)):
        for method, style, label in (
            ("ickmr", "o-", "with kin"),
            ("imr", "s--", "recaptures alone"),
        ):
            own = rows[rows["method"] == method].sort_values("year")
            axes.plot(
                own["year"], own["cv"], style, color=colour, label=f"{plan}: {label}".lstrip(": ")
            )
    c.label_axes(axes, "CV of adult females", from_zero=True)
    c.legend(figure, axes, 3)
    alt = f"With kin the CV is at least {design['cv'].min():.3f}."
    yield Chart("precision", figure, "The precision that each plan would give.", alt, design)
    if "simulated_by_age" in tables:
        by_age = tables["simulated_by_age"].groupby(["kind", "gap"])[["observed", "expected"]]
        yield from pairs_by_age_charts(by_age.mean().reset_index(), "simulated_by_age")


PAGE = Layout(
    "Abundance from recaptures and kin",
    lambda tables: pairs_by_age_charts(tables["pairs_by_age"]),
    {"estimates": "Estimates, with 95% intervals", "pairs_by_kind": "Pairs found and expected"},
)
DESIGN_PAGE = Layout(
    "Design of a survey with recaptures and kin",
    ickmr_charts,
    {
        "design": "CV of adult females, with kin (ickmr) and with recaptures alone (imr)",
        "effort": "The least effort that reaches the target in every year",
        "simulated_totals": "Mean pairs in simulated surveys",
        "simulated_spread": "Estimates from simulated surveys, against the design",
    },
)
