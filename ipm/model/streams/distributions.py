"""The distributions that several streams share. Each holds its observations, under each draw."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

_LEAST_CV = 1e-6


class Distribution(Protocol):
    @property
    def observed(self) -> np.ndarray: ...

    def log_likelihood(self) -> np.ndarray:
        """By draw and point."""

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        """New observations, by draw and point."""

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        """How far `data`, observed or replicated, lie from what the model expects."""


def log_coefficient(*groups: np.ndarray) -> np.ndarray:
    """Of independent multinomials, each with its outcomes along the last axis."""
    terms = [gammaln(group.sum(-1) + 1) - gammaln(group + 1).sum(-1) for group in groups]
    return np.sum(terms, axis=0)


def log_misfit(data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    logs = np.log1p(replicated)
    standard = (np.log1p(data) - logs.mean(axis=0)) / np.maximum(logs.std(axis=0), 0.01)
    return np.broadcast_to(standard**2, replicated.shape)


@dataclass(frozen=True)
class Tallies:
    """Counts whose last axis is cut, at `cuts`, into independent multinomials."""

    observed: np.ndarray
    chances: np.ndarray
    cuts: tuple[int, ...] = ()

    def log_likelihood(self) -> np.ndarray:
        coefficient = log_coefficient(*np.split(self.observed, self.cuts, axis=-1))
        return xlogy(self.observed, self.chances).sum(axis=-1) + coefficient

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        parts = zip(
            *(np.split(x, self.cuts, axis=-1) for x in (self.observed, self.chances)), strict=True
        )
        # Where no seal died, as under some prior draws, none can be sampled.
        drawn = [rng.multinomial(seen.sum(-1) * chance.any(-1), chance) for seen, chance in parts]
        return np.concatenate(drawn, axis=-1)

    @property
    def expected(self) -> np.ndarray:
        parts = np.split(self.observed, self.cuts, axis=-1)
        sizes = [np.broadcast_to(part.sum(-1, keepdims=True), part.shape) for part in parts]
        return self.chances * np.concatenate(sizes, axis=-1)

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        # Freeman-Tukey, which copes with empty cells.
        return ((np.sqrt(data) - np.sqrt(self.expected)) ** 2).sum(axis=-1)


def level_cuts(levels: int, outcomes: int, cuts: tuple[int, ...] = ()) -> tuple[int, ...]:
    """Of tallies that stand side by side, one for each level of maturity."""
    return tuple(level * outcomes + cut for level in range(levels) for cut in (0, *cuts))[1:]


@dataclass(frozen=True)
class NegativeBinomial:
    """Counts whose variance is expected + (expected cv)²."""

    observed: np.ndarray
    expected: np.ndarray
    cv: np.ndarray

    @property
    def dispersion(self) -> np.ndarray:
        return np.maximum(self.cv, _LEAST_CV) ** -2.0

    @property
    def mean_over_expected(self) -> float:
        return 1.0

    @property
    def squared_cv(self) -> np.ndarray:
        """In all, with the chance that goes with a small count."""
        return self.cv**2 + 1 / (self.expected + 1)

    def log_likelihood(self) -> np.ndarray:
        counts = self.observed
        size = self.dispersion
        chance = size / (size + self.expected)
        ways = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        return ways + size * np.log(chance) + xlogy(counts, self.expected / (size + self.expected))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        # The errors are drawn first, so that runs with one seed share them.
        mean = self.expected * rng.gamma(self.dispersion) / self.dispersion
        return rng.poisson(np.minimum(mean, 1e15)).astype(float)

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        return np.log((data + 1) / (self.expected + 1)) ** 2 / self.squared_cv


@dataclass(frozen=True)
class Lognormal:
    """`expected` is the median."""

    observed: np.ndarray
    expected: np.ndarray
    cv: np.ndarray

    @property
    def sd(self) -> np.ndarray:
        """Of the log."""
        return np.sqrt(np.log1p(self.cv**2))

    @property
    def mean_over_expected(self) -> np.ndarray:
        return np.sqrt(1 + self.cv**2)

    @property
    def squared_cv(self) -> np.ndarray:
        return self.cv**2

    def log_likelihood(self) -> np.ndarray:
        error = np.log(self.observed / self.expected) / self.sd
        return -0.5 * error**2 - np.log(self.observed * self.sd * np.sqrt(2 * np.pi))

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return self.expected * np.exp(self.sd * rng.normal(size=self.expected.shape))

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        return log_misfit(data, replicated)


@dataclass(frozen=True)
class LogitNormal:
    """Shares, each with its standard error."""

    observed: np.ndarray
    expected: np.ndarray
    se: np.ndarray

    @property
    def sd(self) -> np.ndarray:
        """Of the logit."""
        return self.se / (self.observed * (1 - self.observed))

    @property
    def _centre(self) -> np.ndarray:
        # Whole animals may all live or all die, as under some prior draws.
        return logit(np.clip(self.expected, 1e-12, 1 - 1e-12))

    def log_likelihood(self) -> np.ndarray:
        return -0.5 * self.misfit(self.observed, self.expected) - np.log(
            self.se * np.sqrt(2 * np.pi)
        )

    def replicate(self, rng: np.random.Generator) -> np.ndarray:
        return expit(self._centre + self.sd * rng.normal(size=self.expected.shape))

    def misfit(self, data: np.ndarray, replicated: np.ndarray) -> np.ndarray:
        return ((logit(data) - self._centre) / self.sd) ** 2
