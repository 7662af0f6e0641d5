"""Commands that fit a study."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipm.cli import options as o
from ipm.cli.advising import rule_to_apply, say_recommendation, write_advice
from ipm.cli.console import Interruption, command_line, exit_unless, progress_bars, say, show, warn

if TYPE_CHECKING:
    from ipm.files.result_kinds import Kind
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
    from ipm.files.result_kinds import FIT
    from ipm.study.loading import load_study

    with _fitting(load_study(study), arguments, FIT) as (fitted, save):
        save()
    _conclude(fitted, f"The results are in {out}.")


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
    recommend: o.Recommend = True,
    rule: o.SavedRule = None,
) -> None:
    """Fit, check, forecast, recommend a quota and write the report."""
    arguments = dict(locals())
    from ipm.checks.alarm import alarm_in_words
    from ipm.checks.checking import check, offer_wider_bounds
    from ipm.core.forking import forked_map
    from ipm.files.csv_files import write_tables
    from ipm.files.output import adding_to, locked
    from ipm.files.result_kinds import RUN
    from ipm.management.advice import advise
    from ipm.management.plans import resolve_plan
    from ipm.management.recommendation.recommending import recommendation_of
    from ipm.study.loading import load_study

    loaded = load_study(study)
    plan, saved = resolve_plan(scenarios, loaded), rule_to_apply(rule, recommend, loaded)
    with locked(out), _fitting(loaded, arguments, RUN) as (fitted, save):

        def save_first() -> None:
            """So that no failure of the later steps can cost the fit."""
            save()
            planned: list[object] = ["--scenarios", scenarios] if scenarios else []
            planned += ["--rule", rule] if rule else [] if recommend else ["--no-recommend"]
            steps = [("check", out), ("advise", out, *planned), ("report", out)]
            Interruption.note += " To finish, run: " + "; ".join(command_line(*s) for s in steps)
            say("Checking, advising and writing the report...")
            import_module("ipm.report.page")  # Matplotlib is slow to load

        # The recommendation takes longest, so it begins first.
        work: list[Callable[[], Any]] = [
            lambda: recommendation_of(fitted, plan.advice, saved, seed=1) if recommend else None,
            lambda: advise(fitted, plan, recommend=False),
            lambda: check(fitted).tables,
        ]
        found, advice, checks = forked_map(
            lambda step: step(), work, "Checks and advice", save_first
        )
        from ipm.report.html import REPORT_FILE
        from ipm.report.page import render, render_sheet
        from ipm.report.sheet import SHEET_FILE

        advice = replace(advice, recommendation=found)
        tables = checks | advice.tables
        with adding_to(out, RUN) as staging:
            offer_wider_bounds(fitted, tables["prior_posterior"], staging)
            write_tables(checks, staging)
            write_advice(advice, staging)
            render_sheet(fitted, tables, staging)
            render(fitted, tables, staging)
        Interruption.note = f"All results are saved in {out}."
    if tables["alarm"]["flagged"].any():
        warn([f"The alarm has sounded. {alarm_in_words(tables['alarm'])}"])
    say_recommendation(fitted, tables, out)
    _conclude(
        fitted,
        f"The advice is {(out / SHEET_FILE).resolve()}\nThe report is "
        f"{(out / REPORT_FILE).resolve()}",
    )


@contextmanager
def _fitting(
    study: "Study", arguments: dict[str, Any], kind: "Kind"
) -> Iterator[tuple["Fit", Callable[[], None]]]:
    """The fit, and the call that saves it."""
    from ipm.files.output import new_folder
    from ipm.inference.fitting import sample_posterior
    from ipm.inference.posterior import load_fit

    options, out = o.given_sampler(arguments), Path(arguments["out"])
    inputs = [arguments.get(name) for name in ("study", "start_from", "scenarios", "rule")]
    earlier = load_fit(arguments["start_from"]) if arguments["start_from"] else None
    warn(study.warnings)
    with ExitStack() as writing:
        staging = writing.enter_context(
            new_folder(out, kind, overwrite=arguments["overwrite"], inputs=inputs)
        )
        with progress_bars():
            fitted = sample_posterior(
                study, options, options.leaves_length_open, arguments["cores"], earlier
            )
        fitted.tree.attrs["command"] = command_line()

        def save() -> None:
            fitted.write_into(staging)
            writing.close()
            Interruption.note = f"The fit is saved in {out}."
            for design in ("genotyping", "monitoring"):
                _mark_design(out / design)

        _ = fitted.verdict  # worked out once, before any process is forked
        yield fitted, save


def _mark_design(folder: Path) -> None:
    """`ipm design` keeps its page inside the run that has just been replaced."""
    from ipm.files.output import adding_to, own_files
    from ipm.files.result_kinds import METHODS, Kind
    from ipm.report.provenance import mark_outdated

    if own_files(folder, ["report.html"]):
        pages = Kind(METHODS[f"design {folder.name}"].name, ("report.html", "figures/outdated.txt"))
        with adding_to(folder, pages) as staging:
            mark_outdated(
                folder,
                staging,
                ["report.html"],
                f"it is of an earlier fit. Run `ipm design {folder.name}` again.",
            )


def _conclude(fitted: "Fit", where: str) -> None:
    last = fitted.study.years[-1]
    names = ("population", "growth_percent", "birth_rate", "critical_harvest")
    rows = fitted.estimates.filter([f"{name}[{last}]" for name in names], axis=0)
    main = rows[["lower", "median", "upper"]].rename_axis("quantity").reset_index()
    show(main, f"{fitted.study.settings.name}, with 95% intervals")
    say(f"\n{where}\n\n{fitted.verdict}\n{fitted.lengthening}".rstrip())
    exit_unless(fitted.converged)
