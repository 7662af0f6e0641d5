"""Figures of forecasts and of the risk of each quota."""

import textwrap
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from ipm.core.wording import number
from ipm.inference.posterior import Fit
from ipm.management.recommendation.evidence import COUNTED, FITTED
from ipm.management.recommendation.options import ADVICE, CLOSED, IN_FORCE
from ipm.report import charts as c
from ipm.report.charts import Chart

_FANS = {
    "population": ("Seals", "population"),
    "growth_percent": ("Growth (% a year)", "growth"),
    "harvest": ("Seals landed", "harvest"),
}
_YEARS_OF_HISTORY = 10
_FANS_ACROSS = 4
_CHARACTERS_ACROSS = 76  # of the panels' titles


def outlook_chart(outlook: pd.DataFrame, limit: float) -> Chart:
    """For the sheet: the counts, the stock, the limit and the years ahead."""
    parts = dict(list(outlook.groupby("option")))
    figure = Figure(figsize=(5.4, 2.2), layout="constrained")
    axes = figure.add_subplot()
    fitted = parts[FITTED]
    c.band(axes, fitted["year"], fitted, c.GREY, "the stock")
    highest = 1.1 * fitted["upper"].max()
    if (counted := parts.get(COUNTED)) is not None:
        highest = max(highest, 1.05 * min(counted["median"].max(), 2 * highest))
        shown = counted["median"].clip(upper=highest)
        axes.plot(counted["year"], shown, "x", color="black", markersize=4, label="by the counts")
    if (advised := parts.get(ADVICE)) is not None:
        c.band(axes, advised["year"], advised, c.BLUE, "with the advice")
        lines = {CLOSED: ("with none taken", c.GREEN, ":"), IN_FORCE: ("as now", c.PINK, "--")}
        for option, (label, colour, style) in lines.items():
            if (rows := parts.get(option)) is not None:
                axes.plot(rows["year"], rows["median"], style, color=colour, label=label)
        # The range of a long rise would dwarf all else.
        medians = outlook["median"][outlook["option"].isin([ADVICE, *lines])]
        highest = max(highest, 1.1 * medians.max())
    if limit:
        axes.axhline(limit, color=c.RED, linewidth=1, label="the limit")
        highest = max(highest, 1.1 * limit)
    c.label_axes(axes, "Seals")
    axes.set(xlabel="", ylim=(0, highest))
    axes.tick_params(labelsize=8)
    figure.legend(loc="outside lower center", ncols=3, fontsize=8, columnspacing=1.2)
    last = fitted.iloc[-1]
    alt = f"The stock by year, which was about {last['median']:,.0f} in {last['year']:.0f}."
    return Chart("outlook", figure, "", alt, outlook)


def fan_charts(fit: Fit, forecast: pd.DataFrame) -> Iterator[Chart]:
    for quantity, (label, name) in _FANS.items():
        if quantity == "harvest" and not fit.study.settings.hunts:
            continue
        table = forecast[forecast["quantity"] == quantity]
        past = c.yearly(fit.estimates, quantity, fit.study.years[-_YEARS_OF_HISTORY:])
        scenarios = table.groupby("scenario", sort=False)
        figure, grid = c.panels(len(scenarios), _FANS_ACROSS, 2.5, share_y=True)
        width = _CHARACTERS_ACROSS // min(len(scenarios), _FANS_ACROSS) - 2
        for at, (axes, (scenario, rows)) in enumerate(zip(grid, scenarios, strict=True)):
            c.band(axes, past["year"], past, c.GREY)
            c.band(axes, rows["year"], rows)
            axes.set_title(textwrap.fill(str(scenario), width, max_lines=4, placeholder="\u2026"))
            axes.axhline(0, color=c.GREY, linewidth=0.8)
            is_leftmost = at % _FANS_ACROSS == 0
            c.label_axes(axes, label if is_leftmost else "")
            axes.tick_params(labelleft=is_leftmost, labelsize=8)
        ends = ", ".join(
            f"{number(float(rows['median'].iloc[-1]))} under {s}" for s, rows in scenarios
        )
        caption = f"Forecast {name} by scenario: medians and 95% intervals."
        if len(past):
            caption += " The fitted years are grey."
        yield Chart(
            f"forecast_{name}", figure, caption, f"The median {name} ends at {ends}.", table
        )


def risk_chart(curve: pd.DataFrame) -> Iterator[Chart]:
    if curve.empty:
        return
    figure, (risk, take) = c.panels(2, 2)
    styles = zip(curve.groupby("effort", sort=False), (c.RED, c.BLUE), ("o-", "s--"), strict=False)
    for (effort, rows), colour, line in styles:
        risk.plot(
            rows["quota"],
            100 * rows["chance_of_decline"],
            line,
            color=colour,
            markersize=3,
            label=effort,
        )
        take.plot(rows["quota"], rows["mean_landed"], line, color=colour, markersize=3)
    c.label_axes(risk, "Chance of decline (%)", "Total quota (seals a year)")
    c.label_axes(take, "Mean seals landed a year", "Total quota (seals a year)")
    risk.set_ylim(-2, 102)
    c.legend(figure, risk)
    caption = (
        "The chance that a constant quota leaves fewer seals at the end than when it began "
        "(left), and what it lands (right)."
    )
    alt = (
        f"The chance of decline rises to {curve['chance_of_decline'].max():.0%} at a quota of "
        f"{curve['quota'].max():,.0f}."
    )
    yield Chart("risk_curve", figure, caption, alt, curve)
