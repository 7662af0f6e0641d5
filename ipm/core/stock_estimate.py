"""The one estimate of the stock from counts of any series.

The sampler's rough reading, the alarm, the hindcasts, every quota rule and the filter use it. They
differ only in the counts that they give it, and in whether the priors or a posterior say what each
count should see.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_LEAST_VARIANCE = 1e-6
_LEAST_SEEN = 1e-9


@dataclass(frozen=True)
class Reading:
    """One count, and what is expected of it. An array holds many futures or replicates of it."""

    series: str
    seals: np.ndarray | float  # that were counted
    seen: np.ndarray | float  # the count that is expected for each seal of the stock
    usually_seen: float  # the same, for its series in a usual year
    variance: np.ndarray | float  # its squared CV


@dataclass(frozen=True)
class StockEstimate:
    stock: np.ndarray
    variance: np.ndarray  # its squared CV, if the shares seen are as expected
    weights: list[np.ndarray]  # of each reading; they sum to 1


def estimate_stock(readings: Sequence[Reading]) -> StockEstimate:
    """The mean of each count over its share seen, weighted by its precision.

    A count also weighs less the less of its usual share it can see, as in a year of poor ice. For
    equally good counts of one series, this is their sum over the sum of their shares.
    """
    seen = [np.maximum(reading.seen, _LEAST_SEEN) for reading in readings]
    weights = [
        share
        / max(reading.usually_seen, _LEAST_SEEN)
        / np.maximum(reading.variance, _LEAST_VARIANCE)
        for reading, share in zip(readings, seen, strict=True)
    ]
    all_weight = sum(weights)
    weights = [weight / all_weight for weight in weights]
    stock = np.zeros(())
    variance = np.zeros(())
    for reading, share, weight in zip(readings, seen, weights, strict=True):
        stock = stock + weight * reading.seals / share
        variance = variance + weight**2 * reading.variance
    return StockEstimate(stock, variance, weights)
