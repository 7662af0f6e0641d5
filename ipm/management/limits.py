"""How many seals can be taken: the solved quota, the critical harvest and PBR."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from ipm.core.forking import forked_map
from ipm.core.statistics import interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.demography import demography
from ipm.management.quotas import apportion, latest_quotas, quota_split, unmanaged_removals
from ipm.management.scenarios import AdviceSettings, Plan, Scenario
from ipm.management.solver import UNREACHABLE, QuotaTrials
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.index import StudyIndex

EFFORTS = {"quota fully taken": True, "effort as fitted": False}


SOLVER, CRITICAL, PBR = "quota solver", "critical harvest", "potential biological removal"
_COLUMNS = [
    "method", "basis", "status", "quota", "monte_carlo_error", "chance", "landed", "landed_lower",
    "landed_upper", "removals", "note", "scenario", "chance_falling_at_end", "split",
]  # fmt: skip
_BYCATCH_YEARS = 3
_BYCATCH_IS_IN = "Bycatch does not lower this, since the fitted mortality holds it."


def distinct_efforts(index: StudyIndex) -> list[str]:
    """A known catch has no effort, and always lands its quota."""
    managed = index.is_managed[index.countries]
    return list(EFFORTS)[: 1 if index.is_known[managed].all() else None]


def goal_in_words(settings: AdviceSettings, last_census: int, years: int) -> str:
    goals = {
        "no_decline": "no decline",
        "growth": f"mean growth of at least {settings.growth_percent:g}% a year",
        "limit": f"at least {settings.limit:,.0f} seals in every year",
    }
    span = f"from {last_census + 1} to {last_census + years}"
    return f"{goals[settings.goal]} {span}, with probability {settings.probability:g}"


def harvest_limits(fit: Fit, plan: Plan, dynamics: Dynamics, seed: int) -> pd.DataFrame:
    """The limits as fitted, then the solved quota under each scenario's conditions."""
    index = dynamics.index
    if not index.is_managed.any():
        return pd.DataFrame([_pbr(fit, plan.advice, 1.0)], columns=_COLUMNS).assign(
            scenario="", split=""
        )
    as_fitted = Scenario(name="as fitted")
    # Scenarios that differ only in their quotas have one solution.
    distinct = {s.conditions().model_dump_json(): s for s in [as_fitted, *plan.scenarios]}

    def solve(case: tuple[str, str]) -> dict:
        conditions, effort = case
        trials = QuotaTrials(
            dynamics, plan.years, seed, EFFORTS[effort], distinct[conditions], plan.advice.shares
        )
        basis = goal_in_words(plan.advice, index.years[-1], plan.years)
        return {"method": f"{SOLVER}, {effort}", "basis": basis} | vars(trials.solve(plan.advice))

    cases = list(product(distinct, distinct_efforts(index)))
    solved = dict(zip(cases, forked_map(solve, cases, "Solving for quotas"), strict=True))

    def solutions(scenario: Scenario) -> list[dict]:
        conditions = scenario.conditions().model_dump_json()
        return [solved[conditions, effort] for effort in distinct_efforts(index)]

    per_landed = TypicalHunt(dynamics_of(fit)).removals_per_landed
    rows = [
        *solutions(as_fitted),
        *_critical(fit, plan.advice, per_landed),
        _pbr(fit, plan.advice, per_landed),
    ]
    rows += [row | {"scenario": s.name} for s in plan.scenarios for row in solutions(s)]
    table = pd.DataFrame(rows, columns=_COLUMNS).fillna({"scenario": ""})
    if (bycatch := yearly_bycatch(fit, plan.advice)) is not None:
        table["bycatch"], table["all_removals"] = bycatch, table["removals"] + bycatch
        others = table["method"] != PBR
        table.loc[others, "note"] = (table["note"][others] + f" {_BYCATCH_IS_IN}").str.strip()
    weights, table["split"] = quota_split(index, plan.advice.shares)
    columns = [f"quota[{country}]" for country in index.settings.countries]
    table[columns] = apportion(allowed_take(table).to_numpy(), weights)
    table[
        [name for name, is_managed in zip(columns, index.is_managed, strict=True) if not is_managed]
    ] = np.nan
    return table


def allowed_take(limits: pd.DataFrame) -> pd.Series:
    """In whole landed seals. It is 0 where even no hunt misses the goal, and NaN where no quota
    does."""
    by_solver = limits["quota"].mask(limits["status"] == UNREACHABLE, 0)
    return by_solver.where(limits["method"].str.startswith(SOLVER), np.floor(limits["landed"]))


def _critical(fit: Fit, settings: AdviceSettings, per_landed: float) -> Iterator[dict]:
    index = dynamics_of(fit).index
    unmanaged = latest_quotas(index)[~index.is_managed].sum()
    for goal in dict.fromkeys([0.0, settings.growth_percent]):
        critical = demography(fit, goal_percent=goal)["critical_harvest"].to_numpy()
        lower, median, upper = interval(np.maximum(critical - unmanaged, 0))
        note = ""
        if np.median(critical) == 0:
            note = "Most draws miss this growth with no hunt."
        elif unmanaged:
            note = f"The {unmanaged:,.0f} landed by hunts that are not managed are taken off."
        yield {
            "method": CRITICAL,
            "basis": f"long-run growth of {goal:g}% a year, at the stock of {fit.study.years[-1]}",
            "landed": median,
            "removals": median * per_landed,
            "landed_lower": lower,
            "landed_upper": upper,
            "note": note,
        }


def yearly_bycatch(fit: Fit, settings: AdviceSettings) -> float | None:
    """As stated, or else as fitted in the last years."""
    if settings.bycatch is None and "bycatch" in dynamics_of(fit).index.parts:
        return float(np.median(dynamics_of(fit).bycatch[:, -_BYCATCH_YEARS:].mean(axis=1)))
    return settings.bycatch


def _pbr(fit: Fit, settings: AdviceSettings, per_landed: float) -> dict:
    least = float(np.quantile(fit.draws(f"population[{fit.study.years[-1]}]"), 0.2))
    growth = settings.max_growth_percent or max(
        float(np.median(fit.draws("intrinsic_growth_percent"))), 0
    )
    allowed = least * growth / 200 * settings.recovery_factor
    note = "Bycatch must come out of this; give a figure to subtract it."
    if (bycatch := yearly_bycatch(fit, settings)) is not None:
        note = f"{allowed:,.0f} removals in all, less a bycatch of {bycatch:,.0f}."
        note += " Bycatch alone passes the limit." * (bycatch > allowed)
    if unmanaged := unmanaged_removals(dynamics_of(fit).index):
        note = (
            f"{allowed:,.0f} removals in all, less {unmanaged:,.0f} by hunts that are not managed."
        )
        note += (
            f" A bycatch of {bycatch:,.0f} comes out too."
            if bycatch
            else " Any other bycatch must come out too."
        )
    for_hunting = max(allowed - (bycatch or 0) - unmanaged, 0)
    return {
        "method": PBR,
        "basis": f"{least:,.0f} seals x {growth:.1f}% / 2 x {settings.recovery_factor:g}",
        "landed": for_hunting / per_landed,
        "removals": for_hunting,
        "note": note,
    }
