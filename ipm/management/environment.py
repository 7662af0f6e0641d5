"""What the years ahead bring whatever the hunt does: ice, covariates, year effects and die-offs."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ipm.management.scenarios import Covariate, Scenario
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import Values
from ipm.model.whole_animals import RandomNumbers
from ipm.study.covariates import FUTURE_YEARS
from ipm.study.model_options import ICE


def under_scenario(posterior: Dynamics, scenario: Scenario, seed: int) -> Dynamics:
    """The draws, where the scenario takes the fit itself to be wrong."""
    if scenario.abundance_factor != 1:
        seals = scenario.abundance_factor * posterior["seals"]
        posterior = Dynamics(posterior.index, posterior.values | {"seals": seals})
    return with_year_effects(posterior, seed) if scenario.year_effects else posterior


def with_year_effects(posterior: Dynamics, seed: int) -> Dynamics:
    """On mortality. Where the fit has none, they are drawn from their prior."""
    index = posterior.index
    values = posterior.values
    rates = index.settings.model.varying_rates
    if "mortality" in rates:
        return posterior
    model = index.settings.model.model_copy(update={"year_effects": ["mortality", *rates]})
    index = StudyIndex(index.settings.model_copy(update={"model": model}), index.counts)
    rng = np.random.default_rng(seed)
    size = len(posterior)
    added = {
        "year_noise": rng.normal(size=(size, 1, len(index.years))),
        "year_sd": index.prior("year_sd", "mortality").quantile(rng.random((size, 1))),
        "series_mean": np.zeros((size, 1)),
    }
    if model.fixed_correlation is None:
        prior = index.prior("year_correlation", "mortality")
        added["year_correlation"] = prior.quantile(rng.random((size, 1)))
    if rates:
        own = values | {"series_mean": posterior.series_mean}
        added = {name: np.concatenate([array, own[name]], axis=1) for name, array in added.items()}
    return Dynamics(index, values | added)


def spared_by_stresses(
    now: Dynamics, scenario: Scenario, year: int, years: int, seed: int
) -> np.ndarray:
    """By draw and class, what the scenario multiplies survival by. `years` is its length."""
    last = int(now.index.years[-1])
    life = now.life
    spared = np.ones((1, 1))
    if die_off := scenario.die_off:
        struck: np.ndarray | int | None = die_off.year
        if struck is None:
            struck = last + RandomNumbers(seed, last).stream("die-off").integers(1, years, len(now))
        spared = np.where(np.reshape(struck, (-1, 1)) == year, 1 - die_off.share, 1.0)
    if year == last:
        return spared
    spared = spared * np.where(life.is_pup, scenario.pup_survival_factor, 1.0)
    if scenario.pup_mortality_factor != 1:
        worse = scenario.pup_mortality_factor ** ((year - last) / (years - 1)) - 1
        spared = spared * np.exp(-worse * life.is_pup * now.mortality)
    return spared


def count_bias(scenario: Scenario, years_ahead: int) -> float:
    """What the counts are multiplied by. Fewer seals haul out more, so theirs are as before."""
    return (1 + scenario.survey_drift_percent / 100) ** years_ahead / scenario.abundance_factor


def future_ice(dynamics: Dynamics, scenario: Scenario, randoms: RandomNumbers) -> np.ndarray:
    """By draw, in 1000 km2. The last census has its own."""
    index = dynamics.index
    ice = scenario.ice
    if randoms.year == index.years[-1]:
        return np.full(len(dynamics), index.ice[-1])
    if ice.table is not None:
        return np.full(len(dynamics), ice.table[randoms.year] / 1000)
    trend = (ice.trend_km2 or 0) / 1000 * (randoms.year - index.years[-1])
    # A year has one ice, so it follows the effect of ice that looks back the least.
    spans = [FUTURE_YEARS[e.future] for e in index.settings.effects if e.column == ICE]
    like = _like_years(dynamics, randoms, min(spans, default=len(index.years)))
    return np.maximum(index.ice[like] + trend, 0)


def future_shifts(dynamics: Dynamics, scenario: Scenario, seed: int) -> Iterator[Values]:
    """From the last census on. Each draw's year effects go on from its own, so bad years linger."""
    index = dynamics.index
    series = dynamics.year_series[..., -1]
    correlation = dynamics.year_correlations
    for year in count(int(index.years[-1])):
        covariates = [
            index.scaled_covariate(
                at, _covariate(dynamics, scenario, at, RandomNumbers(seed, year - effect.lag))
            )
            for at, effect in enumerate(index.settings.effects)
        ]
        shifts = dynamics.rate_shifts(series, covariates)
        if index.settings.die_offs and scenario.repeat_die_offs:
            shifts["spared"] = _spared_by_die_offs(dynamics, RandomNumbers(seed, year))
        yield shifts
        if series.size:
            fresh = RandomNumbers(seed, year + 1).stream("year effects").normal(size=series.shape)
            series = correlation * series + np.sqrt(1 - correlation**2) * fresh


def _spared_by_die_offs(dynamics: Dynamics, randoms: RandomNumbers) -> np.ndarray:
    """By draw and class. A future year is like a random past one, with any die-off it had."""
    years, struck = dynamics.index.die_offs
    like = randoms.stream("die-offs").integers(len(dynamics.index.years) - 1, size=len(dynamics))
    return 1 - (dynamics["die_off_share"] * (like[:, None] == years)) @ struck


def _like_years(dynamics: Dynamics, randoms: RandomNumbers, span: int) -> np.ndarray:
    """By draw, which of the last `span` years this one is like. Series keep their links so."""
    n_years = len(dynamics.index.years)
    span = min(span, n_years)
    return n_years - span + randoms.stream("ice").integers(span, size=len(dynamics))


def _covariate(
    dynamics: Dynamics, scenario: Scenario, at: int, randoms: RandomNumbers
) -> np.ndarray:
    index = dynamics.index
    effect = index.settings.effects[at]
    last = index.years[-1]
    given = index.counts["covariate"][at].to_series()
    known = given.get(randoms.year, np.nan)
    if np.isfinite(known):
        return np.asarray(known)
    if effect.column == ICE:
        return 1000 * future_ice(dynamics, scenario, randoms)
    future = scenario.covariates.get(effect.covariate, Covariate())
    if future.table is not None and randoms.year in future.table:
        return np.asarray(future.table[randoms.year])
    # With a lag, the study's last years may have no value yet.
    span = FUTURE_YEARS[effect.future]
    drawn = given[index.years].to_numpy()[_like_years(dynamics, randoms, span)]
    others = randoms.stream("covariate").choice(given.dropna().to_numpy()[-span:], len(dynamics))
    years_ahead = max(randoms.year - last, 0)
    return np.where(np.isnan(drawn), others, drawn) + (future.trend or 0) * years_ahead
