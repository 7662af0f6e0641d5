"""Forecasts of a fitted study under several scenarios."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.display import Displayed
from ipm.core.errors import InputError
from ipm.core.progress import Progress, counted
from ipm.core.statistics import LIMITS, interval
from ipm.files.arguments import public
from ipm.files.result_kinds import FORECAST, Kind
from ipm.files.saving import Saved
from ipm.inference.options import MAX_TOTAL_DRAWS
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.environment import count_bias
from ipm.management.goals import for_stock
from ipm.management.plans import Plan, PlanLike, resolve_plan
from ipm.management.projection import Census, project
from ipm.management.rules.manager import Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.counting import expected_survey
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.quantities import growth_percent
from ipm.model.rates import Values, shares, total

_LEAST_FUTURES = 10
_ONLY_PAST = ("survivors", "effort_noise", "catch", "catch_intended")
MAX_PROJECTED = 20_000_000  # scenarios times years times draws


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Displayed, Saved):
    """What `forecast` returns.

    Attributes
    ----------
    draws
        Every quantity by scenario, year and draw, as an xarray Dataset.
    table, tables
        Their 95% intervals; and that with the scenarios, by the names of their CSV files.
    plan, origin, warning
        What was run, the labels of its fit and plan, and a warning if the fit has not converged.

    Examples
    --------
    >>> ipm.forecast("run", years=5).draws["population"].dims
    ('scenario', 'year', 'draw')
    """

    draws: xr.Dataset
    plan: Plan
    warning: str
    # The fit and the plan that it came from, as the last columns of its tables give them.
    origin: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def table(self) -> pd.DataFrame:
        parts = []
        for name, array in self.draws.items():
            limits = np.hstack([interval(by_year.T) for by_year in array.to_numpy()])
            rows = pd.MultiIndex.from_product([array["scenario"].values, array["year"].values])
            part = pd.DataFrame(
                limits.T.astype(float), rows.set_names(["scenario", "year"]), LIMITS
            )
            parts.append(part.dropna().reset_index().assign(quantity=name))
        order = {scenario.name: at for at, scenario in enumerate(self.plan.scenarios)}
        table = pd.concat(parts).sort_values("year", kind="stable")
        table = table.sort_values("scenario", key=lambda names: names.map(order), kind="stable")
        table = table[["scenario", "year", "quantity", *LIMITS]].reset_index(drop=True)
        return table.assign(warning=self.warning)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their CSV files."""
        stated = [
            (s.name, s.model_dump_json(exclude={"name"}, exclude_defaults=True))
            for s in self.plan.scenarios
        ]
        scenarios = pd.DataFrame(stated, columns=["scenario", "settings"])
        tables = {"forecast": self.table, "scenarios": scenarios.assign(warning=self.warning)}
        return {name: table.assign(**self.origin) for name, table in tables.items()}

    @property
    def _kind(self) -> Kind:
        return FORECAST

    def _title(self) -> str:
        return f"Forecast of {len(self.plan.scenarios)} scenarios over {self.plan.years} years"

    def _main_table(self) -> pd.DataFrame:
        return self.table.query("quantity == 'population' and year == year.max()")


@public
def forecast(
    fit: FitLike,
    scenarios: PlanLike = None,
    *,
    years: int | None = None,
    draws: int | None = None,
    seed: int = 1,
    progress: Progress | bool = False,
) -> Forecast:
    """Project the posterior in whole animals. Scenarios share their random numbers.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    scenarios
        A list of `Scenario`, a `Plan`, or the path of a TOML file. By default, four usual ones.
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
    A `Forecast`.

    Examples
    --------
    >>> ipm.forecast("run", years=5)
    <Forecast of 4 scenarios over 5 years>
    """
    fit = as_fit(fit)
    plan = resolve_plan(scenarios, fit.study, years)
    dynamics = futures(fit, draws, len(plan.scenarios) * plan.years)
    calendar = fit.study.years[-1] + np.arange(plan.years + 1)
    shape = (len(plan.scenarios), len(calendar), len(dynamics))
    perceived = PerceivedStock(dynamics, for_stock(plan.advice, dynamics_of(fit)))
    arrays: Values = {}
    for at, scenario in enumerate(counted(plan.scenarios, "Scenarios")):
        before = scenario.abundance_factor * total(dynamics.values["seals"][:, -2])
        manager = Manager(scenario.rule, perceived, len(dynamics)) if scenario.rule else None
        for t, census in enumerate(project(dynamics, scenario, plan.years, seed, manager)):
            for name, values in _quantities(census, before, count_bias(scenario, t)).items():
                if name not in arrays:
                    arrays[name] = np.full(shape, np.nan, dtype=np.float32)
                arrays[name][at, t] = values
            before = total(census.seals)
    dataset = xr.Dataset(
        {name: (("scenario", "year", "draw"), array) for name, array in arrays.items()},
        {"scenario": [scenario.name for scenario in plan.scenarios], "year": calendar},
    )
    plan_id = hashlib.sha256(f"{plan.model_dump_json()} {len(dynamics)} {seed}".encode())
    origin = {"fit_id": fit.id, "plan_id": f"plan-{plan_id.hexdigest()[:8]}"}
    return Forecast(dataset, plan, fit.verdict.warning, origin)


def futures(fit: Fit, draws: int | None, years: int) -> Dynamics:
    """The posterior draws, evenly thinned or repeated to this number, to project for `years`."""
    dynamics = dynamics_of(fit)
    size = max(len(dynamics), _LEAST_FUTURES) if draws is None else draws
    if not _LEAST_FUTURES <= size <= MAX_TOTAL_DRAWS or size * years > MAX_PROJECTED:
        raise InputError(
            f"forecast: {size} draws over {years} scenario-years is outside the limits of "
            f"{_LEAST_FUTURES} to "
            f"{MAX_TOTAL_DRAWS:,} draws and {MAX_PROJECTED:,} in all. Change --draws or --years."
        )
    if size == len(dynamics):
        return dynamics
    return evenly_picked(dynamics, size)


def evenly_picked(dynamics: Dynamics, size: int) -> Dynamics:
    """With only what a projection needs."""
    needed = {k: v for k, v in dynamics.values.items() if k not in _ONLY_PAST}
    needed["seals"] = needed["seals"][:, -2:]
    rows = np.arange(size) * len(dynamics) // size
    return Dynamics(dynamics.index, select_draws(needed, rows))


def _quantities(census: Census, population_before: np.ndarray, bias: float) -> Values:
    dynamics = census.dynamics
    index = dynamics.index
    population = total(census.seals)
    structure = shares(census.seals)
    found = {
        "population": population,
        "growth_percent": growth_percent(np.column_stack([population_before, population]))[:, 0],
        "pup_share": structure @ dynamics.life.is_pup,
        "subadult_share": structure @ ~(dynamics.life.is_pup | dynamics.life.is_adult),
        "adult_share": structure @ dynamics.life.is_adult,
        "female_share": structure @ dynamics.life.is_female,
        "adult_females": dynamics.life.adult_females(census.seals),
    }
    if "plain_survey" in index.parts:
        found["expected_count"] = bias * expected_survey(dynamics, census.seals, census.ice)
    if census.outcome is None or census.quotas is None:
        return found
    # A scenario that lowers births is taken to lower conceptions alike.
    unstressed = np.maximum(dynamics.birth_rate(census.year + 1, population), 1e-300)
    pregnancy = (
        dynamics.pregnancy_rate(census.year, population) * census.outcome.birth_rate / unstressed
    )
    landed = total(census.outcome.landed)
    found |= {
        "pregnancy_rate": pregnancy,
        "harvest": landed.sum(axis=0),
        "removals": total(census.outcome.killed).sum(axis=0),
    }
    if (bycatch := census.outcome.bycatch) is not None:
        found |= {"bycatch": bycatch, "all_removals": bycatch + found["removals"]}
    found |= {f"harvest[{hunt}]": landed[at] for at, hunt in enumerate(index.settings.hunts)}
    for at, country in enumerate(index.settings.countries):
        quota = census.quotas[:, at]
        taken = landed[index.countries == at].sum(axis=0)
        quota = np.where(np.isfinite(quota), quota, np.nan)
        found[f"quota[{country}]"] = quota
        found[f"quota_use[{country}]"] = taken / np.maximum(quota, 1)
    return found
