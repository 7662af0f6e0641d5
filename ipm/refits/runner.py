"""Run many fits, on local processes or a Dask cluster, doing only what is missing or outdated."""

import gc
import hashlib
import json
import pickle
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ipm.core.bundled import whole_program
from ipm.core.errors import InputError
from ipm.core.progress import Progress, available_cores, no_progress
from ipm.engines.choice import get_engine
from ipm.files.output import locked, new_folder, require_replaceable
from ipm.files.result_kinds import REFIT
from ipm.inference.options import SamplerOptions
from ipm.inference.posterior import Fit, load_fit
from ipm.inference.sampler.warmup import PROGRAM
from ipm.inference.storage import FIT_FILE
from ipm.refits.worker import RECORD_FILE, Reply, Request, run_isolated, stop_all
from ipm.study.study import Study

_CONNECT_SECONDS = 10
_PARTS = "-"  # between the two parts of a fingerprint: the study's, then the Stan program's


@dataclass(frozen=True)
class Runner:
    """Where and how refits run.

    `scheduler` is the address of a Dask scheduler; without one, fits run on `cores` local cores.
    With `lengthen`, the chains of an unconverged fit go on, or take smaller steps.
    """

    sampler: SamplerOptions | None = None
    scheduler: str | None = None
    cores: int | None = None
    lengthen: bool = True
    progress: Progress = no_progress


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
    # Names and credits are labels: rewording them outdates nothing.
    settings = study.settings.model_dump_json(exclude={"name", "credit", "input", "status"})
    digest = hashlib.sha256(f"{settings}{extras}".encode())
    digest.update(json.dumps({k: float(v) for k, v in sorted(study.counts.attrs.items())}).encode())
    for name in ["year", *sorted(map(str, study.counts))]:
        digest.update(repr(study.counts[name].to_numpy().astype(float).tolist()).encode())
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
    with _cluster(runner.scheduler) as client, locked(folder):
        if client is None:
            get_engine(options.engine).prepare(PROGRAM)
        results = {n: found for n in studies if (found := saved_refit(folder / n, prints[n]))}
        pending = [name for name in studies if name not in results]
        for target in (folder / name for name in pending if (folder / name).exists()):
            with locked(target):
                require_replaceable(target, REFIT)
        cores = runner.cores or available_cores()
        each = 1 if client else max(1, cores // max(len(pending), 1))
        requests = {
            name: pickle.dumps(
                Request(studies[name], options, each, runner.lengthen, prints[name], origin)
            )
            for name in pending
        }
        runner.progress("Fits", len(results), len(studies))
        with _replies(client, requests, cores) as replies:
            for name, reply in replies:
                results[name] = _save(folder / name, reply)
                runner.progress("Fits", len(results), len(studies))
    return {name: results[name] for name in studies}


def _save(folder: Path, reply: Reply) -> Refit:
    if reply.error:
        return Refit(folder.name, folder, "failed", reply.error)
    with new_folder(folder, REFIT, overwrite=True) as staging:
        for name, content in reply.files.items():
            (staging / name).write_bytes(content)
    record = json.loads(reply.files[RECORD_FILE])
    return Refit(folder.name, folder, record["status"], record["detail"])


@contextmanager
def _replies(
    client: Any, requests: Mapping[str, bytes], cores: int
) -> Iterator[Iterator[tuple[str, Reply]]]:
    """Replies as they come, each released once read. Leaving stops the fits still running."""

    def read(finished: Iterator[Any], names: dict[Any, str]) -> Iterator[tuple[str, Reply]]:
        for future in finished:
            try:
                reply = future.result()
            except Exception as error:  # Dask gave up on it, after losing workers
                reply = Reply(error=f"{type(error).__name__}: {error}")
            yield names.pop(future), reply

    if client:
        import distributed

        names = {client.submit(run_isolated, r, pure=False): name for name, r in requests.items()}
        yield read(distributed.as_completed(list(names), loop=client.loop), names)
        return
    with ThreadPoolExecutor(cores) as pool:
        names = {pool.submit(run_isolated, request): name for name, request in requests.items()}
        try:
            yield read(as_completed(list(names)), names)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            if names:
                stop_all()


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Run `pip install "dask[distributed]"`, or leave it out.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, ImportError):
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}. Start one with `dask scheduler` "
            "and give the address that it prints, or leave the option out."
        ) from None
    with client:
        yield client
