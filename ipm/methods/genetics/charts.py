"""The figure and page of kin calling."""

from collections.abc import Iterator

from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables


def ratio_charts(tables: Tables) -> Iterator[Chart]:
    spread = tables["ratio_spread"]
    cuts = tables["error_rates"].set_index("ratio")["threshold"]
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


def _heterozygote_chart(tables: Tables) -> Chart:
    figure, (by_locus, by_seal) = c.panels(2, 2, 3.0)
    loci = tables["loci"]
    seals = tables["seals_read"]
    by_locus.plot([0, 1], [0, 1], color=c.GREY, linewidth=0.8)
    panels = [(by_locus, loci, "heterozygotes_expected"), (by_seal, seals, "unread_share")]
    for axes, table, across in panels:
        for is_flagged, colour, label in ((False, c.BLUE, "as expected"), (True, c.RED, "flagged")):
            rows = table[table["flagged"] == is_flagged]
            axes.plot(
                rows[across],
                rows["heterozygotes"],
                ".",
                color=colour,
                alpha=0.5,
                label=label,
                rasterized=True,
            )
    by_locus.set_title("Each locus")
    by_seal.set_title("Each seal")
    c.label_axes(by_locus, "Share of heterozygotes", "Share expected")
    c.label_axes(by_seal, "", "Share of loci unread", from_zero=True)
    c.legend(figure, by_seal)
    caption = (
        "Heterozygotes. Loci in Hardy-Weinberg proportions lie along the line. A seal with too "
        "many may be a mixed sample, and one with too few a degraded one."
    )
    alt = f"{loci['flagged'].sum()} loci and {seals['flagged'].sum()} seals are flagged."
    return Chart("heterozygotes", figure, caption, alt, loci)


def _charts(tables: Tables) -> Iterator[Chart]:
    yield from ratio_charts(tables)
    yield _heterozygote_chart(tables)


PAGE = Layout(
    "Kin pairs from genotypes",
    _charts,
    {
        "error_rates": "The share of each relationship that passes, with all loci read",
        "set_aside": "Samples that were not compared",
    },
)
