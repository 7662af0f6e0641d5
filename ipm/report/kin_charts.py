"""Figures of the close-kin methods."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.ticker import MaxNLocator

from ipm.inference.statistics import LIMITS
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables
from ipm.report.wording import with_interval


def gap_chart(by_gap: pd.DataFrame) -> Iterator[Chart]:
    kinds = by_gap.groupby("kind", sort=False)
    figure, grid = c.panels(len(kinds), 2, 2.5)
    for axes, (kind, rows) in zip(grid, kinds, strict=True):
        limits = rows.assign(median=rows["expected"])
        c.whiskers(axes, rows["gap"], limits, c.BLUE, "expected, with 95% of replicates", "_")
        c.observed(axes, rows["gap"], rows["observed"])
        axes.set_title(c.plain(str(kind)))
        c.label_axes(axes, "Pairs", "Years between the births")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    c.legend(figure, grid[0])
    inside = by_gap["observed"].between(by_gap["lower"], by_gap["upper"])
    caption = "Kin pairs found and expected, by the gap between the two seals' births."
    alt = f"{inside.sum()} of {len(inside)} counts of pairs lie within their 95% interval."
    yield Chart("kin_by_gap", figure, caption, alt, by_gap)


def ckmr_charts(tables: Tables) -> Iterator[Chart]:
    estimates = tables["estimates"]

    def indexed(name: str, index: str) -> pd.DataFrame:
        found = estimates["quantity"].str.extract(rf"^{name}\[(\d+)\]")[0].dropna().astype(int)
        return estimates.loc[found.index, ["quantity", *LIMITS]].assign(**{index: found})

    seals, survival = indexed("population", "year"), indexed("survival", "age")
    if len(seals):
        figure, (left, right) = c.panels(2, 2, 2.8)
        (c.band if len(seals) > 1 else c.whiskers)(left, seals["year"], seals)
        c.label_axes(left, "Seals", from_zero=True)
        c.band(right, survival["age"], survival)
        c.label_axes(right, "Yearly survival", "Age", from_zero=True)
        caption = "Abundance under the assumed growth, and survival by age, with 95% intervals."
        alt = f"Abundance ends at {with_interval(seals.iloc[-1])}."
        yield Chart("abundance", figure, caption, alt, pd.concat([seals, survival]))
        yield from gap_chart(tables["kin_by_gap"])


def mother_offspring_charts(tables: Tables) -> Iterator[Chart]:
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


def ratio_charts(tables: Tables) -> Iterator[Chart]:
    spread, cuts = tables["ratio_spread"], tables["error_rates"].set_index("ratio")["threshold"]
    figure, grid = c.panels(len(cuts), 1, 2.7)
    for axes, (name, rows) in zip(grid, spread.groupby("ratio", sort=False), strict=True):
        edges = [*rows["from"], rows["to"].iloc[-1]]
        axes.stairs(rows["pairs"], edges, fill=True, color="#BBBBBB", label="all pairs")
        for kind, colour in zip(rows.columns[4:], c.PALETTE, strict=False):
            if rows[kind].notna().any():
                size = rows["pairs"].sum() if kind == "unrelated" else 1000
                label = f"simulated {kind}" if kind == "unrelated" else f"1,000 simulated {kind}"
                axes.stairs(size * rows[kind], edges, color=colour, label=label)
        axes.axvline(cuts[str(name)], color="black", linestyle="--", label="threshold")
        axes.set(yscale="log", ylim=(0.5, None))
        c.label_axes(axes, "Pairs", f"Log likelihood ratio, {str(name).replace('/', ' to ')}")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    caption = (
        "Likelihood ratios of all pairs, beside simulated ones. The threshold is that of "
        "error_rates.csv, and the end bins hold all that lies beyond them."
    )
    yield Chart("ratios", figure, caption, f"Histograms of {len(cuts)} likelihood ratios.", spread)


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
