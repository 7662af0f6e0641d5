"""How far telemetry, marked seals, bycatch totals or genotyping would narrow a fitted study."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import logit

from ipm.core.errors import InputError
from ipm.core.progress import Progress, counted
from ipm.core.wording import capitalised
from ipm.files.arguments import public
from ipm.files.config import Section, Seed, chosen_options
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.goals import for_stock, goal_in_words
from ipm.management.plans import Plan, PlanLike, resolve_plan
from ipm.management.scenarios import Scenario
from ipm.management.solver import QuotaTrials
from ipm.methods.genotyping.futures import KinFutures
from ipm.methods.method_results import Results, with_reading_log
from ipm.methods.monitoring.charts import PAGE
from ipm.methods.reweighting import UNRELIABLE, Reweighted, pick_truths, plain_cv
from ipm.model.dynamics import Dynamics

_StandardErrors = Annotated[list[Annotated[float, Field(ge=0.001, le=0.3)]], Field(max_length=10)]


class _Options(Section):
    haulout_se: _StandardErrors
    pup_survival_se: _StandardErrors
    adult_survival_se: _StandardErrors
    bycatch_cv: list[Annotated[float, Field(ge=0.01, le=2)]] = Field(max_length=10)
    per_year: list[Annotated[int, Field(ge=0, le=10_000)]] = Field(max_length=10)
    years: int = Field(ge=1, le=30)
    datasets: int = Field(ge=5, le=2000)
    seed: Seed


@public
@with_reading_log
def design_monitoring(
    fit: FitLike,
    scenarios: PlanLike = None,
    *,
    haulout_se: Sequence[float] = (0.05, 0.02),
    pup_survival_se: Sequence[float] = (0.05,),
    adult_survival_se: Sequence[float] = (0.01,),
    bycatch_cv: Sequence[float] = (0.2,),
    per_year: Sequence[int] = (100,),
    years: int = 6,
    datasets: int = 100,
    seed: int = 1,
    progress: Progress | bool = False,
) -> Results:
    """Rank kinds of new data by how far they would narrow abundance and the solved quota.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    scenarios
        The plan whose horizon and goal the quota is solved for.
    haulout_se
        The standard errors to try for telemetry. An empty list leaves a kind of study out.
    pup_survival_se
        Those to try for the survival of marked pups.
    adult_survival_se
        Those to try for the survival of marked adult females.
    bycatch_cv
        The CVs to try for one year's total bycatch.
    per_year
        The numbers of seals to genotype a year, beside the bank.
    years
        Years of marking, and of genotyping.
    datasets
        To simulate for each study.
    seed
        Of the random numbers. The same seed gives the same result.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`, with the table "monitoring".

    Examples
    --------
    >>> ipm.design_monitoring("run", per_year=[], datasets=10).tables["monitoring"]["study"][0]
    'haul-out from telemetry'
    """
    chosen = chosen_options(_Options, locals())
    fit = as_fit(fit)
    settings = fit.study.settings
    plan = resolve_plan(scenarios, fit.study)
    dynamics = dynamics_of(fit)
    plan = plan.model_copy(update={"advice": for_stock(plan.advice, dynamics)})
    population = dynamics["seals"][:, -1].sum(axis=1)
    trials = QuotaTrials(
        dynamics, plan.years, chosen.seed, full_take=True, shares=plan.advice.shares
    )
    quotas = trials.largest_by_draw(plan.advice) if settings.managed_countries else None
    level = plan.advice.risk
    rows = []
    studies = list(_studies(fit, plan.scenarios[0], chosen))
    if not studies:
        raise InputError("options: no kind of study is left to judge. Give one a precision.")
    for name, precision, reweighted in studies:
        row: dict[str, object] = {"study": name, "precision": precision}
        row |= {"cv_without": plain_cv(population), "cv": np.median(reweighted.cv(population))}
        if quotas is not None:
            solved = np.quantile(reweighted.quantile(quotas, level), [0.1, 0.5, 0.9])
            row |= {
                "quota_cv_without": plain_cv(quotas),
                "quota_cv": np.median(reweighted.cv(quotas)),
                "quota_without": np.quantile(quotas, level),
                **dict(zip(["quota_q10", "quota", "quota_q90"], solved, strict=True)),
            }
        rows.append(row | reweighted.reliability)
    table = pd.DataFrame(rows).sort_values("cv", kind="stable", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    warnings = [fit.verdict.warning, UNRELIABLE if table["unreliable"].any() else ""]
    return Results(
        "design monitoring",
        list(_findings(table, int(fit.study.years[-1]), plan)),
        {"monitoring": table.assign(fit_id=fit.id)},
        chosen,
        list(filter(None, warnings)),
        converged=fit.converged,
        layout=PAGE,
        **settings.model_dump(include={"simulated", "credit"}),
    )


def _studies(
    fit: Fit, scenario: Scenario, chosen: _Options
) -> Iterator[tuple[str, str, Reweighted]]:
    dynamics = dynamics_of(fit)
    rng = np.random.default_rng(chosen.seed)
    life = dynamics.life
    truths = pick_truths(len(dynamics), chosen.datasets, rng)
    recent = slice(-chosen.years, None)

    def survival(classes: np.ndarray) -> np.ndarray:
        alive = dynamics["seals"][:, :-1][:, recent]
        later = dynamics["survivors"][:, recent]
        return later.sum(axis=1) @ classes / (alive.sum(axis=1) @ classes)

    shares = [
        ("haul-out from telemetry", dynamics["haulout_baseline"], chosen.haulout_se),
        ("survival of marked pups", survival(life.is_pup), chosen.pup_survival_se),
        (
            "survival of marked adult females",
            survival(life.is_adult & life.is_female),
            chosen.adult_survival_se,
        ),
    ]
    if "hauling_out" not in dynamics.index.parts:
        del shares[0]
    for name, values, errors in shares:
        values = np.clip(values, 1e-6, 1 - 1e-6)
        for se in errors:
            # One error on the logit scale for all data sets, so that an estimate's error does
            # not tell of its truth.
            sd = se / (values.mean() * (1 - values.mean()))
            yield name, f"standard error {se:g}", _measured(logit(values), sd, truths, rng)
    if "bycatch" not in dynamics.index.parts:
        share = dynamics.index.prior("bycatch_share").quantile(rng.random(len(dynamics)))
        dynamics = Dynamics(dynamics.index, dynamics.values | {"bycatch_share": share})
    for cv in chosen.bycatch_cv:
        caught = np.log(dynamics.bycatch[:, -1] + 1e-12)
        sd = np.sqrt(np.log1p(cv**2))
        yield "total bycatch in one year", f"CV {cv:g}", _measured(caught, sd, truths, rng)
    if chosen.per_year and fit.study.settings.hunts:
        futures = KinFutures(fit, scenario, chosen.years, None, chosen.seed)
        for size in counted(chosen.per_year, "Plans of genotyping"):
            precision = f"the bank, and {size} seals a year for {chosen.years} years"
            yield "genotyping", precision, futures.reweighted(truths, size, chosen.years, rng)[0]


def _measured(
    values: np.ndarray, sd: float, truths: np.ndarray, rng: np.random.Generator
) -> Reweighted:
    estimates = rng.normal(values[truths], sd)
    return Reweighted.of(-0.5 * ((estimates[:, None] - values) / sd) ** 2, truths)


def _findings(table: pd.DataFrame, last: int, plan: Plan) -> Iterator[str]:
    for row in table.to_dict("records"):
        text = (
            f"{capitalised(row['study'])} ({row['precision']}) would take the CV of the number of "
            f"seals in {last} from {row['cv_without']:.3f} to {row['cv']:.3f}."
        )
        if "quota" in row:
            text += (
                f" The solved quota, now {row['quota_without']:,.0f}, would most likely become "
                f"{row['quota']:,.0f}, and in four cases of five {row['quota_q10']:,.0f} to "
                f"{row['quota_q90']:,.0f}."
            )
        yield text
    if "quota" in table:
        yield (
            "The quota is fully taken, and its goal is "
            f"{goal_in_words(plan.advice, last, plan.years)}."
        )
