"""The precision that sampling plans would give, with and without kin."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.files import cells as parsers
from ipm.files.arguments import public
from ipm.files.config import Seed, Year, chosen_options, defaults_of
from ipm.files.layout import Column
from ipm.files.loose_tables import NearbySettings, TableLike, read_loose_table
from ipm.methods.ickmr import information
from ipm.methods.ickmr.charts import DESIGN_PAGE
from ipm.methods.ickmr.comparisons import count_cells, observe
from ipm.methods.ickmr.information import METHODS, Unidentified
from ipm.methods.ickmr.model import Cells, Chances, LifeHistory
from ipm.methods.ickmr.population import Population, simulate_survey
from ipm.methods.method_results import Results, with_reading_log
from ipm.study.columns import MAX_AGE, YEAR, needed
from ipm.study.tables import SEX

PLAN = (
    needed(SEX),
    needed(YEAR),
    needed(Column("age", parsers.number(0, MAX_AGE, whole=True), "whole years")),
    needed(Column("lethal", parsers.answer, "1 if the animals are killed, 0 if biopsied")),
    needed(Column("n", parsers.number(0, 1e7), "animals sampled")),
    Column("plan", parsers.text, "the plan's name, if the table holds several", numeric=False),
    Column("scenario", parsers.text, "another heading for plan", numeric=False),
)
_MOST_EFFORT = 1000.0  # times that planned
_PRECISION = 1e-5  # of that factor
_MOST_YEARS = 60


class _Options(LifeHistory):
    years: list[Year] = Field(min_length=1, max_length=100)
    target_cv: float | None = Field(None, gt=0, lt=5)
    scale_from: Year | None = None
    adjust: bool = False
    drop_offspring: bool = False
    simulate: int = Field(0, ge=0, le=1000)
    population: Literal["model", "D0", "D1", "D2", "D3"] = "model"
    seed: Seed = 1

    @property
    def simulated(self) -> Population:
        return (
            Population.as_modelled(self)
            if self.population == "model"
            else Population.walrus(self.population)
        )


_DEFAULT = defaults_of(_Options)


@dataclass(frozen=True, eq=False)
class _Design:
    options: _Options
    plan: pd.DataFrame

    @cached_property
    def chances(self) -> Chances:
        return Chances(self.options, self.options.theta)

    def cells(self) -> Cells:
        options = self.options
        if not options.adjust:
            return count_cells(self.plan, options)
        survey = simulate_survey(
            options.simulated, self.plan, options, np.random.default_rng(options.seed)
        )
        return observe(
            survey.captures, survey.kin, options, adjust=True, drop_offspring=options.drop_offspring
        ).cells

    def errors(self, by_kind: Mapping[str, np.ndarray], method: str) -> pd.DataFrame:
        free = information.free_parameters(self.options, method)
        spread = information.covariance(by_kind, METHODS[method], free)
        return information.quantities(self.chances, spread, self.options.years)


@public
@with_reading_log
def design_ickmr(
    plans: TableLike | Sequence[TableLike],
    *,
    adults: float,
    reference_year: int,
    years: Sequence[int],
    trend: float = _DEFAULT.trend,
    adult_survival: float = _DEFAULT.adult_survival,
    juvenile_survival: float = _DEFAULT.juvenile_survival,
    pregnant_after_calf: float = _DEFAULT.pregnant_after_calf,
    pregnant_after_rest: float = _DEFAULT.pregnant_after_rest,
    missed_half_sibs: float = _DEFAULT.missed_half_sibs,
    adult_age: int = _DEFAULT.adult_age,
    settled_age: int = _DEFAULT.settled_age,
    longest_gap: int = _DEFAULT.longest_gap,
    first_cohort: int | None = None,
    variant: str = _DEFAULT.variant,
    known: Sequence[str] = _DEFAULT.known,
    target_cv: float | None = None,
    scale_from: int | None = None,
    adjust: bool = _DEFAULT.adjust,
    drop_offspring: bool = _DEFAULT.drop_offspring,
    simulate: int = _DEFAULT.simulate,
    population: str = _DEFAULT.population,
    seed: int = _DEFAULT.seed,
    progress: Progress | bool = False,
) -> Results:
    """The CV of the number of adult females that plans of biopsies and kills would give.

    Parameters
    ----------
    plans
        One table or several, of sex, year, age, lethal and n.
    adults
        The number of adult females to assume.
    reference_year
        The year of that number.
    years
        The years to report.
    trend
        The log growth rate. The defaults of the rates that follow are the Pacific walrus's.
    adult_survival
        The yearly survival of adults.
    juvenile_survival
        The yearly survival of the young, from age 1.
    pregnant_after_calf
        The chance of pregnancy in the year after a calf.
    pregnant_after_rest
        The chance of pregnancy after a year of rest.
    adult_age
        The age at the first calf.
    settled_age
        The age from which fecundity is average.
    missed_half_sibs
        The share of half-siblings that the genetics miss.
    longest_gap
        The most years between the births of compared half-siblings.
    first_cohort
        The earliest birth year that is compared.
    variant
        "exact", or "paper" for the authors' version of the formulas.
    known
        The names of the rates to take as given.
    adjust
        Whether to allow for animals that recur in many pairs.
    drop_offspring
        Whether to add the authors' second step to that, which is biased.
    target_cv
        Find the least effort that reaches this CV.
    scale_from
        Change the effort only from this year on.
    simulate
        Check the design on this many simulated surveys.
    population
        What they survey: "model", or the walruses "D0" to "D3".
    seed
        Of the random numbers. The same seed gives the same result.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`, with the table "design".

    Examples
    --------
    >>> found = ipm.design_ickmr("survey/plan.csv", adults=2e4, reference_year=2020, years=[2020])
    >>> list(found.tables["design"]["method"])
    ['ickmr', 'imr']
    """
    chosen = chosen_options(_Options, locals())
    sources = [plans] if isinstance(plans, str | os.PathLike | pd.DataFrame) else list(plans)
    named, warnings = _read_plans(sources)
    needed_calves = Chances(chosen, chosen.theta).calf_survival
    if needed_calves > 1:
        warnings.append(
            f"These rates cannot produce this trend: it needs {needed_calves:.0%} of calves to "
            "survive. Lower the trend, or raise survival or pregnancy."
        )
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, plan in named.items():
        try:
            tables = _evaluate(_Design(chosen, plan), name, warnings)
        except Unidentified as error:
            raise InputError(f'The plan "{name}" cannot identify the model: {error}') from None
        for title, table in tables.items():
            parts.setdefault(title, []).append(table.assign(plan=name) if len(named) > 1 else table)
    tables = {title: pd.concat(part, ignore_index=True) for title, part in parts.items()}
    findings = [
        _finding(name, plan, design, expected)
        for (name, plan), design, expected in zip(
            named.items(), parts["design"], parts["expected_pairs"], strict=True
        )
    ]
    if "simulated_bias" in tables and not tables["simulated_bias"]["accepted"].all():
        warnings.append(
            "In the simulations, a bias passes one standard error: see simulated_bias.csv."
        )
    return Results(
        "design ickmr",
        findings,
        tables,
        chosen,
        warnings,
        layout=DESIGN_PAGE,
        **NearbySettings.of(sources[0]).labels,
    )


def _read_plans(sources: Sequence[TableLike]) -> tuple[dict[str, pd.DataFrame], list[str]]:
    plans = {}
    warnings = []
    for at, source in enumerate(sources, start=1):
        table = read_loose_table(source, f"plan {at}", PLAN)
        own = f"plan {at}" if isinstance(source, pd.DataFrame) else Path(source).stem
        if np.ptp(table["year"]) > _MOST_YEARS:
            raise InputError(
                f'{table.attrs["source"]}, column "year": it spans over {_MOST_YEARS} '
                "years. Correct it."
            )
        if calves := table.loc[table["age"] == 0, "n"].sum():
            warnings.append(
                f"{table.attrs['source']}: {calves:,.0f} calves of the year are not compared."
            )
        samples = (
            table[["year", "age"]]
            .astype(int)
            .assign(female=table["sex"] == "f", lethal=table["lethal"] == 1, n=table["n"])
        )
        for name, plan in samples.groupby(
            table["plan"].fillna(table["scenario"]).fillna(own), sort=False
        ):
            plans[f"{name} ({at})" if name in plans else str(name)] = plan
    return plans, warnings


def _evaluate(design: _Design, name: str, warnings: list[str]) -> dict[str, pd.DataFrame]:
    options = design.options
    cells = design.cells()
    by_kind = information.information(cells, design.chances)
    errors = {}
    for method in METHODS:
        try:
            errors[method] = design.errors(by_kind, method)
        except Unidentified as error:
            if method == "ickmr":
                raise
            warnings.append(f'The plan "{name}" gives no estimate from recaptures alone: {error}')
            errors[method] = errors["ickmr"].assign(se=np.inf)
    table = pd.concat(errors, names=["method", "at"]).reset_index("method")
    abundance = table[table.index < len(options.years)]
    expected = information.expected_pairs(cells, design.chances)
    tables = {
        "design": abundance[["method"]].assign(
            year=options.years * 2, cv=abundance["se"] / abundance["value"]
        ),
        "expected_pairs": pd.DataFrame(expected.items(), columns=["kind", "expected"]),
        "standard_errors": table.dropna(subset="se"),
    }
    if options.target_cv:
        tables["effort"] = pd.DataFrame(
            [_least_effort(design, cells, method) for method in METHODS]
        )
    if options.simulate:
        from ipm.methods.ickmr.checks import check_by_simulation

        tables |= check_by_simulation(
            options.simulated,
            design.plan,
            options,
            options.years,
            replicates=options.simulate,
            adjust=options.adjust,
            drop_offspring=options.drop_offspring,
            seed=options.seed,
        )
    return tables


def _least_effort(design: _Design, cells: Cells, method: str) -> dict[str, object]:
    """The least factor on the samples from `scale_from` on that meets the target in every year."""
    options = design.options
    plan = design.plan
    scaled = plan["year"] >= (options.scale_from or 0)
    if not scaled.any():
        raise InputError(
            f"--scale-from: no sample is planned from {options.scale_from} on. Choose an "
            "earlier year."
        )

    def informed(factor: float) -> dict[str, np.ndarray]:
        resized = plan.assign(n=plan["n"] * np.where(scaled, factor, 1))
        return information.information(count_cells(resized, options), design.chances)

    # Comparisons are products of two counts, so the information is quadratic in the factor.
    none, once, twice = (informed(factor) for factor in (0, 1, 2))
    used = information.information(cells, design.chances)
    kept = {kind: np.trace(used[kind]) / max(np.trace(once[kind]), 1e-300) for kind in used}

    def worst_cv(x: float) -> float:
        weights = ((x - 1) * (x - 2) / 2, x * (2 - x), x * (x - 1) / 2)
        by_kind = {
            k: kept[k] * np.tensordot(weights, [none[k], once[k], twice[k]], 1) for k in used
        }
        try:
            errors = design.errors(by_kind, method)[: len(options.years)]
        except Unidentified:
            return np.inf
        return float((errors["se"] / errors["value"]).max())

    target = options.target_cv or 0
    factor = _least_factor(lambda factor: worst_cv(factor) <= target)
    samples = np.ceil(factor * plan["n"][scaled].sum())
    return {
        "method": method,
        "target_cv": target,
        "factor": factor,
        "samples": samples,
        "reachable": bool(factor < np.inf),
    }


def _least_factor(is_enough: Callable[[float], bool]) -> float:
    """By bisection. It is infinite if even the most effort is not enough."""
    low = 0.0
    high = _MOST_EFFORT
    if is_enough(low):
        return low
    if not is_enough(high):
        return np.inf
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        if is_enough(middle):
            high = middle
        else:
            low = middle
    return high


def _finding(name: str, plan: pd.DataFrame, design: pd.DataFrame, expected: pd.DataFrame) -> str:
    last = design[design["year"] == design["year"].max()].groupby("method")["cv"].first()
    mothers, siblings, recaptures = expected["expected"]
    return (
        f'The plan "{name}" takes {plan["n"].sum():,.0f} samples, and expects {mothers:,.0f} '
        f"mother-offspring pairs, {siblings:,.0f} half-sibling pairs and {recaptures:,.0f} "
        f"recaptures. The CV of adult females in {design['year'].max()} is {last['ickmr']:.3f} "
        f"with kin, and {last['imr']:.3f} with recaptures alone."
    )
