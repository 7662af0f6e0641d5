"""How far genotyping would narrow a fitted study's abundance and critical harvest."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ipm.core.errors import InputError, suggest
from ipm.core.progress import Progress, counted
from ipm.files.arguments import public
from ipm.files.config import Section, Seed, chosen_options, defaults_of
from ipm.inference.posterior import FitLike, as_fit
from ipm.management.plans import PlanLike, resolve_plan
from ipm.methods.genotyping.charts import PAGE
from ipm.methods.genotyping.futures import KinFutures
from ipm.methods.method_results import Results, with_reading_log
from ipm.methods.reweighting import UNRELIABLE, pick_truths, plain_cv


class _Options(Section):
    per_year: list[Annotated[int, Field(ge=0, le=10_000)]] = Field(
        [0, 50, 100, 200], min_length=1, max_length=20
    )
    years: list[Annotated[int, Field(ge=1, le=30)]] = Field([3, 6, 10], min_length=1, max_length=10)
    scenario: str | None = None
    half_siblings_called: float | None = Field(None, ge=0, le=1)
    datasets: int = Field(100, ge=5, le=2000)
    seed: Seed = 1


_DEFAULT = defaults_of(_Options)


@public
@with_reading_log
def design_genotyping(
    fit: FitLike,
    scenarios: PlanLike = None,
    *,
    per_year: Sequence[int] = _DEFAULT.per_year,
    years: Sequence[int] = _DEFAULT.years,
    scenario: str | None = None,
    half_siblings_called: float | None = None,
    datasets: int = _DEFAULT.datasets,
    seed: int = _DEFAULT.seed,
    progress: Progress | bool = False,
) -> Results:
    """How far genotyping the bank and new seals would narrow a fit's abundance and critical
    harvest.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    scenarios
        As for `forecast`.
    scenario
        The name of the one to follow. By default, the first.
    per_year
        The numbers of new seals a year to try.
    years
        The numbers of years to try.
    half_siblings_called
        The share of half-siblings that the genetics would find.
    datasets
        To simulate for each plan.
    seed
        Of the random numbers. The same seed gives the same result.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`, with the table "design".

    Examples
    --------
    >>> found = ipm.design_genotyping("run", per_year=[20], years=[3], datasets=10)
    >>> found.tables["design"]["year"].unique().tolist()
    [2025, 2027]
    """
    chosen = chosen_options(_Options, locals())
    fit = as_fit(fit)
    study = fit.study
    if not study.settings.hunts:
        raise InputError(
            "The study has no hunt to take new samples from. Use `ipm design mother-offspring`."
        )
    known = {s.name: s for s in resolve_plan(scenarios, study, max(chosen.years)).scenarios}
    name = chosen.scenario or next(iter(known))
    if name not in known:
        raise InputError(f'--scenario: "{name}" is not a scenario. {suggest(name, known)}')
    futures = KinFutures(
        fit, known[name], max(chosen.years), chosen.half_siblings_called, chosen.seed
    )
    rng = np.random.default_rng(chosen.seed)
    truths = pick_truths(len(futures.population), chosen.datasets, rng)
    rows = [
        row
        for n_years in counted(sorted(set(chosen.years)), "Lengths of sampling")
        for per_year in sorted(set(chosen.per_year))
        for row in _precision(futures, truths, per_year, n_years, rng)
    ]
    design = pd.DataFrame(rows)
    last = int(study.years[-1])
    most = design[
        (design["per_year"] == max(chosen.per_year)) & (design["years"] == max(chosen.years))
    ]
    findings = [
        f"The bank holds {futures.bank_size:,} seals. With {max(chosen.per_year)} more a year for "
        f'{max(chosen.years)} years, under the scenario "{name}", expect '
        f"{most['pairs'].iloc[0]:,.0f} kin pairs.",
        *(
            f"The CV of {row['quantity'].replace('_', ' ')} in {row['year']} would go from "
            f"{row['cv_without']:.3f} to {row['cv']:.3f}."
            for row in most.to_dict("records")
        ),
    ]
    warnings = list(filter(None, [fit.verdict.warning]))
    if design["unreliable"].any():
        warnings.append(UNRELIABLE)
    if (design["new_samples"] < 0.95 * design["per_year"] * design["years"]).any():
        warnings.append(
            f"From {last} on, the hunts land too few seals for some plans: see new_samples."
        )
    labels = study.settings.model_dump(include={"simulated", "credit"})
    return Results(
        "design genotyping",
        findings,
        {"design": design.assign(fit_id=fit.id)},
        chosen,
        warnings,
        converged=fit.converged,
        layout=PAGE,
        **labels,
    )


def _precision(
    futures: KinFutures, truths: np.ndarray, per_year: int, n_years: int, rng: np.random.Generator
) -> Iterator[dict]:
    reweighted, means = futures.reweighted(truths, per_year, n_years, rng)
    for quantity in ("population", "critical_harvest"):
        for t in sorted({0, n_years - 1}):
            values = getattr(futures, quantity)[:, t]
            cv = reweighted.cv(values)
            yield {
                "per_year": per_year,
                "years": n_years,
                "quantity": quantity,
                "year": int(futures.years[t - futures.landed.shape[1]]),
                "cv_without": plain_cv(values),
                "cv": np.median(cv),
                "cv_q10": np.quantile(cv, 0.1),
                "cv_q90": np.quantile(cv, 0.9),
                **means,
                **reweighted.reliability,
            }
