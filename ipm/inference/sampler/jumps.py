"""Metropolis jumps between the shapes of the model's two logistic curves.

Haul-out against ice, and the recovery of births, may each rise or fall, at a threshold inside the
data or far to either side. NUTS moves between these modes rarely, and then stays too long. A jump
leaves the posterior as it is, and crosses in one step.
"""

import numpy as np

from ipm.engines.embedded import Density
from ipm.engines.protocol import Arrays
from ipm.inference.sampler.coordinates import year_terms
from ipm.inference.sampler.haulout_guide import HauloutGuide
from ipm.inference.sampler.proposals import Mixture, learnt_component
from ipm.inference.sampler.warmup import Tuning, zero_parameters
from ipm.model.index import StudyIndex

_RECOVERY = ("recovery_slope", "recovery_intercept", "birth_rate_min_ratio")
# Roughly the default priors, as a centre and a spread in the sampler's coordinates.
_ANY_RECOVERY = (np.array([0.0, 0.0, 0.5]), np.diag([1.3, 3.0, 1.0]))
_RECOVERY_PROPOSALS = 8
# The draws between two jumps.
_RECOVERY_INTERVAL = 24
_HAULOUT_INTERVAL = 3


class Jumper:
    """`interval` is the draws between jumps, and `gradients` what the jumps have cost."""

    def __init__(self, index: StudyIndex, density: Density, tuning: Tuning) -> None:
        self._density, self._tuning = density, tuning
        self._inverse = np.linalg.inv(tuning.factor)
        self.gradients, self._since_recovery = 0, 0
        self._guide = (
            HauloutGuide(index, tuning, self._usual_seals(index)) if index.has_ice else None
        )
        self.interval = _HAULOUT_INTERVAL if self._guide else _RECOVERY_INTERVAL
        self._recovery_rows = [
            index.first_row[name] for name in _RECOVERY if "birth_trend" in index.parts
        ]
        if self._recovery_rows:
            learnt = learnt_component(tuning.centre, tuning.factor, self._recovery_rows)
            self._recovery = Mixture(*map(np.array, zip(learnt, _ANY_RECOVERY, strict=True)))

    def _usual_seals(self, index: StudyIndex) -> np.ndarray:
        still, core = zero_parameters(index), self._tuning.centre.copy()
        core[len(index.rows) :][: year_terms(index)] = 0
        at = self._placed(still, core)
        if not np.isfinite(self._density.log_density(self._density.flatten(at))[0]):
            at = self._tuning.positions[0]
        return self._density.evaluate([at])["seals"][0].sum(axis=1)

    def jump(
        self, positions: list[Arrays], heights: np.ndarray, draws: int, rng: np.random.Generator
    ) -> list[Arrays]:
        """`heights` are the log densities at `positions`, which the chains took `draws` to
        reach."""
        whitened = np.array([at["whitened_core"] for at in positions])
        cores, heights = self._tuning.centre + whitened @ self._tuning.factor.T, heights.copy()
        if self._guide:
            offers, ratios = self._guide.offers(cores, rng)
            for chain, at in enumerate(positions):
                if (offers[chain] != cores[chain]).any():
                    height = self._height(at, offers[chain])
                    if -rng.exponential() < height - heights[chain] - ratios[chain]:
                        cores[chain], heights[chain] = offers[chain], height
        self._since_recovery += draws
        if self._recovery_rows and self._since_recovery >= _RECOVERY_INTERVAL:
            self._since_recovery = 0
            for chain, at in enumerate(positions):
                cores[chain] = self._jump_recovery(at, cores[chain], heights[chain], rng)
        return [self._placed(at, core) for at, core in zip(positions, cores, strict=True)]

    def _jump_recovery(
        self, at: Arrays, core: np.ndarray, height: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Independence proposals in turn, with all other coordinates held."""
        rows, cores = self._recovery_rows, np.tile(core, (_RECOVERY_PROPOSALS + 1, 1))
        cores[1:, rows] = self._recovery.draw(rng, _RECOVERY_PROPOSALS)
        heights = np.array([height, *(self._height(at, offer) for offer in cores[1:])])
        weights, held = heights - self._recovery.log_density(cores[:, rows]), 0
        for offer in range(1, len(cores)):
            if -rng.exponential() < weights[offer] - weights[held]:
                held = offer
        return cores[held]

    def _placed(self, at: Arrays, core: np.ndarray) -> Arrays:
        return at | {"whitened_core": self._inverse @ (core - self._tuning.centre)}

    def _height(self, at: Arrays, core: np.ndarray) -> float:
        self.gradients += 1
        return self._density.log_density(self._density.flatten(self._placed(at, core)))[0]
