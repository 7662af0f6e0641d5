"""The calls to stanli that run a program. Only the thread that loaded stanli may make them."""

import gzip
import hashlib
import io
import math
import os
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
from ipm.core.errors import SamplingError
from ipm.engines.hamiltonian import Paths, follow
from ipm.engines.protocol import STATISTICS, Advance, Arrays, Output

_PROGRESS = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+)")


def _remember_columns() -> None:
    """stanli works out its thousands of columns again for each run, and a fit by NUTS has 150."""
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
        if saved := gzip.decompress(kept.read_bytes()):  # an empty file unpacks without an error
            return saved.decode()
    translated = str(stanli.stan_to_mir(source, fast_math=True))
    partial = kept.with_suffix(f".{os.getpid()}")
    with suppress(OSError):  # a home folder may be read-only, or full
        kept.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(gzip.compress(translated.encode(), 1))
            partial.replace(kept)
        finally:
            partial.unlink(missing_ok=True)
    return translated


class _ProgressReader(io.StringIO):
    """stanli reports progress only by printing it."""

    def __init__(self, advance: Advance) -> None:
        super().__init__()
        self.advance = advance
        self.reached = dict[str, int]()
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
    """stanli's own calls convert their arguments anew each time, and give what the program computes
    only with a draw of NUTS. So the private methods call its C library."""

    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        self._model = _Model(mir=translate(program), data=dict(data), fast_math=True)
        self._point, self._gradient = np.empty((2, self._model.n_unconstrained))
        self._log_density = np.empty(1)
        self._buffers = tuple(map(stanli._dptr, (self._point, self._log_density, self._gradient)))

    def log_prob_grad(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Where the program rejects the point, minus infinity."""
        log_density, gradient = self._with_gradient(point)
        if math.isfinite(log_density) and np.isfinite(gradient).all():
            return log_density, gradient.copy()
        return -math.inf, np.zeros(len(point))

    def _with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        self._point[:] = point
        failed = stanli._lib.stanli_grad(self._model._m, *self._buffers)
        return -math.inf if failed else self._log_density.item(), self._gradient

    def _density_alone(self, point: np.ndarray) -> float:
        """It takes under half the time."""
        self._point[:] = point
        failed = stanli._lib.stanli_grad(self._model._m, *self._buffers[:2], None)
        return -math.inf if failed else self._log_density.item()

    def _rows(self, points: np.ndarray) -> np.ndarray:
        """All that the program computes, in CmdStan's columns."""
        names, computes_more = self._model._column_names()
        if not computes_more:
            return points
        rows = np.empty((len(points), len(names)))
        for point, row in zip(np.ascontiguousarray(points), rows, strict=True):
            if stanli._lib.stanli_wa_row(self._model._m, stanli._dptr(point), stanli._dptr(row)):
                raise SamplingError("Stan could not compute the quantities of a draw.")
        return rows

    def variables(self, rows: np.ndarray) -> Arrays:
        """By name, from rows along the last axis."""
        grouped = stanli._group_variables(self._model._column_names()[0])
        return {name: rows[..., columns] for name, (_, columns) in grouped.items()}

    def evaluate(self, points: np.ndarray) -> Arrays:
        return self.variables(self._rows(points))

    def follow(self, chains: list[Paths]) -> list[tuple[np.ndarray, Arrays]]:
        """Each chain's rows and statistics."""
        runs = (follow(self._with_gradient, paths, self._density_alone) for paths in chains)
        return [(self._rows(points), statistics) for points, statistics in runs]

    def sample(self, options: Mapping[str, Any], advance: Advance = lambda _: None) -> Output:
        with _keeping_ctrl_c(), redirect_stdout(_ProgressReader(advance)):
            run = self._model.sample(**options, save_warmup=True, refresh=10)
        columns = dict(
            zip(stanli.SAMPLER_COLUMNS, np.moveaxis(run.sampler_stats, 2, 0), strict=True)
        )
        return Output(
            {name: run.draws(name) for name in run.variables},
            {name: columns[column] for column, name in STATISTICS.items()},
        )
