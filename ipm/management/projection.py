"""Project posterior draws through one scenario, year by year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ipm.core.life_cycle import SEXES
from ipm.management.environment import future_ice, future_shifts
from ipm.management.monitoring import future_counts, programmes
from ipm.management.quotas import Manager, apportion, planned_quotas, with_unmanaged
from ipm.management.scenarios import Scenario
from ipm.model.count_reader import CountReader
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt, mean_kill_times
from ipm.model.index import StudyIndex
from ipm.model.rates import shares, total
from ipm.model.whole_animals import Conditions, Luck, Year, live_one_year


@dataclass(frozen=True)
class Census:
    """A census, and the year that follows it unless it is the last."""

    year: int
    seals: np.ndarray
    ice: np.ndarray
    dynamics: Dynamics  # with that year's rates
    quotas: np.ndarray | None = None
    outcome: Year | None = None


# From a census and what its scenario would bring: what its year brings instead.
Steer = Callable[[Census, Conditions], Conditions]


def project(
    dynamics: Dynamics, scenario: Scenario, years: int, seed: int, steer: Steer | None = None
) -> Iterator[Census]:
    index, size = dynamics.index, len(dynamics)
    last, seals = int(index.years[-1]), np.round(dynamics.values["seals"][:, -1])
    at_last_census = np.maximum(total(seals), 1)
    manager = Manager(scenario.rule, CountReader(dynamics), size) if scenario.rule else None
    monitoring = programmes(index) if manager else []
    released, selectivity = (
        _quota_released(dynamics, scenario),
        _selectivity_factor(index, scenario),
    )
    kill_times, every_hunt = mean_kill_times(index), np.ones(len(index.hunts), dtype=bool)
    # The last census has its ice and quota already, so scenarios part from the year after.
    shifts = list(islice(future_shifts(dynamics, scenario, seed), years + 1))
    for year in range(last, last + years + 1):
        luck, has_begun = Luck(seed, year), year > last
        ice = future_ice(dynamics, scenario, luck)
        now = dynamics.between(shifts[year - last], shifts[min(year - last + 1, years)])
        if year == last + years:
            yield Census(year, seals, ice, now)
            return
        planned = planned_quotas(index, scenario, year)
        quotas = np.tile(planned, (size, 1))
        if manager and has_begun:
            due = [programme for programme in monitoring if programme.is_due(year)]
            manager.observe(year, future_counts(due, now, seals, ice, luck))
            quotas = manager.quotas(year)
        die_off = scenario.die_off
        spared = 1 - die_off.share if die_off and die_off.year == year else 1.0
        if has_begun:
            conditions = Conditions(
                ice,
                quotas,
                kill_times,
                every_hunt,
                full_take=scenario.full_take,
                quota_released=released,
                selectivity_factor=selectivity,
                extra_bycatch=scenario.extra_bycatch,
                bycatch_factor=scenario.bycatch_factor,
                survival_factor=spared
                * np.where(dynamics.life.is_pup, scenario.pup_survival_factor, 1.0),
                birth_rate_factor=scenario.birth_rate_factor,
            )
        else:
            conditions = Conditions(
                ice,
                quotas,
                kill_times,
                every_hunt,
                survival_factor=spared,
                bags=_reported_bags(dynamics),
            )
        if steer and has_begun:
            conditions = steer(Census(year, seals, ice, now), conditions)
        growth = total(seals) / at_last_census
        quotas = with_unmanaged(index, scenario, conditions.quotas, planned, growth)
        conditions = replace(conditions, quotas=quotas)
        outcome = live_one_year(now, seals, conditions, luck)
        yield Census(year, seals, ice, now, conditions.quotas, outcome)
        seals = outcome.next_census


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
