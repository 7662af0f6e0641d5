"""The figures and page of the closed loop."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from ipm.core.display import with_last
from ipm.management.loop.tuning import LAST_COLUMNS
from ipm.methods.method_results import Layout
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables

_MOST_RULES_SHOWN = 6  # as single futures


def page(name: str, limit: float) -> Layout:
    captions = {
        "rules_tried": "The rules",
        "worlds_tried": "The worlds",
        "tuned": (
            "Each rule at its largest safe setting. The risk is that of the worst world, and the "
            "take the mean over the worlds"
        ),
        "tuned_performance": f"The tuned rules in each world. The limit is {limit:,.0f} seals",
        "survey_worth": "The safe take with counts as often as now, and a third as often",
    }
    return Layout(
        f"Quota rules for {name}",
        partial(_charts, limit=limit),
        captions,
        headings={"survey_every": "years between counts"},
    )


def _charts(tables: Tables, limit: float) -> Iterator[Chart]:
    if "catch_and_risk" in tables:
        yield _catch_and_risk(tables["catch_and_risk"], tables["tuned"])
    yield _rules_by_worlds(tables)
    yield _futures(tables["futures"], limit)


def _catch_and_risk(curves: pd.DataFrame, tuned: pd.DataFrame) -> Chart:
    figure, (axes,) = c.panels(height=3.6)
    for (rule, curve), colour in zip(curves.groupby("rule", sort=False), cycle(c.PALETTE)):
        axes.plot(curve["risk"], curve["mean_landed"], ".-", color=colour, label=c.plain(str(rule)))
        own = tuned[tuned["rule"] == rule]
        axes.plot(own["risk"], own["mean_landed"], "o", color=colour, markersize=9)
    least = tuned["risk_allowed"].min()
    most = tuned["risk_allowed"].max()
    axes.axvspan(least, most, color=c.GREY, alpha=0.35, linewidth=1, label="risk allowed")
    c.label_axes(axes, "Seals landed a year", "Risk in the worst world", from_zero=True)
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    c.legend(figure, axes, 5)
    best = tuned.iloc[int(tuned["mean_landed"].argmax())]
    caption = (
        "Catch against risk, as each rule's setting goes from half to one and a half times its "
        "tuned value, which the large dot marks. Higher and further left is better."
    )
    alt = (
        f"When tuned, the rule {best['rule']} lands most: {best['mean_landed']:,.0f} seals a year."
    )
    return Chart("catch_and_risk", figure, caption, alt, curves)


def _rules_by_worlds(tables: Tables) -> Chart:
    parts = {"as stated": tables["performance"], "tuned": tables.get("tuned_performance")}
    numbers = pd.concat(
        [t.assign(setting=name) for name, t in parts.items() if t is not None], ignore_index=True
    )
    numbers = with_last(numbers, LAST_COLUMNS)
    worlds = numbers["world"].unique()
    figure, grid = c.panels(numbers["setting"].nunique(), 1, 0.8 + 0.27 * len(worlds))
    for axes, (title, rows) in zip(grid, numbers.groupby("setting", sort=False), strict=True):
        risk, landed, error, allowed = (
            rows.pivot_table(k, "world", "rule", sort=False)
            for k in ("risk", "mean_landed", "risk_error", "risk_allowed")
        )
        is_unsafe = (risk - 2 * error > allowed).to_numpy()
        axes.imshow(
            np.where(is_unsafe[..., None], (0.99, 0.8, 0.65), (0.88, 0.94, 0.98)), aspect="auto"
        )
        for (row, column), value in np.ndenumerate(risk.to_numpy()):
            text = f"{value:.0%}  |  {landed.iloc[row, column]:,.0f}"
            axes.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                fontsize=9,
                weight="bold" if is_unsafe[row, column] else None,
            )
        axes.set_xticks(range(risk.shape[1]), [c.plain(name, 16) for name in risk.columns])
        axes.set_yticks(range(len(risk)), [c.plain(name, lines=1) for name in risk.index])
        axes.set_title(f"The rules {title}: risk | seals landed a year")
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    caption = (
        "Rules by worlds. A cell is orange and bold where the risk is above that allowed by more "
        "than twice its Monte Carlo error."
    )
    alt = f"As stated, the rules' risks reach {tables['performance']['risk'].max():.0%}."
    return Chart("rules_by_worlds", figure, caption, alt, numbers)


def _futures(futures: pd.DataFrame, limit: float) -> Chart:
    rules = list(futures.groupby(["rule", "world"], sort=False))[:_MOST_RULES_SHOWN]
    figure, grid = c.panels(2 * len(rules), 2, 2.1)
    for stock, quota, ((rule, world), rows) in zip(grid[::2], grid[1::2], rules, strict=True):
        stock.axhline(limit, color="black", linestyle="--", linewidth=0.8)
        for (_, one), usual in zip(rows.groupby("future"), cycle((c.GREEN, c.BLUE, c.SKY))):
            colour = c.RED if one["fails"].iloc[0] else usual
            stock.plot(one["year"], one["population"], color=colour)
            stock.plot(one["year"], one["estimate"], color=colour, linestyle=":")
            quota.plot(one["year"], one["quota"], color=colour)
        stock.set_title(c.plain(f"{rule}, in the world {world}", 44, 1))
        c.label_axes(stock, "Seals", from_zero=True)
        c.label_axes(quota, "Quota", from_zero=True)
    grid[0].plot([], [], color=c.GREY, label="true stock")
    grid[0].plot([], [], color=c.GREY, linestyle=":", label="the rule's estimate")
    grid[0].plot([], [], color=c.RED, label="a future that fails")
    grid[0].plot([], [], color="black", linestyle="--", linewidth=0.8, label="the limit")
    c.legend(figure, grid[0])
    caption = (
        "Three single futures under each tuned rule, in the world where it does worst. Each "
        "line is one future, with its stock on the left and its quota on the right. One is chosen "
        "because it fails, if any does, so failures are rarer than they look here."
    )
    return Chart(
        "futures",
        figure,
        caption,
        "The true and the estimated stock, and the quota, year by year.",
        futures,
    )
