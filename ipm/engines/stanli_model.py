"""The calls to stanli that run a program. Only the thread that loaded stanli may make them."""

import gzip
import hashlib
import io
import re
import signal
import socket
import sys
import threading
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import stanli
from platformdirs import user_cache_path

from ipm.core.bundled import whole_program
from ipm.engines.protocol import STATISTICS, Advance, Output

_PROGRESS = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+)")


def _remember_columns() -> None:
    """stanli works out its thousands of columns again for each run, and a fit has hundreds."""
    group = lru_cache(maxsize=4)(stanli._group_variables)
    stanli._group_variables = lambda names: group(tuple(names))


_remember_columns()


class _Model(stanli.Model):
    _columns = cached_property(stanli.Model._column_names)

    def _column_names(self) -> Any:
        return self._columns


@cache
def translate(program: Path) -> str:
    """It takes a second, which each refit would spend again, so the result is kept on disk."""
    source = whole_program(program)
    digest = hashlib.sha256(f"{metadata.version('stanli')} {source}".encode()).hexdigest()
    kept = user_cache_path("ipm") / "embedded" / f"{digest[:24]}.gz"
    with suppress(OSError, EOFError, zlib.error):
        return gzip.decompress(kept.read_bytes()).decode()
    translated = str(stanli.stan_to_mir(source, fast_math=True))
    with suppress(OSError):  # a home folder may be read-only
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(gzip.compress(translated.encode(), 1))
    return translated


class _ProgressReader(io.StringIO):
    """stanli reports progress only by printing it."""

    def __init__(self, advance: Advance) -> None:
        super().__init__()
        self.advance, self.reached = advance, dict[str, int]()
        self.others = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}
        self.stdout = sys.stdout

    def write(self, text: str) -> int:
        if threading.get_ident() in self.others:  # what the user's other threads print is theirs
            return self.stdout.write(text)
        if found := _PROGRESS.match(text):
            self.advance(int(found[2]) - self.reached.get(found[1], 0))
            self.reached[found[1]] = int(found[2])
        return len(text)


@contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """stanli forgets an interrupt that comes after it last looked. The wake-up socket does not."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        previous = signal.set_wakeup_fd(writer.fileno())
        try:
            yield
        finally:
            signal.set_wakeup_fd(previous)
        writer.shutdown(socket.SHUT_WR)
        if signal.SIGINT in reader.recv(1024):
            signal.raise_signal(signal.SIGINT)


class StanliModel:
    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        self._model = _Model(mir=translate(program), data=dict(data), fast_math=True)

    def log_prob_grad(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        return self._model.log_prob_grad(point)

    def sample(self, options: Mapping[str, Any], advance: Advance) -> Output:
        with _keeping_ctrl_c(), redirect_stdout(_ProgressReader(advance)):
            run = self._model.sample(**options, save_warmup=True, refresh=10)
        columns = dict(
            zip(stanli.SAMPLER_COLUMNS, np.moveaxis(run.sampler_stats, 2, 0), strict=True)
        )
        return Output(
            {name: run.draws(name) for name in run.variables},
            {name: columns[column] for column, name in STATISTICS.items()},
        )
