"""Commands that make and check studies."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from ipm.cli import options as o
from ipm.cli.console import say, show, warn

app = Typer(help="Make, import and check studies.", no_args_is_help=True)


@app.command()
def example(study: o.NewStudy, overwrite: o.Overwrite = False) -> None:
    """Copy the simulated example study, with its true values."""
    from ipm.bundled import EXAMPLE_STUDY
    from ipm.output import new_folder

    with new_folder(study, overwrite=overwrite) as staging:
        for path in EXAMPLE_STUDY.glob("[!.]*"):
            shutil.copyfile(path, staging / path.name)
    say(f"The simulated example is in {study}.")


@app.command()
def init(
    study: o.NewStudy,
    workbook: Annotated[bool, Option("--workbook", help="One Excel file, not CSV files.")] = False,
    overwrite: o.Overwrite = False,
) -> None:
    """Write a commented template for a new study."""
    from ipm.output import new_folder
    from ipm.study.template import write_template

    with new_folder(study, overwrite=overwrite) as staging:
        write_template(staging, workbook=workbook)
    say(f"Fill in the tables and study.toml in {study}, then run `ipm data check`.")


@app.command("import-baltic")
def import_baltic(
    study: o.NewStudy,
    archive: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="The archive's data folder. Without it, download."),
    ] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Make a study of the Bothnian Bay ringed seal data of Ersalman et al. (2025)."""
    from ipm.output import new_folder
    from ipm.study import baltic

    with new_folder(study, overwrite=overwrite) as staging:
        imported = baltic.import_baltic(archive)
        imported.write_into(staging)
    say(f"{study} holds {len(imported.tables['samples']):,} seals. {imported.settings.credit}")


@app.command()
def check(study: o.StudyFolder) -> None:
    """Report every problem in a study, then what will be fitted."""
    from ipm.study.study import load_study
    from ipm.study.summary import data_by_stream

    loaded = load_study(study)
    warn(loaded.warnings)
    ice = "with" if loaded.has_ice else "without"
    say(f"{loaded.settings.name}: censuses {loaded.years[0]}-{loaded.years[-1]}, {ice} ice.")
    if loaded.settings.simulated:
        say("These data are simulated.")
    show(data_by_stream(loaded), "To be fitted")
    show(loaded.left_out, "Records left out of each use, by the first rule that they fail")
    say("\nThe study is ready to fit.")


def simulate(
    out: o.Out,
    like: o.Like = None,
    truth: Annotated[Path | None, Option(help="TOML file of true parameter values.")] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Simulate a study, and save its true values beside it."""
    from ipm.config import read_toml
    from ipm.model import simulation
    from ipm.study.study import load_study

    plan, values = load_study(like) if like else None, read_toml(truth) if truth else None
    simulation.simulate(plan, truth=values, seed=seed).save(out, overwrite=overwrite)
    say(f"The simulated study is in {out}, and its true values in truth.csv.")
