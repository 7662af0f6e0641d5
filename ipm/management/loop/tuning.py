"""Tune one rule to the goal in every world, and judge it on fresh random numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.management.loop.performance import LoopDesign, OperatingModels
from ipm.management.quotas import apportion, quota_split
from ipm.management.rule_options import Rule
from ipm.management.scenarios import Scenario
from ipm.management.search import Search

TUNED = "tuned"
NONE_SAFE = "no setting is safe"
ALL_SAFE = "every setting is safe"
NO_SETTING = "it has no setting to tune"
# They follow the columns that name the fit, which earlier releases had last.
LAST_COLUMNS = ("risk_without_hunt", "risk_allowed", "value_error", "next_quota_error", "fails")
_SPARSER = 3  # times as many years from one count to the next
_AROUND_TUNED = (0.5, 0.75, 1.25, 1.5)
_NEAR_TUNED = (0.7, 1.3)  # it takes in the middle two of those
_SHOWN_FUTURES = 3


def evaluate_rule(design: LoopDesign, rule: Rule) -> dict[str, pd.DataFrame]:
    fresh = OperatingModels(design, is_tuning=False)
    stated = design.perceived.completed(rule).value
    tables = {"performance": fresh.performance(rule, stated)}
    if stated is None:
        return tables | {
            "tuned": _conclusion(design, rule, tables["performance"], NO_SETTING, np.nan),
            "futures": _futures(fresh, rule, None, tables["performance"]),
        }
    tuning = OperatingModels(design, is_tuning=True)
    most = _most_value(design, rule)
    guess = stated or most / 10
    safe = {}
    errors = {}
    for world in design.counted_worlds:
        search = _search(tuning, rule, world)
        found = search.largest(guess, most)
        safe[world.name] = found
        errors[world.name] = search.error(found) if found < most else np.nan
        guess = found if found > 0 else guess
    worlds = sorted(design.counted_worlds, key=lambda w: np.nan_to_num(safe[w.name], nan=-1))
    value = safe[worlds[0].name]
    if np.isnan(value):
        status = NONE_SAFE
    elif value == most:
        status = ALL_SAFE
    else:
        status = TUNED
    value = float(np.nan_to_num(value))
    tuned = fresh.performance(rule, value)
    others = [
        fresh.performance(rule, value * share)
        for share in _AROUND_TUNED
        if 0 < value * share <= most
    ]
    curve = pd.DataFrame([_overall(design, table) for table in [tuned, *others]])
    conclusion = _conclusion(design, rule, tuned, status, errors[worlds[0].name])
    tables |= {
        "tuned": conclusion.assign(next_quota_error=_quota_error(curve, conclusion.iloc[0])),
        "tuned_performance": tuned,
        "safe_values": pd.DataFrame(
            [(rule.name, w.name, safe[w.name], errors[w.name]) for w in worlds],
            columns=["rule", "world", "value", "value_error"],
        ),
        "catch_and_risk": curve.sort_values("value"),
        "futures": _futures(fresh, rule, value, tuned),
    }
    intervals = [programme.every for programme in design.perceived.programmes]
    if rule.kind != "constant" and status != NONE_SAFE and intervals:
        worth = _survey_worth(tuning, fresh, rule.at(value), worlds, safe, min(intervals))
        tables["survey_worth"] = pd.DataFrame(worth)
    return tables


def _most_value(design: LoopDesign, rule: Rule) -> float:
    most = design.perceived.most_value(rule)
    return float(np.round(most)) if rule.kind == "constant" else float(f"{most:.3g}")


def _search(models: OperatingModels, rule: Rule, world: Scenario) -> Search:
    return Search(
        lambda value: models.margin(models.model(world).outcome_at(rule, value), world),
        models.design.allowance,
        is_whole=rule.kind == "constant",
    )


def _quota_error(curve: pd.DataFrame, tuned: pd.Series) -> float:
    """The error of the setting, times how fast the next quota rises with it."""
    low, high = (share * tuned["value"] for share in _NEAR_TUNED)
    near = curve[curve["value"].between(low, high)]
    if len(near) < 2:
        return np.nan
    return float(tuned["value_error"] * np.ptp(near["next_quota"]) / np.ptp(near["value"]))


def _overall(design: LoopDesign, performance: pd.DataFrame) -> dict[str, object]:
    """The risk in the worst of the worlds that count, and the mean take over them.

    The worst is that in which the risk is furthest over what is allowed there, or least under it.
    """
    counted = performance[
        performance["world"].isin([world.name for world in design.counted_worlds])
    ]
    worst = counted.iloc[int((counted["risk"] - counted["risk_allowed"]).argmax())]
    return {
        "rule": worst["rule"],
        "value": worst["value"],
        "worst_world": worst["world"],
        "risk": worst["risk"],
        "mean_landed": counted["mean_landed"].mean(),
        "next_quota": np.floor(counted["next_quota"].median()),
        "risk_error": worst["risk_error"],
        "risk_without_hunt": worst["risk_without_hunt"],
        "risk_allowed": worst["risk_allowed"],
    }


def _conclusion(
    design: LoopDesign, rule: Rule, performance: pd.DataFrame, status: str, error: float
) -> pd.DataFrame:
    row = {"rule": rule.name, "setting": rule.tuned_setting} | _overall(design, performance)
    index = design.perceived.posterior.index
    split = quota_split(index, rule.shares or design.goal.shares)[0]
    parts = np.where(index.is_managed, apportion(np.asarray(row["next_quota"]), split), np.nan)
    row |= {f"quota[{c}]": part for c, part in zip(index.settings.countries, parts, strict=True)}
    return pd.DataFrame(
        [row | {"status": status, "value_error": error, "next_quota_error": np.nan}]
    )


def _survey_worth(
    tuning: OperatingModels,
    fresh: OperatingModels,
    rule: Rule,
    worlds: list[Scenario],
    safe: dict[str, float],
    interval: int,
) -> Iterator[dict[str, object]]:
    """The rule tuned to the same risk, with counts as often as now and with few, in every world.

    The worlds come hardest first, so that one try mostly settles each of the others.
    """
    most = _most_value(tuning.design, rule)
    for every in (interval, _SPARSER * interval):
        alike = [world.model_copy(update={"survey_every": every}) for world in worlds]
        guess = rule.value or most / 10
        value = most
        for world, stated in zip(alike, worlds, strict=True):
            if world == stated:  # it has been tuned already
                found = np.minimum(safe[world.name], value)
            else:
                found = _search(tuning, rule, world).largest(guess, value)
            value = float(np.nan_to_num(found))
            guess = value
        landed = [fresh.model(world).outcome_at(rule, value).mean_landed for world in alike]
        yield {
            "rule": rule.name,
            "survey_every": every,
            "value": value,
            "mean_landed": np.mean(landed),
        }


def _futures(
    fresh: OperatingModels, rule: Rule, value: float | None, performance: pd.DataFrame
) -> pd.DataFrame:
    """A few of the world in which the rule does worst. One of them fails, if any does."""
    name = _overall(fresh.design, performance)["worst_world"]
    world = next(world for world in fresh.design.worlds if world.name == name)
    outcome = fresh.model(world).outcome_at(rule, value)
    fails = fresh.margin(outcome, world) < 0
    failing, others = np.flatnonzero(fails), np.flatnonzero(~fails)
    shown = [*failing[:1], *others, *failing[1:]][:_SHOWN_FUTURES]
    years = fresh.design.perceived.posterior.index.years[-1] + np.arange(1, len(outcome.quota))
    parts = [
        pd.DataFrame(
            {
                "rule": rule.name,
                "world": name,
                "future": number,
                "year": years,
                "population": outcome.population[1:-1, at],
                "estimate": outcome.estimate[1:, at],
                "quota": outcome.quota[1:, at],
                "fails": bool(fails[at]),
            }
        )
        for number, at in enumerate(shown, start=1)
    ]
    return pd.concat(parts, ignore_index=True)
