"""The command that tests quota rules in a closed loop."""

from pathlib import Path
from typing import Annotated

from typer import Option

import ipm
from ipm.cli import options as o
from ipm.cli.console import progress_bars, resumable, say, show, warn
from ipm.cli.methods import number, say_findings


def evaluate(
    run: o.RunFolder,
    out: o.Out,
    trials: Annotated[Path | None, Option(help="TOML file of rules, worlds and the goal.")] = None,
    refits: Annotated[
        Path | None, Option(metavar="DIR", help="Add each refit of `ipm sensitivity` as a world.")
    ] = None,
    years: Annotated[int | None, number("Years past the last census (30).")] = None,
    futures: Annotated[int | None, number("Futures of each world (500).")] = None,
    seed: o.Seed = 1,
    scheduler: o.Scheduler = None,
    cores: o.Cores = None,
) -> None:
    """Test quota rules in a closed loop, and tune each to stay safe when the model is wrong."""
    resumable(out)
    with progress_bars():
        results = ipm.load_run(run).evaluate(
            out,
            trials=trials,
            refits=refits,
            years=years,
            futures=futures,
            seed=seed,
            runner=ipm.Runner(scheduler=scheduler, cores=cores),
        )
    columns = [
        "rule",
        "setting",
        "value",
        "worst_world",
        "risk",
        "mean_landed",
        "next_quota",
        "next_quota_error",
    ]
    show(results.tables["tuned"][columns], "The tuned rules")
    say_findings(results)
    say(f"\nThe report is {(out / 'report.html').resolve()}")
    warn(results.warnings)
