"""How many seals can be taken: the solved quota, the critical harvest and PBR."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ipm.core.sharing import shared_map
from ipm.core.statistics import interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.forecasting import evenly_picked
from ipm.management.goals import for_stock, goal_in_words, thresholds_of
from ipm.management.operating_model import OperatingModel
from ipm.management.plans import Plan
from ipm.management.quotas import apportion, quota_split, unmanaged_removals
from ipm.management.rules.formulas import PBR_QUANTILE, SEAL_GROWTH_PERCENT, pbr_rate
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import AS_FITTED, Scenario
from ipm.management.search import Allowance, Search
from ipm.management.solver import UNREACHABLE, QuotaTrials
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.index import StudyIndex
from ipm.study.goal_options import Goal

EFFORTS = {"quota fully taken": True, "effort as fitted": False}
SOLVER = "quota solver"
CRITICAL = "critical harvest"
PBR = "potential biological removal"
_COLUMNS = [
    "method", "basis", "status", "quota", "monte_carlo_error", "chance", "landed", "landed_lower",
    "landed_upper", "removals", "note", "scenario", "chance_falling_at_end", "split",
]  # fmt: skip
_CRITICAL_FUTURES = 1000
_LONG_RUN_YEARS = 15
_BYCATCH_IS_IN = "Bycatch does not lower this, since the fitted mortality holds it."


def distinct_efforts(index: StudyIndex) -> list[str]:
    """A known catch has no effort, and always lands its quota."""
    managed = index.is_managed[index.countries]
    if index.is_known[managed].all():
        return [effort for effort, is_full_take in EFFORTS.items() if is_full_take]
    return list(EFFORTS)


def harvest_limits(fit: Fit, plan: Plan, dynamics: Dynamics, seed: int) -> pd.DataFrame:
    """The limits as fitted, then the solved quota under each scenario's conditions."""
    index = dynamics.index
    posterior = dynamics_of(fit)
    goal = for_stock(plan.advice, posterior)
    potential = potential_removal(posterior, goal)
    pbr = _pbr_row(potential, goal)
    if not index.is_managed.any():
        return pd.DataFrame([pbr], columns=_COLUMNS).assign(scenario="", split="")
    # Scenarios that differ only in their quotas have one solution.
    distinct = {s.conditions().model_dump_json(): s for s in [AS_FITTED, *plan.scenarios]}

    def solve(case: tuple[str, str]) -> dict:
        conditions, effort = case
        trials = QuotaTrials(
            dynamics, plan.years, seed, EFFORTS[effort], distinct[conditions], goal.shares
        )
        basis = goal_in_words(goal, index.years[-1], plan.years)
        return {"method": f"{SOLVER}, {effort}", "basis": basis} | vars(trials.solve(goal))

    cases = list(product(distinct, distinct_efforts(index)))
    solved = dict(zip(cases, shared_map(solve, cases, "Solving for quotas"), strict=True))

    def solutions(scenario: Scenario) -> list[dict]:
        conditions = scenario.conditions().model_dump_json()
        return [solved[conditions, effort] for effort in distinct_efforts(index)]

    others = [*_critical(dynamics, plan.advice, seed, potential.removals_per_landed), pbr]
    as_printed = QuotaTrials(dynamics, plan.years, seed, full_take=True, shares=goal.shares)
    for row in others:
        quota = np.floor(row["landed"])
        row["chance"] = as_printed.chance(quota, goal)
        row["chance_falling_at_end"] = as_printed(quota).chance_falling_at_end
    rows = [*solutions(AS_FITTED), *others]
    rows += [row | {"scenario": s.name} for s in plan.scenarios for row in solutions(s)]
    table = pd.DataFrame(rows, columns=_COLUMNS).fillna({"scenario": ""})
    if goal.bycatch is not None:
        table["bycatch"] = goal.bycatch
        table["all_removals"] = table["removals"] + goal.bycatch
        holds_it = table["method"] != PBR
        table.loc[holds_it, "note"] = (table["note"][holds_it] + f" {_BYCATCH_IS_IN}").str.strip()
    weights, table["split"] = quota_split(index, goal.shares)
    columns = [f"quota[{country}]" for country in index.settings.countries]
    by_country = apportion(allowed_take(table).to_numpy(), weights)
    table[columns] = np.where(index.is_managed, by_country, np.nan)
    return table


def allowed_take(limits: pd.DataFrame) -> pd.Series:
    """In whole landed seals. It is 0 where even no hunt misses the goal, and NaN where no quota
    does."""
    by_solver = limits["quota"].mask(limits["status"] == UNREACHABLE, 0)
    return by_solver.where(limits["method"].str.startswith(SOLVER), np.floor(limits["landed"]))


def rule_limits(fit: Fit, plan: Plan, dynamics: Dynamics, seed: int) -> pd.DataFrame:
    """For each scenario with a rule, the largest setting of that rule which meets the goal."""
    goal = for_stock(plan.advice, dynamics_of(fit))
    perceived = PerceivedStock(dynamics, goal)

    def solve(scenario: Scenario) -> dict[str, object]:
        assert scenario.rule
        rule = perceived.completed(scenario.rule)
        most = perceived.most_value(scenario.rule)
        model = OperatingModel(
            dynamics, scenario.conditions(), perceived, plan.years, len(dynamics), seed
        )
        search = Search(
            lambda value: model.margin(model.outcome_at(rule, value), goal),
            Allowance(goal.risk),
            is_whole=rule.kind == "constant",
        )
        value = search.largest(rule.value or most / 10, most)
        tried = np.nan_to_num(value)
        outcome = model.outcome_at(rule, tried)
        return {
            "scenario": scenario.name,
            "basis": goal_in_words(goal, dynamics.index.years[-1], plan.years),
            "setting": rule.tuned_setting,
            "value": value,
            "monte_carlo_error": search.error(value) if value < most else np.nan,
            "chance": 1 - search.risk(tried),
            "next_quota": np.floor(np.median(outcome.quota[1])),
            "landed": outcome.mean_landed,
        }

    ruled = [s for s in plan.scenarios if s.rule and perceived.completed(s.rule).value is not None]
    return pd.DataFrame(shared_map(solve, ruled, "Solving for rules"))


def _critical(dynamics: Dynamics, goal: Goal, seed: int, per_landed: float) -> Iterator[dict]:
    """The constant quota that leaves each future just this growth, with the split that is printed.

    The formula behind the fit's own critical harvest takes the past mix of hunts and a settled age
    structure. Printed as a quota, it could be far from stopping growth.
    """
    index = dynamics.index
    some = evenly_picked(dynamics, min(len(dynamics), _CRITICAL_FUTURES))
    trials = QuotaTrials(some, _LONG_RUN_YEARS, seed, full_take=True, shares=goal.shares)
    wanted = thresholds_of(goal, index.settings).get("growth_percent", 0.0)
    for growth in dict.fromkeys([0.0, wanted]):
        bearable = trials.largest_by_draw(Goal(goal="growth", growth_percent=growth))
        lower, median, upper = interval(bearable)
        note = f"Half the futures miss this growth over {_LONG_RUN_YEARS} years."
        if median == 0:
            note = "Most futures miss this growth with no quota."
        yield {
            "method": CRITICAL,
            "basis": f"long-run growth of {growth:g}% a year, at the stock of {index.years[-1]}",
            "landed": median,
            "removals": median * per_landed,
            "landed_lower": lower,
            "landed_upper": upper,
            "note": note,
        }


@dataclass(frozen=True)
class PotentialRemoval:
    """Potential biological removal, and what it leaves for the managed hunts."""

    least_stock: float
    in_all: float
    bycatch: float
    unmanaged: float
    removals_per_landed: float

    @property
    def landed(self) -> float:
        return max(self.in_all - self.bycatch - self.unmanaged, 0) / self.removals_per_landed


def potential_removal(posterior: Dynamics, goal: Goal) -> PotentialRemoval:
    index = posterior.index
    least = float(np.quantile(posterior["seals"][:, -1].sum(axis=1), PBR_QUANTILE))
    hunt = TypicalHunt(posterior, quota_split(index, goal.shares)[0])
    return PotentialRemoval(
        least,
        least * pbr_rate(goal.recovery_factor, goal.max_growth_percent),
        goal.bycatch or 0,
        unmanaged_removals(index),
        hunt.removals_per_landed if index.is_managed.any() else 1.0,
    )


def _pbr_row(pbr: PotentialRemoval, goal: Goal) -> dict:
    notes = [f"It allows {pbr.in_all:,.0f} removals in all."]
    if pbr.unmanaged:
        notes.append(f"Hunts that are not managed take {pbr.unmanaged:,.0f} of them.")
    if goal.bycatch is None:
        notes.append("Any bycatch must come out of this.")
    else:
        notes.append(f"Bycatch takes {pbr.bycatch:,.0f}.")
    growth = goal.max_growth_percent or SEAL_GROWTH_PERCENT
    return {
        "method": PBR,
        "basis": f"{pbr.least_stock:,.0f} seals x {growth:.1f}% / 2 x {goal.recovery_factor:g}",
        "landed": pbr.landed,
        "removals": pbr.landed * pbr.removals_per_landed,
        "note": " ".join(notes),
    }
