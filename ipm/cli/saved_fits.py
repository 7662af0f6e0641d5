"""Commands that work from a saved fit."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ipm.cli import options as o
from ipm.cli.console import conclude_refits, progress_bars, resumable, say, show, warn
from ipm.core.errors import InputError
from ipm.files.result_kinds import (
    ADVICE,
    CHECKS,
    COMPARISON,
    FORECAST,
    RECOMMENDATION,
    REPORT,
    SHEET,
)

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
    from ipm.checks import checking, loo
    from ipm.files.csv_files import write_tables
    from ipm.files.output import adding_to
    from ipm.inference.posterior import load_fit
    from ipm.refits.runner import Runner
    from ipm.report.findings import checklist

    with o.opened(run) as (fit, folder), adding_to(folder, CHECKS, whole=True) as staging:
        runs = {str(run): fit} | {str(other): load_fit(other) for other in against or ()}
        saved = {name: o.run_folder(Path(name)) / checking.EXACT_LOO_FOLDER for name in runs}
        loo.require_same_points(runs)
        refits = []
        if exact:
            resumable(saved[str(run)])
            with progress_bars():
                runner = Runner(fit.options, scheduler, cores, lengthen)
                refits = loo.refit_flagged(fit, saved[str(run)], runner)
        checks = checking.check(fit, seed=seed, refits=saved[str(run)])
        tables = checks.tables | (
            {"loo_comparison": loo.compare_loo(runs, saved)} if against else {}
        )
        write_tables(tables, staging)
        offer = checking.offer_wider_bounds(fit, checks.prior_posterior, staging)
        if any(not refit.reused for refit in refits):
            mark(
                folder,
                staging,
                ["report.html"],
                "it lacks the exact cross-validation. Run `ipm report`.",
            )
    show(checks.loo, "Leave-one-out cross-validation")
    if against:
        show(tables["loo_comparison"], "ELPD of each run, less that of the first")
    conflicts = checks.power_scaling[checks.power_scaling["finding"].str.contains("conflict")]
    show(conflicts[["component", "sensitivity", "finding"]], "Power-scaling of priors")
    say()
    for item in checklist(fit, tables):
        say(f"  {item.status:4}  {item.topic}: {item.text}")
    if offer:
        say(
            "\nTo refit with wider bounds: ipm sensitivity STUDY --out DIR --variants "
            f"{folder / offer}"
        )
    close(fit, f"The tables are in {folder}.")
    conclude_refits(refits)


def forecast(
    run: o.RunFolder,
    scenarios: o.Scenarios = None,
    years: Years = None,
    draws: Futures = None,
    seed: o.Seed = 1,
) -> None:
    """Project the population under quota scenarios."""
    from ipm.files.csv_files import write_tables
    from ipm.files.output import adding_to
    from ipm.management import forecasting

    with o.opened(run) as (fit, folder), adding_to(folder, FORECAST, inputs=[scenarios]) as staging:
        projected = forecasting.forecast(fit, scenarios, years=years, draws=draws, seed=seed)
        write_tables(projected.tables, staging)
        plan = projected.origin["plan_id"]
        reason = (
            "the run has been forecast under another plan since. Run `ipm advise`, then `ipm "
            "report`."
        )
        advice = ADVICE | RECOMMENDATION | SHEET
        mark(folder, staging, [*advice.patterns, "report.html"], reason, plan)
    table = projected.table.drop(columns="warning")
    main = table["quantity"].isin(["population", "growth_percent"])
    show(table[main & (table["year"] == table["year"].max())], "At the end, with 95% intervals")
    close(fit, f"The forecast is in {folder / 'forecast.csv'}.")


def mark(folder: Path, staging: Path, names: list[str], reason: str, unless: str = "") -> None:
    from ipm.report.provenance import mark_outdated

    if marked := mark_outdated(folder, staging, names, reason, unless):
        warn([f"{', '.join(marked)}: marked as outdated, because {reason}"])


def report(run: o.RunFolder) -> None:
    """Write report.html, with the run's forecasts and advice if it has them."""
    from ipm.checks import checking
    from ipm.files.output import adding_to
    from ipm.report.html import REPORT_FILE
    from ipm.report.page import render
    from ipm.report.provenance import current_tables

    with o.opened(run) as (fit, folder), adding_to(folder, REPORT, whole=True) as staging:
        checks = checking.check(fit, refits=folder / checking.EXACT_LOO_FOLDER)
        tables, outdated = current_tables(folder, fit.id)
        warn(outdated)
        try:
            render(fit, checks.tables | tables, staging, outdated)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            if not tables:
                raise
            raise InputError(
                f"{folder}: its forecast or advice tables have been changed or lost ({error}). "
                "Run `ipm advise` again."
            ) from None
    close(fit, f"The report is {(folder / REPORT_FILE).resolve()}")


def compare(
    old: Annotated[Path, Argument(help="The earlier run.")],
    new: Annotated[Path, Argument(help="The later run.")],
    out: Annotated[Path | None, Option(help="Folder for the full tables.")] = None,
    scenarios: o.Scenarios = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Show which data and settings changed between two runs, and how the results moved."""
    from ipm.files.csv_files import write_tables
    from ipm.files.output import new_folder
    from ipm.management import update

    saving = (
        new_folder(out, COMPARISON, overwrite=overwrite, inputs=[old, new, scenarios])
        if out
        else nullcontext()
    )
    with saving as staging:
        changes = update.compare(old, new, scenarios)
        if staging:
            write_tables(changes.tables, staging)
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
    if len(advice := changes.advice_changes):
        columns = ["run", "census", "quota", "quota_error", "critical_harvest_median"]
        show(
            advice[[*columns, "chance_of_decline", "basis"]],
            "The largest constant quota, as fitted",
        )
    warn(filter(None, changes.estimate_changes["warning"][:1]))


def export(run: o.RunFolder, out: o.Out, overwrite: o.Overwrite = False) -> None:
    """Write the Stan program, its data and a script, to run with cmdstanpy alone."""
    from ipm.inference import exporting

    with progress_bars():
        exporting.export(run, out, overwrite=overwrite)
    say(f"With cmdstanpy and CmdStan installed, run: python {out / 'sample.py'}")


def close(fit: "Fit", where: str) -> None:
    say(f"\n{where}")
    warn(filter(None, [fit.verdict.warning]))
