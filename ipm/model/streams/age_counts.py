"""The ages in a sample of the living seals: Dirichlet-multinomial."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from ipm.core.life_cycle import LifeCycle, by_sex
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import shares
from ipm.model.streams.distributions import log_coefficient
from ipm.model.streams.record import Shares, StreamModel

# For each of AGED_SEXES: whether it has females, and males.
_SEXES = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])


@dataclass(frozen=True)
class AgeCounts:
    """The last axis has every age. Those under `first_age` are not counted, and hold 0."""

    observed: np.ndarray
    chances: np.ndarray
    concentration: np.ndarray  # by draw, on the first of three axes
    first_age: int

    def log_likelihood(self) -> np.ndarray:
        seals = self.observed[:, self.first_age :]
        weights = self.concentration * self.chances[..., self.first_age :]
        by_age = (gammaln(weights + seals) - gammaln(weights)).sum(axis=2)
        whole = self.concentration[..., 0]
        return by_age + gammaln(whole) - gammaln(whole + seals.sum(axis=1)) + log_coefficient(seals)

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        mix = shares(rng.gamma(self.concentration * self.chances))
        return rng.multinomial(self.observed.sum(axis=1) * mix.any(axis=2), np.minimum(mix, 1))

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        # Freeman-Tukey, scaled so that a large sample does not outweigh the rest.
        size = self.observed.sum(axis=1)
        whole = self.concentration[..., 0]
        distance = ((np.sqrt(data) - np.sqrt(self.chances * size[:, None])) ** 2).sum(axis=-1)
        return distance * (1 + whole) / (size + whole)


def _counts(index: StudyIndex) -> np.ndarray:
    """By point, and by age from the first that counts."""
    if "aged_seals" not in index.counts:
        return np.zeros((0, index.life.n_ages), int)
    return index.counts["aged_seals"].to_numpy()[index.where("age_counts")].astype(int)


def _predict(dynamics: Dynamics) -> AgeCounts:
    index = dynamics.index
    counts = _counts(dynamics.index)
    years, sexes = index.where("age_counts")
    first = index.life.n_ages - counts.shape[1]
    living = (by_sex(dynamics["seals"][:, years]) * _SEXES[sexes][..., None]).sum(axis=2)
    living[..., :first] = 0
    concentration = dynamics["age_concentration"][:, None, None]
    return AgeCounts(np.pad(counts, [(0, 0), (first, 0)]), shares(living), concentration, first)


def _shares(life: LifeCycle) -> Shares:
    ages = np.array(life.ages)
    found = {}
    for limit in sorted({life.oldest_age // 2, 3 * life.oldest_age // 4}):
        found[f"aged under {limit}"] = (ages < limit, np.ones(life.n_ages))
    return found | {
        f"aged {life.oldest_age} or more": (ages == life.oldest_age, np.ones(life.n_ages))
    }


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    counts = _counts(index)
    return {
        "n_counted_ages": counts.shape[1],
        "aged_seals": counts.T,
        "aged_sexes": _SEXES[index.where("age_counts")[1]].T,
    }


MODEL = StreamModel(
    _predict,
    _shares,
    stan_data=_stan_data,
    log_coefficient=lambda index: log_coefficient(_counts(index)),
)
