"""The command that tests quota rules in a closed loop."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import ipm
from ipm.cli import options as o
from ipm.cli.console import progress_bars, resumable, say, show, warn
from ipm.cli.methods import number
from ipm.files.result_kinds import METHODS, TUNED

if TYPE_CHECKING:
    import pandas as pd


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
    from ipm.files.output import adding_to, require_no_other_work, require_replaceable

    folder, kind = o.run_folder(run), METHODS["evaluate"]
    require_replaceable(folder, TUNED)
    require_no_other_work(out, kind)
    with adding_to(out, kind, whole=True, inputs=[run, trials, refits]) as staging:
        resumable(out)
        with progress_bars():
            runner = ipm.Runner(scheduler=scheduler, cores=cores)
            results = ipm.evaluate(
                run,
                out,
                trials=trials,
                refits=refits,
                years=years,
                futures=futures,
                seed=seed,
                runner=runner,
            )
        results.write_into(staging)
    _add_to_run(run, results.tables["tuned"])
    columns = ["rule", "setting", "value", "worst_world", "risk", "mean_landed", "next_quota"]
    columns.append("next_quota_error")
    show(results.tables["tuned"][columns], "The tuned rules")
    say("\n" + "These data are simulated.\n" * results.simulated + "\n".join(results.findings))
    say(f"\nThe report is {(out / 'report.html').resolve()}")
    warn(results.warnings)


def _add_to_run(run: Path, tuned: "pd.DataFrame") -> None:
    from ipm.cli.saved_fits import mark
    from ipm.files.csv_files import write_tables
    from ipm.files.output import adding_to

    with o.opened(run) as (fit, folder), adding_to(folder, TUNED) as staging:
        if fit.id != tuned["fit_id"][0]:
            warn([f"{folder} has been fitted again meanwhile, so its tables are left as they are."])
            return
        write_tables({"tuned": tuned}, staging)
        if (folder / "harvest_limits.csv").exists():
            reason = "it lacks the newly tuned quotas. Run `ipm report`."
            mark(folder, staging, ["report.html"], reason)
