"""Run one fit in a process of its own, and return its run folder as bytes.

A crash then costs only that fit, memory is returned, and Stan stays out of Dask's threads.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ipm.core.errors import InputError, SamplingError
from ipm.inference.fitting import sample_posterior
from ipm.inference.options import SamplerOptions
from ipm.inference.storage import FIT_FILE
from ipm.study.study import Study

RECORD_FILE = "refit.json"
_running: set[subprocess.Popen[bytes]] = set()


@dataclass(frozen=True)
class Request:
    study: Study
    options: SamplerOptions
    cores: int
    lengthen: bool
    fingerprint: str
    origin: str


@dataclass(frozen=True)
class Reply:
    files: dict[str, bytes] = field(default_factory=dict)
    error: str = ""


def run_isolated(request: bytes) -> Reply:
    tune = "from ipm.core.process_tuning import tune_process; tune_process()"
    script = f"{tune}; from {__name__} import serve; serve()"
    command = [sys.executable, "-c", script]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=log, env=environment) as process,
    ):
        assert process.stdin and process.stdout
        _running.add(process)
        with suppress(OSError):
            process.stdin.write(request)
            process.stdin.flush()
        answer, code = process.stdout.read(), process.wait()
        _running.discard(process)
        if code == 0:
            return pickle.loads(answer)
        log.seek(0)
        last_words = log.read().decode(errors="replace").strip().splitlines()[-1:]
    return Reply(error=" ".join([f"Its process ended with code {code}.", *last_words]))


def stop_all() -> None:
    for process in list(_running):
        process.kill()


def serve() -> None:
    request = pickle.load(sys.stdin.buffer)

    def exit_with_parent() -> None:
        os.read(0, 1)  # returns when the parent's end of the pipe closes
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    try:
        reply = _fit(request)
    except (InputError, SamplingError) as error:
        reply = Reply(error=str(error))
    answer.write(pickle.dumps(reply))
    answer.flush()
    os._exit(0)


def _fit(request: Request) -> Reply:
    fit = sample_posterior(request.study, request.options, request.lengthen, request.cores)
    history = [fit.lengthening]
    if not fit.converged:
        history.append(f"Still fails on {', '.join(fit.verdict.failures)}.")
    with tempfile.TemporaryDirectory() as folder:
        fit.write_into(Path(folder))
        files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    record = {
        "fingerprint": request.fingerprint,
        "origin": request.origin,
        "bytes": len(files[FIT_FILE]),
        "status": "converged" if fit.converged else "unconverged",
        "detail": " ".join(history).strip(),
    }
    return Reply(files | {RECORD_FILE: json.dumps(record, indent=1).encode()})
