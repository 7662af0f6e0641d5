"""Fit a study into a run's folder. It loads nothing that the advice or the pages need."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ipm.files.output import locked, new_folder
from ipm.files.reading_log import doubt
from ipm.files.result_kinds import FIT, Kind
from ipm.inference.fitting import sample_posterior
from ipm.inference.options import SamplerOptions
from ipm.inference.posterior import Fit, FitLike, as_fit
from ipm.runs.outdating import mark_designs
from ipm.study.study import Study


@dataclass(frozen=True)
class Request:
    study: Study
    folder: Path
    options: SamplerOptions
    overwrite: bool
    inputs: Sequence[Path | None]  # which must not be replaced
    start_from: FitLike | None = None  # which is read first, and so may be
    command: str = ""


@contextmanager
def fitting(request: Request, kind: Kind) -> Iterator[tuple[Fit, Path, ExitStack]]:
    """The fit, the folder where it is staged, and the stack whose end moves it into place."""
    earlier = None if request.start_from is None else as_fit(request.start_from)
    folder = request.folder
    options = request.options
    for text in request.study.warnings:
        doubt(text)
    with locked(folder):
        with ExitStack() as saving:
            staging = saving.enter_context(
                new_folder(folder, kind, overwrite=request.overwrite, inputs=request.inputs)
            )
            fit = sample_posterior(
                request.study, options, options.leaves_length_open, None, earlier
            )
            if request.command:
                fit.tree.attrs["command"] = request.command
            yield fit, staging, saving
        mark_designs(folder)


def fit_into(request: Request) -> Fit:
    with fitting(request, FIT) as (fit, staging, _):
        fit.write_into(staging)
    return fit
