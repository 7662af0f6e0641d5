"""The figure and page of what genotyping would add."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables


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


PAGE = Layout(
    "What genotyping would add",
    genotyping_charts,
    {"design": "The CV to expect under each plan"},
)
