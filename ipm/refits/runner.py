"""Run many fits, on local processes or a Dask cluster, doing only what is missing or outdated."""

import gc
import hashlib
import json
import numbers
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from ipm.core.bundled import whole_program
from ipm.core.errors import InputError
from ipm.core.progress import Progress, listening, no_progress, tell_progress
from ipm.engines.choice import get_engine
from ipm.files.output import locked, new_folder, require_replaceable
from ipm.files.result_kinds import REFIT
from ipm.inference.fitting import sample_posterior
from ipm.inference.options import SamplerOptions
from ipm.inference.posterior import Fit, load_fit
from ipm.inference.sampler.warmup import PROGRAM
from ipm.inference.storage import FIT_FILE
from ipm.refits.pool import opened_pool
from ipm.refits.worker import Reply
from ipm.study.study import Study

RECORD_FILE = "refit.json"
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

    def load(self) -> Fit:
        # A DataTree refers to itself, so only the collector frees the fits loaded before.
        gc.collect()
        return load_fit(self.folder)

    def outdated(self, origin: str) -> "Refit":
        """As it stands against the study that now has the fingerprint `origin`."""
        (study, _, program), now = self.origin.partition(_PARTS), origin.split(_PARTS)
        # A fingerprint of one part is an earlier release's, and cannot tell whether the study
        # changed.
        changed = ["the study"] * bool(program and study != now[0])
        changed += ["the model in this version of ipm"] * (program != now[1])
        detail = (
            f"{' and '.join(changed).capitalize()} changed since it was fitted, so it is not "
            f"compared."
        )
        return replace(self, status="outdated", detail=f"{detail} Run it again.")


def refit_table(refits: Iterable[Refit]) -> pd.DataFrame:
    rows = [(refit.name, refit.status, refit.detail) for refit in refits]
    return pd.DataFrame(rows, columns=["name", "status", "detail"])


def fingerprint(study: Study, *extras: object) -> str:
    """Changes whenever the model's data, its settings or the Stan program do."""
    # Labels, thresholds and goals do not enter the posterior, so changing them outdates nothing.
    idle = {"name", "credit", "input", "status", "advice"}
    settings = study.settings.model_dump_json(exclude=idle)
    digest = hashlib.sha256(f"{settings}{extras}".encode())
    digest.update(json.dumps({k: float(v) for k, v in sorted(study.counts.attrs.items())}).encode())
    for name in ["year", *sorted(map(str, study.counts))]:
        values = study.counts[name].to_numpy()
        is_text = values.dtype.kind in "UO"
        digest.update(repr((values if is_text else values.astype(float)).tolist()).encode())
    program = hashlib.sha256(whole_program(PROGRAM).encode())
    return f"{digest.hexdigest()}{_PARTS}{program.hexdigest()}"


def saved_refit(folder: Path, expected: str | None = None) -> Refit | None:
    """The finished refit in `folder`, if it is whole and has the `expected` fingerprint."""
    try:
        record = json.loads((folder / RECORD_FILE).read_text(encoding="utf-8"))
        whole = (folder / FIT_FILE).stat().st_size == record["bytes"]
    except (OSError, ValueError, KeyError):
        return None
    if not whole or expected not in (None, record["fingerprint"]):
        return None
    return Refit(folder.name, folder, record["status"], record["detail"], True, record["origin"])


def run_refits(
    studies: Mapping[str, Study], folder: Path, runner: Runner, origin: str = ""
) -> dict[str, Refit]:
    """Fit each study into `folder`/NAME. A failure is recorded, and does not stop the rest."""
    options = runner.sampler or SamplerOptions()
    prints = {name: fingerprint(s, options, runner.lengthen, origin) for name, s in studies.items()}
    with (
        listening(runner.progress),
        opened_pool(runner.scheduler, runner.cores) as pool,
        locked(folder),
    ):
        if pool.client is None:
            get_engine(options.engine).prepare(PROGRAM)
        results = {n: found for n in studies if (found := saved_refit(folder / n, prints[n]))}
        pending = [name for name in studies if name not in results]
        for target in (folder / name for name in pending if (folder / name).exists()):
            with locked(target):
                require_replaceable(target, REFIT)
        tasks = {
            name: partial(
                _fit,
                studies[name],
                options,
                runner.lengthen,
                {"fingerprint": prints[name], "origin": origin},
            )
            for name in pending
        }
        tell_progress("Fits", len(results), len(studies))
        with pool.replies(tasks) as replies:
            for name, reply in replies:
                results[name] = _save(folder / name, reply)
                tell_progress("Fits", len(results), len(studies))
    return {name: results[name] for name in studies}


def _fit(
    study: Study, options: SamplerOptions, lengthen: bool, labels: dict[str, str], cores: int
) -> Reply:
    fit = sample_posterior(study, options, lengthen, cores)
    history = [fit.lengthening]
    if not fit.converged:
        history.append(f"Still fails on {', '.join(fit.verdict.failures)}.")
    with tempfile.TemporaryDirectory() as folder:
        fit.write_into(Path(folder))
        files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    record = labels | {
        "bytes": len(files[FIT_FILE]),
        "status": "converged" if fit.converged else "unconverged",
        "detail": " ".join(history).strip(),
    }
    return Reply(files | {RECORD_FILE: json.dumps(record, indent=1).encode()})


def _save(folder: Path, reply: Reply) -> Refit:
    if reply.error:
        return Refit(folder.name, folder, "failed", reply.error)
    with new_folder(folder, REFIT, overwrite=True) as staging:
        for name, content in reply.files.items():
            (staging / name).write_bytes(content)
    record = json.loads(reply.files[RECORD_FILE])
    return Refit(folder.name, folder, record["status"], record["detail"])
