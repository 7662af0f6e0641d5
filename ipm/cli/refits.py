"""Commands that run many fits."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

import ipm
from ipm.cli import options as o
from ipm.cli.console import conclude_refits, exit_unless, progress_bars, resumable, say, show, warn
from ipm.core.errors import InputError

if TYPE_CHECKING:
    from ipm.files.result_kinds import Kind
    from ipm.refits.runner import Runner
    from ipm.sensitivity.comparison import Comparison

_UNSHOWN = ["warning", "recommended_reason"]
Base = Annotated[
    Path | None, Option(metavar="RUN", help="A fit of the study. Without it, one is made.")
]
Goal = Annotated[
    Path | None, Option(help="TOML file with the goal of the advice. By default, the base run's.")
]


def sensitivity(
    context: Context,
    study: o.StudyFolder,
    out: o.Out,
    base: Base = None,
    only: Annotated[
        list[str] | None, Option(metavar="NAME ...", help="Add just these variants to the folder.")
    ] = None,
    variants: Annotated[Path | None, Option(help="TOML file of your own variants.")] = None,
    scheduler: o.Scheduler = None,
    lengthen: o.Lengthen = True,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: o.Warmup = None,
    draws: o.Draws = None,
    seed: o.SamplerSeed = None,
    target_accept: o.TargetAccept = None,
    max_depth: o.MaxDepth = None,
    cores: o.Cores = None,
    scenarios: Goal = None,
    recommend: o.Recommend = True,
) -> None:
    """Refit under the usual variants, or your own, and compare."""
    from ipm.files.result_kinds import SENSITIVITY
    from ipm.sensitivity.comparison import refit_variants

    if context.args and not only:
        raise InputError(f'"{context.args[0]}" is not expected here. Name variants after --only.')
    chosen = [*(only or ()), *context.args]
    compared = _compare(locals(), SENSITIVITY, refit_variants, variants=variants, only=chosen)
    if "advice_effect" in compared.tables:
        columns = ["variant", "recommended_quota", "recommended_status", "quota", "quota_change"]
        effect = compared.tables["advice_effect"]
        shown = effect.filter([*columns, "critical_harvest_median", "chance_of_decline"])
        show(shown, "The recommended quota, and the largest constant one as fitted")
    _conclude(compared, out)


def retrospective(
    study: o.StudyFolder,
    out: o.Out,
    peels: Annotated[int, Option(help="Remove up to this many years.")] = 5,
    base: Base = None,
    scheduler: o.Scheduler = None,
    lengthen: o.Lengthen = True,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: o.Warmup = None,
    draws: o.Draws = None,
    seed: o.SamplerSeed = None,
    target_accept: o.TargetAccept = None,
    max_depth: o.MaxDepth = None,
    cores: o.Cores = None,
    scenarios: Goal = None,
    recommend: o.Recommend = True,
) -> None:
    """Refit without the last years: Mohn's rho and the skill of its hindcasts."""
    from ipm.files.result_kinds import RETROSPECTIVE
    from ipm.sensitivity import retrospective as peeling

    compared = _compare(locals(), RETROSPECTIVE, peeling.retrospective, peels=peels)
    for name, title in (
        ("mohns_rho", f"Mohn's rho. {peeling.RHO_IN_WORDS}"),
        (
            "peeled_quotas",
            "The largest constant quota and the recommended one, as in earlier years",
        ),
        ("hindcast_skill", "Hindcasts of the counts"),
    ):
        if name in compared.tables:
            show(compared.tables[name].drop(columns=_UNSHOWN, errors="ignore"), title)
    _conclude(compared, out)


def calibrate(
    out: o.Out,
    studies: Annotated[int, Option(help="Studies to simulate and fit.")] = 40,
    like: o.Like = None,
    scheduler: o.Scheduler = None,
    lengthen: o.Lengthen = True,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: o.Warmup = None,
    draws: o.Draws = None,
    seed: o.SamplerSeed = None,
    target_accept: o.TargetAccept = None,
    max_depth: o.MaxDepth = None,
    cores: o.Cores = None,
) -> None:
    """Simulate and fit many studies, to see whether intervals cover the truth."""
    arguments = dict(locals())
    from ipm.runs.refitting import calibrate_into

    plan = ipm.load_study(like) if like else None
    warn(plan.warnings if plan else ())
    first = o.given_sampler(arguments).seed
    runner = _runner(arguments)
    work = partial(ipm.calibrate, out, like=plan, studies=studies, seed=first, runner=runner)
    resumable(out)
    with progress_bars():
        found = calibrate_into(out, work, [like])
    show(found.coverage, "Studies whose interval covers the truth (simulated data)")
    show(found.false_alarms, "Predictive checks that flag a sound study")
    say(f"\nThe results are in {out}.")
    conclude_refits(found.refits)


def _runner(arguments: dict[str, Any]) -> "Runner":
    from ipm.refits.runner import Runner

    where = {name: arguments[name] for name in ("scheduler", "cores", "lengthen")}
    return Runner(o.given_sampler(arguments), **where)


def _compare(
    arguments: dict[str, Any], kind: "Kind", run: Callable[..., "Comparison"], **own: Any
) -> "Comparison":
    from ipm.runs.refitting import compare_into

    study = ipm.load_study(arguments["study"])
    out = arguments["out"]
    warn(study.warnings)
    own |= {name: arguments[name] for name in ("base", "scenarios", "recommend")}
    work = partial(run, study, out, runner=_runner(arguments), **own)
    resumable(out)
    with progress_bars():
        return compare_into(out, kind, work, [arguments["study"], arguments["base"]])


def _conclude(compared: "Comparison", out: Path) -> None:
    if compared.base:
        say(f"\nThe report is {(out / 'report.html').resolve()}")
        if not compared.base.converged:
            warn([f"Base fit: {compared.base.verdict.warning}"])
    if "reference_fits" in compared.tables:
        unsound = compared.tables["reference_fits"].query("status != 'converged'")
        warn(
            f"{row['name']}: its fit with year effects is {row['status']}, so it recommends no "
            f"quota. {row['detail']}"
            for row in unsound.to_dict("records")
        )
    conclude_refits(compared.refits)
    exit_unless(compared.base is not None and compared.base.converged)
