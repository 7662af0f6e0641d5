"""Metropolis jumps between the shapes of the haul-out curve that thin surveys allow.

A curve may rise or fall with ice, at a threshold inside the data or far to either side. NUTS moves
between these modes rarely. A jump leaves the posterior as it is, and crosses in one step.
"""

import numpy as np
from scipy import stats

from ipm.engines.embedded import Density
from ipm.engines.protocol import Arrays
from ipm.model.coordinates import ROW

PROPOSALS = 24
_ROWS = [ROW[f"haulout_{name}"] for name in ("slope", "threshold", "floor", "half_saturation")]
# In the sampler's coordinates: roughly the default priors, and a steep step within the data.
_CENTRES = np.array([[0.0, 0.0, 0.0, -0.9], [2.4, 0.0, -1.0, -0.6]])
_SPREADS = np.array([[1.4, 3.0, 1.0, 0.8], [1.0, 1.0, 0.7, 0.6]])
_TAILS = 8


class Jumper:
    def __init__(
        self, density: Density, centre: np.ndarray, factor: np.ndarray, step_sign: float
    ) -> None:
        self._centres = _CENTRES * [step_sign, 1, 1, 1]
        self._density = density
        self._centre, self._factor = centre[_ROWS], factor[_ROWS]
        self._directions = np.linalg.inv(factor)[:, _ROWS]

    def jump(self, position: Arrays, rng: np.random.Generator) -> Arrays:
        """Independence proposals for the curve, with all other coordinates held."""
        start, core = self._density.flatten(position), slice(len(self._directions))
        current = self._centre + self._factor @ start[core]
        kinds = rng.integers(len(_CENTRES), size=PROPOSALS)
        noise = rng.standard_t(_TAILS, (PROPOSALS, len(_ROWS)))
        curves = np.vstack([current, self._centres[kinds] + _SPREADS[kinds] * noise])
        by_kind = stats.t.logpdf(curves[:, None], _TAILS, self._centres, _SPREADS).sum(axis=2)
        proposal = np.logaddexp.reduce(by_kind, axis=1)
        points = np.tile(start, (len(curves), 1))
        points[:, core] += (curves - current) @ self._directions.T
        weights = np.array([self._density.log_density(point)[0] for point in points]) - proposal
        held = 0
        for offer, log_uniform in enumerate(-rng.exponential(size=PROPOSALS), start=1):
            if log_uniform < weights[offer] - weights[held]:
                held = offer
        return position | {"whitened_core": points[held, core]}
