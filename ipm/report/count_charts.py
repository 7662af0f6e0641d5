"""Figures of the stock and of the counts that it rests on."""

from itertools import cycle

import pandas as pd

from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import capitalised, with_interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.counting import expected_counts, shares_seen
from ipm.model.index import StudyIndex
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.labels import series_label
from ipm.study.series_options import PLAIN_SURVEY

_MARKERS = ("x", "o", "^", "s", "D", "v", "P")
_COLOURS = ("black", c.ORANGE, c.GREEN, c.RED, c.PINK, c.SKY, c.GREY)
_MOST_ABOVE = 2  # times the highest limit of the population, up to which counts are drawn


def count_table(fit: Fit) -> pd.DataFrame:
    """Each count of living seals, what the fit expects of it, and the stock that it suggests."""
    dynamics = dynamics_of(fit)
    rows = dynamics.index.count_rows
    expected = expected_counts(dynamics, rows)
    table = pd.DataFrame(
        {
            "series": rows["series"],
            "year": rows["year"],
            "observed": rows["value"],
            "cv": rows["error"],
        }
    )
    table[LIMITS] = interval(expected).T
    return table.assign(stock=rows["value"] / shares_seen(dynamics, rows), fitted=rows["included"])


def first_count_after_catches(index: StudyIndex) -> int | None:
    """Its year, if known catches begin before it."""
    counted = index.count_rows["t"][index.count_rows["included"]]
    if len(counted) and len(index.catches[0]) and index.catches[0][0] < counted.min():
        return int(index.years[counted.min()])
    return None


def abundance_chart(fit: Fit, counts: pd.DataFrame) -> Chart:
    """The marks' own numbers are in the table of `series_chart`."""
    index = dynamics_of(fit).index
    years = fit.study.years
    seals = c.yearly(fit.estimates, "population", years)
    figure, (axes,) = c.panels(height=3.8)
    c.band(axes, years, seals, label="population at the census")
    if (counted := first_count_after_catches(index)) is not None:
        label = "reconstructed from the catches"
        axes.axvspan(years[0], counted, color=c.GREY, alpha=0.12, linewidth=0, label=label)
    numbers = seals
    highest = _MOST_ABOVE * seals["upper"].max()
    styles = zip(cycle(_MARKERS), cycle(_COLOURS))
    for (name, own), (marker, colour) in zip(
        counts.groupby("series", sort=False), styles, strict=False
    ):
        label = c.plain(series_label(index.series[str(name)]), 44, 1)
        shown = own["stock"].clip(upper=highest)
        axes.plot(
            own["year"], shown, marker, color=colour, markersize=5, fillstyle="none", label=label
        )
    c.label_axes(axes, "Seals", from_zero=True)
    c.legend(figure, axes, 2)
    if PLAIN_SURVEY in index.series:  # programs read these rows from this figure's table
        numbers = pd.concat([numbers, c.yearly(fit.estimates, "expected_count", years)])
    alt = (
        f"The population goes from {with_interval(seals.iloc[0])} in {years[0]} to "
        f"{with_interval(seals.iloc[-1])} in {years[-1]}."
    )
    caption = "The number of seals: medians and 95% intervals."
    if len(counts):
        caption += " Each mark is a count, divided by the share of the stock that it should see."
    if (counts["stock"] > highest).any():
        caption += " Marks far above the rest are drawn at the top."
    return Chart("abundance", figure, caption, alt, numbers)


def series_chart(fit: Fit, counts: pd.DataFrame) -> Chart:
    index = dynamics_of(fit).index
    groups = counts.groupby("series", sort=False)
    figure, grid = c.panels(len(groups), 2, 2.6)
    for axes, (name, own) in zip(grid, groups, strict=True):
        c.whiskers(axes, own["year"], own, c.ORANGE, "expected", "s")
        c.observed(axes, own["year"], own["observed"])
        axes.set_title(c.plain(capitalised(series_label(index.series[str(name)])), 42, 2))
        c.label_axes(axes, "Seals", from_zero=True)
    c.legend(figure, grid[0])
    caption = (
        "Each series as it was counted, and what the fit expects it to see. The 95% intervals "
        "leave out the error of counting, so many counts lie outside them."
    )
    alt = f"Observed and expected values of {len(counts)} counts, in a panel for each series."
    return Chart("series", figure, caption, alt, counts)
