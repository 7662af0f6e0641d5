"""Harvest advice: a decision table, quota limits, thresholds and the risk of each quota."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from ipm.core.display import Displayed
from ipm.core.forking import forked_map
from ipm.core.progress import Progress
from ipm.core.statistics import LIMITS, interval
from ipm.files.arguments import public
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.demography import demography
from ipm.management.forecasting import Forecast, forecast, futures
from ipm.management.limits import EFFORTS, distinct_efforts, goal_in_words, harvest_limits
from ipm.management.quotas import managed_quotas, quota_split
from ipm.management.scenarios import AdviceSettings, Plan, PlanLike
from ipm.management.solver import Outcome, QuotaTrials, Solution
from ipm.management.status import thresholds

_CURVE_POINTS = 12
_CURVE_DRAWS = 1000
_COMPARISON_DRAWS = 3000


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Displayed):
    """What `advise` returns. Each table has a `warning` column, empty if the fit has converged.

    Attributes
    ----------
    decisions, limits, risk_curve
        The consequences of each scenario, the limits on the take, and the risk of each quota.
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
        return self.forecast.tables | {
            n: table.assign(**self.forecast.origin) for n, table in own.items()
        }

    def _title(self) -> str:
        return f"Advice on {len(self.decisions)} scenarios over {self.forecast.plan.years} years"

    def _main_table(self) -> pd.DataFrame:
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
    progress: Progress | bool = False,
) -> Advice:
    """Forecast the scenarios, and solve for the quota that meets the plan's goal under each.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    scenarios
        A list of `Scenario`, a `Plan`, or the path of a TOML file. By default, the four published
        ones.
    years
        Years past the last census. By default, the plan's.
    draws
        The number of futures. By default, one for each posterior draw.
    seed
        Of the random numbers. The same seed gives the same result.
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
    fit = as_fit(fit)
    projected = forecast(fit, scenarios, years=years, draws=draws, seed=seed)
    plan = projected.plan
    limits = harvest_limits(fit, plan, futures(fit, draws, plan.years), seed)
    curve = pd.DataFrame(columns=["effort", "quota"])
    if fit.study.settings.managed_countries:
        curve = _risk_curve(fit, projected, limits, seed)
    tables = [
        _decisions(fit, projected),
        limits,
        thresholds(fit, plan.advice),
        curve,
        _demography(fit),
    ]
    return Advice(projected, *(table.assign(warning=projected.warning) for table in tables))


def peeled_quota(fit: Fit, census: int, plan: Plan) -> Solution:
    """The quota that this fit would have given at an earlier census."""
    dynamics = dynamics_of(fit).thinned(_COMPARISON_DRAWS).until(census)
    return QuotaTrials(dynamics, plan.years, 1, full_take=True).solve(plan.advice)


def key_advice(fit: Fit, plan: Plan) -> dict[str, object]:
    """The few figures by which fits are compared. Decline is under the latest quotas."""
    dynamics = futures(fit, _COMPARISON_DRAWS, plan.years)
    solution = QuotaTrials(
        dynamics, plan.years, 1, full_take=True, shares=plan.advice.shares
    ).solve(plan.advice)
    latest = dict(zip(fit.study.settings.countries, managed_quotas(dynamics.index), strict=True))
    unchanged = QuotaTrials(
        dynamics, plan.years, 1, False, shares=latest if any(latest.values()) else {}
    )(sum(latest.values()))
    critical = interval(fit.draws(f"critical_harvest[{fit.study.years[-1]}]"))
    return {
        # Where even no hunt misses the goal, the advice is no quota.
        "quota": 0.0 if solution.is_unreachable else solution.quota,
        "quota_error": solution.monte_carlo_error,
        **{f"critical_harvest_{k}": v for k, v in zip(LIMITS, critical, strict=True)},
        "chance_of_decline": 1 - unchanged.chance("no_decline", plan.advice),
        "status": solution.status,
        "basis": (
            f"quota fully taken; {goal_in_words(plan.advice, fit.study.years[-1], plan.years)}"
        ),
        "split": quota_split(dynamics.index, plan.advice.shares)[1],
    }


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


def _decisions(fit: Fit, projected: Forecast) -> pd.DataFrame:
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
    reach = max(2 * critical, 1.2 * managed_quotas(dynamics.index).sum(), *solved, _CURVE_POINTS)
    rough = reach / _CURVE_POINTS
    magnitude = 10 ** np.floor(np.log10(rough))
    step = min(m * magnitude for m in (1, 2, 3, 4, 5, 10) if m * magnitude >= rough)

    def row(effort: str, quota: float) -> dict[str, object]:
        outcome = QuotaTrials(
            dynamics, plan.years, seed, EFFORTS[effort], shares=plan.advice.shares
        )(quota)
        return {"effort": effort, "quota": quota, **_consequences(outcome, plan.advice)}

    cases = list(product(distinct_efforts(dynamics.index), np.arange(0, reach + step, step)))
    rows = forked_map(lambda case: row(*case), cases, "Risk curve")
    return pd.DataFrame(rows).assign(split=limits["split"].iloc[0])


def _demography(fit: Fit) -> pd.DataFrame:
    parts = []
    for birth_rate in ("max", "latest"):
        draws = demography(fit, birth_rate=birth_rate)
        draws = draws.drop(columns=["critical_harvest", "critical_removals"], errors="ignore")
        part = pd.DataFrame(interval(draws.to_numpy()).T, draws.columns.rename("quantity"), LIMITS)
        parts.append(part.reset_index().assign(birth_rate=birth_rate))
    return pd.concat(parts, ignore_index=True)[["birth_rate", "quantity", *LIMITS]]
