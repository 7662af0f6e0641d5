"""The quotas in force, how a total is split, and the quotas that a scenario sets in advance."""

from collections.abc import Mapping

import numpy as np

from ipm.management.scenarios import Scenario
from ipm.model.index import RECENT_YEARS, StudyIndex
from ipm.model.rates import shares


def latest_quotas(index: StudyIndex) -> np.ndarray:
    """By country, what "unchanged" means: its latest quota, or else its recent mean bag."""
    latest = np.zeros(len(index.settings.countries))
    for at, column in enumerate(index.quotas_or_bags.T):
        given = column[~np.isnan(column)]
        if len(given) and not index.is_free[at]:
            latest[at] = given[-1]
        elif len(given) and not _has_ended(index, at, given[-1]):
            latest[at] = np.round(given[-RECENT_YEARS:].mean())
    return latest


def _has_ended(index: StudyIndex, country: int, latest_bag: float) -> bool:
    """A hunt without a quota has, if its latest bag is 0, or if it is known and its rows stop."""
    own = index.countries == country
    is_open = index.counts["hunt_open"].to_numpy()[-2:, own].any()
    return not latest_bag or (index.is_known[own].all() and not is_open)


def managed_quotas(index: StudyIndex) -> np.ndarray:
    """The latest, by country, and 0 where no quota can be set."""
    return latest_quotas(index) * index.is_managed


def unmanaged_removals(index: StudyIndex) -> float:
    """The seals that hunts on which no quota can be set have lately killed in a year."""
    landed_shares = [
        index.landed_shares[index.countries == at].mean() for at in range(len(index.is_managed))
    ]
    return float((latest_quotas(index) * ~index.is_managed / landed_shares).sum())


def country_shares(index: StudyIndex) -> np.ndarray:
    latest = managed_quotas(index)
    return shares(latest if latest.any() else index.is_managed.astype(float))


def quota_split(index: StudyIndex, stated: Mapping[str, float]) -> tuple[np.ndarray, str]:
    """Each country's share of a total quota, and where those shares come from."""
    countries = index.settings.countries
    is_managed = index.is_managed
    quotas = np.where(is_managed, index.quotas_or_bags, 0)
    complete = np.flatnonzero((quotas[:, is_managed] > 0).all(axis=1))  # years with every quota
    if stated:
        weights = shares(np.array([stated.get(c, 0.0) for c in countries]))
        origin = "as stated"
    elif (index.is_free & is_managed).any():
        weights = country_shares(index)
        origin = "as in the takes of the last years"
    elif len(complete):
        weights = shares(quotas[complete[-1]])
        origin = f"as in the quotas of {index.years[complete[-1]]}"
    else:
        weights = country_shares(index)
        origin = "as in each country's latest quota"
    parts = [f"{countries[at]} {weights[at]:.0%}" for at in np.flatnonzero(is_managed)]
    return weights, ", ".join([*parts, origin])


def apportion(total: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whole quotas by country that add up to the rounded total."""
    return np.diff(np.round(np.multiply.outer(total, np.cumsum(weights))), prepend=0, axis=-1)


def planned_quotas(index: StudyIndex, scenario: Scenario, year: int) -> np.ndarray:
    """By country. It is infinite for a hunt without a quota that goes on at its fitted effort."""
    last = int(index.years[-1])
    quotas = latest_quotas(index)
    by_effort = _goes_on_by_effort(index)
    for at, country in enumerate(index.settings.countries):
        if country in scenario.quotas:
            quotas[at] = scenario.quotas[country].in_year(year, last, quotas[at])
        is_set = country in scenario.quotas or (scenario.full_take and index.is_managed[at])
        if by_effort[at] and not (is_set and year > last):
            quotas[at] = np.inf
    return np.round(quotas)


def _goes_on_by_effort(index: StudyIndex) -> np.ndarray:
    """By country: whether it has neither a quota nor known catches, and has not been closed."""
    by_effort = index.is_free.copy()
    by_effort[index.countries[index.is_known]] = False
    for at, column in enumerate(index.quotas_or_bags.T):
        by_effort[at] &= not (column[~np.isnan(column)][-1:] == 0).any()
    return by_effort


def with_unmanaged(
    index: StudyIndex,
    scenario: Scenario,
    quotas: np.ndarray,
    planned: np.ndarray,
    growth: np.ndarray,
) -> np.ndarray:
    """No rule or total quota reaches a hunt that is not managed. It goes on as `planned`.

    A known catch keeps its share of the stock, whose `growth` since the last census is by draw.
    """
    if index.is_managed.all():
        return quotas
    quotas = quotas.copy()
    for at in np.flatnonzero(~index.is_managed):
        is_stated = index.settings.countries[at] in scenario.quotas
        follows_stock = np.isfinite(planned[at]) and not is_stated
        quotas[:, at] = np.round(planned[at] * growth) if follows_stock else planned[at]
    return quotas
