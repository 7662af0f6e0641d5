"""Mature females from mother-offspring pairs by birth year, on a log-linear trend.

`time` is the birth year less the reporting year. Counts have the years on their last axis, and
may have replicates before it.
"""

import numpy as np
from scipy.special import logsumexp

_STEEPEST = 30.0  # stands in for an infinite trend
_BISECTIONS = 55  # which reach the precision of a float


def known_trend(
    time: np.ndarray, potential: np.ndarray, found: np.ndarray, trend: np.ndarray | float
) -> np.ndarray:
    """The log of the mature females in the reporting year; infinite where no pair was found."""
    with np.errstate(divide="ignore", invalid="ignore"):
        exposure = logsumexp(np.log(potential) - np.asarray(trend)[..., None] * time, axis=-1)
        return np.where(found.any(axis=-1), exposure - np.log(found.sum(axis=-1)), np.inf)


def unknown_trend(
    time: np.ndarray, potential: np.ndarray, found: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log of the mature females, and the trend.

    The trend is NaN without pairs, and infinite if all fall in the first or in the last year.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        wanted = found @ time / found.sum(axis=-1)
        log_potential = np.log(potential)
        high = np.full(np.shape(wanted), _STEEPEST)
        low = -high
        for _ in range(_BISECTIONS):  # the expected mean birth year falls as the trend rises
            trend = (low + high) / 2
            logs = log_potential - trend[..., None] * time
            weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
            too_late = weights @ time / weights.sum(axis=-1) > wanted
            low = np.where(too_late, trend, low)
            high = np.where(too_late, high, trend)
    first = np.where(potential > 0, time, np.inf).min(axis=-1)
    last = np.where(potential > 0, time, -np.inf).max(axis=-1)
    # 1 in the first year, -1 in the last, and 0 if they are one year or it is neither.
    side = np.where(wanted == first, 1.0, 0.0) - np.where(wanted == last, 1.0, 0.0)
    at_edge = (wanted == first) | (wanted == last)
    level = known_trend(time, potential, found, np.where(at_edge, side * _STEEPEST, trend))
    # An infinite trend sends every year but the pairs' own to zero or to infinity.
    limit = np.select([side == 0, side * wanted < 0], [np.nan, np.inf], -np.inf)
    level = np.where(at_edge & (wanted != 0), limit, level)
    edge = np.select([side > 0, side < 0], [np.inf, -np.inf], np.nan)
    return level, np.where(at_edge | np.isnan(wanted), edge, trend)


def covariance(time: np.ndarray, potential: np.ndarray, level: float, trend: float) -> np.ndarray:
    terms = np.vander(time, 2, increasing=True)
    return np.linalg.inv(terms.T @ (terms * (potential * np.exp(-level - trend * time))[:, None]))


def grid_posterior(
    time: np.ndarray,
    potential: np.ndarray,
    found: np.ndarray,
    levels: np.ndarray,
    trends: np.ndarray,
) -> np.ndarray:
    """By level and trend, under a prior that is flat on the grid."""
    exposure = np.exp(-np.outer(trends, time)) @ potential
    log_density = -np.add.outer(found.sum() * levels, trends * (found @ time))
    log_density -= np.outer(np.exp(-levels), exposure)
    return np.exp(log_density - logsumexp(log_density))
