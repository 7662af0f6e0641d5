"""Project posterior draws through one scenario, year by year."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ipm.core.life_cycle import SEXES
from ipm.management.environment import (
    count_bias,
    future_ice,
    future_shifts,
    spared_by_stresses,
    under_scenario,
)
from ipm.management.goals import Outcome
from ipm.management.monitoring import Programme, future_counts
from ipm.management.quotas import apportion, planned_quotas, with_unmanaged
from ipm.management.rules.manager import Decision, Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import Scenario
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt, mean_kill_times
from ipm.model.index import StudyIndex
from ipm.model.rates import shares, total
from ipm.model.whole_animals import Conditions, RandomNumbers, Year, project_one_year


@dataclass(frozen=True)
class Census:
    """A census, and the year that follows it unless it is the last."""

    year: int
    seals: np.ndarray
    ice: np.ndarray
    dynamics: Dynamics  # with that year's rates
    quotas: np.ndarray | None = None
    outcome: Year | None = None
    decision: Decision | None = None  # of a rule


def project(
    posterior: Dynamics, scenario: Scenario, years: int, seed: int, manager: Manager | None = None
) -> Iterator[Census]:
    """A `manager` sets the quotas. By default the scenario's rule gets one, who knows this fit."""
    dynamics = under_scenario(posterior, scenario, seed)
    index = dynamics.index
    size = len(dynamics)
    last = int(index.years[-1])
    seals = np.round(dynamics.values["seals"][:, -1])
    at_last_census = np.maximum(total(seals), 1)
    if manager is None and scenario.rule:
        manager = Manager(scenario.rule, PerceivedStock(posterior), size)
    monitoring = _monitoring(index, manager)
    # The last census has its ice and quota already, so scenarios part from the year after.
    first_year, later_years = _conditions(dynamics, scenario)
    shifts = list(islice(future_shifts(dynamics, scenario, seed), years + 1))
    for ahead, year in enumerate(range(last, last + years + 1)):
        randoms = RandomNumbers(seed, year)
        ice = future_ice(dynamics, scenario, randoms)
        now = dynamics.between(shifts[ahead], shifts[min(ahead + 1, years)])
        if ahead == years:
            yield Census(year, seals, ice, now)
            return
        planned = planned_quotas(index, scenario, year)
        quotas = np.tile(planned, (size, 1))
        decision = None
        spared = spared_by_stresses(now, scenario, year, years, seed)
        if manager and ahead:
            due = [one for one in monitoring if one.is_due(year, scenario.survey_every)]
            counts = future_counts(due, now, seals, ice, randoms, count_bias(scenario, ahead))
            manager.records.add_census(counts, ice)
            decision = manager.decide()
            quotas = apportion(decision.quota, manager.split)
            if not index.is_managed.any():  # with no hunt to take it, it falls on all seals alike
                taken = np.minimum(decision.quota / total(seals).clip(1), 1)
                spared = spared * (1 - taken)[:, None]
        quotas = with_unmanaged(index, scenario, quotas, planned, total(seals) / at_last_census)
        conditions = replace(
            later_years if ahead else first_year, ice=ice, quotas=quotas, survival_factor=spared
        )
        outcome = project_one_year(now, seals, conditions, randoms)
        if manager:
            error = randoms.stream("bags").normal(1, index.settings.model.bag_cv, size)
            bag = np.maximum(np.round(outcome.landed.sum(axis=(0, 2)) * error), 0)
            manager.records.add_hunt(quotas[:, index.is_managed].sum(axis=1), bag)
        yield Census(year, seals, ice, now, quotas, outcome, decision)
        seals = outcome.next_census


def outcome_of(censuses: Iterator[Census]) -> Outcome:
    population = []
    landed: list[np.ndarray] = []
    removals: list[np.ndarray] = []
    quota: list[np.ndarray] = []
    estimate = []
    for census in censuses:
        index = census.dynamics.index
        population.append(total(census.seals))
        if census.outcome is None or census.quotas is None:
            break
        managed = index.is_managed[index.countries]
        if census.decision and not managed.any():  # the quota fell on all seals alike
            for takes in (landed, removals, quota):
                takes.append(census.decision.quota)
        else:
            landed.append(total(census.outcome.landed)[managed].sum(axis=0))
            removals.append(total(census.outcome.killed)[managed].sum(axis=0))
            quota.append(census.quotas[:, index.is_managed].sum(axis=1))
        unknown = np.full(len(census.seals), np.nan)
        estimate.append(census.decision.estimate if census.decision else unknown)
    return Outcome(
        np.array(population),
        np.array(landed),
        np.array(removals),
        np.array(quota),
        np.array(estimate),
        census.dynamics["carrying_capacity"],
    )


def _monitoring(truth: StudyIndex, manager: Manager | None) -> list[Programme]:
    """A refit without an index has not learnt its share, so its futures cannot bring that index."""
    if manager is None or manager.rule.kind == "constant":
        return []
    fitted = set(truth.count_rows["series"][truth.count_rows["included"]])
    return [
        one
        for one in manager.perceived.programmes
        if one.series in fitted or not truth.series[one.series].is_index
    ]


def _conditions(dynamics: Dynamics, scenario: Scenario) -> tuple[Conditions, Conditions]:
    """Of the last census's year and of the later ones, but for what changes from year to year."""
    index = dynamics.index
    as_fitted = Conditions(
        ice=np.nan,
        quotas=np.empty(0),
        kill_times=mean_kill_times(index),
        hunt_open=np.ones(len(index.hunts), dtype=bool),
    )
    later_years = replace(
        as_fitted,
        full_take=scenario.full_take,
        quota_released=_quota_released(dynamics, scenario),
        selectivity_factor=_selectivity_factor(index, scenario),
        extra_bycatch=scenario.extra_bycatch,
        bycatch_factor=scenario.bycatch_factor,
        hidden_kills=scenario.hidden_kills,
        birth_rate_factor=scenario.birth_rate_factor,
    )
    return replace(as_fitted, bags=_reported_bags(dynamics)), later_years


def _reported_bags(dynamics: Dynamics) -> np.ndarray:
    """Of the last census's year, by hunt. A joint bag is split as its hunts have shared the
    take."""
    index = dynamics.index
    bags = np.full(len(index.hunts), np.nan)
    for covers, bag in zip(index.bag_hunts, index.counts["bag"].to_numpy()[-1], strict=True):
        if not np.isnan(bag):
            bags[covers] = apportion(bag, shares(TypicalHunt(dynamics).hunt_shares[covers] + 1e-9))
    return bags


def _quota_released(dynamics: Dynamics, scenario: Scenario) -> np.ndarray:
    """Unless a split is stated, seasons share a full take as before, and else take what is left."""
    index = dynamics.index
    released = np.ones(len(index.hunts))
    stated = np.array([scenario.season_split.get(hunt, np.nan) for hunt in index.settings.hunts])
    for country in set(index.countries):
        hunts = np.flatnonzero(index.countries == country)
        split = stated[hunts]
        if np.isnan(split).any() and (
            scenario.full_take or index.is_free[country] or index.is_known[hunts].any()
        ):
            split = TypicalHunt(dynamics).hunt_shares[hunts]
        if split.sum() > 0:
            released[hunts[:-1]] = np.cumsum(shares(split))[:-1]
            # What the season before left untaken carries over, except to a closed season.
            released[hunts[split == 0]] = 0
    return released


def _selectivity_factor(index: StudyIndex, scenario: Scenario) -> np.ndarray | None:
    if not scenario.selectivity and not scenario.effort:
        return None
    hunts = list(index.settings.hunts)
    ages = index.life.ages
    factor = np.ones((len(hunts), len(SEXES), len(ages)))
    for change in scenario.selectivity:
        chosen = np.ix_(
            np.isin(hunts, change.hunts or hunts),
            np.isin(SEXES, change.sex or SEXES),
            np.isin(ages, change.ages or ages),
        )
        factor[chosen] *= change.factor
    return factor.reshape(len(hunts), -1) * [[scenario.effort.get(hunt, 1.0)] for hunt in hunts]
