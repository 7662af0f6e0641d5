"""Aerial counts: negative binomial around the seals on the ice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.record import StreamModel


@dataclass(frozen=True)
class Surveys:
    observed: np.ndarray
    expected: np.ndarray
    dispersion: np.ndarray

    def log_likelihood(self) -> np.ndarray:
        counts, size = self.observed, self.dispersion
        chance = size / (size + self.expected)
        ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        return ways + size * np.log(chance) + xlogy(counts, self.expected / (size + self.expected))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return draw_counts(rng, self.expected, self.dispersion)

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        variance = 1 / self.dispersion + 1 / (self.expected + 1)
        return np.log((data + 1) / (self.expected + 1)) ** 2 / variance


def draw_counts(rng: np.random.Generator, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    return rng.poisson(np.minimum(mean * rng.gamma(dispersion) / dispersion, 1e15)).astype(float)


def predict_surveys(dynamics: Dynamics) -> Surveys:
    years, counts = dynamics.index.where("survey")[0], dynamics.index.counts
    own_cv = counts["survey_cv"].to_numpy()[years]
    dispersion = 1 / (dynamics["survey_noise"][:, None] ** 2 + own_cv**2)
    observed = counts["survey_count"].to_numpy()[years]
    return Surveys(observed, dynamics.expected_counts[:, years], dispersion)


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    years = index.where("survey")[0]
    return {
        name: index.counts[name].to_numpy()[years] for name in ("survey_count", "survey_cv")
    } | {"survey_time": index.settings.model.survey_after_months / 12}


MODEL = StreamModel(
    predict_surveys, "seals counted", figure="totals", stan_data=_stan_data, sets_trend=True
)
