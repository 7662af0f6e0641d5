"""A process that runs this package's functions. It is started in the same way on every system."""

import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import cloudpickle
import psutil

from ipm.core.errors import SamplingError

_PACKAGE = Path(__file__).resolve().parents[1] / "__init__.py"
# It loads the package that is running here, wherever that lies, and so needs no folder on its path.
_SCRIPT = """
import importlib, importlib.util, sys
_, package, module, parent = sys.argv
spec = importlib.util.spec_from_file_location("ipm", package)
sys.modules["ipm"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["ipm"])
importlib.import_module("ipm.core.process_tuning").tune_process()
importlib.import_module(module).serve(int(parent))
"""
_WATCH_SECONDS = 0.1
# In a worker: what it keeps from one request to the next.
held: dict[str, Any] = {}


class WorkerEnded(SamplingError):
    """It crashed, or was killed."""


def packed(function: Callable[..., Any], *arguments: object) -> bytes:
    """A request travels as one piece, so one that cannot be unpacked leaves the next readable."""
    return cloudpickle.dumps((function, arguments))


class Worker:
    """It answers requests in turn. `send` and `answer` let the caller work meanwhile."""

    def __init__(self) -> None:
        # -P keeps the user's folder off the path, where a random.py would hide Python's own.
        command = [sys.executable, "-P", "-c", _SCRIPT, str(_PACKAGE), __name__, str(os.getpid())]
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONUTF8": "1"},
        )
        self._unanswered = 0
        self._is_awaited = False  # whether anyone has asked for an answer that is still to come
        weakref.finalize(self, _close, self._process, self._log)

    @property
    def is_idle(self) -> bool:
        return not self._is_awaited and self._process.poll() is None

    @property
    def memory(self) -> int:
        """In bytes."""
        with suppress(psutil.Error):
            return psutil.Process(self._process.pid).memory_info().rss
        return 0

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        self.send(function, *arguments)
        return self.answer()

    def send(self, function: Callable[..., Any], *arguments: object) -> None:
        self.send_packed(packed(function, *arguments))

    def send_packed(self, request: bytes) -> None:
        assert self._process.stdin
        self._unanswered += 1
        self._is_awaited = True
        with self._watched():
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()

    def prepare(self, module: str) -> None:
        with suppress(WorkerEnded):
            self.send(_import, module)
        self._is_awaited = False

    def answer(self) -> Any:
        """To the last request. The errors and warnings of all requests are raised here."""
        assert self._process.stdout
        result = None
        while self._unanswered:
            with self._watched():
                reply = pickle.load(self._process.stdout)
            self._unanswered -= 1
            self._is_awaited = self._unanswered > 0
            result, error, doubts = pickle.loads(reply)
            for doubt in doubts:
                warnings.warn(doubt, stacklevel=2)
            if error:
                raise error
        return result

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, pickle.UnpicklingError):
            code = self._process.wait()
            self._log.seek(0)
            last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
            raise WorkerEnded(
                " ".join([f"Its process ended with code {code}.", *last_words])
            ) from None


def _close(process: subprocess.Popen[bytes], log: IO[bytes]) -> None:
    with suppress(OSError), log, process:
        process.kill()


def _import(name: str) -> None:
    """As a request: the module itself could not be sent back."""
    importlib.import_module(name)


def serve(parent: int) -> None:
    """Until the parent closes its end, or dies."""
    # Ctrl-C reaches the whole group, and the parent alone reports it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(psutil.Process(parent),), daemon=True).start()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever Stan prints must stay out of the replies
    with suppress(EOFError, OSError):
        while True:
            pickle.dump(_reply(pickle.load(sys.stdin.buffer)), replies)
            replies.flush()


def _reply(request: bytes) -> bytes:
    result = error = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            function, arguments = pickle.loads(request)
            result = function(*arguments)
        except Exception as raised:
            error = raised
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
    return cloudpickle.dumps((result, error, [one.message for one in caught]))


def _die_with(parent: psutil.Process) -> None:
    with suppress(psutil.Error):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
