"""Harvest advice: a decision table, quota limits, thresholds and the risk of each quota."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.core.display import Displayed
from ipm.core.progress import Progress
from ipm.core.sharing import shared_map
from ipm.core.statistics import LIMITS, interval
from ipm.files.arguments import public
from ipm.files.result_kinds import ADVICE, FORECAST, GOAL, RECOMMENDATION, SAVED_RULE, Kind
from ipm.files.saving import Saved
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.demography import demography
from ipm.management.forecasting import Forecast, forecast, futures
from ipm.management.goals import Outcome, for_stock, goal_in_words, growth_percent, thresholds_of
from ipm.management.limits import EFFORTS, distinct_efforts, harvest_limits, rule_limits
from ipm.management.plans import GOAL_FILE, Plan, PlanLike, goal_text
from ipm.management.quotas import managed_quotas, quota_split
from ipm.management.recommendation.recommending import RuleLike, recommendation_of, rule_to_apply
from ipm.management.recommendation.result import Recommendation
from ipm.management.reference import recall_reference
from ipm.management.solver import QuotaTrials, Solution
from ipm.management.status import thresholds

_CURVE_POINTS = 12
_CURVE_DRAWS = 1000
# The risk curve reaches at least so many times the critical harvest, and the quota in force.
_TIMES_CRITICAL = 2
_TIMES_IN_FORCE = 1.2
_COMPARISON_DRAWS = 3000


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Displayed, Saved):
    """What `advise` returns. Each table has a `warning` column, empty if the fit has converged.

    Attributes
    ----------
    recommendation
        The `Recommendation`, or None if none was asked for.
    decisions, limits, risk_curve
        The consequences of each scenario, other limits on the take, and the risk of each quota.
    rule_limits
        For each scenario with a rule, its largest setting that meets the goal; or None.
    thresholds, demography
        The status of the stock, and its life table.
    forecast, tables
        The `Forecast` behind them, and all tables by the names of their CSV files.

    Examples
    --------
    >>> ipm.advise("run", years=3, draws=100).decisions["scenario"][0]
    'unchanged'
    """

    forecast: Forecast
    decisions: pd.DataFrame
    limits: pd.DataFrame
    thresholds: pd.DataFrame
    risk_curve: pd.DataFrame
    demography: pd.DataFrame
    rule_limits: pd.DataFrame | None = None
    recommendation: Recommendation | None = None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their CSV files."""
        own = {
            "advice": self.decisions,
            "harvest_limits": self.limits,
            "thresholds": self.thresholds,
            "risk_curve": self.risk_curve,
            "demography": self.demography,
        }
        if self.rule_limits is not None:
            own["rule_limits"] = self.rule_limits
        if self.recommendation:
            own |= self.recommendation.tables
        return self.forecast.tables | {
            n: table.assign(**self.forecast.origin) for n, table in own.items()
        }

    def write_into(self, folder: Path) -> None:
        super().write_into(folder)
        (folder / GOAL_FILE).write_text(goal_text(self.forecast.plan), encoding="utf-8")
        if self.recommendation and self.recommendation.rule:
            self.recommendation.rule.write_into(folder)

    @property
    def _kind(self) -> Kind:
        return FORECAST | ADVICE | GOAL | RECOMMENDATION | SAVED_RULE

    def _title(self) -> str:
        return f"Advice on {len(self.decisions)} scenarios over {self.forecast.plan.years} years"

    def _main_table(self) -> pd.DataFrame:
        if self.recommendation:
            return self.recommendation._main_table()
        return self.limits.query("scenario == ''")[
            ["method", "basis", "quota", "landed", "warning"]
        ]


@public
def advise(
    fit: FitLike,
    scenarios: PlanLike = None,
    *,
    years: int | None = None,
    draws: int | None = None,
    seed: int = 1,
    recommend: bool = True,
    rule: RuleLike = None,
    progress: Progress | bool = False,
) -> Advice:
    """Recommend a quota, forecast the scenarios, and solve for the largest quota under each.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    scenarios
        A list of `Scenario`, a `Plan`, or the path of a TOML file. By default, four usual ones.
    years
        Years past the last census. By default, the plan's.
    draws
        The number of futures of each scenario. By default, one for each posterior draw.
    seed
        Of the random numbers. The same seed gives the same result.
    recommend
        Whether to call `recommend`, which may need a second fit.
    rule
        An earlier recommendation whose rule is applied, as for `recommend`.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Advice`.

    Examples
    --------
    >>> ipm.advise("run", years=3, draws=100).limits["method"][0]
    'quota solver, quota fully taken'
    """
    run = fit
    fit = as_fit(fit)
    saved = rule_to_apply(rule, recommend, fit.study)
    projected = forecast(fit, scenarios, years=years, draws=draws, seed=seed)
    plan = projected.plan
    dynamics = futures(fit, draws, plan.years)
    limits = harvest_limits(fit, plan, dynamics, seed)
    curve = pd.DataFrame(columns=["effort", "quota"])
    if fit.study.settings.managed_countries:
        curve = _risk_curve(fit, projected, limits, seed)
    by_rule = rule_limits(fit, plan, dynamics, seed)
    if recommend and not isinstance(run, Fit):
        recall_reference(fit, Path(run))
    warning = projected.warning
    return Advice(
        projected,
        _decisions(fit, projected).assign(warning=warning),
        limits.assign(warning=warning),
        thresholds(fit, plan.advice).assign(warning=warning),
        curve.assign(warning=warning),
        _demography(fit).assign(warning=warning),
        by_rule.assign(warning=warning) if len(by_rule) else None,
        recommendation_of(fit, plan.advice, saved, seed) if recommend else None,
    )


def peeled_quota(fit: Fit, census: int, plan: Plan) -> Solution:
    """The largest constant quota that this fit would have given at an earlier census."""
    dynamics = dynamics_of(fit).thinned(_COMPARISON_DRAWS).until(census)
    goal = for_stock(plan.advice, dynamics)
    return QuotaTrials(dynamics, plan.years, 1, full_take=True, shares=goal.shares).solve(goal)


def key_advice(fit: Fit, plan: Plan) -> dict[str, object]:
    """The few figures by which fits are compared. Decline is under the latest quotas."""
    dynamics = futures(fit, _COMPARISON_DRAWS, plan.years)
    goal = for_stock(plan.advice, dynamics_of(fit))
    last = fit.study.years[-1]
    solution = QuotaTrials(dynamics, plan.years, 1, full_take=True, shares=goal.shares).solve(goal)
    latest = dict(zip(fit.study.settings.countries, managed_quotas(dynamics.index), strict=True))
    shares = latest if any(latest.values()) else {}
    as_fitted = QuotaTrials(dynamics, plan.years, 1, full_take=False, shares=shares)
    unchanged = as_fitted(sum(latest.values()))
    critical = interval(fit.draws(f"critical_harvest[{last}]"))
    return {
        # Where even no hunt misses the goal, the advice is no quota.
        "quota": 0.0 if solution.is_unreachable else solution.quota,
        "quota_error": solution.monte_carlo_error,
        **{f"critical_harvest_{k}": v for k, v in zip(LIMITS, critical, strict=True)},
        "chance_of_decline": unchanged.chance_of_decline,
        "status": solution.status,
        "basis": f"quota fully taken; {goal_in_words(goal, last, plan.years)}",
        "split": quota_split(dynamics.index, goal.shares)[1],
    }


def _chance_of_reaching(values: np.ndarray, threshold: float | None) -> float:
    return np.nan if threshold is None else float(np.mean(values >= threshold))


def _consequences(outcome: Outcome, stated: dict[str, float]) -> dict[str, float]:
    """`stated` has the thresholds."""
    final = dict(zip(LIMITS, interval(outcome.population[-1]), strict=True))
    growth = growth_percent(outcome.judged)
    return {
        "chance_of_decline": outcome.chance_of_decline,
        "chance_growth_above_goal": _chance_of_reaching(growth, stated.get("growth_percent")),
        "chance_above_limit": _chance_of_reaching(outcome.judged.min(axis=0), stated.get("limit")),
        "mean_growth_percent": float(np.median(growth)),
        "mean_landed": outcome.mean_landed,
        "mean_removals": outcome.mean_removals,
    } | {f"final_{name}": float(value) for name, value in final.items()}


def _decisions(fit: Fit, projected: Forecast) -> pd.DataFrame:
    stated = thresholds_of(projected.plan.advice, fit.study.settings)
    rows = []
    for scenario in projected.plan.scenarios:
        draws = projected.draws.sel(scenario=scenario.name)
        population, landed, removals, pregnancy = (
            draws[name].to_numpy().astype(float)
            for name in ("population", "harvest", "removals", "pregnancy_rate")
        )
        unused = np.empty(0)
        outcome = Outcome(population, landed[:-1], removals[:-1], unused, unused, unused)
        pregnant = _chance_of_reaching(pregnancy[-2], stated.get("pregnancy_rate"))
        rows.append(
            {"scenario": scenario.name}
            | _consequences(outcome, stated)
            | {"chance_pregnancy_above_goal": pregnant, "final_year": int(draws["year"][-1])}
            | {"growth_goal_percent": stated.get("growth_percent", np.nan)}
            | {"limit": stated.get("limit", np.nan)}
            | {
                "chance_falling_at_end": outcome.chance_falling_at_end,
                "chance_of_10_percent_fall": outcome.chance_of_steep_fall,
            }
            | {
                f"quota[{c}]": float(draws[f"quota[{c}]"][1].median())
                for c in fit.study.settings.countries
            }
        )
    return pd.DataFrame(rows)


def _risk_curve(fit: Fit, projected: Forecast, limits: pd.DataFrame, seed: int) -> pd.DataFrame:
    plan = projected.plan
    dynamics = futures(fit, min(projected.draws.sizes["draw"], _CURVE_DRAWS), plan.years)
    critical = fit.estimates.loc[f"critical_harvest[{fit.study.years[-1]}]", "median"]
    solved = limits.loc[limits["scenario"] == "", "quota"].dropna()
    in_force = managed_quotas(dynamics.index).sum()
    reach = max(_TIMES_CRITICAL * critical, _TIMES_IN_FORCE * in_force, *solved, _CURVE_POINTS)
    rough = reach / _CURVE_POINTS
    magnitude = 10 ** np.floor(np.log10(rough))
    step = min(m * magnitude for m in (1, 2, 3, 4, 5, 10) if m * magnitude >= rough)

    stated = thresholds_of(plan.advice, fit.study.settings)

    def row(effort: str, quota: float) -> dict[str, object]:
        trials = QuotaTrials(dynamics, plan.years, seed, EFFORTS[effort], shares=plan.advice.shares)
        return {"effort": effort, "quota": quota, **_consequences(trials(quota), stated)}

    cases = list(product(distinct_efforts(dynamics.index), np.arange(0, reach + step, step)))
    rows = shared_map(lambda case: row(*case), cases, "Risk curve")
    return pd.DataFrame(rows).assign(split=limits["split"].iloc[0])


def _demography(fit: Fit) -> pd.DataFrame:
    parts = []
    for birth_rate in ("max", "latest"):
        draws = demography(fit, birth_rate=birth_rate)
        draws = draws.drop(columns=["critical_harvest", "critical_removals"], errors="ignore")
        part = pd.DataFrame(interval(draws.to_numpy()).T, draws.columns.rename("quantity"), LIMITS)
        parts.append(part.reset_index().assign(birth_rate=birth_rate))
    return pd.concat(parts, ignore_index=True)[["birth_rate", "quantity", *LIMITS]]
