"""Commands that fit a study."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipm.cli import options as o
from ipm.cli.console import command_line, exit_unless, progress_bars, say, show, warn

if TYPE_CHECKING:
    from ipm.inference.posterior import Fit
    from ipm.study.study import Study


def fit(
    study: o.StudyFolder,
    out: o.Out,
    overwrite: o.Overwrite = False,
    start_from: o.StartFrom = None,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: o.Warmup = None,
    draws: o.Draws = None,
    seed: o.SamplerSeed = None,
    target_accept: o.TargetAccept = None,
    max_depth: o.MaxDepth = None,
    cores: o.Cores = None,
) -> None:
    """Fit a study: the posterior, the estimates and a verdict on convergence."""
    arguments = dict(locals())
    from ipm.study.study import load_study

    _conclude(_fit_and_save(load_study(study), arguments), f"The results are in {out}.")


def assess(
    study: o.StudyFolder,
    out: o.Out,
    scenarios: o.Scenarios = None,
    overwrite: o.Overwrite = False,
    start_from: o.StartFrom = None,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: o.Warmup = None,
    draws: o.Draws = None,
    seed: o.SamplerSeed = None,
    target_accept: o.TargetAccept = None,
    max_depth: o.MaxDepth = None,
    cores: o.Cores = None,
) -> None:
    """Fit, check, forecast, advise and write the report."""
    arguments = dict(locals())
    from ipm.checks.alarm import alarm_in_words
    from ipm.checks.checking import check, offer_wider_bounds
    from ipm.files.output import adding_to, locked, write_tables
    from ipm.management.advice import advise
    from ipm.management.scenarios import resolve_plan
    from ipm.report.html import REPORT_FILE
    from ipm.report.page import render
    from ipm.study.study import load_study

    loaded = load_study(study)
    plan = resolve_plan(scenarios, loaded)
    with locked(out):
        # Saved first, so that nothing after it can cost the fit.
        fitted = _fit_and_save(loaded, arguments)
        with adding_to(out) as staging:
            say("Checking, forecasting and writing the report...")
            checks = check(fitted)
            tables = checks.tables | advise(fitted, plan).tables
            write_tables(tables, staging)
            offer_wider_bounds(fitted, checks, staging)
            render(fitted, tables, staging)
    if checks.alarm is not None and checks.alarm["flagged"].any():
        warn([f"The alarm has sounded. {alarm_in_words(checks.alarm)}"])
    _conclude(fitted, f"The report is {(out / REPORT_FILE).resolve()}")


def _fit_and_save(study: "Study", arguments: dict[str, Any]) -> "Fit":
    from ipm.files.output import new_folder
    from ipm.inference.fitting import sample_posterior
    from ipm.inference.posterior import load_fit

    options, out = o.given_sampler(arguments), Path(arguments["out"])
    o.refuse_run_or_study(out, ("study.toml",))
    earlier = load_fit(arguments["start_from"]) if arguments["start_from"] else None
    warn(study.warnings)
    with new_folder(out, overwrite=arguments["overwrite"]) as staging:
        with progress_bars() as progress:
            fitted = sample_posterior(
                study, options, options.leaves_length_open, arguments["cores"], progress, earlier
            )
        fitted.tree.attrs["command"] = command_line()
        fitted.write_into(staging)
    return fitted


def _conclude(fitted: "Fit", where: str) -> None:
    last = fitted.study.years[-1]
    names = ("population", "growth_percent", "birth_rate", "critical_harvest")
    rows = fitted.estimates.filter([f"{name}[{last}]" for name in names], axis=0)
    main = rows[["lower", "median", "upper"]].rename_axis("quantity").reset_index()
    show(main, f"{fitted.study.settings.name}, with 95% intervals")
    say(f"\n{where}\n\n{fitted.verdict}\n{fitted.lengthening}".rstrip())
    exit_unless(fitted.converged)
