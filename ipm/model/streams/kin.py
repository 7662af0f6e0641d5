"""Kin pairs among genotyped seals: Poisson."""

from dataclasses import dataclass

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.kin import KinModel
from ipm.model.streams.record import StreamModel


@dataclass(frozen=True)
class KinPairs:
    """Poisson counts in cells, observed and replicated as their sums by kind and year."""

    model: KinModel
    chances: np.ndarray  # by draw and term

    @property
    def observed(self) -> np.ndarray:
        return self.model.by_point(self.model.cells["pairs"])

    @property
    def expected(self) -> np.ndarray:
        return self.chances @ self.model.trials(self.model.point, self.model.n_points).T

    def log_likelihood(self) -> np.ndarray:
        model = self.model
        pairs = model.summing(model.point, model.n_points, model.cells["pairs"])[:, model.found]
        matched = np.log(self.chances @ model.cell_terms[model.found].T) @ pairs.T
        return matched - self.expected + model.log_coefficient

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(np.minimum(self.expected, 1e15)).astype(float)

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        return (np.sqrt(data) - np.sqrt(self.expected)) ** 2


def kin_chances(dynamics: Dynamics) -> np.ndarray:
    """By draw and term of the study's own kin model."""
    return dynamics.index.kin.chances(
        dynamics["seals"], dynamics["survivors"], dynamics["male_breeding_share"]
    )


MODEL = StreamModel(
    lambda dynamics: KinPairs(dynamics.index.kin, kin_chances(dynamics)),
    "pairs found",
    "Pairs",
    stan_data=lambda index: index.kin.stan_data(),
    log_coefficient=lambda index: index.kin.log_coefficient,
)
