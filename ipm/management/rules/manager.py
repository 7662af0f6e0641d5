"""Set each year's quota by a rule, from the records and today's assessment."""

import reprlib
import weakref
from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ipm.core.errors import InputError
from ipm.core.stock_estimate import Reading, estimate_stock
from ipm.files.config import plain_python
from ipm.management.quotas import country_shares, quota_split, unmanaged_removals
from ipm.management.rule_options import Rule
from ipm.management.rules.assessment import Filter
from ipm.management.rules.formulas import PBR_QUANTILE, pbr_rate, ramp_quota, whole_seals
from ipm.management.rules.history import History, Records
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.count_reader import recent_readings
from ipm.model.harvest_limit import TypicalHunt

_MOST_QUOTA = 1e8


class Decision(NamedTuple):
    """By future."""

    quota: np.ndarray  # of all countries
    estimate: np.ndarray  # the rule's own, of the stock


# Year after year, the two parts of a decision.
_Decisions = Iterator[tuple[np.ndarray, np.ndarray]]


class Manager:
    """Applies one rule to many futures. Add each year to its `records` as it is lived."""

    def __init__(self, rule: Rule, perceived: PerceivedStock, futures: int) -> None:
        index = perceived.posterior.index
        self.rule = perceived.completed(rule)
        self.perceived = perceived
        self.records = Records(perceived, futures)
        self.split = quota_split(index, rule.shares)[0] if rule.shares else country_shares(index)
        by_kind = {
            "constant": Manager._constant,
            "survey": Manager._by_survey,
            "ramp": Manager._by_ramp,
            "pbr": Manager._by_pbr,
            "assessment": Manager._by_assessment,
            "function": Manager._by_function,
        }
        # With a true reference to itself, each trial's records would wait for the collector.
        self._decisions = by_kind[rule.kind](weakref.proxy(self))

    def decide(self) -> Decision:
        """For the records' next year."""
        return Decision(*next(self._decisions))

    def _recent_readings(self) -> list[Reading]:
        until = self.records.year - self.rule.delay
        return recent_readings(self.records.readings, until, self.rule.surveys)

    def _recent_stock(self) -> np.ndarray:
        """With no count to go by, it is today's estimate."""
        readings = self._recent_readings()
        stock = estimate_stock(readings).stock if readings else self.perceived.reader.stock
        return np.broadcast_to(stock, self.records.futures)

    def _constant(self) -> _Decisions:
        futures = self.records.futures
        while True:
            yield np.full(futures, self.rule.quota), np.full(futures, np.nan)

    def _by_survey(self) -> _Decisions:
        rule = self.rule
        before = np.full(self.records.futures, self.perceived.quota_in_force)
        assert rule.rate is not None
        while True:
            stock = self._recent_stock()
            quota = rule.rate * stock
            if (change := rule.max_change) is not None:
                capped = np.clip(quota, before * (1 - change), before * (1 + change))
                quota = np.where(before > 0, capped, quota)
            # The limit overrides the cap. A hunt that reopens is capped against its last quota.
            quota = np.where(stock < rule.limit, 0, np.round(quota))
            before = np.where(quota > 0, quota, before)
            yield quota, stock

    def _by_ramp(self) -> _Decisions:
        quota: np.ndarray | float | None = self.perceived.previous_quota
        while True:
            stock = self._recent_stock()
            quota = whole_seals(ramp_quota(self.rule, stock, quota))
            yield quota, stock

    def _by_pbr(self) -> _Decisions:
        rule = self.rule
        posterior = self.perceived.posterior
        goal = self.perceived.goal
        rate = pbr_rate(rule.recovery_factor, rule.max_growth_percent or goal.max_growth_percent)
        bycatch = goal.bycatch if rule.bycatch is None else rule.bycatch
        others = (bycatch or 0) + unmanaged_removals(posterior.index)
        per_landed = TypicalHunt(posterior, self.split).removals_per_landed
        while True:
            if readings := self._recent_readings():
                estimate = estimate_stock(readings)
                variance = np.log1p(estimate.variance)
                variance += self.perceived.reader.doubt_in_shares(readings, estimate)
            else:
                variance = np.log(posterior["seals"][:, -1].sum(axis=1)).var()
            stock = self._recent_stock()
            least_stock = stock * np.exp(ndtri(PBR_QUANTILE) * np.sqrt(variance))
            yield np.maximum(least_stock * rate - others, 0) / per_landed, stock

    def _by_assessment(self) -> _Decisions:
        rule = self.rule
        records = self.records
        assessed = Filter(self.perceived.model, records.futures)
        while True:
            assessed.predict(records.bags[-1])
            mean, sd = assessed.log_stock()
            least_stock = np.exp(mean + ndtri(rule.quantile) * sd)
            # This census's counts come too late for its own quota.
            counts = records.counts[-1]
            yield rule.rate * least_stock * (1 - assessed.chance_of_decline), np.exp(mean)
            assessed.observe(counts)

    def _by_function(self) -> _Decisions:
        records = self.records
        index = self.perceived.posterior.index
        first_series = next(iter(index.count_rows.query("included")["series"]), None)
        counts: list[np.ndarray] = []
        stocks: list[np.ndarray] = []
        while True:
            years = np.arange(records.first_year, records.year)
            for year in years[len(counts) :]:
                readings = records.readings.get(year, [])
                own = [reading.seals for reading in readings if reading.series == first_series]
                counts.append(np.full(records.futures, sum(own) / len(own) if own else np.nan))
                by_counts = estimate_stock(readings).stock if readings else np.nan
                stocks.append(np.full(records.futures, by_counts))
            to_km2 = 1000 if index.has_ice else np.nan
            ice_km2 = [ice * to_km2 for ice in records.ice[: len(years)]]
            by_future = map(
                np.column_stack, (counts, stocks, ice_km2, records.quotas, records.bags)
            )
            histories = (
                History(records.year, years, *past) for past in zip(*by_future, strict=True)
            )
            yield np.array([_asked(self.rule, one) for one in histories]), self._recent_stock()


def _asked(rule: Rule, history: History) -> float:
    assert rule.function
    setting = rule.setting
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
