"""What a jump proposes, and the distribution from which it draws its candidates."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

_TAILS = 8  # degrees of freedom


class Offer(NamedTuple):
    core: np.ndarray
    log_ratio: float  # by which the offer favours this core, and which its acceptance must undo


@dataclass(frozen=True, eq=False)
class Mixture:
    """An even mixture of multivariate Student's t distributions."""

    centres: np.ndarray  # by component and coordinate
    factors: np.ndarray  # each component's Cholesky factor

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        kinds = rng.integers(len(self.centres), size=size)
        noise = rng.normal(size=(size, self.centres.shape[1]))
        noise /= np.sqrt(rng.chisquare(_TAILS, (size, 1)) / _TAILS)
        return self.centres[kinds] + np.einsum("nij,nj->ni", self.factors[kinds], noise)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        white = (points - self.centres[:, None]) @ self._whiteners
        power = (_TAILS + points.shape[1]) / 2
        terms = -power * np.log1p((white**2).sum(axis=2) / _TAILS) - self._log_volumes[:, None]
        return np.logaddexp.reduce(terms, axis=0)

    @cached_property
    def _whiteners(self) -> np.ndarray:
        return np.linalg.inv(self.factors).swapaxes(1, 2)

    @cached_property
    def _log_volumes(self) -> np.ndarray:
        return np.linalg.slogdet(self.factors)[1]
