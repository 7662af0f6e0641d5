"""Test and tune quota rules on a fitted study."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ipm.core.display import with_last
from ipm.core.errors import InputError
from ipm.core.progress import Progress, listening
from ipm.files.arguments import public
from ipm.files.config import Section
from ipm.files.output import locked, require_no_other_work
from ipm.files.result_kinds import METHODS
from ipm.inference.posterior import FitLike, as_fit
from ipm.management.loop.running import fit_with_year_effects, loop_design, refit_worlds, run_rules
from ipm.management.loop.trials import TrialsLike, resolve_trials
from ipm.management.loop.tuning import LAST_COLUMNS
from ipm.management.plans import saved_plan
from ipm.methods.evaluation.charts import page
from ipm.methods.evaluation.findings import failure, findings, glossary
from ipm.methods.method_results import Results
from ipm.refits.runner import Runner


class _Stated(Section):
    """The trials as the report lists them, which is without any function."""

    seed: int
    trials: dict[str, Any]


@public
def evaluate(
    fit: FitLike,
    folder: str | os.PathLike[str] | None = None,
    *,
    trials: TrialsLike = None,
    rules: Sequence[Any] | None = None,
    worlds: Sequence[Any] | None = None,
    refits: str | os.PathLike[str] | None = None,
    years: int | None = None,
    futures: int | None = None,
    seed: int = 1,
    runner: Runner | None = None,
    progress: Progress | bool = False,
) -> Results:
    """Test quota rules in a closed loop, and tune each to stay safe in every world.

    docs/closed-loop.md explains the rules, the worlds and the goal.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    folder
        Where finished work is kept, so that a second call resumes. By default, none is kept.
    trials
        A trials file, or what it would say as a dict.
    rules
        Names, dicts or functions of a `History`. They replace all other rules.
    worlds
        Names, dicts or `Scenario` objects. They replace all other worlds.
    refits
        A folder of `refit_variants`. Each refit in it becomes a world.
    years
        Years past the last census. By default, 30.
    futures
        The number of futures of each world. By default, 500.
    seed
        Of the random numbers. The same seed gives the same result.
    runner
        Where and how the fits run; see `Runner`.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`, whose main tables are "performance" and "tuned".

    Examples
    --------
    >>> found = ipm.evaluate("run", rules=["survey"], worlds=["die-off"], years=8, futures=40)
    >>> found.tables["tuned"]["setting"][0]
    'rate'
    """
    given = fit
    fit = as_fit(fit)
    runner = runner or Runner()
    study = fit.study
    if not study.settings.managed_countries:
        raise InputError(
            "The study has no hunt that is managed, so there is no quota to set. Add one to "
            "study.toml, and fit it again."
        )
    variants, warnings = refit_worlds(Path(refits), study) if refits else ({}, [])
    changes = {"rules": rules, "worlds": worlds, "years": years, "futures": futures}
    chosen = resolve_trials(trials, study, list(variants), changes, saved_plan(given, study).advice)
    keeping = tempfile.TemporaryDirectory() if folder is None else nullcontext(os.fspath(folder))
    with listening(runner.progress), keeping as work, locked(Path(work)):
        require_no_other_work(Path(work), METHODS["evaluate"])
        varying = fit_with_year_effects(fit, chosen, Path(work), runner)
        design = loop_design(fit, varying, chosen, variants, seed)
        tables = run_rules(study, design, chosen.rules, Path(work), runner)
    if varying is not fit and not varying.converged:
        warnings.append("The fit with year effects has not converged, so do not rely on the rules.")
    if not design.perceived.programmes:
        warnings.append(
            "The study has no series of counts that goes on, so the futures bring none, and no "
            "rule can see the stock change."
        )
    tables["tuned"] = tables["tuned"].assign(
        goal=f"at most a {100 * design.goal.risk:g}% chance that {failure(design)}"
    )
    tables |= glossary(design, chosen.rules, list(variants))
    warning = fit.verdict.warning
    stated = chosen.model_dump(exclude_defaults=True, exclude={"rules": {"__all__": {"function"}}})
    return Results(
        "evaluate",
        list(findings(tables, design, chosen.rules)),
        {
            name: with_last(table.assign(warning=warning, fit_id=fit.id), LAST_COLUMNS)
            for name, table in tables.items()
        },
        _Stated(seed=seed, trials=stated | {"years": chosen.years, "futures": chosen.futures}),
        list(filter(None, [warning, *warnings])),
        converged=fit.converged,
        layout=page(study.settings.name, design.goal.limit),
        **study.settings.model_dump(include={"simulated", "credit"}),
    )
