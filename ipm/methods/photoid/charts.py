"""The figure and page of photo-identification."""

from collections.abc import Iterator

import numpy as np

from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables


def photo_id_charts(tables: Tables) -> Iterator[Chart]:
    areas = tables["abundance"]
    moves = tables["movement"]
    figure, (left, right) = c.panels(2, 2, max(3.0, 0.25 * len(areas)))
    row = np.arange(len(areas))
    shown = areas[["estimate", "wide_upper", "full_upper"]]
    edge = 1.1 * shown.where(np.isfinite(shown)).max(axis=None)
    left.hlines(row, areas["wide_lower"], areas["wide_upper"].clip(upper=edge), c.BLUE, linewidth=1)
    left.hlines(
        row,
        areas["full_lower"],
        areas["full_upper"].clip(upper=edge),
        c.BLUE,
        linewidth=4,
        alpha=0.6,
    )
    left.plot(areas["estimate"], row, "o", color="black", markersize=4)
    left.plot(np.where(np.isinf(areas["full_upper"]), edge, np.nan), row, ">", color=c.RED)
    left.axvline(0, color=c.GREY, linewidth=0.8)
    left.set_yticks(row, areas["area"])
    left.set(xlabel="Seals", ylim=(len(areas) - 0.5, -0.5))
    names = areas["area"][:-1]
    shares = moves["movement"].to_numpy().reshape(len(names), -1)
    right.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (i, j), share in np.ndenumerate(shares) if len(names) < 9 else ():
        right.text(
            j,
            i,
            f"{share:.2f}",
            ha="center",
            va="center",
            fontsize=8,
            color="white" if share > 0.6 else "black",
        )
    right.set_xticks(row[:-1], names, rotation=45 if names.str.len().max() > 3 else 0)
    right.set_yticks(row[:-1], names)
    right.set(xlabel="Seen in", ylabel="Released in", title="Movement")
    caption = (
        "Abundance by area, with its full confidence limits (thick) and the wide limits (thin); an "
        "arrow marks no upper limit. Right: where each area's releases are in the target year."
    )
    yield Chart(
        "abundance",
        figure,
        caption,
        f"The total is {areas['estimate'].iloc[-1]:,.0f} seals.",
        areas,
    )


PAGE = Layout(
    "Abundance from photo-identification",
    photo_id_charts,
    {
        "abundance": "Abundance by area",
        "corrections": "What was used",
        "mark_survival": "Survival of marks",
    },
    ("area", "estimate", "full_lower", "full_upper"),
)
