"""The `ipm` command. Commands import the package only when they run, to keep --help quick."""

import sys
from typing import Annotated

from typer import Exit, Option, Typer

from ipm.cli import advising, ckmr, data, design, evaluation, fitting, photo_id, refits, saved_fits
from ipm.cli.console import (
    BAD_INPUT,
    FAILED,
    INTERRUPTED,
    Interruption,
    complain,
    heeding_signals,
    plain_warnings,
    say,
    tolerate_any_name,
)
from ipm.core.errors import InputError, SamplingError, SavingError
from ipm.core.pool import opened_pool
from ipm.core.process_tuning import tune_process
from ipm.core.version import VERSION

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(data.app, name="data")
for command in (
    fitting.assess,
    fitting.fit,
    saved_fits.check,
    saved_fits.forecast,
    advising.advise,
    evaluation.evaluate,
    saved_fits.report,
    saved_fits.compare,
    saved_fits.export,
):
    app.command()(command)
# Extra arguments are the further names after one --only.
app.command(context_settings={"allow_extra_args": True})(refits.sensitivity)
app.command()(refits.retrospective)
app.command()(refits.calibrate)
app.command()(data.priors)
app.command()(data.simulate)
app.command()(photo_id.photo_id)
app.add_typer(ckmr.app, name="ckmr")
app.add_typer(design.app, name="design")


def _print_version(asked: bool) -> None:
    if asked:
        say(f"ipm {VERSION}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Assess a hunted seal population.

    Exit codes: 0 done; 1 failed; 2 bad input; 3 saved, but not converged.
    """


def _fail(problems: list[str], code: int) -> None:
    complain(problems)
    if Interruption.after_error:
        complain([Interruption.after_error])
    sys.exit(code)


def main() -> None:
    tune_process()
    tolerate_any_name()
    Interruption.note = Interruption.NOTHING_SAVED
    Interruption.after_error = ""
    try:
        with heeding_signals(), plain_warnings(), opened_pool():
            app(prog_name="ipm")
    except InputError as error:
        _fail(error.problems, BAD_INPUT)
    except (SamplingError, SavingError) as error:
        _fail([str(error)], FAILED)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and free space."
        _fail([f"{place}{error.strerror or error}. {remedy}"], FAILED)
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            complain([f"Interrupted. {Interruption.note}"])
        raise
