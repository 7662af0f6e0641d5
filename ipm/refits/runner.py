"""Run many fits, on local processes or a Dask cluster, doing only what is missing or outdated."""

import gc
import hashlib
import numbers
import re
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from ipm.core.bundled import whole_program
from ipm.core.errors import InputError
from ipm.core.progress import Progress, listening, no_progress
from ipm.engines.choice import get_engine
from ipm.files.output import locked
from ipm.files.result_kinds import REFIT
from ipm.inference.fitting import sample_posterior
from ipm.inference.options import SamplerOptions
from ipm.inference.posterior import Fit, load_fit, restated
from ipm.inference.sampler.warmup import PROGRAM
from ipm.refits.jobs import Finished, Job, Record, run_jobs, saved_record
from ipm.refits.places import opened_place
from ipm.study.digests import NOT_FITTED, digest
from ipm.study.study import Study

_PARTS = "-"  # between the two parts of a fingerprint: the study's, then the Stan program's


@dataclass(frozen=True)
class Runner:
    """Where and how refits, and the rules of `evaluate`, run.

    Parameters
    ----------
    sampler
        `SamplerOptions`, or None for the defaults.
    scheduler
        The address of a Dask scheduler. Without one, the work runs here.
    cores
        The local cores to use. By default, all.
    lengthen
        Whether the chains of an unconverged fit go on, or take smaller steps.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Examples
    --------
    >>> ipm.Runner(cores=1).lengthen
    True
    """

    sampler: SamplerOptions | None = None
    scheduler: str | None = None
    cores: int | None = None
    lengthen: bool = True
    progress: Progress | bool = no_progress

    def __post_init__(self) -> None:
        if not isinstance(self.sampler, SamplerOptions | None):
            raise InputError(
                'Runner, argument "sampler": give SamplerOptions, such as '
                "SamplerOptions(draws=500)."
            )
        if self.cores is not None and not (
            isinstance(self.cores, numbers.Integral) and self.cores >= 0
        ):
            raise InputError(
                f'Runner, argument "cores": {self.cores!r} is not allowed. Give a whole number.'
            )


@dataclass(frozen=True)
class Refit:
    """What became of one fit: "converged", "unconverged", "failed" or "outdated"."""

    name: str
    folder: Path
    status: str
    detail: str
    reused: bool = False
    origin: str = ""  # the fingerprint of the study that it is a variant of
    # As it now stands. A saved fit may be of one with another name, goal or thresholds.
    study: Study | None = field(default=None, repr=False, compare=False)

    def load(self) -> Fit:
        # A DataTree refers to itself, so only the collector frees the fits loaded before.
        gc.collect()
        fit = load_fit(self.folder)
        return restated(fit, self.study) if self.study and self.reused else fit

    def outdated(self, origin: str) -> "Refit":
        """As it stands against the study that now has the fingerprint `origin`."""
        study, _, program = self.origin.partition(_PARTS)
        now = origin.split(_PARTS)
        # A fingerprint of one part is an earlier release's, and cannot tell whether the study
        # changed.
        changed = []
        if program and study != now[0]:
            changed.append("the study")
        if program != now[1]:
            changed.append("the model in this version of ipm")
        detail = (
            f"{' and '.join(changed).capitalize()} changed since it was fitted, so it is not "
            f"compared."
        )
        return replace(self, status="outdated", detail=f"{detail} Run it again.")


def refit_table(refits: Iterable[Refit]) -> pd.DataFrame:
    rows = [(refit.name, refit.status, refit.detail) for refit in refits]
    return pd.DataFrame(rows, columns=["name", "status", "detail"])


def fingerprint(study: Study, *extras: object) -> str:
    """Changes whenever the model's data, its settings or the Stan program's code do."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", whole_program(PROGRAM), flags=re.DOTALL)
    program = hashlib.sha256(" ".join(code.split()).encode())
    return f"{digest(study, NOT_FITTED, extras)}{_PARTS}{program.hexdigest()}"


def saved_refit(folder: Path) -> Refit | None:
    """The finished refit in `folder`, if it is whole."""
    if not (record := saved_record(folder, REFIT)):
        return None
    return Refit(folder.name, folder, record["status"], record["detail"], True, record["origin"])


def run_refits(
    studies: Mapping[str, Study], folder: Path, runner: Runner, origin: str = ""
) -> dict[str, Refit]:
    """Fit each study into `folder`/NAME. A failure is recorded, and does not stop the rest."""
    options = runner.sampler or SamplerOptions()
    jobs = {
        name: Job(
            fingerprint(study, options, runner.lengthen, origin),
            partial(_fit, study, options, runner.lengthen, origin),
        )
        for name, study in studies.items()
    }
    with (
        listening(runner.progress),
        opened_place(runner.scheduler, runner.cores) as place,
        locked(folder),
    ):
        if runner.scheduler is None:
            get_engine(options.engine).prepare(PROGRAM)
        finished = {job.name: job for job in run_jobs(jobs, folder, REFIT, place, "Fits")}
    return {name: _refit(finished[name], folder / name, study) for name, study in studies.items()}


def _fit(
    study: Study, options: SamplerOptions, lengthen: bool, origin: str
) -> tuple[Record, dict[str, bytes]]:
    fit = sample_posterior(study, options, lengthen)
    history = [fit.lengthening]
    if not fit.converged:
        history.append(f"Still fails on {', '.join(fit.verdict.failures)}.")
    with tempfile.TemporaryDirectory() as folder:
        fit.write_into(Path(folder))
        files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    status = "converged" if fit.converged else "unconverged"
    return {"origin": origin, "status": status, "detail": " ".join(history).strip()}, files


def _refit(job: Finished, folder: Path, study: Study) -> Refit:
    if job.error:
        return Refit(job.name, folder, "failed", str(job.error))
    status = job.record["status"]
    detail = job.record["detail"]
    return Refit(job.name, folder, status, detail, job.reused, job.record["origin"], study)
