"""Figures of what is known by age: maturity, births and the ages of living seals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.statistics import interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.dynamics import Dynamics
from ipm.model.rates import shares
from ipm.model.streams.record import stream_model
from ipm.report import charts as c
from ipm.report.charts import Chart

_MOST_DRAWS = 1000
_MOST_PERIODS = 4
_YEARS_OF_A_PERIOD = 5  # with samples, at the least
_SHOWN_YEARS = 4  # of a maturity that is given by year


def age_charts(fit: Fit) -> Iterator[Chart]:
    dynamics = dynamics_of(fit).thinned(_MOST_DRAWS)
    if dynamics.index.life.has_flexible_maturity:
        yield _maturity(dynamics)
    if "age_counts" in dynamics.index.streams:
        yield _ages(dynamics)


def _maturity(dynamics: Dynamics) -> Chart:
    index = dynamics.index
    ages = np.array(dynamics.life.ages)
    figure, (axes,) = c.panels(height=2.8)
    if "maturity_by_year" in index.counts:
        given = pd.DataFrame(index.counts["maturity_by_year"].to_pandas())
        shown = np.unique(np.linspace(index.years[0], index.years[-1], _SHOWN_YEARS).round())
        for year, colour, marker in zip(shown, c.PALETTE, "os^D", strict=False):
            axes.plot(
                ages, given.loc[year], f"-{marker}", color=colour, markersize=3, label=f"{year:.0f}"
            )
        table = given.stack().rename("mature").reset_index()
        caption = "The maturity that was given, as the fit uses it in some of the years."
        last = given.iloc[-1].to_numpy()
    else:
        table = c.limits_table(interval(dynamics.life.maturity), age=ages)
        c.band(axes, ages, table, label="estimated")
        caption = "The estimated maturity. The line is the median and the band its 95% interval."
        last = table["median"].to_numpy()
    c.label_axes(axes, "Share of females that are mature", "Age (years)")
    axes.set_xticks(ages[:: 1 + len(ages) // 16])
    c.legend(figure, axes)
    alt = f"Most females are mature from the age of {(last < 0.5).sum()}."
    return Chart("maturity", figure, caption, alt, table)


def _ages(dynamics: Dynamics) -> Chart:
    index = dynamics.index
    predicted = stream_model("age_counts").predict(dynamics)
    replicated = predicted.replicate(np.random.default_rng(1))
    years = index.years[index.where("age_counts")[0]]
    ages = np.array(index.life.ages)[-index.counts.sizes["counted_age"] :]
    n_periods = int(np.clip(len(set(years)) // _YEARS_OF_A_PERIOD, 1, _MOST_PERIODS))
    figure, grid = c.panels(n_periods, 2, 2.4, share_y=True)
    tables = []
    for axes, period in zip(grid, np.array_split(np.unique(years), n_periods), strict=True):
        own = np.isin(years, period)
        label = f"{period[0]} to {period[-1]}"
        limits = interval(100 * shares(replicated[:, own].sum(axis=1))[:, ages])
        observed = 100 * shares(predicted.observed[own].sum(axis=0))[ages]
        tables.append(c.limits_table(limits, years=label, age=ages).assign(observed=observed))
        c.whiskers(axes, ages, tables[-1], c.BLUE, "replicated: median and 95% interval", "_")
        c.observed(axes, ages, observed)
        axes.set_title(label if len(period) > 1 else str(period[0]))
        c.label_axes(axes, "Share of the sample (%)", "Age (years)")
        step = 1 + len(ages) // 8
        axes.set_xticks(
            [*ages[:-step:step], ages[-1]], [*map(str, ages[:-step:step]), f"{ages[-1]}+"]
        )
    grid[0].set_ylim(bottom=0)
    c.legend(figure, grid[0])
    table = pd.concat(tables)
    inside = table["observed"].between(table["lower"], table["upper"])
    caption = "The ages of the sampled seals, against those of samples that the fit would give."
    alt = f"{inside.sum()} of {len(inside)} shares lie within their 95% interval."
    return Chart("age_counts", figure, caption, alt, table)
