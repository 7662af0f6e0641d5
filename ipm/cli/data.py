"""Commands that make and check studies."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import ipm
from ipm.cli import options as o
from ipm.cli.console import say, show, warn
from ipm.cli.methods import run_method
from ipm.core.errors import InputError, suggest

app = Typer(help="Make, import and check studies.", no_args_is_help=True)
Archive = Annotated[
    Path | None,
    Option("--from", metavar="DIR", help="The archive's data folder. Without it, download."),
]


@app.command()
def example(
    study: o.NewStudy,
    kind: Annotated[str, Option(help="population, kin, ckmr, ickmr or photo-id.")] = "population",
    overwrite: o.Overwrite = False,
) -> None:
    """Write a simulated example, with its true values."""
    from ipm.cli.examples import EXAMPLES
    from ipm.files.output import new_folder
    from ipm.study.tables import SIMULATED_STUDY

    if kind not in EXAMPLES:
        raise InputError(f'--kind: "{kind}" is not an example. {suggest(kind, EXAMPLES)}')
    with new_folder(study, SIMULATED_STUDY, overwrite=overwrite) as staging:
        EXAMPLES[kind](staging)
    say(f"The simulated example is in {study}.")


@app.command()
def init(
    study: o.NewStudy,
    workbook: Annotated[bool, Option("--workbook", help="One Excel file, not CSV files.")] = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a commented template for a new study."""
    from ipm.files.output import new_folder
    from ipm.study.tables import STUDY_TEMPLATE
    from ipm.study.template import write_template

    with new_folder(study, STUDY_TEMPLATE, overwrite=overwrite) as staging:
        write_template(staging, workbook=workbook)
    say(f"Fill in the tables and study.toml in {study}, then run `ipm data check`.")


@app.command("import-baltic")
def import_baltic(
    study: o.NewStudy,
    archive: Archive = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Make a study of the Bothnian Bay ringed seal data of Ersalman et al. (2025)."""
    from ipm.files.output import new_folder
    from ipm.study import baltic
    from ipm.study.tables import STUDY

    with new_folder(study, STUDY, overwrite=overwrite, inputs=[archive]) as staging:
        imported = baltic.import_baltic(archive)
        imported.write_into(staging)
    say(f"{study} holds {len(imported.tables['samples']):,} seals. {imported.settings.credit}")


@app.command("import-bearded")
def import_bearded(
    study: o.NewStudy, archive: Archive = None, overwrite: o.Overwrite = False
) -> None:
    """Make a close-kin study of the Alaskan bearded seal data of Conn (2023)."""
    from ipm.files.output import new_folder
    from ipm.methods.ckmr import bearded
    from ipm.study.tables import STUDY

    with new_folder(study, STUDY, overwrite=overwrite, inputs=[archive]) as staging:
        imported = bearded.import_bearded(archive)
        imported.write_into(staging)
    if imported.cleaning is not None:
        show(imported.cleaning, "Cleaning")
    say(f"\n{study} holds {len(imported.tables['genotyped']):,} seals. {imported.settings.credit}")


@app.command()
def check(study: o.StudyFolder) -> None:
    """Report every problem in a study, then what will be fitted."""
    from ipm.files.loose_tables import NearbySettings
    from ipm.files.reading_log import reading_log
    from ipm.model.summary import data_by_stream, series_table, site_totals
    from ipm.study.loading import load_study

    with reading_log():  # each loader gives its own account
        is_ckmr = "ckmr" in NearbySettings.of(study).stated
    if is_ckmr:
        _check_ckmr(study.parent if study.is_file() else study)
        return
    loaded = load_study(study)
    warn(loaded.warnings)
    ice = "with" if loaded.has_ice else "without"
    say(f"{loaded.settings.name}: censuses {loaded.years[0]}-{loaded.years[-1]}, {ice} ice.")
    if loaded.settings.simulated:
        say("These data are simulated.")
    say("\nWhat was read\n  " + "\n  ".join(loaded.account))
    show(site_totals(loaded), "The yearly totals of the sites")
    show(data_by_stream(loaded), "To be fitted")
    show(series_table(loaded), "How each series of counts is read")
    show(loaded.left_out, "Records left out of each use, by the first rule that they fail")
    say("\nThe study is ready to fit.")


def _check_ckmr(folder: Path) -> None:
    from ipm.files.finding import account_for_others, find_table
    from ipm.files.reading_log import reading_log
    from ipm.methods.ckmr.comparisons import pool_study
    from ipm.methods.ckmr.study import CKMR_TABLES, load_ckmr_study

    with reading_log() as log:
        study = load_ckmr_study(folder)
        used = [found for name in CKMR_TABLES if (found := find_table(folder, name))]
        account_for_others(folder, used, CKMR_TABLES)
    say("What was read\n  " + "\n  ".join(log.account))
    warn(log.warnings)
    cells = pool_study(study)
    warn(cells.pool.warnings)
    say(f"{study.settings.name}: {len(study.tables['genotyped']):,} genotyped seals.")
    counted = cells.table.assign(pairs=cells.table["pair"] > 0).groupby("kind")
    show(counted[["comparisons", "pairs"]].sum().reset_index(), "To be fitted")
    show(cells.pool.tables["left_out"], "Left out of each kind, by the first rule that they fail")
    say("\nThe study is ready for `ipm ckmr fit`.")


def priors(
    study: o.StudyFolder, out: o.Out, seed: o.Seed = 1, overwrite: o.Overwrite = False
) -> None:
    """Draw a study's priors, and what they imply together, without fitting it."""
    run_method(
        "priors",
        lambda: ipm.describe_priors(study, seed=seed),
        {"study": study, "out": out, "overwrite": overwrite},
        "implied",
    )


def simulate(
    out: o.Out,
    like: o.Like = None,
    truth: Annotated[Path | None, Option(help="TOML file of true parameter values.")] = None,
    kin: Annotated[bool, Option("--kin", help="Genotype seals in the last eight years.")] = False,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Simulate a study, and save its true values beside it."""
    from ipm.files.config import read_toml
    from ipm.files.output import new_folder
    from ipm.simulation import studies
    from ipm.simulation.plans import small_plan, with_genotyping
    from ipm.study.loading import load_study
    from ipm.study.tables import SIMULATED_STUDY

    plan = load_study(like) if like else None
    values = read_toml(truth) if truth else None
    if kin:
        plan = with_genotyping(plan or small_plan())
    with new_folder(out, SIMULATED_STUDY, overwrite=overwrite, inputs=[like, truth]) as staging:
        studies.simulate(plan, truth=values, seed=seed).write_into(staging)
    say(f"The simulated study is in {out}, and its true values in truth.csv.")
