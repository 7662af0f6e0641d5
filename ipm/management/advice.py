"""Harvest advice: a decision table, quota limits, thresholds and the risk of each quota."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ipm.core.statistics import LIMITS, interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.demography import demography
from ipm.management.forecasting import Forecast, forecast, futures
from ipm.management.quotas import latest_quotas
from ipm.management.scenarios import AdviceSettings, Plan, PlanLike
from ipm.management.solver import Outcome, QuotaTrials, Solution
from ipm.model.harvest_limit import TypicalHunt

EFFORTS = {"quota fully taken": True, "effort as fitted": False}
_CURVE_POINTS = 12
_CURVE_DRAWS = 1000
_COMPARISON_DRAWS = 3000


@dataclass(frozen=True, eq=False)
class Advice:
    """Tables for managers. Each has a `warning` column, empty unless the fit is unconverged."""

    forecast: Forecast
    decisions: pd.DataFrame
    limits: pd.DataFrame
    thresholds: pd.DataFrame
    risk_curve: pd.DataFrame
    demography: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their CSV files."""
        return self.forecast.tables | {
            "advice": self.decisions,
            "harvest_limits": self.limits,
            "thresholds": self.thresholds,
            "risk_curve": self.risk_curve,
            "demography": self.demography,
        }


def advise(
    fit: Fit,
    scenarios: PlanLike = None,
    *,
    years: int | None = None,
    draws: int | None = None,
    seed: int = 1,
) -> Advice:
    """Forecast the scenarios, and solve for the quota that meets the plan's goal."""
    projected = forecast(fit, scenarios, years=years, draws=draws, seed=seed)
    plan = projected.plan
    solutions, curve = {}, pd.DataFrame(columns=["effort", "quota"])
    if fit.study.settings.hunts:
        dynamics = futures(fit, draws, plan.years)
        for effort, full_take in EFFORTS.items():
            solutions[effort] = QuotaTrials(dynamics, plan.years, seed, full_take).solve(
                plan.advice
            )
        curve = _risk_curve(fit, projected, solutions, seed)
    tables = [
        _decisions(projected),
        _limits(fit, plan.advice, plan.years, solutions),
        _thresholds(fit, plan.advice),
        curve,
        _demography(fit),
    ]
    return Advice(projected, *(table.assign(warning=projected.warning) for table in tables))


def key_advice(fit: Fit, plan: Plan) -> dict[str, object]:
    """The few figures by which fits are compared. Decline is under the latest quotas."""
    dynamics = futures(fit, _COMPARISON_DRAWS, plan.years)
    solution = QuotaTrials(dynamics, plan.years, 1, full_take=True).solve(plan.advice)
    unchanged = QuotaTrials(dynamics, plan.years, 1, full_take=False)(
        latest_quotas(dynamics.index).sum()
    )
    critical = interval(fit.draws(f"critical_harvest[{fit.study.years[-1]}]"))
    return {
        # Where even no hunt misses the goal, the advice is no quota.
        "quota": 0.0 if solution.is_unreachable else solution.quota,
        "quota_error": solution.monte_carlo_error,
        **{f"critical_harvest_{k}": v for k, v in zip(LIMITS, critical, strict=True)},
        "chance_of_decline": 1 - unchanged.chance("no_decline", plan.advice),
        "status": solution.status,
        "basis": f"quota fully taken; {goal_in_words(plan.advice, plan.years)}",
    }


def goal_in_words(settings: AdviceSettings, years: int) -> str:
    goals = {
        "no_decline": "no decline",
        "growth": f"mean growth of at least {settings.growth_percent:g}% a year",
        "limit": f"at least {settings.limit:,.0f} seals in every year",
    }
    return f"{goals[settings.goal]} over {years} years, with probability {settings.probability:g}"


def _consequences(outcome: Outcome, settings: AdviceSettings) -> dict[str, float]:
    final = dict(zip(LIMITS, interval(outcome.population[-1]), strict=True))
    return {
        "chance_of_decline": 1 - outcome.chance("no_decline", settings),
        "chance_growth_above_goal": outcome.chance("growth", settings),
        "chance_above_limit": outcome.chance("limit", settings),
        "mean_growth_percent": float(np.median(outcome.growth_percent)),
        "mean_landed": outcome.landed,
        "mean_removals": outcome.removals,
    } | {f"final_{name}": float(value) for name, value in final.items()}


def _decisions(projected: Forecast) -> pd.DataFrame:
    settings, rows = projected.plan.advice, []
    for scenario in projected.plan.scenarios:
        draws = projected.draws.sel(scenario=scenario.name)
        takes = (float(draws[name][1:-1].astype(float).mean()) for name in ("harvest", "removals"))
        outcome = Outcome(draws["population"].to_numpy().astype(float), *takes)
        pregnant = float((draws["pregnancy_rate"][-2] >= settings.pregnancy_rate).mean())
        rows.append(
            {"scenario": scenario.name}
            | _consequences(outcome, settings)
            | {"chance_pregnancy_above_goal": pregnant, "final_year": int(draws["year"][-1])}
            | {"growth_goal_percent": settings.growth_percent, "limit": settings.limit}
        )
    return pd.DataFrame(rows)


def _risk_curve(
    fit: Fit, projected: Forecast, solutions: dict[str, Solution], seed: int
) -> pd.DataFrame:
    plan = projected.plan
    dynamics = futures(fit, min(projected.draws.sizes["draw"], _CURVE_DRAWS), plan.years)
    critical = fit.estimates.loc[f"critical_harvest[{fit.study.years[-1]}]", "median"]
    solved = [s.quota for s in solutions.values() if np.isfinite(s.quota)]
    reach = max(2 * critical, 1.2 * latest_quotas(dynamics.index).sum(), *solved, _CURVE_POINTS)
    rough = reach / _CURVE_POINTS
    magnitude = 10 ** np.floor(np.log10(rough))
    step = min(m * magnitude for m in (1, 2, 3, 4, 5, 10) if m * magnitude >= rough)

    def row(effort: str, quota: float) -> dict[str, object]:
        outcome = QuotaTrials(dynamics, plan.years, seed, EFFORTS[effort])(quota)
        return {"effort": effort, "quota": quota, **_consequences(outcome, plan.advice)}

    return pd.DataFrame([row(*case) for case in product(EFFORTS, np.arange(0, reach + step, step))])


def _limits(
    fit: Fit, settings: AdviceSettings, years: int, solutions: dict[str, Solution]
) -> pd.DataFrame:
    rows = [
        {"method": f"quota solver, {effort}", "basis": goal_in_words(settings, years)} | vars(found)
        for effort, found in solutions.items()
    ]
    last, per_landed = fit.study.years[-1], 1.0
    if solutions:
        per_landed = TypicalHunt(dynamics_of(fit)).removals_per_landed
        for goal in dict.fromkeys([0.0, settings.growth_percent]):
            lower, median, upper = interval(
                demography(fit, goal_percent=goal)["critical_harvest"].to_numpy()
            )
            rows.append(
                {
                    "method": "critical harvest",
                    "basis": f"long-run growth of {goal:g}% a year, at the stock of {last}",
                    "landed": median,
                    "removals": median * per_landed,
                    "landed_lower": lower,
                    "landed_upper": upper,
                    "note": "Most draws miss this growth with no hunt." if median == 0 else "",
                }
            )
    least = float(np.quantile(fit.draws(f"population[{last}]"), 0.2))
    growth = settings.max_growth_percent or float(np.median(fit.draws("intrinsic_growth_percent")))
    allowed = least * growth / 200 * settings.recovery_factor
    note = "Bycatch must come out of this; give a figure to subtract it."
    if settings.bycatch is not None:
        note = f"{allowed:,.0f} removals in all, less a bycatch of {settings.bycatch:,.0f}."
        note += " Bycatch alone passes the limit." * (settings.bycatch > allowed)
    for_hunting = max(allowed - (settings.bycatch or 0), 0)
    rows.append(
        {
            "method": "potential biological removal",
            "basis": f"{least:,.0f} seals x {growth:.1f}% / 2 x {settings.recovery_factor:g}",
            "landed": for_hunting / per_landed,
            "removals": for_hunting,
            "note": note,
        }
    )
    columns = ["method", "basis", "status", "quota", "monte_carlo_error", "chance", "landed"]
    return pd.DataFrame(
        rows, columns=[*columns, "landed_lower", "landed_upper", "removals", "note"]
    )


def _thresholds(fit: Fit, settings: AdviceSettings) -> pd.DataFrame:
    last = fit.study.years[-1]
    goals = {
        f"growth_percent[{last}]": settings.growth_percent,
        f"population[{last}]": settings.limit,
        f"pregnancy_rate[{last - 1}]": settings.pregnancy_rate,
    }
    rows = [
        (name, float(goal), np.median(fit.draws(name)), np.mean(fit.draws(name) >= goal))
        for name, goal in goals.items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "threshold", "median", "chance_met"])


def _demography(fit: Fit) -> pd.DataFrame:
    parts = []
    for birth_rate in ("max", "latest"):
        draws = demography(fit, birth_rate=birth_rate)
        draws = draws.drop(columns=["critical_harvest", "critical_removals"], errors="ignore")
        part = pd.DataFrame(interval(draws.to_numpy()).T, draws.columns.rename("quantity"), LIMITS)
        parts.append(part.reset_index().assign(birth_rate=birth_rate))
    return pd.concat(parts, ignore_index=True)[["birth_rate", "quantity", *LIMITS]]
