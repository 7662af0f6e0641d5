"""The figures and pages of the mother-offspring estimate and its design."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables


def _pair_charts(tables: Tables) -> Iterator[Chart]:
    rows = tables["by_birth_year"]
    figure, (above, below) = c.panels(2, 1, 2.2)
    above.bar(rows["birth_year"], rows["comparisons"], color=c.SKY)
    c.label_axes(above, "Potential pairs")
    below.plot(rows["birth_year"], rows["expected"], color=c.BLUE, label="expected")
    c.observed(below, rows["birth_year"], rows["pairs"])
    c.label_axes(below, "True pairs")
    for axes in (above, below):
        axes.set_xlabel("Birth year of the offspring")
    c.legend(figure, below)
    caption = "Potential and true mother-offspring pairs. The line is at the posterior medians."
    yield Chart("pairs", figure, caption, f"{rows['pairs'].sum()} pairs were found in all.", rows)


def _design_charts(tables: Tables) -> Iterator[Chart]:
    design = tables["design"]
    truths = design.groupby("assumed")
    figure, grid = c.panels(2 * len(truths), 2, 2.8, share_y=True)
    panels = iter(grid)
    sizes = design["per_year"].nunique()
    for assumed, rows in truths:
        for trend in ("known", "unknown"):
            axes = next(panels)
            for at, ((size, own), colour) in enumerate(
                zip(rows.groupby("per_year"), cycle(c.PALETTE))
            ):
                ratios = own[[f"{trend}_{x}" for x in ("q1", "median", "q3")]].div(
                    own["abundance"], axis=0
                )
                limits = ratios.clip(upper=4).set_axis(["lower", "median", "upper"], axis=1)
                shift = 0.1 * max(np.ptp(design["year"]), 3) * (at - (sizes - 1) / 2) / sizes
                c.whiskers(axes, own["year"] + shift, limits, colour, f"{size} seals a year")
            axes.axhline(1, color=c.GREY, linewidth=0.8)
            axes.set_title(f"{assumed:,.0f} seals assumed; trend {trend}")
            c.label_axes(axes, "Estimate over truth")
    grid[0].set_ylim(bottom=0)
    c.legend(figure, grid[0])
    caption = "Median and quartiles of simulated estimates, relative to the truth, up to 4."
    yield Chart("spread", figure, caption, "The spread narrows with years and samples.", design)


PAGE = Layout(
    "Abundance from mother-offspring pairs",
    _pair_charts,
    {"estimates": "Estimates, with 95% intervals"},
)
DESIGN_PAGE = Layout(
    "Design of a mother-offspring study",
    _design_charts,
    {"design": "Medians and quartiles over simulated studies"},
)
