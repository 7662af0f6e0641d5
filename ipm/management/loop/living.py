"""Live the futures of one world under one rule, on the forecast's own projection."""

from dataclasses import dataclass, replace

import numpy as np

from ipm.management.loop.history import Records
from ipm.management.loop.rules import Decisions
from ipm.management.loop.trials import World
from ipm.management.monitoring import future_counts
from ipm.management.projection import Census, project
from ipm.management.quotas import apportion
from ipm.management.scenarios import Scenario
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import total
from ipm.model.whole_animals import Conditions, Luck

_FULL_TAKE = Scenario(name="closed loop", full_take=True)


@dataclass(frozen=True)
class Lives:
    """By year from the last census, and by future. Only `population` has the final census."""

    population: np.ndarray
    quota: np.ndarray
    landed: np.ndarray
    estimate: np.ndarray


def true_draws(posterior: Dynamics, world: World, seed: int) -> Dynamics:
    index, values = posterior.index, posterior.values
    values = values | {"seals": world.abundance_factor * values["seals"]}
    rates = index.settings.model.varying_rates
    if world.year_effects and "mortality" not in rates:
        model = index.settings.model.model_copy(update={"year_effects": [*rates, "mortality"]})
        index = StudyIndex(index.settings.model_copy(update={"model": model}), index.counts)
        rng, size = np.random.default_rng(seed), len(posterior)
        added = {
            "year_noise": rng.normal(size=(size, 1, len(index.years))),
            "year_sd": index.prior("year_sd", "mortality").quantile(rng.random((size, 1))),
            "series_mean": np.zeros((size, 1)),
        }
        if model.fixed_correlation is None:
            prior = index.prior("year_correlation", "mortality")
            added["year_correlation"] = prior.quantile(rng.random((size, 1)))
        own = values | {"series_mean": posterior.series_mean} if rates else {}
        values |= {
            name: np.concatenate([own[name], array], axis=1) if own else array
            for name, array in added.items()
        }
    return Dynamics(index, values)


def live(
    truth: Dynamics,
    world: World,
    rule: Decisions,
    records: Records,
    split: np.ndarray,
    years: int,
    seed: int,
) -> Lives:
    """`rule` reads `records`, which gain each year's counts and bags once its quota is set."""
    last, size = int(truth.index.years[-1]), len(truth)
    die_off_year = last + Luck(seed, last).stream("die-off").integers(1, years, size)
    is_managed = truth.index.is_managed
    population, landed, estimates = [], [], [np.full(size, np.nan)]

    # A refit without an index has not learnt its share, so its world cannot bring that index.
    rows = truth.index.count_rows
    fitted = set(rows["series"][rows["included"]])
    monitoring = [
        one
        for one in records.programmes
        if one.series in fitted or not truth.index.series[one.series].is_index
    ]

    def steer(census: Census, conditions: Conditions) -> Conditions:
        quota, estimate = next(rule)
        estimates.append(estimate)
        ahead = census.year - last
        # Fewer seals haul out more, so that the counts are what they were.
        bias = (1 + world.survey_drift_percent / 100) ** ahead / world.abundance_factor
        due = [one for one in monitoring if one.is_due(census.year, world.survey_every)]
        luck = Luck(seed, census.year)
        records.counts.append(
            future_counts(due, census.dynamics, census.seals, census.ice, luck, bias)
        )
        records.ice.append(census.ice)
        worse = (world.pup_mortality_factor ** (ahead / (years - 1)) - 1) * truth.life.is_pup
        spared = np.where(census.year == die_off_year, 1 - world.die_off, 1)
        return replace(
            conditions,
            quotas=apportion(quota, split),
            hidden_kills=world.hidden_kills,
            survival_factor=spared[:, None] * np.exp(-worse * census.dynamics.mortality),
        )

    for census in project(truth, _FULL_TAKE, years, seed, steer):
        population.append(total(census.seals))
        if census.outcome and census.quotas is not None:
            by_hunt = total(census.outcome.landed)
            landed.append(by_hunt[is_managed[truth.index.countries]].sum(axis=0))
            error = (
                Luck(seed, census.year)
                .stream("bags")
                .normal(1, truth.index.settings.model.bag_cv, size)
            )
            records.bags.append(np.maximum(np.round(by_hunt.sum(axis=0) * error), 0))
            quota = total(census.quotas[:, is_managed])
            records.quotas.append(np.where(np.isfinite(quota), quota, records.bags[-1]))
    return Lives(*map(np.array, (population, records.quotas[-years:], landed, estimates)))
