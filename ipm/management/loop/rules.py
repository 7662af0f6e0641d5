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
from ipm.files.config import plain_python
from ipm.management.loop.assessment import AssessmentModel, Filter
from ipm.management.loop.history import History, Records
from ipm.management.loop.trials import SETTINGS, Rule
from ipm.management.quotas import Manager, latest_quotas
from ipm.management.scenarios import HarvestRule
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.rates import shares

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
    def stock(self) -> float:
        return float(np.median(self.posterior["seals"][:, -1].sum(axis=1)))

    def stated_value(self, rule: Rule) -> float | None:
        """Of the setting that is tuned. By default, a quota and a rate are today's."""
        quota = float(latest_quotas(self.posterior.index).sum())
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
    """Each year, a manager who knows the last survey, and the stock by the recent ones."""
    stated = HarvestRule(
        rate=rate, limit=rule.limit, max_change=rule.max_change, surveys=rule.surveys
    )
    manager = Manager(stated, belief.posterior, records.futures)
    while True:
        if not np.isnan(records.counts[-1]).any():
            manager.observe(records.year - 1, records.counts[-1], records.ice[-1])
        stock = manager.recent_stock(records.year)
        yield manager, np.full(records.futures, belief.stock) if stock is None else stock


def _by_survey(rule: Rule, rate: float, belief: Belief, records: Records) -> Decisions:
    for manager, stock in _informed(rule, rate, belief, records):
        yield manager.quotas(records.year).sum(axis=1), stock


def _by_pbr(rule: Rule, recovery_factor: float, belief: Belief, records: Records) -> Decisions:
    posterior = belief.posterior
    seen = posterior.expected_count(
        shares(posterior["seals"][:, -1]), float(np.median(posterior.index.ice))
    )
    variance = np.log(seen).var() + np.mean(np.log1p(posterior["survey_noise"] ** 2)) / rule.surveys
    rate = (
        np.exp(ndtri(_PBR_QUANTILE) * np.sqrt(variance))
        * (rule.max_growth_percent or belief.max_growth_percent)
        / 200
    )
    bycatch, per_landed = (
        belief.bycatch if rule.bycatch is None else rule.bycatch,
        TypicalHunt(posterior).removals_per_landed,
    )
    for _, stock in _informed(rule, 0, belief, records):
        yield np.maximum(stock * rate * recovery_factor - bycatch, 0) / per_landed, stock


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
        if not np.isnan(records.counts[-1]).any():
            assessed.observe(records.counts[-1], records.ice[-1])


def _by_function(rule: Rule, setting: float | None, belief: Belief, records: Records) -> Decisions:
    for manager, stock in _informed(rule, 0, belief, records):
        counts, ice, quotas, bags = map(
            np.column_stack, (records.counts, records.ice, records.quotas, records.bags)
        )
        years = np.arange(records.first_year, records.year)
        ice_km2 = 1000 * ice if belief.posterior.index.has_ice else np.nan * ice
        series = zip(counts, counts / manager.visible_at(ice), ice_km2, quotas, bags, strict=True)
        yield (
            np.array([_asked(rule, History(records.year, years, *own), setting) for own in series]),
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
            "number of seals, 0 or more. A year without a survey has a count of NaN."
        )
    return float(quota)
