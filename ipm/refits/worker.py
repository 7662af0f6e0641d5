"""Run one task in a process of its own, and return its files as bytes.

A crash then costs only that task, memory is returned, and Stan stays out of Dask's threads.
"""

import os
import pickle
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from ipm.core.errors import InputError, SamplingError
from ipm.core.processes import child_environment, python_command

_REQUEST, _REPLY, _ALIVE, _LOG = "request", "reply", "alive", "log"
_WATCH_SECONDS = 0.2


@dataclass(frozen=True)
class Reply:
    files: dict[str, bytes] = field(default_factory=dict)
    error: str = ""
    is_bad_input: bool = False


Task = Callable[[int], Reply]  # of the cores that it may use


class Workers:
    """The processes of one run, so that it can stop its own and no others."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()

    def run(self, task: bytes, cores: int) -> Reply:
        # Files, not pipes: on Windows, a thread that waits on a pipe can hang the loading of SciPy.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
            (folder := Path(name)).joinpath(_REQUEST).write_bytes(task)
            with FileLock(folder / _ALIVE), (folder / _LOG).open("wb") as log:
                process = subprocess.Popen(
                    python_command(__name__, "serve", folder, cores),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=child_environment(),
                )
                self._running.add(process)
                code = process.wait()
                self._running.discard(process)
            if code == 0:
                return pickle.loads((folder / _REPLY).read_bytes())
            last_words = (folder / _LOG).read_text("utf-8", "replace").strip().splitlines()[-1:]
        return Reply(error=" ".join([f"Its process ended with code {code}.", *last_words]))

    def stop(self) -> None:
        for process in list(self._running):
            process.kill()


def run_isolated(task: bytes) -> Reply:
    """On a cluster, where each task has one core."""
    return Workers().run(task, 1)


def serve(name: str, cores: str) -> None:
    folder = Path(name)

    def exit_with_parent() -> None:
        """The system frees the parent's lock when it dies, however it dies."""
        while True:
            with suppress(Timeout), FileLock(folder / _ALIVE, timeout=0):
                shutil.rmtree(folder, ignore_errors=True)
                os._exit(1)
            time.sleep(_WATCH_SECONDS)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    try:
        reply = pickle.loads((folder / _REQUEST).read_bytes())(int(cores))
    except (InputError, SamplingError) as error:
        reply = Reply(error=str(error), is_bad_input=isinstance(error, InputError))
    (folder / _REPLY).write_bytes(pickle.dumps(reply))
    os._exit(0)
