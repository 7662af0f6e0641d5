"""Stan inside the Python process, through stanli. It needs no compiler."""

import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ipm.core.errors import SamplingError
from ipm.engines.protocol import Advance, Arrays, Chains, Output

# stanli works only in the thread that loads it. If the user has, that was most likely the main one.
_OWNER = threading.main_thread() if "stanli" in sys.modules else threading.current_thread()

import stanli  # noqa: E402

from ipm.engines.helper_process import HelperProcess  # noqa: E402
from ipm.engines.stanli_model import StanliModel  # noqa: E402

# From 150 iterations of warm-up on, Stan would replace the given metric with its own.
LONGEST_ADAPTATION = 149


class Density:
    """A program with its data. Use it in the thread that made it."""

    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        kind = StanliModel if threading.current_thread() is _OWNER else HelperProcess
        self._model: StanliModel | HelperProcess = kind(program, data)

    def flatten(self, parameters: Arrays) -> np.ndarray:
        """For parameters declared without constraints, given in the order of their block."""
        return np.concatenate([np.ravel(array, order="F") for array in parameters.values()])

    def log_density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. Where the program rejects the point, minus infinity."""
        try:
            value, gradient = self._model.log_prob_grad(point)
        except SamplingError:
            raise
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
        options = {
            "chains": len(chains.starts),
            "inits": np.array([self.flatten(start) for start in chains.starts]),
            "seed": chains.seed,
            "warmup": warmup,
            "samples": chains.draws,
            "adapt_engaged": warmup > 0,
            "delta": target_accept,
            "step_size": chains.step_size,
            "inv_metric": chains.inverse_metric,
            "max_depth": chains.max_depth,
            "parallel_chains": chains.cores,
        }
        try:
            return self._model.sample(options, advance)
        except RuntimeError as error:
            raise SamplingError(f"Stan could not sample: {error}") from None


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
        """It needs nothing that could be missing."""

    def versions(self) -> dict[str, str]:
        return {}

    def load(self, program: Path, data: Mapping[str, Any]) -> Density:
        return Density(program, data)
