"""The figure and page of what to measure next."""

from collections.abc import Iterator

import numpy as np

from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables


def monitoring_chart(tables: Tables) -> Iterator[Chart]:
    table = tables["monitoring"]
    titles = {"cv": "Number of seals", "quota_cv": "Quota that just meets the goal"}
    shown = [column for column in titles if column in table]
    figure, grid = c.panels(len(shown), 2, 0.9 + 0.5 * len(table), share_y=True)
    for axes, column in zip(grid, shown, strict=True):
        faces = np.where(table["unreliable"], "white", c.BLUE).tolist()
        axes.barh(table["rank"], table[column], 0.6, color=faces, edgecolor=c.BLUE)
        axes.axvline(table[f"{column}_without"][0], color=c.GREY, linestyle=":", label="today")
        axes.set(title=titles[column], xlabel="CV")
        axes.tick_params(labelleft=axes is grid[0])
    names = table["study"] + "\n" + table["precision"]
    grid[0].set_yticks(table["rank"], [c.plain(name, 46) for name in names], fontsize=8)
    grid[0].invert_yaxis()
    c.legend(figure, grid[0])
    caption = (
        "The CV to expect after each kind of study, as the median over simulated data sets. An "
        "open bar marks a study whose reweighting is unreliable."
    )
    alt = f"{table['study'][0]} narrows the number of seals most, to a CV of {table['cv'][0]:.2f}."
    yield Chart("monitoring", figure, caption, alt, table)


PAGE = Layout(
    "What to measure next",
    monitoring_chart,
    {"monitoring": "Kinds of study, by how far they would narrow the number of seals"},
)
