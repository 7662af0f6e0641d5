"""Metropolis jumps between the shapes of the model's two logistic curves.

Haul-out against ice, and the recovery of births, may each rise or fall, at a threshold inside the
data or far to either side. Hamiltonian paths move between these modes rarely, and then stay too
long. A jump leaves the posterior as it is, and crosses in one step.

The chains' helper processes import this, so it needs nothing of the study: see jump_planning.py.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm.engines.protocol import Jump, LogDensity
from ipm.inference.sampler.haulout_guide import HauloutGuide
from ipm.inference.sampler.proposals import Offer
from ipm.inference.sampler.recovery_guide import RecoveryGuide


@dataclass(frozen=True, eq=False)
class CurveJumps:
    centre: np.ndarray
    factor: np.ndarray
    haulout: HauloutGuide | None
    recovery: RecoveryGuide | None

    def prepare(self, log_density: LogDensity, jumps: int, rng: np.random.Generator) -> Jump:
        size = len(self.centre)
        shapes = self.haulout.candidates(jumps, rng) if self.haulout else iter(())
        curves = iter(self.recovery.proposals.draw(rng, jumps) if self.recovery else ())

        def jump(point: np.ndarray, current: float) -> np.ndarray:
            core = self.centre + self.factor @ point[:size]

            def consider(offer: Offer | None) -> None:
                nonlocal point, core, current
                if offer is None:
                    return
                moved = np.append(self._whitener @ (offer.core - self.centre), point[size:])
                log_uniform = -rng.exponential()
                offered = log_density(moved)
                if log_uniform < offered - current - offer.log_ratio:
                    point = moved
                    core = offer.core
                    current = offered

            if self.haulout:
                consider(self.haulout.offer(core, next(shapes), rng))
            if self.recovery:
                consider(self.recovery.leap(core, next(curves)))
                consider(self.recovery.step(core, rng))
            return point

        return jump

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.linalg.inv(self.factor)
