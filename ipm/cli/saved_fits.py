"""Commands that work from a saved fit."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import ipm
from ipm.cli import options as o
from ipm.cli.console import conclude_refits, progress_bars, resumable, say, show, warn

if TYPE_CHECKING:
    from ipm.inference.posterior import Fit

Years = Annotated[int | None, Option(help="Years past the last census (15).", show_default=False)]
Futures = Annotated[
    int | None, Option("--draws", help="Futures to simulate (one a posterior draw).")
]
_MOST_RECORDS = 6  # listed one by one in a comparison


def check(
    run: o.RunFolder,
    exact: Annotated[
        bool, Option("--exact", help="Refit without each unreliable LOO point.")
    ] = False,
    against: Annotated[
        list[Path] | None, Option(metavar="RUN", help="Compare by ELPD with this run. Repeatable.")
    ] = None,
    seed: o.Seed = 1,
    scheduler: o.Scheduler = None,
    cores: o.Cores = None,
    lengthen: o.Lengthen = True,
) -> None:
    """Predictive checks, prior influence, power-scaling and LOO."""
    from ipm.checks.checking import EXACT_LOO_FOLDER, WIDER_BOUNDS_FILE
    from ipm.report.findings import checklist

    opened = ipm.load_run(run)
    if exact:
        resumable(opened.folder / EXACT_LOO_FOLDER)
    with progress_bars():
        runner = ipm.Runner(scheduler=scheduler, cores=cores, lengthen=lengthen)
        checks = opened.check(exact=exact, against=against or (), seed=seed, runner=runner)
    show(checks.loo, "Leave-one-out cross-validation")
    if checks.loo_comparison is not None:
        show(checks.loo_comparison, "ELPD of each run, less that of the first")
    conflicts = checks.power_scaling[checks.power_scaling["finding"].str.contains("conflict")]
    show(conflicts[["component", "sensitivity", "finding"]], "Power-scaling of priors")
    say()
    for item in checklist(opened.fit, checks.tables):
        say(f"  {item.status:4}  {item.topic}: {item.text}")
    if (offer := opened.folder / WIDER_BOUNDS_FILE).exists():
        say(f"\nTo refit with wider bounds: ipm sensitivity STUDY --out DIR --variants {offer}")
    close(opened.fit, f"The tables are in {opened.folder}.")
    conclude_refits(list(checks.refits))


def forecast(
    run: o.RunFolder,
    scenarios: o.Scenarios = None,
    years: Years = None,
    draws: Futures = None,
    seed: o.Seed = 1,
) -> None:
    """Project the population under quota scenarios."""
    opened = ipm.load_run(run)
    table = opened.forecast(scenarios, years=years, draws=draws, seed=seed).table
    main = table["quantity"].isin(["population", "growth_percent"])
    last = table[main & (table["year"] == table["year"].max())]
    show(last.drop(columns="warning"), "At the end, with 95% intervals")
    close(opened.fit, f"The forecast is in {opened.folder / 'forecast.csv'}.")


def report(run: o.RunFolder) -> None:
    """Write report.html, with the run's forecasts and advice if it has them."""
    opened = ipm.load_run(run)
    close(opened.fit, f"The report is {opened.report().resolve()}")


def compare(
    old: Annotated[Path, Argument(help="The earlier run.")],
    new: Annotated[Path, Argument(help="The later run.")],
    out: Annotated[Path | None, Option(help="Folder for the full tables.")] = None,
    scenarios: o.Scenarios = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Show which data and settings changed between two runs, and how the results moved."""
    from ipm.files.output import new_folder
    from ipm.files.result_kinds import COMPARISON

    saving = (
        new_folder(out, COMPARISON, overwrite=overwrite, inputs=[old, new, scenarios])
        if out
        else nullcontext()
    )
    with saving as staging:
        changes = ipm.compare(old, new, scenarios)
        if staging:
            changes.write_into(staging)
    data = changes.data_changes
    many = data.groupby(["table", "change"])["detail"].transform("size") > _MOST_RECORDS
    counted = data[many].groupby(["table", "change", "year"], dropna=False).size()
    show(data[~many], "Data")
    show(counted.rename("records").reset_index(), "Data, by year")
    say("\nThe data are the same." if data.empty else "")
    show(changes.settings_changes, "Settings")
    if changes.settings_changes.empty:
        say("The settings are the same.")
    columns = ["quantity", "old_median", "new_median", "change", "overlap"]
    show(changes.estimate_changes[columns], "Estimates")
    advice = changes.advice_changes
    if len(advice):
        columns = ["run", "census", "quota", "quota_error", "critical_harvest_median"]
        show(
            advice[[*columns, "chance_of_decline", "basis"]],
            "The largest constant quota, as fitted",
        )
    warn(filter(None, changes.estimate_changes["warning"][:1]))


def export(run: o.RunFolder, out: o.Out, overwrite: o.Overwrite = False) -> None:
    """Write the draws as CSV files for R, and the Stan program to run with cmdstanpy alone."""
    from ipm.inference import exporting

    with progress_bars():
        exporting.export(run, out, overwrite=overwrite)
    warn(filter(None, [ipm.load_fit(run).verdict.warning]))
    say(f"The draws are in {out / 'draws.csv'}, and their log-likelihoods in log_lik.csv.")
    say(f"With cmdstanpy and CmdStan installed, run: python {out / 'sample.py'}")


def close(fit: "Fit", where: str) -> None:
    say(f"\n{where}")
    warn(filter(None, [fit.verdict.warning]))
