"""Figures of forecasts and of the risk of each quota."""

import textwrap
from collections.abc import Iterator

import pandas as pd

from ipm.inference.posterior import Fit
from ipm.report import charts as c
from ipm.report.charts import Chart

_FANS = {
    "population": ("Seals", "population"),
    "growth_percent": ("Growth (% a year)", "growth"),
    "harvest": ("Seals landed", "harvest"),
}
_YEARS_OF_HISTORY = 10


def fan_charts(fit: Fit, forecast: pd.DataFrame) -> Iterator[Chart]:
    for quantity, (label, name) in _FANS.items():
        if quantity == "harvest" and not fit.study.settings.hunts:
            continue
        table = forecast[forecast["quantity"] == quantity]
        past = c.yearly(fit.estimates, quantity, fit.study.years[-_YEARS_OF_HISTORY:])
        scenarios = table.groupby("scenario", sort=False)
        figure, grid = c.panels(len(scenarios), 4, 2.5, share_y=True)
        for at, (axes, (scenario, rows)) in enumerate(zip(grid, scenarios, strict=True)):
            c.band(axes, past["year"], past, c.GREY)
            c.band(axes, rows["year"], rows)
            axes.set_title(
                textwrap.fill(
                    str(scenario),
                    76 // min(len(scenarios), 4) - 2,
                    max_lines=4,
                    placeholder="\u2026",
                )
            )
            axes.axhline(0, color=c.GREY, linewidth=0.8)
            c.label_axes(axes, label * (at % 4 == 0))
            axes.tick_params(labelleft=at % 4 == 0, labelsize=8)
        ends = ", ".join(f"{rows['median'].iloc[-1]:,.5g} under {s}" for s, rows in scenarios)
        caption = f"Forecast {name} by scenario: medians and 95% intervals."
        caption += " The fitted years are grey." * bool(len(past))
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
        "(left), and what it "
        "lands (right)."
    )
    alt = (
        f"The chance of decline rises to {curve['chance_of_decline'].max():.0%} at a quota of "
        f"{curve['quota'].max():,.0f}."
    )
    yield Chart("risk_curve", figure, caption, alt, curve)
