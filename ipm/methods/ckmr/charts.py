"""The figures and page of the close-kin model."""

from collections.abc import Iterator

import pandas as pd

from ipm.core.statistics import LIMITS
from ipm.core.wording import with_interval
from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables
from ipm.report.check_charts import gap_chart


def ckmr_charts(tables: Tables) -> Iterator[Chart]:
    estimates = tables["estimates"]

    def indexed(name: str, index: str) -> pd.DataFrame:
        found = estimates["quantity"].str.extract(rf"^{name}\[(\d+)\]")[0].dropna().astype(int)
        return estimates.loc[found.index, ["quantity", *LIMITS]].assign(**{index: found})

    seals = indexed("population", "year")
    survival = indexed("survival", "age")
    if len(seals):
        figure, (left, right) = c.panels(2, 2, 2.8)
        draw = c.band if len(seals) > 1 else c.whiskers
        draw(left, seals["year"], seals)
        c.label_axes(left, "Seals", from_zero=True)
        c.band(right, survival["age"], survival)
        c.label_axes(right, "Yearly survival", "Age", from_zero=True)
        caption = "Abundance under the assumed growth, and survival by age, with 95% intervals."
        alt = f"Abundance ends at {with_interval(seals.iloc[-1])}."
        yield Chart("abundance", figure, caption, alt, pd.concat([seals, survival]))
        yield from gap_chart(tables["kin_by_gap"])


PAGE = Layout(
    "Close-kin mark-recapture",
    ckmr_charts,
    {"pairs_by_kind": "Pairs found and expected", "estimates": "Estimates, with 95% intervals"},
)
