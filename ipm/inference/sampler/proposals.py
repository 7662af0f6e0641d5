"""The distribution from which jumps draw their candidates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_TAILS = 8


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


def learnt_component(
    centre: np.ndarray, factor: np.ndarray, rows: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior of these rows as the warm-up saw it, a little widened."""
    return centre[rows], 1.2 * np.linalg.cholesky(factor[rows] @ factor[rows].T)
