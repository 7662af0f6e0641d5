"""Design the loop, and evaluate each rule on the runner, doing only what is missing or outdated."""

import hashlib
import inspect
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd

from ipm.core.errors import InputError, SamplingError
from ipm.core.version import VERSION
from ipm.files.result_kinds import RULE
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.forecasting import evenly_picked
from ipm.management.goals import for_stock
from ipm.management.loop.performance import LoopDesign
from ipm.management.loop.trials import Trials
from ipm.management.loop.tuning import evaluate_rule
from ipm.management.reference import (
    has_year_effects,
    is_own_reference,
    reference_draws,
    reference_options,
    reference_study,
)
from ipm.management.rule_options import Rule
from ipm.management.rules.assessment import AssessmentModel
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import AS_FITTED
from ipm.model.dynamics import Dynamics
from ipm.refits.jobs import Job, Record, run_jobs
from ipm.refits.places import opened_place
from ipm.refits.runner import Runner, fingerprint, run_refits, saved_refit
from ipm.study.differences import data_changes
from ipm.study.study import Study

REFERENCE_FOLDER = "with-year-effects"


def refit_worlds(folder: Path, study: Study) -> tuple[dict[str, Dynamics], list[str]]:
    """The posterior of each variant in a folder of `ipm sensitivity`, and warnings."""
    worlds = {}
    warnings = []
    for refit in filter(None, map(saved_refit, sorted(folder.glob("[!.]*")))):
        fit = refit.load()
        has_same_countries = fit.study.settings.countries == study.settings.countries
        has_same_years = np.array_equal(fit.study.years, study.years)
        if not (has_same_countries and has_same_years) or len(data_changes(study, fit.study)):
            raise InputError(
                f"--refits: {refit.folder} was fitted to other data than this run. Run `ipm "
                "sensitivity` on this run's study, into a new folder."
            )
        if fingerprint(fit.study) != fingerprint(study):
            worlds[refit.name] = evenly_picked(dynamics_of(fit), len(dynamics_of(fit)))
            if not fit.converged:
                warnings.append(
                    f'The refit "{refit.name}" has not converged, so its world is doubtful.'
                )
    if not worlds:
        raise InputError(
            f"--refits: {folder} holds no refit of a variant. Name the folder that `ipm "
            "sensitivity` wrote."
        )
    return worlds, warnings


def fit_with_year_effects(fit: Fit, trials: Trials, folder: Path, runner: Runner) -> Fit:
    """The reference fit. The assessment rule needs it even where the worlds are laid on `fit`."""
    is_assessed = any(rule.kind == "assessment" for rule in trials.rules)
    if has_year_effects(fit.study) or (
        is_own_reference(fit.study, trials.goal) and not is_assessed
    ):
        return fit
    if runner.sampler is None:
        lengthen = runner.lengthen and fit.converged
        runner = replace(runner, sampler=reference_options(fit), lengthen=lengthen)
    refit = run_refits({REFERENCE_FOLDER: reference_study(fit.study)}, folder, runner)
    if refit[REFERENCE_FOLDER].status == "failed":
        raise SamplingError(
            "The fit with year effects, on which the rules are tried, failed. "
            f"{refit[REFERENCE_FOLDER].detail}"
        )
    return refit[REFERENCE_FOLDER].load()


def loop_design(
    fit: Fit, varying: Fit, trials: Trials, refits: Mapping[str, Dynamics], seed: int
) -> LoopDesign:
    """`varying` is the fit with year effects."""
    reference = fit if is_own_reference(fit.study, trials.goal) else varying
    draws = reference_draws(reference, trials.goal)
    own = dynamics_of(fit)
    is_assessed = any(rule.kind == "assessment" for rule in trials.rules)
    perceived = PerceivedStock(
        evenly_picked(draws, len(draws)),
        for_stock(trials.goal, draws),
        stated_model=AssessmentModel(dynamics_of(varying)) if is_assessed else None,
    )
    truths = dict(refits)
    if draws is not own and AS_FITTED.name in [world.name for world in trials.worlds]:
        truths[AS_FITTED.name] = evenly_picked(own, len(own))
    return LoopDesign(trials.model_copy(update={"rules": []}), perceived, truths, seed)


def run_rules(
    study: Study, design: LoopDesign, rules: list[Rule], folder: Path, runner: Runner
) -> dict[str, pd.DataFrame]:
    """Each rule's tables are kept in a folder of its own, and joined."""
    named = {f"rule-{_digest(rule.name.encode())[:8]}": rule for rule in rules}
    results = {}
    with _functions_by_value(rules), opened_place(runner.scheduler, runner.cores) as place:
        # The assessment rule takes longest, so it starts first.
        jobs = {
            name: Job(_fingerprint(study, design, rule), partial(_evaluate, design, rule))
            for name, rule in sorted(named.items(), key=lambda item: item[1].kind != "assessment")
        }
        with closing(run_jobs(jobs, folder, RULE, place, "Rules")) as finished:
            for job in finished:
                if isinstance(job.error, InputError):
                    raise job.error
                if job.error:
                    raise SamplingError(
                        f'The rule "{named[job.name].name}" could not be evaluated. {job.error}'
                    )
                results[job.name] = job.record["tables"]
    parts = defaultdict(list)
    for name in named:
        for title, columns in results[name].items():
            parts[title].append(pd.DataFrame(columns))
    return {title: pd.concat(part, ignore_index=True) for title, part in parts.items()}


def _evaluate(design: LoopDesign, rule: Rule) -> tuple[Record, dict[str, bytes]]:
    tables = {name: table.to_dict("list") for name, table in evaluate_rule(design, rule).items()}
    return {"tables": tables}, {}


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b" ".join(parts)).hexdigest()


def _fingerprint(study: Study, design: LoopDesign, rule: Rule) -> str:
    """Of the study, the draws, the settings, the rule's function and this package's own loop."""
    model = design.perceived.stated_model if rule.kind == "assessment" else None
    stated = (
        VERSION,
        design.trials,
        design.goal,
        design.seed,
        list(design.other_truths),
        rule.model_dump(exclude={"function"}),
    )
    truths = [design.perceived.posterior, *design.other_truths.values()]
    return _digest(
        fingerprint(study, stated).encode(),
        cloudpickle.dumps(rule.function),
        model.means.tobytes() if model else b"",
        *(draws["seals"].tobytes() for draws in truths),
        *(file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py"))),
    )


@contextmanager
def _functions_by_value(rules: list[Rule]) -> Iterator[None]:
    """Workers import nothing from the user's folder, so a rule's own module travels with it."""
    modules = {
        inspect.getmodule(rule.function) for rule in rules if inspect.isfunction(rule.function)
    }
    own = [
        m for m in modules if m and m.__name__ not in cloudpickle.list_registry_pickle_by_value()
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
