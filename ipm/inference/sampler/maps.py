"""The NumPy twin of stan/coordinates/bounds.stan: from a coordinate to its parameter."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr


class Map(NamedTuple):
    kind: str
    origin: float
    unit: float

    def __call__(self, core: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their log Jacobians up to a constant."""
        kind, origin, unit = self
        if kind == "interval":
            return origin + unit * ndtr(core), -0.5 * core**2
        if kind == "positive":
            return origin + unit * np.exp(core), core
        if kind == "half_line":
            above = ndtr(-core)
            return origin + unit * (1 / above - above), np.log1p(above**-2) - 0.5 * core**2
        if kind == "line":
            return origin + unit * np.sinh(core), np.log(np.cosh(core))
        return np.full(core.shape, origin), -0.5 * core**2


class ThresholdMap(NamedTuple):
    """With a doubt of 0, the haul-out threshold's coordinate sharpens as the step steepens."""

    centre: float
    gap: float
    doubt: float

    def __call__(self, core: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        unit = self.doubt or 1 / np.sqrt(1 + slope**2)
        within = np.tanh(core)
        return (
            self.centre + self.gap * within + unit * np.sinh(core),
            np.log(self.gap * (1 - within**2) + unit * np.cosh(core)),
        )
