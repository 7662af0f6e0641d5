"""Fit a study, check it, advise on it and write its pages."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ipm.checks.checking import check, offer_wider_bounds
from ipm.core.cores import using_cores
from ipm.core.pool import current_pool
from ipm.core.progress import Progress
from ipm.core.sharing import shared_map
from ipm.files.arguments import public
from ipm.files.manifest import MANIFEST, read_manifest
from ipm.files.moving import dated_name
from ipm.files.output import adding_to, own_files, save_finished
from ipm.files.result_kinds import FIT, RUN
from ipm.inference.options import SamplerOptions, sampler_options
from ipm.inference.posterior import Fit, FitLike
from ipm.management.advice import advise
from ipm.management.plans import Plan, PlanLike, resolve_plan
from ipm.management.recommendation.recommending import RuleLike, recommendation_of, rule_to_apply
from ipm.management.recommendation.result import Recommendation
from ipm.management.recommendation.saved_rule import SavedRule
from ipm.management.reference import REFERENCE_FILE, reference_fit
from ipm.report.page import render, render_sheet
from ipm.runs.fitting import Request, fitting
from ipm.runs.run import Run, as_inputs
from ipm.study.loading import StudyLike, as_study


@public
def assess(
    study: StudyLike,
    folder: str | os.PathLike[str],
    scenarios: PlanLike = None,
    *,
    recommend: bool = True,
    rule: RuleLike = None,
    sampler: SamplerOptions | None = None,
    start_from: FitLike | None = None,
    overwrite: bool = False,
    cores: int | None = None,
    progress: Progress | bool = False,
) -> Run:
    """Fit, check, recommend a quota and write the pages, as the command `ipm assess` does.

    Parameters
    ----------
    study
        A `Study`, or its folder.
    folder
        Where the run is saved.
    scenarios, recommend, rule
        As for `advise`.
    sampler
        `SamplerOptions`, or None for the defaults.
    start_from
        An earlier fit, whose tuning cuts the default warm-up to 80.
    overwrite
        Whether to replace what ipm wrote there before.
    cores
        By default, all.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    A `Run`. If its fit has not converged, it recommends no quota.

    Examples
    --------
    >>> short = ipm.SamplerOptions(chains=2, warmup=50, draws=20)
    >>> ipm.assess("study", "assessed", sampler=short).tables["recommendation"]["status"][0]
    'withheld'
    """
    stated = sampler.model_dump(exclude_unset=True) if sampler else {}
    options = sampler_options(is_warm=start_from is not None, **stated)
    inputs = as_inputs(study, scenarios)
    request = Request(as_study(study), Path(folder), options, overwrite, inputs, start_from)
    with using_cores(cores):
        return assess_into(request, scenarios, recommend, rule)


def assess_into(
    request: Request,
    scenarios: PlanLike,
    recommend: bool,
    rule: RuleLike,
    once_saved: Callable[[Path], None] = lambda _: None,
) -> Run:
    """The fit is saved first, so that no later failure can cost it. `once_saved` is told where.

    An earlier run stays whole until the new one is, so the fit waits in a folder inside it.
    """
    folder = request.folder
    plan = resolve_plan(scenarios, request.study)
    saved = rule_to_apply(rule, recommend, request.study)
    with fitting(request, RUN) as (fit, staging, saving):
        current_pool().prepare(__name__)
        fit.write_into(staging)
        if read_manifest(folder):
            refuge = folder / dated_name("unfinished")
            save_finished(refuge, FIT, {path.name: path.read_bytes() for path in staging.iterdir()})
        else:
            refuge = folder
            saving.close()
            staging = saving.enter_context(adding_to(folder, RUN))
        once_saved(refuge)
        _write_results(fit, plan, recommend, saved, staging)
    if refuge != folder:
        _remove(refuge)
    return Run(folder, fit)


def _write_results(
    fit: Fit, plan: Plan, recommend: bool, saved: SavedRule | None, staging: Path
) -> None:
    reference = None
    if recommend and fit.converged:  # its chains use every core, so nothing else runs meanwhile
        reference = reference_fit(fit, saved.goal if saved else plan.advice)
        if reference is not fit:
            reference.save(staging / REFERENCE_FILE)

    def recommendation() -> Recommendation | None:
        if not recommend:
            return None
        found = recommendation_of(fit, plan.advice, saved, seed=1, reference=reference)
        return replace(found, reference=None)  # a worker need not send it back

    # The advice holds every future, so it comes first, and is worked out in this process.
    steps: list[Callable[[], Any]] = [
        lambda: advise(fit, plan, recommend=False),
        recommendation,
        lambda: check(fit),
    ]
    advice, found, checks = shared_map(lambda at: steps[at](), range(len(steps)), "Advice")
    advice = replace(advice, recommendation=found)
    advice.write_into(staging)
    checks.write_into(staging)
    offer_wider_bounds(fit, checks.prior_posterior, staging)
    tables = checks.tables | advice.tables
    del advice  # and with it the futures, before the figures need the memory
    render(fit, tables, staging)
    render_sheet(fit, tables, staging)


def _remove(refuge: Path) -> None:
    """Whatever the user has put there meanwhile stays."""
    with suppress(OSError):
        for name in [*own_files(refuge, FIT.patterns), MANIFEST]:
            (refuge / name).unlink()
        refuge.rmdir()
