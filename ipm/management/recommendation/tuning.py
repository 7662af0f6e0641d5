"""The largest rate at which the recommended rule meets every criterion."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ipm.core.diagnostics import effective_draws
from ipm.core.progress import counted
from ipm.management.descriptions import stresses_in_words
from ipm.management.forecasting import evenly_picked
from ipm.management.goals import PRECAUTIONARY_SHARE, failure_in_words, for_stock, to_three_figures
from ipm.management.limits import potential_removal
from ipm.management.operating_model import OperatingModel
from ipm.management.quotas import quota_split
from ipm.management.rule_options import Rule
from ipm.management.rules.formulas import PBR_QUANTILE, ramp_quota
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import AS_FITTED, FAULTS, Scenario
from ipm.management.search import Allowance, Search
from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal

GOAL_YEARS = 15
LIMIT_YEARS = 30
GOAL = "goal"
LIMIT = "limit"
FIRST_FUTURES = 3000
MOST_FUTURES = 30_000
BATCH = 3000
# The quota's Monte Carlo error should be under this share of it, or under one seal.
PRECISION = 0.05
_AIM = 0.85  # of that error, since the error is itself an estimate
_MAX_RISE = 0.15
_FULL_RATE_OVER_LIMIT = 1.4
_FIRST_GUESS = 0.025
_GLANCE_FUTURES = 1000
# The errors by which a criterion must be met for a glance to settle it, and for the first futures.
_FAR = 3
_CLEAR = 2


@dataclass(frozen=True, eq=False)
class Criterion:
    """The goal, or else that the stock is never under the limit in `world`."""

    name: str
    allowance: Allowance
    world: Scenario = AS_FITTED

    def failure(self, goal: Goal, last_census: int) -> str:
        """It completes "the chance that"."""
        if self.name == GOAL:
            return failure_in_words(goal, last_census, horizon(goal))
        text = (
            f"the stock is ever under {goal.limit:,.0f} seals up to {last_census + horizon(goal)}"
        )
        stresses = stresses_in_words(self.world)
        return f"{text}, if {stresses}" if stresses else text


def criteria(goal: Goal) -> list[Criterion]:
    """Each allows a little more than no hunt would risk, so that no quota hangs on a knife edge."""
    return [
        Criterion(GOAL, Allowance(goal.risk, over_no_hunt=0.05, tapers=True)),
        Criterion(LIMIT, Allowance(0.05, over_no_hunt=0.025)),
        *(Criterion(fault.name, Allowance(0.1, over_no_hunt=0.05), fault) for fault in FAULTS),
    ]


def horizon(goal: Goal) -> int:
    return max(LIMIT_YEARS, goal.after_years or 0)


def perceived_stock(draws: Dynamics, goal: Goal) -> PerceivedStock:
    """Its goal has every figure filled in. A stock with no managed hunt is advised by PBR."""
    filled = {"after_years": goal.after_years or GOAL_YEARS}
    if not draws.index.is_managed.any():
        goal = goal.model_copy(update={"goal": "pbr"})
    goal = for_stock(goal, draws).model_copy(update=filled)
    return PerceivedStock(evenly_picked(draws, len(draws)), goal)


@dataclass(frozen=True, eq=False)
class Trial:
    """One criterion on some futures."""

    criterion: Criterion
    model: OperatingModel
    search: Search


@dataclass(frozen=True, eq=False)
class Tuned:
    rule: Rule
    quota_error: float
    binding: Trial | None = None
    trials: list[Trial] = field(default_factory=list)  # of each criterion that was tried


def next_quota(rule: Rule, perceived: PerceivedStock) -> float:
    """Before it is rounded down."""
    stock = perceived.stock_by_counts(rule, int(perceived.posterior.index.years[-1]) + 1)
    return float(ramp_quota(rule, stock, perceived.previous_quota))


def is_under_limit(rule: Rule, perceived: PerceivedStock) -> bool:
    year = int(perceived.posterior.index.years[-1]) + 1
    return bool(rule.limit) and perceived.stock_by_counts(rule, year) <= rule.limit


def tune(perceived: PerceivedStock, seed: int, futures: int | None = None) -> Tuned:
    """With `futures`, just so many are used, whatever the error."""
    goal = perceived.goal
    index = perceived.posterior.index
    split = quota_split(index, goal.shares)[0]
    shares = {c: float(w) for c, w in zip(index.settings.countries, split, strict=True) if w}
    rule = Rule(kind="ramp", shares=shares)
    if goal.goal == "pbr":
        return _by_pbr(rule, perceived)
    assert goal.largest_stock
    full_rate_from = max(
        PRECAUTIONARY_SHARE * goal.largest_stock, _FULL_RATE_OVER_LIMIT * goal.limit
    )
    stated = {"limit": goal.limit, "full_rate_from": to_three_figures(full_rate_from)}
    rule = rule.model_copy(update=stated | {"max_rise": _MAX_RISE})
    if is_under_limit(rule, perceived):
        # No criterion could then hold the rate down, since each is missed or met from the start.
        return Tuned(rule.at(0.0), 0.0)
    return _Tuner(perceived, rule, seed, futures or FIRST_FUTURES, futures or MOST_FUTURES).tune()


def _by_pbr(rule: Rule, perceived: PerceivedStock) -> Tuned:
    """The rate that gives today's PBR from today's counts, so that later counts can move it."""
    draws = perceived.posterior
    pbr = potential_removal(draws, perceived.goal)
    stock = perceived.stock_by_counts(rule, int(draws.index.years[-1]) + 1)
    others = (pbr.bycatch + pbr.unmanaged) / pbr.removals_per_landed
    in_all = pbr.in_all / pbr.removals_per_landed
    rate = min((in_all - others + round(others)) / max(stock, 1), 1)
    population = draws["seals"][:, -1].sum(axis=1)
    variance = PBR_QUANTILE * (1 - PBR_QUANTILE) / effective_draws(population < pbr.least_stock)
    levels = np.clip(PBR_QUANTILE + np.array([-1, 1]) * math.sqrt(variance), 0, 1)
    error = in_all * np.ptp(np.quantile(population, levels)) / 2 / max(pbr.least_stock, 1)
    stated = {"rate": max(rate, 0.0), "less": float(round(others))}
    return Tuned(rule.model_copy(update=stated), float(error))


@dataclass(frozen=True, eq=False)
class _Tuner:
    perceived: PerceivedStock
    rule: Rule
    seed: int
    first_futures: int
    most_futures: int

    def tune(self) -> Tuned:
        tuned = Tuned(self.rule.at(self.perceived.most_value(self.rule)), 0.0)
        trials = []
        for criterion in counted(criteria(self.perceived.goal), "Tuning the rule"):
            trial = self._trial(criterion, self.first_futures)
            rate = tuned.rule.rate
            assert rate is not None
            glance = self._trial(criterion, min(_GLANCE_FUTURES, self.first_futures))
            if criterion.name != GOAL and self._is_far_from_binding(glance.search, rate):
                trial = glance
            elif criterion.name == GOAL or not self._is_clearly_met(trial.search, rate):
                found = self._largest(trial, rate if tuned.binding else _FIRST_GUESS, rate)
                assert found.binding
                assert found.rule.rate is not None
                trial = found.binding
                if found.rule.rate < rate:
                    tuned = found
            trials.append(trial)
            if tuned.rule.rate == 0:
                break
        return replace(tuned, trials=trials)

    def _trial(self, criterion: Criterion, futures: int) -> Trial:
        goal = self.perceived.goal
        perceived = self.perceived
        years = goal.after_years if criterion.name == GOAL else horizon(goal)
        assert years
        model = OperatingModel(
            perceived.posterior,
            criterion.world,
            perceived,
            years,
            futures,
            self.seed,
            is_tuning=True,
            batch=BATCH,
        )

        def margins(rate: float) -> np.ndarray:
            outcome = model.outcome_at(self.rule, rate)
            if criterion.name == GOAL:
                return model.margin(outcome, goal)
            return outcome.margin_over_limit(goal.limit)

        return Trial(criterion, model, Search(margins, criterion.allowance, is_whole=False))

    def _is_far_from_binding(self, search: Search, rate: float) -> bool:
        return search.risk(rate) + _FAR * search.risk_error(rate) <= search.allowance.risk

    def _is_clearly_met(self, search: Search, rate: float) -> bool:
        if self._is_far_from_binding(search, rate):  # which spares the futures with no hunt
            return True
        return search.risk(rate) + _CLEAR * search.excess_error(rate) <= search.allowed

    def _largest(self, trial: Trial, guess: float, to_beat: float) -> Tuned:
        """On ever more futures, until the quota is precise or the rate clearly over `to_beat`."""
        most = self.perceived.most_value(self.rule)
        rate = trial.search.largest(guess, most)
        if np.isnan(rate) or rate == most:
            return Tuned(self.rule.at(float(np.nan_to_num(rate))), 0.0, trial)
        # The slope needs no precision, so the first futures serve for it throughout.
        slope = trial.search.slope(rate)
        while True:
            error = trial.search.error(rate, slope)
            low, quota, high = (
                next_quota(self.rule.at(max(rate + step, 0)), self.perceived)
                for step in (-error, 0, error)
            )
            quota_error = (high - low) / 2
            futures = trial.model.futures
            wanted = max(PRECISION * quota, 1)
            is_idle = rate - _CLEAR * error > to_beat
            if quota_error < wanted or futures >= self.most_futures or is_idle:
                return Tuned(self.rule.at(rate), quota_error, trial)
            batches = math.ceil(futures * (quota_error / (_AIM * wanted)) ** 2 / BATCH)
            trial = self._trial(trial.criterion, min(batches * BATCH, self.most_futures))
            found = trial.search.largest(rate, most, stride=1 + error / max(rate, error))
            rate = float(np.nan_to_num(found))
