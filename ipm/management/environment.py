"""What the years ahead bring whatever the hunt does: ice, covariates and year effects."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ipm.management.scenarios import Covariate, Scenario
from ipm.model.dynamics import Dynamics
from ipm.model.rates import Values
from ipm.model.whole_animals import Luck
from ipm.study.model_options import ICE


def future_ice(dynamics: Dynamics, scenario: Scenario, luck: Luck) -> np.ndarray:
    """By draw, in 1000 km2. The last census has its own."""
    index, ice = dynamics.index, scenario.ice
    if luck.year == index.years[-1]:
        return np.full(len(dynamics), index.ice[-1])
    if ice.table is not None:
        return np.full(len(dynamics), ice.table[luck.year] / 1000)
    trend = (ice.trend_km2 or 0) / 1000 * (luck.year - index.years[-1])
    return np.maximum(index.ice[_like_years(dynamics, luck)] + trend, 0)


def future_shifts(dynamics: Dynamics, scenario: Scenario, seed: int) -> Iterator[Values]:
    """From the last census on. Each draw's year effects go on from its own, so bad years linger."""
    index = dynamics.index
    series, correlation = dynamics.year_series[..., -1], index.settings.model.year_correlation
    for year in count(int(index.years[-1])):
        covariates = [
            index.scaled_covariate(
                at, _covariate(dynamics, scenario, at, Luck(seed, year - effect.lag))
            )
            for at, effect in enumerate(index.settings.effects)
        ]
        yield dynamics.rate_shifts(series, covariates)
        if series.size:
            fresh = Luck(seed, year + 1).stream("year effects").normal(size=series.shape)
            series = correlation * series + np.sqrt(1 - correlation**2) * fresh


def _like_years(dynamics: Dynamics, luck: Luck) -> np.ndarray:
    """For each draw, the past year that this one is like. Series keep their links that way."""
    return luck.stream("ice").integers(len(dynamics.index.years), size=len(dynamics))


def _covariate(dynamics: Dynamics, scenario: Scenario, at: int, luck: Luck) -> np.ndarray:
    index = dynamics.index
    effect, last = index.settings.effects[at], index.years[-1]
    given = index.counts["covariate"][at].to_series()
    if np.isfinite(known := given.get(luck.year, np.nan)):
        return np.asarray(known)
    if effect.column == ICE:
        return 1000 * future_ice(dynamics, scenario, luck)
    future = scenario.covariates.get(effect.covariate, Covariate())
    if future.table is not None and luck.year in future.table:
        return np.asarray(future.table[luck.year])
    # With a lag, the study's last years may have no value yet.
    drawn = given[index.years].to_numpy()[_like_years(dynamics, luck)]
    others = luck.stream("covariate").choice(given.dropna().to_numpy(), len(dynamics))
    return np.where(np.isnan(drawn), others, drawn) + (future.trend or 0) * max(luck.year - last, 0)
