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

from ipm.engines.helper_process import HelperProcess  # noqa: E402
from ipm.engines.stanli_model import StanliModel  # noqa: E402

# From 150 iterations of warm-up on, Stan would replace the given metric with its own.
LONGEST_ADAPTATION = 149


class Density:
    """A program with its data. Use it in the thread that made it."""

    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        self._model: StanliModel | HelperProcess
        if threading.current_thread() is _OWNER:
            self._model = StanliModel(program, data)
        else:
            self._model = HelperProcess()
            self._model.load(program, data)
            self._model.answer()

    def flatten(self, parameters: Arrays) -> np.ndarray:
        """For parameters declared without constraints, given in the order of their block."""
        return np.concatenate([np.ravel(array, order="F") for array in parameters.values()])

    def log_density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. Where the program rejects the point, minus infinity."""
        return self._model.log_prob_grad(point)

    def evaluate(self, points: list[Arrays]) -> Arrays:
        """All that the program computes, by point."""
        return self._model.evaluate(np.array([self.flatten(point) for point in points]))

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


class EmbeddedEngine:
    shortest_run = 5
    takes_jumps = False

    def prepare(self, program: Path) -> None:
        """It needs nothing that could be missing."""

    def versions(self) -> dict[str, str]:
        return {}

    def load(self, program: Path, data: Mapping[str, Any]) -> Density:
        return Density(program, data)
