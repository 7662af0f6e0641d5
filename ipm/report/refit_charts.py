"""Figures that set refits beside the base fit."""

from collections.abc import Iterator

import matplotlib as mpl
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ipm.core.wording import capitalised
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.labels import quantity_label
from ipm.sensitivity.variants import BASE

_LABELS = {"population": "Seals", "growth_percent": "Growth (% a year)", "birth_rate": "Birth rate"}


def variant_labels(rows: pd.DataFrame) -> pd.Series:
    return rows["variant"] + rows["warning"].map(
        lambda warning: " (unconverged)" if warning else ""
    )


def forest_chart(comparison: pd.DataFrame) -> Iterator[Chart]:
    variants = list(variant_labels(comparison).unique())
    quantities = comparison.groupby("quantity", sort=False)
    figure, grid = c.panels(len(quantities), 3, 0.16 * len(variants) + 0.8)
    for at, (axes, (quantity, rows)) in enumerate(zip(grid, quantities, strict=True)):
        base = rows.iloc[0]
        position = variant_labels(rows).map(variants.index)
        axes.axvspan(base["lower"], base["upper"], color=c.GREY, alpha=0.12, linewidth=0)
        axes.axvline(base["median"], color=c.GREY, linewidth=0.8)
        axes.hlines(position, rows["lower"], rows["upper"], color=c.BLUE)
        axes.plot(rows["median"], position, "o", color=c.BLUE, markersize=3.5)
        labels = variants if at % 3 == 0 else []
        axes.set_yticks(range(len(labels)), labels)
        axes.set_title(
            c.plain(capitalised(quantity_label(str(quantity)).removeprefix("the ")), 24), fontsize=9
        )
        axes.set_ylim(len(variants) - 0.4, -0.6)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.tick_params(labelsize=8)
    caption = "Medians and 95% intervals under each variant. The base fit is shaded."
    least = comparison.loc[comparison["overlap"].idxmin()]
    alt = (
        f"The posterior that differs most from the base is {least['quantity']} under "
        f"{least['variant']}."
    )
    yield Chart("forest", figure, caption, alt, comparison)


def abundance_chart(abundance: pd.DataFrame) -> Iterator[Chart]:
    base = abundance[abundance["variant"] == BASE]
    others = abundance[abundance["variant"] != BASE]
    if others.empty:
        return
    variants = others.groupby(variant_labels(others), sort=False)
    figure, grid = c.panels(len(variants), 3, 1.8, share_y=True)
    for at, (axes, (variant, rows)) in enumerate(zip(grid, variants, strict=True)):
        c.band(axes, base["year"], base, c.GREY, "base")
        axes.lines[-1].set_linestyle("--")
        c.band(axes, rows["year"], rows, label="variant")
        axes.set_title(c.plain(str(variant), 26), fontsize=9)
        c.label_axes(axes, "Seals" if at % 3 == 0 else "")
        axes.set_xlabel("Year" if at >= len(variants) - 3 else "")
        axes.tick_params(labelleft=at % 3 == 0, labelsize=8)
    grid[0].set_ylim(bottom=0)
    c.legend(figure, grid[0])
    caption = "Abundance under each variant, against the base fit: medians and 95% intervals."
    yield Chart(
        "abundance_by_variant",
        figure,
        caption,
        f"Abundance by year in {len(variants)} variants.",
        abundance,
    )


def retrospective_chart(paths: pd.DataFrame) -> Iterator[Chart]:
    peels = int(paths["peel"].max())
    recent = paths[paths["year"] >= paths["year"].max() - peels - 12]
    figure, grid = c.panels(len(_LABELS), 3, 3)
    for axes, (quantity, label) in zip(grid, _LABELS.items(), strict=True):
        for peel, rows in recent[recent["quantity"] == quantity].groupby("peel"):
            if peel == 0:
                c.band(axes, rows["year"], rows, c.GREY, "all years")
                continue
            colour = mpl.colormaps["viridis"](0.85 * rows["peel"].iloc[0] / peels)
            name = f"to {rows['year'].max()}"
            axes.plot(
                rows["year"],
                rows["median"],
                "o-",
                color=colour,
                markevery=[-1],
                markersize=4,
                label=name,
            )
        c.label_axes(axes, label)
    c.legend(figure, grid[0], 6)
    caption = (
        "Medians as they would have been estimated in earlier years, and the full fit's "
        "95% interval."
    )
    yield Chart(
        "retrospective",
        figure,
        caption,
        f"Abundance, growth and birth rate under {peels} peels.",
        paths,
    )


def hindcast_chart(hindcasts: pd.DataFrame) -> Iterator[Chart]:
    table = hindcasts[hindcasts["years_ahead"] == 1]
    if table.empty:
        return
    figure, (axes,) = c.panels(height=2.8)
    c.whiskers(axes, table["year"], table, label="predicted a year ahead")
    axes.plot(
        table["year"], table["naive"], "_", color=c.RED, markersize=12, label="the count before"
    )
    c.observed(axes, table["year"], table["observed"])
    c.label_axes(axes, capitalised(table["counted_as"].iloc[0]), from_zero=True)
    c.legend(figure, axes)
    caption = "Each year's counts, as the years before predict them: medians and 95% intervals."
    inside = table["observed"].between(table["lower"], table["upper"]).sum()
    yield Chart(
        "hindcasts",
        figure,
        caption,
        f"{inside} of {len(table)} counts lie within their interval.",
        table,
    )
