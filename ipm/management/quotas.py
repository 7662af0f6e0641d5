"""The quotas of each forecast year: set in advance, or by a rule that sees only counts."""

from collections.abc import Mapping

import numpy as np

from ipm.core.stock_estimate import Reading, estimate_stock
from ipm.management.scenarios import HarvestRule, Scenario
from ipm.model.count_reader import Count, CountReader, recent_readings
from ipm.model.index import StudyIndex
from ipm.model.rates import shares


def latest_quotas(index: StudyIndex) -> np.ndarray:
    """Each country's most recent quota, or else its most recent bag, up to the last census."""
    known = (column[~np.isnan(column)] for column in index.quotas_or_bags.T)
    return np.array([column[-1] if len(column) else 0.0 for column in known])


def country_shares(index: StudyIndex) -> np.ndarray:
    latest = latest_quotas(index)
    return shares(latest if latest.any() else np.ones(len(latest)))


def quota_split(index: StudyIndex, stated: Mapping[str, float]) -> tuple[np.ndarray, str]:
    """Each country's share of a total quota, and where those shares come from."""
    countries, quotas = index.settings.countries, index.quotas_or_bags
    if stated:
        weights, origin = shares(np.array([stated.get(c, 0.0) for c in countries])), "as stated"
    elif len(complete := np.flatnonzero((quotas > 0).all(axis=1))):
        weights, origin = (
            shares(quotas[complete[-1]]),
            f"as in the {'takes' if index.is_free.any() else 'quotas'} of "
            f"{index.years[complete[-1]]}",
        )
    else:
        weights, origin = country_shares(index), "as in each country's latest quota"
    parts = ", ".join(f"{c} {share:.0%}" for c, share in zip(countries, weights, strict=True))
    return weights, f"{parts}, {origin}"


def apportion(total: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whole quotas by country that add up to the rounded total."""
    return np.diff(np.round(np.multiply.outer(total, np.cumsum(weights))), prepend=0, axis=-1)


def planned_quotas(index: StudyIndex, scenario: Scenario, year: int) -> np.ndarray:
    last = int(index.years[-1])
    quotas = [
        scenario.quotas[country].in_year(year, last, latest)
        if country in scenario.quotas
        else latest
        for country, latest in zip(index.settings.countries, latest_quotas(index), strict=True)
    ]
    is_set = [
        year > last and (scenario.full_take or c in scenario.quotas)
        for c in index.settings.countries
    ]
    return np.where(
        index.is_free & ~np.array(is_set, bool), np.inf, np.round(np.array(quotas, dtype=float))
    )


class Manager:
    """Applies a rule. It is told counts and ice, and never the number of seals."""

    def __init__(self, rule: HarvestRule, reader: CountReader, futures: int) -> None:
        index = reader.index
        self.rule, self.reader, self.futures = rule, reader, futures
        stated = [rule.shares.get(country, 0.0) for country in index.settings.countries]
        self.shares = shares(np.array(stated)) if rule.shares else country_shares(index)
        self.last_open_quota = np.full(futures, latest_quotas(index).sum())
        self.readings = dict(reader.past)

    def observe(self, year: int, counts: list[Count]) -> None:
        self.readings[year] = self.reader.read(counts)

    def recent_readings(self, year: int) -> list[Reading]:
        """Those that the rule goes by when it sets the quota of `year`."""
        return recent_readings(self.readings, year - self.rule.delay, self.rule.surveys)

    def recent_stock(self, year: int) -> np.ndarray:
        """By future. With no count to go by, it is today's estimate."""
        readings = self.recent_readings(year)
        stock = estimate_stock(readings).stock if readings else self.reader.stock
        return np.broadcast_to(stock, self.futures)

    def quotas(self, year: int) -> np.ndarray:
        rule, before = self.rule, self.last_open_quota
        stock = self.recent_stock(year)
        total = rule.rate * stock
        if rule.max_change is not None:
            capped = np.clip(total, before * (1 - rule.max_change), before * (1 + rule.max_change))
            total = np.where(before > 0, capped, total)
        # The limit overrides the cap. A hunt that reopens is capped against its last quota.
        total = np.where(stock < rule.limit, 0, np.round(total))
        self.last_open_quota = np.where(total > 0, total, before)
        return apportion(total, self.shares)
