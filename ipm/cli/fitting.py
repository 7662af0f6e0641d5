"""Commands that fit a study."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipm.cli import options as o
from ipm.cli.advising import say_recommendation
from ipm.cli.console import Interruption, command_line, exit_unless, progress_bars, say, show, warn

if TYPE_CHECKING:
    from ipm.inference.posterior import Fit
    from ipm.runs.fitting import Request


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
    from ipm.runs.fitting import fit_into

    with progress_bars():
        fitted = fit_into(_request(arguments))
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
    from ipm.runs.assessing import assess_into

    def once_saved(folder: Path) -> None:
        planned: list[object] = ["--scenarios", scenarios] if scenarios else []
        if rule:
            planned += ["--rule", rule]
        if not recommend:
            planned.append("--no-recommend")
        steps = [("check", folder), ("advise", folder, *planned), ("report", folder)]
        earlier = "" if folder == out else f"The earlier run in {out} is unchanged. "
        Interruption.note = f"{earlier}The fit is saved in {folder}. To finish, run: " + "; ".join(
            command_line(*step) for step in steps
        )
        Interruption.after_error = Interruption.note
        say("Checking, advising and writing the report...")

    with progress_bars():
        run = assess_into(_request(arguments), scenarios, recommend, rule, once_saved)
    Interruption.note = f"All results are saved in {out}."
    Interruption.after_error = ""
    tables = run.tables
    if tables["alarm"]["flagged"].any():
        warn([f"The alarm has sounded. {alarm_in_words(tables['alarm'])}"])
    say_recommendation(run.fit, tables, out)
    sheet, report = ((out / name).resolve() for name in ("advice.html", "report.html"))
    _conclude(run.fit, f"The advice is {sheet}\nThe report is {report}")


def _request(arguments: dict[str, Any]) -> "Request":
    from ipm.runs.fitting import Request
    from ipm.study.loading import load_study

    return Request(
        load_study(arguments["study"]),
        arguments["out"],
        o.given_sampler(arguments),
        arguments["overwrite"],
        inputs=[arguments["study"], arguments.get("scenarios")],
        start_from=arguments["start_from"],
        command=command_line(),
    )


def _conclude(fitted: "Fit", where: str) -> None:
    last = fitted.study.years[-1]
    names = ("population", "growth_percent", "birth_rate", "critical_harvest")
    rows = fitted.estimates.filter([f"{name}[{last}]" for name in names], axis=0)
    main = rows[["lower", "median", "upper"]].rename_axis("quantity").reset_index()
    show(main, f"{fitted.study.settings.name}, with 95% intervals")
    say(f"\n{where}\n\n{fitted.verdict}\n{fitted.lengthening}".rstrip())
    exit_unless(fitted.converged)
