"""The rules at work. Each is given the records and today's assessment, and never the true stock."""

import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from numbers import Real

import numpy as np
from scipy.special import ndtri

from ipm.core.errors import InputError
from ipm.core.stock_estimate import estimate_stock
from ipm.files.config import plain_python
from ipm.management.loop.assessment import AssessmentModel, Filter
from ipm.management.loop.history import History, Records
from ipm.management.loop.trials import SETTINGS, Rule
from ipm.management.quotas import Manager, managed_quotas, unmanaged_removals
from ipm.management.scenarios import HarvestRule
from ipm.model.count_reader import CountReader
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt

_MOST_RATE = 0.5
_MOST_QUOTA = 1e8
_PBR_QUANTILE = 0.2
# Each year's total quota, and the rule's own estimate of the stock, both by future.
Decisions = Iterator[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Belief:
    """Today's assessment. Rules take only averages from `posterior`."""

    posterior: Dynamics
    max_growth_percent: float
    bycatch: float
    model: AssessmentModel | None = None

    @cached_property
    def reader(self) -> CountReader:
        return CountReader(self.posterior)

    @property
    def stock(self) -> float:
        return self.reader.stock

    def stated_value(self, rule: Rule) -> float | None:
        """Of the setting that is tuned. By default, a quota and a rate are today's."""
        quota = float(managed_quotas(self.posterior.index).sum())
        default = {"quota": quota, "rate": min(quota / self.stock, _MOST_RATE)}.get(
            name := SETTINGS[rule.kind][0]
        )
        return default if getattr(rule, name) is None else getattr(rule, name)

    def most_value(self, rule: Rule) -> float:
        """Up to which the rule is tuned."""
        most = {"quota": _MOST_RATE * self.stock, "rate": _MOST_RATE, "recovery_factor": 1.0}
        return most.get(SETTINGS[rule.kind][0]) or rule.most or 10 * (rule.setting or 1)


def decisions(rule: Rule, value: float | None, belief: Belief, records: Records) -> Decisions:
    """It reads `records` afresh for each year, as the loop adds to them."""
    if rule.kind == "function":
        return _by_function(rule, value, belief, records)
    assert value is not None
    if rule.kind == "constant":
        return (
            (np.full(records.futures, value), np.full(records.futures, np.nan)) for _ in count()
        )
    return {"survey": _by_survey, "pbr": _by_pbr, "assessment": _by_assessment}[rule.kind](
        rule, value, belief, records
    )


def _informed(
    rule: Rule, rate: float, belief: Belief, records: Records
) -> Iterator[tuple[Manager, np.ndarray]]:
    """Each year, a manager who knows the last counts, and the stock by the recent ones."""
    stated = HarvestRule(
        rate=rate, limit=rule.limit, max_change=rule.max_change, surveys=rule.surveys
    )
    manager = Manager(stated, belief.reader, records.futures)
    while True:
        yield manager, manager.recent_stock(records.year)
        manager.observe(records.year - 1, records.counts[-1])


def _by_survey(rule: Rule, rate: float, belief: Belief, records: Records) -> Decisions:
    for manager, stock in _informed(rule, rate, belief, records):
        yield manager.quotas(records.year).sum(axis=1), stock


def _by_pbr(rule: Rule, recovery_factor: float, belief: Belief, records: Records) -> Decisions:
    posterior = belief.posterior
    rate = recovery_factor * (rule.max_growth_percent or belief.max_growth_percent) / 200
    bycatch = belief.bycatch if rule.bycatch is None else rule.bycatch
    others = bycatch + unmanaged_removals(posterior.index)
    per_landed = TypicalHunt(posterior).removals_per_landed
    for manager, stock in _informed(rule, 0, belief, records):
        if readings := manager.recent_readings(records.year):
            estimate = estimate_stock(readings)
            variance = np.log1p(estimate.variance) + belief.reader.doubt_in_shares(
                readings, estimate
            )
        else:
            variance = np.log(posterior["seals"][:, -1].sum(axis=1)).var()
        least_stock = stock * np.exp(ndtri(_PBR_QUANTILE) * np.sqrt(variance))
        yield np.maximum(least_stock * rate - others, 0) / per_landed, stock


def _by_assessment(rule: Rule, rate: float, belief: Belief, records: Records) -> Decisions:
    assert belief.model
    assessed = Filter(belief.model, records.futures)
    while True:
        assessed.live(records.bags[-1])
        mean, sd = assessed.log_stock()
        yield (
            rate * np.exp(mean + ndtri(rule.quantile) * sd) * (1 - assessed.chance_of_decline),
            np.exp(mean),
        )
        assessed.observe(records.counts[-1])


def _by_function(rule: Rule, setting: float | None, belief: Belief, records: Records) -> Decisions:
    index = belief.posterior.index
    first_series = next(iter(index.count_rows.query("included")["series"]), None)
    counts: list[np.ndarray] = []
    stocks: list[np.ndarray] = []
    for manager, stock in _informed(rule, 0, belief, records):
        years = np.arange(records.first_year, records.year)
        for year in years[len(counts) :]:
            readings = manager.readings.get(year, [])
            own = [reading.seals for reading in readings if reading.series == first_series]
            counts.append(np.full(records.futures, sum(own) / len(own) if own else np.nan))
            by_counts = estimate_stock(readings).stock if readings else np.nan
            stocks.append(np.full(records.futures, by_counts))
        ice_km2 = [ice * (1000 if index.has_ice else np.nan) for ice in records.ice]
        by_future = map(np.column_stack, (counts, stocks, ice_km2, records.quotas, records.bags))
        series = zip(*by_future, strict=True)
        yield (
            np.array(
                [_asked(rule, History(records.year, years, *past), setting) for past in series]
            ),
            stock,
        )


def _asked(rule: Rule, history: History, setting: float | None) -> float:
    assert rule.function
    place = f'rule "{rule.name}", in {history.year}'
    try:
        quota = rule.function(history) if setting is None else rule.function(history, setting)
    except Exception as error:
        raise InputError(f"{place}: its function raised {error!r}. Correct the function.") from None
    if not isinstance(quota, Real) or not 0 <= float(quota) <= _MOST_QUOTA:
        raise InputError(
            f"{place}: its function returned {reprlib.repr(plain_python(quota))}. Return one "
            "number of seals, 0 or more. A year without counts has NaN."
        )
    return float(quota)
