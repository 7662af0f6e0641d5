"""What a fit would become with further data, by weighting its draws instead of refitting."""

from dataclasses import dataclass

import numpy as np

from ipm.core.statistics import reliable_k, smoothed_weights

_LEAST_EFFECTIVE = 50
_MOST_FAILED = 0.2
UNRELIABLE = (
    "For the plans marked unreliable, few draws carry the weight, so their CVs are too "
    "low or too noisy. Fit the study with more --draws."
)


@dataclass(frozen=True, eq=False)
class Reweighted:
    weights: np.ndarray  # by simulated data set and draw
    shapes: np.ndarray  # Pareto's k

    @classmethod
    def of(cls, log_likelihood: np.ndarray, truths: np.ndarray) -> "Reweighted":
        """Each data set was simulated from the draw that `truths` names."""
        log_weights = log_likelihood.copy()
        # The true draw would claim too much of the weight: no real fit holds the truth.
        log_weights[np.arange(len(truths)), truths] = log_weights.min(axis=1)
        weights, shapes = zip(*map(smoothed_weights, log_weights), strict=True)
        return cls(np.array(weights), np.array(shapes))

    def cv(self, values: np.ndarray) -> np.ndarray:
        """By data set."""
        mean = np.maximum(self.weights @ values, 1e-9)
        return np.sqrt(np.maximum(self.weights @ values**2 - mean**2, 0)) / mean

    def quantile(self, values: np.ndarray, level: float) -> np.ndarray:
        """By data set."""
        order = np.argsort(values)
        below = (np.cumsum(self.weights[:, order], axis=1) < level).sum(axis=1)
        return values[order].take(below, mode="clip")

    @property
    def reliability(self) -> dict[str, object]:
        effective = 1 / (self.weights**2).sum(axis=1)
        failed = (self.shapes > reliable_k(self.weights.shape[1])) | (effective < _LEAST_EFFECTIVE)
        return {
            "effective_draws": np.median(effective),
            "failed_share": failed.mean(),
            "unreliable": bool(failed.mean() > _MOST_FAILED),
        }


def plain_cv(values: np.ndarray) -> float:
    return float(values.std() / max(values.mean(), 1e-9))


def pick_truths(draws: int, datasets: int, rng: np.random.Generator) -> np.ndarray:
    return np.resize(rng.permutation(draws), datasets)
