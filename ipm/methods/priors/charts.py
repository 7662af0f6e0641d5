"""The figures and page of a study's priors."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ipm.core.wording import number
from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables

_COLUMNS = 3
_PANEL_HEIGHT = 1.5  # inches
_GAPS = (0.3, 0.75)


def prior_charts(tables: Tables) -> Iterator[Chart]:
    yield _implied_chart(tables["implied"], tables["densities"])
    yield _each_prior_chart(tables["priors"], tables["densities"])


def _implied_chart(implied: pd.DataFrame, densities: pd.DataFrame) -> Chart:
    figure, grid = c.panels(len(implied), _COLUMNS, _PANEL_HEIGHT + 0.4, gaps=_GAPS)
    for axes, row in zip(grid, implied.to_dict("records"), strict=True):
        _draw_density(axes, densities[densities["quantity"] == row["meaning"]], row)
    c.legend(figure, grid[0])
    caption = (
        "What the priors imply together, for a stock that is healthy, sparse and unhunted. If "
        "this is not your seal, change the priors of survival and births."
    )
    alt = "; ".join(f"{row.meaning}: about {number(row.median)}" for row in implied.itertuples())
    numbers = densities[densities["quantity"].isin(implied["meaning"])]
    return Chart("implied", figure, caption, f"{alt}.", numbers)


def _each_prior_chart(priors: pd.DataFrame, densities: pd.DataFrame) -> Chart:
    figure, grid = c.panels(len(priors), _COLUMNS, _PANEL_HEIGHT, gaps=_GAPS)
    with_every_mark = grid[0]
    for axes, row in zip(grid, priors.to_dict("records"), strict=True):
        _draw_density(axes, densities[densities["quantity"] == row["parameter"]], row)
        if pd.notna(row["stated_about"]):
            stated = [row["stated_lower"], row["stated_about"], row["stated_upper"]]
            axes.vlines(stated, *axes.get_ylim(), c.RED, ":", label="your guess and limits")
            with_every_mark = axes
    c.legend(figure, with_every_mark)
    caption = "Each prior, as the model uses it. Long tails are cut off."
    stated_count = (priors["source"] == "stated").sum()
    alt = f"The densities of {len(priors)} priors, of which the study states {stated_count}."
    numbers = densities[densities["quantity"].isin(priors["parameter"])]
    return Chart("priors", figure, caption, alt, numbers)


def _draw_density(axes: Axes, bins: pd.DataFrame, row: dict) -> None:
    edges = [*bins["from"], bins["to"].iloc[-1]]
    axes.stairs(bins["density"], edges, fill=True, color=c.SKY, label="prior")
    label = "its median and 95% interval"
    axes.plot([row["lower"], row["upper"]], [0, 0], color="black", linewidth=4, label=label)
    axes.plot(row["median"], 0, "o", color="black", clip_on=False)
    axes.set_xlim(edges[0], edges[-1])
    axes.set_title(c.plain(row["meaning"], 32, 2), fontsize=8.5)
    axes.yaxis.set_visible(False)
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(float(value))))
    axes.tick_params(labelsize=8)


PAGE = Layout(
    "What the priors say",
    prior_charts,
    {
        "implied": "What the priors imply together, with 95% intervals",
        "priors": "Each prior, with its 95% interval",
    },
)
