"""Reported bags: normal around the seals landed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.distributions import log_misfit
from ipm.model.streams.record import StreamModel


@dataclass(frozen=True)
class Bags:
    observed: np.ndarray
    expected: np.ndarray
    cv: float
    # Where the kill is the expected one, a bag carries the chance of the hunt itself.
    has_poisson_error: bool

    def log_likelihood(self) -> np.ndarray:
        variance = (self.cv * self.expected) ** 2
        if self.has_poisson_error:
            variance = variance + self.expected
        sd = np.sqrt(variance)
        return -0.5 * ((self.observed - self.expected) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        """Of a kill in whole animals, which is random already."""
        return np.maximum(np.round(rng.normal(self.expected, self.cv * self.expected)), 0)

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        return log_misfit(data, replicated)


def _bags(index: StudyIndex) -> tuple[np.ndarray, np.ndarray]:
    """The bags, and by season and bag, whether the bag covers the season."""
    bags = index.counts["bag"].to_numpy()[index.where("harvest")]
    return bags, index.season_bags[:, None] == np.arange(len(bags))


def predict_bags(dynamics: Dynamics) -> Bags:
    bags, covers = _bags(dynamics.index)
    options = dynamics.index.settings.model
    return Bags(bags, dynamics.landed @ covers, options.bag_cv, options.noise is not True)


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    bags, covers = _bags(index)
    return {
        "bag": bags,
        "landed_in_bag": covers.T * index.landed_shares[index.seasons[1]],
        "bag_cv": index.settings.model.bag_cv,
    }


MODEL = StreamModel(
    predict_bags, "seals landed", figure="totals", stan_data=_stan_data, follows_effort=True
)
