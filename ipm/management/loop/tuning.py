"""Tune one rule to the goal in every world, and judge it on fresh random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ipm.management.loop.performance import Bench, Stage
from ipm.management.loop.trials import SETTINGS, Rule, World
from ipm.management.monitoring import programmes
from ipm.management.quotas import apportion

TUNED, NONE_SAFE, ALL_SAFE, NO_SETTING = (
    "tuned",
    "no setting is safe",
    "every setting is safe",
    "it has no setting to tune",
)
_SPARSER = 3  # times as many years from one count to the next
_PRECISION = 0.01  # finer than this is lost in the Monte Carlo error
_AROUND_TUNED = (0.5, 0.75, 1.25, 1.5)
_SHOWN_FUTURES = 3


@dataclass(frozen=True, eq=False)
class _Tuner:
    bench: Bench
    rule: Rule
    _slacks: dict[World, dict[float, float]] = field(default_factory=dict)

    def slack(self, value: float, world: World) -> float:
        """It is negative where too many futures miss the goal."""
        if value not in (known := self._slacks.setdefault(world, {})):
            margin = self.bench.outcomes(self.rule, value, world)["margin"]
            known[value] = float(
                np.quantile(margin, self.bench.stage.trials.goal.risk, method="lower")
            )
        return known[value]

    def largest(self, world: World, guess: float, most: float) -> float:
        """The largest safe value up to `most`, or NaN if not even 0 is safe."""
        low = high = min(guess, most)
        while self.slack(high, world) >= 0:
            if high >= most:
                return most
            low, high = high, min(1.5 * high or most, most)
        if low == high:
            low = high / 1.5 if self.slack(high / 1.5, world) >= 0 else 0.0
        if self.slack(low, world) < 0:
            return np.nan
        brentq(self.slack, low, high, args=(world,), xtol=1e-3 * _PRECISION * high, rtol=_PRECISION)
        failing = min(value for value, slack in self._slacks[world].items() if slack < 0)
        return max(value for value in self._slacks[world] if value < failing)

    def safe_in_all(self, worlds: list[World], guess: float, most: float) -> float:
        for world in worlds:
            guess = most = self.largest(world, guess, most)
            if np.isnan(most):
                break
        return most


def evaluate_rule(stage: Stage, rule: Rule) -> dict[str, pd.DataFrame]:
    fresh, stated = Bench(stage, is_tuning=False), stage.belief.stated_value(rule)
    tables = {"performance": fresh.performance(rule, stated)}
    if stated is None:
        return tables | {
            "tuned": _conclusion(stage, rule, tables["performance"], NO_SETTING),
            "futures": _futures(fresh, rule, None, tables["performance"]),
        }
    tuner, most = _Tuner(Bench(stage, is_tuning=True), rule), stage.belief.most_value(rule)
    guess, safe = stated or most / 10, {}
    for world in stage.counted_worlds:
        safe[world] = tuner.largest(world, guess, most)
        guess = safe[world] if safe[world] > 0 else guess
    value = float(np.min(list(safe.values())))
    status = NONE_SAFE if np.isnan(value) else ALL_SAFE if value == most else TUNED
    value = float(np.nan_to_num(np.floor(value) if rule.kind == "constant" else value))
    tuned = fresh.performance(rule, value)
    others = [
        fresh.performance(rule, value * share)
        for share in _AROUND_TUNED
        if 0 < value * share <= most
    ]
    worlds = sorted(safe, key=lambda world: np.nan_to_num(safe[world], nan=-1))
    tables |= {
        "tuned": _conclusion(stage, rule, tuned, status),
        "tuned_performance": tuned,
        "safe_values": pd.DataFrame(
            [(rule.name, w.name, safe[w]) for w in worlds], columns=["rule", "world", "value"]
        ),
        "catch_and_risk": pd.DataFrame(
            [_overall(stage, table) for table in [tuned, *others]]
        ).sort_values("value"),
        "futures": _futures(fresh, rule, value, tuned),
    }
    intervals = [programme.every for programme in programmes(stage.belief.posterior.index)]
    if rule.kind != "constant" and status != NONE_SAFE and intervals:
        worth = _survey_worth(tuner, fresh, worlds, value, most, min(intervals))
        tables["survey_worth"] = pd.DataFrame(worth)
    return tables


def _overall(stage: Stage, performance: pd.DataFrame) -> dict[str, object]:
    """The risk in the worst of the worlds that count, and the mean take over them."""
    counted = performance[performance["world"].isin([world.name for world in stage.counted_worlds])]
    worst = counted.iloc[int(counted["risk"].argmax())]
    return {
        "rule": worst["rule"],
        "value": worst["value"],
        "worst_world": worst["world"],
        "risk": worst["risk"],
        "mean_landed": counted["mean_landed"].mean(),
        "next_quota": np.floor(counted["next_quota"].median()),
        "risk_error": worst["risk_error"],
    }


def _conclusion(stage: Stage, rule: Rule, performance: pd.DataFrame, status: str) -> pd.DataFrame:
    row = {"rule": rule.name, "setting": SETTINGS[rule.kind][0]} | _overall(stage, performance)
    index = stage.belief.posterior.index
    parts = apportion(np.asarray(row["next_quota"]), stage.split)
    quotas = zip(index.settings.countries, np.where(index.is_managed, parts, np.nan), strict=True)
    return pd.DataFrame(
        [row | {f"quota[{country}]": quota for country, quota in quotas} | {"status": status}]
    )


def _survey_worth(
    tuner: _Tuner, fresh: Bench, worlds: list[World], guess: float, most: float, interval: int
) -> Iterator[dict[str, object]]:
    """The rule tuned to the same risk, with counts as often as now and with few, in every world."""
    for every in (interval, _SPARSER * interval):
        alike = [world.model_copy(update={"survey_every": every}) for world in worlds]
        value = float(np.nan_to_num(tuner.safe_in_all(alike, guess, most)))
        landed = np.mean([fresh.outcomes(tuner.rule, value, world)["landed"] for world in alike])
        yield {
            "rule": tuner.rule.name,
            "survey_every": every,
            "value": value,
            "mean_landed": landed,
        }


def _futures(
    fresh: Bench, rule: Rule, value: float | None, performance: pd.DataFrame
) -> pd.DataFrame:
    """A few, as they come, of the world in which the rule does worst."""
    name = _overall(fresh.stage, performance)["worst_world"]
    truth, lives = next(
        fresh.batches(rule, value, next(w for w in fresh.stage.worlds if w.name == name))
    )
    years = truth.index.years[-1] + np.arange(1, len(lives.quota))
    series = {"population": lives.population[:-1], "estimate": lives.estimate, "quota": lives.quota}
    parts = [
        pd.DataFrame(
            {"rule": rule.name, "world": name, "future": at + 1, "year": years}
            | {k: x[1:, at] for k, x in series.items()}
        )
        for at in range(_SHOWN_FUTURES)
    ]
    return pd.concat(parts, ignore_index=True)
