"""Stan inside the Python process, through stanli. It needs no compiler."""

import gzip
import hashlib
import io
import re
import signal
import socket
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
from ipm.engines.protocol import STATISTICS, Advance, Arrays, Chains, Output

# From 150 iterations of warm-up on, Stan would replace the given metric with its own.
LONGEST_ADAPTATION = 149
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
def _translate(program: Path) -> str:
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

    def write(self, text: str) -> int:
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


class Density:
    """A program with its data. Use it from one thread: stanli crashes in any other."""

    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        self._model = _Model(mir=_translate(program), data=dict(data), fast_math=True)

    def flatten(self, parameters: Arrays) -> np.ndarray:
        """For parameters declared without constraints, given in the order of their block."""
        return np.concatenate([np.ravel(array, order="F") for array in parameters.values()])

    def log_density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. Where the program rejects the point, minus infinity."""
        try:
            value, gradient = self._model.log_prob_grad(point)
        except RuntimeError:
            return -np.inf, np.zeros(len(point))
        usable = np.isfinite(value) and np.isfinite(gradient).all()
        return (value, gradient) if usable else (-np.inf, np.zeros(len(point)))

    def evaluate(self, points: list[Arrays]) -> Arrays:
        """All that the program computes, by point. stanli gives that only with a draw, so this
        takes a step too small to move."""
        metric = np.ones(len(self.flatten(points[0])))
        drawn = self.sample(Chains(points, 1, 1, 1e-14, metric, max_depth=1), lambda _: None)
        return {name: array[:, 0] for name, array in drawn.variables.items()}

    def sample(
        self, chains: Chains, advance: Advance, warmup: int = 0, target_accept: float = 0.8
    ) -> Output:
        """Warm-up, if any, adapts the step size, and is returned ahead of the draws."""
        try:
            with _keeping_ctrl_c(), redirect_stdout(_ProgressReader(advance)):
                run = self._model.sample(
                    chains=len(chains.starts),
                    inits=np.array([self.flatten(start) for start in chains.starts]),
                    seed=chains.seed,
                    warmup=warmup,
                    samples=chains.draws,
                    save_warmup=True,
                    adapt_engaged=warmup > 0,
                    delta=target_accept,
                    step_size=chains.step_size,
                    inv_metric=chains.inverse_metric,
                    max_depth=chains.max_depth,
                    parallel_chains=chains.cores,
                    refresh=10,
                )
        except RuntimeError as error:
            raise SamplingError(f"Stan could not sample: {error}") from None
        columns = dict(
            zip(stanli.SAMPLER_COLUMNS, np.moveaxis(run.sampler_stats, 2, 0), strict=True)
        )
        return Output(
            {name: run.draws(name) for name in run.variables},
            {name: columns[column] for column, name in STATISTICS.items()},
        )


def diagnose(draws: np.ndarray) -> Arrays:
    """Stan's rank-normalised split R-hat and ESS, for draws by chain, draw and quantity."""
    found, spread = _summary(draws), np.ptp(draws, axis=(0, 1))
    # Stan gives up where all chains begin on one value, as they may for a critical harvest that is
    # nearly always 0. Breaking the ties at random leaves the other ranks as they are.
    if (tied := np.isnan(found["r_hat"]) & (spread > 0)).any():
        noise = np.random.default_rng(1).random(draws[..., tied].shape)
        for name, values in _summary(draws[..., tied] + 1e-9 * spread[tied] * noise).items():
            found[name][tied] = values
    return found


def _summary(draws: np.ndarray) -> Arrays:
    names = [f"q{at}" for at in range(draws.shape[2])]
    statistics = np.zeros((*draws.shape[:2], len(stanli.SAMPLER_COLUMNS)))
    summary = stanli.Fit(names, draws, statistics, max_depth=10, seed=0).summary()
    return {name: np.array(getattr(summary, name)) for name in ("ess_bulk", "r_hat", "ess_tail")}


class EmbeddedEngine:
    shortest_run = 5

    def prepare(self, program: Path) -> None:
        _translate(program)

    def load(self, program: Path, data: Mapping[str, Any]) -> Density:
        return Density(program, data)
