"""The chance that the stock meets each threshold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.goals import steepest_fall, thresholds_of
from ipm.study.goal_options import Goal
from ipm.study.section_options import StatusSettings

_NEGLIGIBLE = 0.05  # a criterion that applies to no more of the draws is not spelt out


def thresholds(fit: Fit, goal: Goal) -> pd.DataFrame:
    """The plan's thresholds, today; then, by name, the indicators of a study with [status]."""
    last = fit.study.years[-1]
    quantities = {
        "growth_percent": f"growth_percent[{last}]",
        "limit": f"population[{last}]",
        "pregnancy_rate": f"pregnancy_rate[{last - 1}]",
    }
    rows: list[tuple] = []
    for setting, least in thresholds_of(goal, fit.study.settings).items():
        name = quantities[setting]
        draws = fit.draws(name)
        rows.append((name, float(least), np.median(draws), np.mean(draws >= least), "", ""))
    if status := fit.study.settings.status:
        rows += _indicators(fit, status)
    return pd.DataFrame(
        rows, columns=["quantity", "threshold", "median", "chance_met", "indicator", "criterion"]
    )


def _indicators(fit: Fit, status: StatusSettings) -> Iterator[tuple]:
    dynamics = dynamics_of(fit)
    years = fit.study.years
    population = dynamics["seals"].sum(axis=2)
    first, last = status.period(years)
    within = (years >= first) & (years <= last)
    trend = 100 * np.expm1(np.polyfit(years[within], np.log(population[:, within].T), 1)[0])
    level = status.growth_slows_at or status.share_of_capacity * dynamics["carrying_capacity"]
    has_slowed = population[:, within][:, -1] >= level
    holds = steepest_fall(population[:, within].T, status.fall_years) <= status.fall_percent / 100
    abundant = population[:, -1] >= status.abundance
    growing = np.where(has_slowed, holds, trend >= status.growth_percent)
    pregnancy = dynamics.pregnancy_rates[:, -status.pregnancy_years :]
    pregnant = pregnancy.mean(axis=1)
    since = years[-1] - pregnancy.shape[1]
    by_growth = f"growth of at least {status.growth_percent:g}% a year from {first} to {last}"
    by_fall = (
        f"no fall of over {status.fall_percent:g}% within {status.fall_years} years, from "
        f"{first} to {last}"
    )
    if has_slowed.mean() <= _NEGLIGIBLE:
        trend_criterion = by_growth
    elif has_slowed.mean() >= 1 - _NEGLIGIBLE:
        trend_criterion = by_fall
    else:
        trend_criterion = f"{by_growth} or, if growth has slowed with density, {by_fall}"
    for quantity, threshold, draws, met, name, criterion in [
        (
            "abundance",
            status.abundance,
            population[:, -1],
            abundant,
            "abundance",
            f"at least {status.abundance:,.0f} seals in {years[-1]}",
        ),
        ("trend_percent", status.growth_percent, trend, growing, "trend", trend_criterion),
        (
            "abundance_and_trend",
            np.nan,
            [np.nan],
            abundant & growing,
            "abundance and trend",
            "both of these",
        ),
        (
            "mean_pregnancy_rate",
            status.pregnancy_rate,
            pregnant,
            pregnant >= status.pregnancy_rate,
            "reproduction",
            f"at least {status.pregnancy_rate:.0%} of adult females pregnant, on average from "
            f"{since} to {years[-1] - 1}",
        ),
    ]:
        yield quantity, threshold, np.median(draws), met.mean(), f"{status.name} {name}", criterion
