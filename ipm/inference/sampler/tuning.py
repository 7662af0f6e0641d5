"""What the warm-up learns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipm.engines.protocol import Arrays, Chains, Output


@dataclass(frozen=True)
class Tuning:
    """Where the chains stand, and the coordinates and step in which they move."""

    centre: np.ndarray
    factor: np.ndarray
    pressure_variance: np.ndarray
    positions: list[Arrays]
    step_size: float = 0.1
    gradients: int = 0
    is_warm: bool = False
    speed: np.ndarray | None = None

    def data(self, base: dict[str, Any]) -> dict[str, Any]:
        return base | {"core_centre": self.centre, "core_factor": self.factor}

    @property
    def inverse_metric(self) -> np.ndarray:
        metric = np.ones(sum(array.size for array in self.positions[0].values()))
        metric[len(self.centre) :][: len(self.pressure_variance)] = self.pressure_variance
        return metric

    def chains(self, draws: int, seed: int, max_depth: int, cores: int) -> Chains:
        return Chains(
            self.positions,
            draws,
            seed,
            self.step_size,
            self.inverse_metric,
            max_depth,
            cores,
            self.speed,
        )

    def after(self, run: Output) -> "Tuning":
        positions = [
            {name: run.variables[name][chain, -1] if x.size else x for name, x in at.items()}
            for chain, at in enumerate(self.positions)
        ]
        return replace(self, positions=positions)

    def moved(self, shift: np.ndarray, stretch: np.ndarray) -> "Tuning":
        """The same positions, in core coordinates with this origin and these axes."""
        positions = [
            at | {"whitened_core": np.linalg.solve(stretch, at["whitened_core"] - shift)}
            for at in self.positions
        ]
        centre = self.centre + self.factor @ shift
        factor = self.factor @ stretch
        return replace(self, centre=centre, factor=factor, positions=positions)
