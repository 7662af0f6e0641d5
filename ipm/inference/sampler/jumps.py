"""Metropolis jumps between the shapes of the model's two logistic curves.

Haul-out against ice, and the recovery of births, may each rise or fall, at a threshold inside the
data or far to either side. NUTS moves between these modes rarely, and then stays too long. A jump
leaves the posterior as it is, and crosses in one step.
"""

from dataclasses import dataclass

import numpy as np

from ipm.engines.embedded import Density
from ipm.engines.protocol import Arrays
from ipm.inference.sampler.coordinates import curve_is_in_doubt, read_surveys
from ipm.inference.sampler.warmup import Tuning
from ipm.model.index import StudyIndex

_HAULOUT = ("haulout_slope", "haulout_threshold", "haulout_floor", "haulout_half_saturation")
_RECOVERY = ("recovery_slope", "recovery_intercept", "birth_rate_min_ratio")
# Centres and spreads in the sampler's coordinates. The first two are roughly the default priors.
_ANY_HAULOUT = np.array([[0.0, 0.0, 0.0, -0.9], [1.4, 3.0, 1.0, 0.8]])
_ANY_RECOVERY = np.array([[0.0, 0.0, 0.5], [1.3, 3.0, 1.0]])
_STEEP_HAULOUT = np.array([[2.4, 0.0, -1.0, -0.6], [1.0, 1.0, 0.7, 0.6]])
_TAILS = 8


@dataclass(frozen=True, eq=False)
class _Curve:
    """Proposals for these rows of the core: an even mixture of Student's t distributions."""

    rows: list[int]
    centres: np.ndarray
    spreads: np.ndarray
    proposals: int

    def propose(self, rng: np.random.Generator) -> np.ndarray:
        kinds = rng.integers(len(self.centres), size=self.proposals)
        noise = rng.standard_t(_TAILS, (self.proposals, len(self.rows)))
        return self.centres[kinds] + self.spreads[kinds] * noise

    def log_density(self, shapes: np.ndarray) -> np.ndarray:
        squares = ((shapes[:, None] - self.centres) / self.spreads) ** 2
        terms = -(_TAILS + 1) / 2 * np.log1p(squares / _TAILS) - np.log(self.spreads)
        return np.logaddexp.reduce(terms.sum(axis=2), axis=1)


class Jumper:
    """`interval` is the draws between jumps, and `gradients` the cost of one."""

    def __init__(self, index: StudyIndex, density: Density, tuning: Tuning) -> None:
        self._density, self._tuning = density, tuning
        self._inverse = np.linalg.inv(tuning.factor)
        learnt = np.array([tuning.centre, 1.2 * np.linalg.norm(tuning.factor, axis=1)])

        def curve(names: tuple[str, ...], proposals: int, *others: np.ndarray) -> _Curve:
            rows = [index.first_row[name] for name in names]
            centres, spreads = np.stack([learnt[:, rows], *others], axis=1)
            return _Curve(rows, centres, spreads, proposals)

        self.interval, self._curves = 25, [curve(_RECOVERY, 8, _ANY_RECOVERY)]
        if curve_is_in_doubt(index):
            steep = _STEEP_HAULOUT.copy()
            steep[0, 0] *= np.copysign(1, read_surveys(index).step_evidence)
            self.interval = 5
            self._curves.append(curve(_HAULOUT, 24, _ANY_HAULOUT, steep))
        elif index.has_ice:
            self._curves.append(curve(_HAULOUT, 10, _ANY_HAULOUT))
        self.gradients = 1 + sum(each.proposals for each in self._curves)

    def jump(self, position: Arrays, rng: np.random.Generator) -> Arrays:
        """Independence proposals for each curve in turn, with all other coordinates held."""
        point, core = self._density.flatten(position), slice(len(self._inverse))
        height = self._density.log_density(point)[0]
        for curve in self._curves:
            current = (self._tuning.centre + self._tuning.factor @ point[core])[curve.rows]
            shapes = np.vstack([current, curve.propose(rng)])
            points = np.tile(point, (len(shapes), 1))
            points[:, core] += (shapes - current) @ self._inverse[:, curve.rows].T
            heights = np.array([height, *(self._density.log_density(x)[0] for x in points[1:])])
            weights, held = heights - curve.log_density(shapes), 0
            for offer, log_uniform in enumerate(-rng.exponential(size=curve.proposals), start=1):
                if log_uniform < weights[offer] - weights[held]:
                    held = offer
            point, height = points[held], heights[held]
        return position | {"whitened_core": point[core]}
