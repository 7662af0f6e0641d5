"""The section on counts by site: the yearly totals, what was filled in, and each region."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.inference.posterior import Fit
from ipm.model.summary import site_regions, site_totals
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.html import Block, Table
from ipm.study.sites.reduction import COUNTED, SET_ASIDE
from ipm.study.sites.totals import LEAST_LISTED, NEAREST_YEARS

_MOST_REGIONS = 24  # in the figure; its table has all
_LEAST_TOP = 5  # seals, so that an axis has whole numbers
_ABSENT = {
    "empty": "A site with no count in a counted region is taken to have been empty.",
    "not_counted": "A site with no count in a counted region is filled in from its other years.",
}


def site_section(fit: Fit) -> Iterator[Block]:
    totals = site_totals(fit.study)
    regions = site_regions(fit.study)
    if totals.empty:
        return
    sentences = [
        "The visits to a site in one year are averaged, and the sites summed. A region is counted "
        f"in a year if its listed sites held at least {LEAST_LISTED:.0%} of its seals in the "
        f"{NEAREST_YEARS} nearest other years.",
        _ABSENT.get(fit.study.settings.sites.absent or "", ""),
        "Any other region is filled in from its usual share. A year is fitted if its counted "
        "regions usually hold at least half the seals.",
    ]
    yield " ".join(filter(None, sentences))
    yield _totals_chart(totals)
    yield Table("The yearly totals of the sites", totals, folded=True)
    yield _regions_chart(regions)
    yield Table("Each region in each year", regions, folded=True)


def _totals_chart(totals: pd.DataFrame) -> Chart:
    groups = totals.groupby("series", sort=False)
    figure, grid = c.panels(len(groups), 1, 2.4)
    for axes, (name, own) in zip(grid, groups, strict=True):
        fitted, unfitted = own[own["fitted"]], own[~own["fitted"]]
        axes.bar(fitted["year"], fitted["counted"], color=c.BLUE, label="counted")
        if fitted["filled_in"].any():
            axes.bar(
                fitted["year"],
                fitted["filled_in"],
                bottom=fitted["counted"],
                color=c.ORANGE,
                label="filled in",
            )
        spread = np.exp(1.96 * fitted["cv"])
        limits = fitted["total"] / spread, fitted["total"] * spread
        axes.vlines(fitted["year"], *limits, color="black", linewidth=1, label="95% interval")
        if len(unfitted):
            label = "too few covered to fit"
            axes.plot(unfitted["year"], unfitted["counted"], "x", color=c.RED, label=label)
        axes.set_title(c.plain(str(name), 80, 1))
        c.label_axes(axes, "Seals", from_zero=True)
    c.legend(figure, max(grid, key=lambda axes: len(axes.get_legend_handles_labels()[1])))
    fitted = totals[totals["fitted"]]
    share = fitted["filled_in"].sum() / max(fitted["total"].sum(), 1)
    caption = (
        "The yearly totals that are fitted. Their intervals hold the noise between visits and the "
        "doubt in what is filled in."
    )
    return Chart("site_totals", figure, caption, f"{share:.0%} of all seals are filled in.", totals)


def _regions_chart(regions: pd.DataFrame) -> Chart:
    sizes = regions.groupby(["series", "region"], sort=False)["counted"].mean()
    shown = sizes.sort_values(ascending=False, kind="stable").index[:_MOST_REGIONS]
    groups = regions.groupby(["series", "region"])
    figure, grid = c.panels(len(shown), 2 if len(shown) <= 4 else 3, 2.0)
    for axes, (series, region) in zip(grid, shown, strict=True):
        own = groups.get_group((series, region))
        counted, aside = (own[own["status"] == status] for status in (COUNTED, SET_ASIDE))
        # Where nothing was added, the count alone is drawn.
        filled = own[own["in_total"] > own["counted"].where(own["status"] == COUNTED, 0)]
        axes.plot(
            counted["year"],
            counted["counted"],
            "o",
            color=c.BLUE,
            markersize=3.5,
            label="counted",
        )
        axes.plot(aside["year"], aside["counted"], "x", color=c.RED, label="set aside")
        axes.plot(
            filled["year"],
            filled["in_total"],
            "s",
            color=c.ORANGE,
            markersize=3.5,
            fillstyle="none",
            label="as filled in",
        )
        title = region if regions["series"].nunique() == 1 else f"{region} ({series})"
        axes.set_title(c.plain(title, 28, 2))
        c.label_axes(axes, "Seals")
        axes.set_xlim(own["year"].min() - 1, own["year"].max() + 1)
        highest = max(axes.get_ylim()[1], _LEAST_TOP)
        axes.set_ylim(-0.04 * highest, highest)  # so that a count of 0 shows whole
    c.legend(figure, grid[0])
    caption = "All seals counted in each region, the largest first."
    if len(shown) < len(sizes):
        caption += f" The table has the other {len(sizes) - len(shown)} regions."
    aside = int((regions["status"] == SET_ASIDE).sum())
    alt = f"Counts by year in {len(shown)} regions. The counts set aside number {aside}."
    return Chart("site_regions", figure, caption, alt, regions)
