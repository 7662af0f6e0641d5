"""Figures of the survey designs, and of photo-identification."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd

from ipm.report import charts as c
from ipm.report.charts import Chart, Tables
from ipm.report.kin_charts import pairs_by_age_charts


def mother_offspring_charts(tables: Tables) -> Iterator[Chart]:
    design = tables["design"]
    truths = design.groupby("assumed")
    figure, grid = c.panels(2 * len(truths), 2, 2.8, share_y=True)
    panels, sizes = iter(grid), design["per_year"].nunique()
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


def genotyping_charts(tables: Tables) -> Iterator[Chart]:
    design = tables["design"]
    is_now = design["year"] == design["year"].min()
    figure, grid = c.panels(4, 2, 2.6, share_y=True)
    panels = iter(grid)
    for quantity, rows in design.groupby("quantity", sort=False):
        for when, these in (
            (design["year"].min(), is_now),
            ("the last sampling year", ~is_now | (design["years"] == 1)),
        ):
            axes = next(panels)
            for (years, own), colour in zip(
                rows[these[rows.index]].groupby("years"), cycle(c.PALETTE)
            ):
                limits = own[["cv_q10", "cv", "cv_q90"]].set_axis(
                    ["lower", "median", "upper"], axis=1
                )
                c.band(axes, own["per_year"], limits, colour, f"{years} years")
                faces = np.where(own["unreliable"], "white", colour).tolist()
                axes.scatter(own["per_year"], own["cv"], 20, faces, edgecolors=colour, zorder=3)
                axes.axhline(own["cv_without"].iloc[0], color=colour, linestyle=":")
            axes.set_title(f"{c.plain(str(quantity))} in {when}")
            c.label_axes(axes, "CV", "New seals genotyped a year")
    grid[0].set_ylim(0, 1.08 * design[["cv_without", "cv_q90"]].max(axis=None))
    grid[0].plot([], [], ":", color=c.GREY, label="without kin")
    c.legend(figure, grid[0], 5)
    caption = (
        "The CV to expect from genotyping the bank and new seals: the median and 80% range over "
        "simulated data sets. An open dot marks a plan whose reweighting is unreliable."
    )
    alt = (
        f"The CV falls from at most {design['cv_without'].max():.2f} to as low as "
        f"{design['cv'].min():.2f}."
    )
    yield Chart("genotyping", figure, caption, alt, design)


def photo_id_charts(tables: Tables) -> Iterator[Chart]:
    areas, moves = tables["abundance"], tables["movement"]
    figure, (left, right) = c.panels(2, 2, max(3.0, 0.25 * len(areas)))
    row, shown = np.arange(len(areas)), areas[["estimate", "wide_upper", "upper"]]
    edge = 1.1 * shown.where(np.isfinite(shown)).max(axis=None)
    left.hlines(row, areas["wide_lower"], areas["wide_upper"].clip(upper=edge), c.BLUE, linewidth=1)
    left.hlines(
        row, areas["lower"], areas["upper"].clip(upper=edge), c.BLUE, linewidth=4, alpha=0.6
    )
    left.plot(areas["estimate"], row, "o", color="black", markersize=4)
    left.plot(np.where(np.isinf(areas["upper"]), edge, np.nan), row, ">", color=c.RED)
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
    right.set_xticks(row[:-1], names, rotation=45 * (names.str.len().max() > 3))
    right.set_yticks(row[:-1], names)
    right.set(xlabel="Seen in", ylabel="Released in", title="Movement")
    caption = (
        "Abundance by area, with its confidence limits (thick) and the wide limits (thin); an "
        "arrow marks no upper limit. Right: where each area's releases are in the target year."
    )
    yield Chart(
        "abundance",
        figure,
        caption,
        f"The total is {areas['estimate'].iloc[-1]:,.0f} seals.",
        areas,
    )
