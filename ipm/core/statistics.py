"""Summaries of draws. Every call to ArviZ is here."""

import warnings
from typing import Any

import numpy as np

LIMITS = ["lower", "median", "upper"]


def interval(draws: np.ndarray) -> np.ndarray:
    """The 2.5%, 50% and 97.5% points over the first axis."""
    return np.quantile(draws, [0.025, 0.5, 0.975], axis=0)


def _arviz() -> Any:
    # It takes seconds to import, and most commands never need it.
    from arviz_stats.base import array_stats

    return array_stats


def smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed importance weights that sum to 1, and their shape k."""
    if not np.isfinite(log_ratios).all():
        # Nothing can be smoothed; the infinite k marks whatever is made of these as unreliable.
        top = log_ratios == np.nanmax(log_ratios)
        largest = log_ratios[top][0] if top.any() else np.nan
        raw = top.astype(float) if np.isinf(largest) else np.exp(log_ratios - largest)
        return np.nan_to_num(raw) / np.nansum(raw), np.inf
    if np.ptp(log_ratios) < 1e-12:
        return np.full(len(log_ratios), 1 / len(log_ratios)), 0.0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            log_weights, k = _arviz().psislw(-log_ratios)
    except (ValueError, IndexError):
        log_weights = None
    if log_weights is None or np.isnan(log_weights).any():  # too few draws, or too many ties
        log_weights = log_ratios
        k = np.inf
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), float(k) if np.isfinite(k) else np.inf


def power_sensitivity(
    draws: np.ndarray, weaker: np.ndarray, stronger: np.ndarray, power: float
) -> float:
    """How fast the distribution moves under the weights for 1 / `power` and for `power`."""
    if np.ptp(draws) == 0:
        return 0.0
    arrays = (draws[None], weaker[None], stronger[None])
    return float(_arviz().power_scale_sense(*arrays, 1 / power, power))


def reliable_k(draws: int) -> float:
    """The largest Pareto k that can be trusted with this many draws."""
    return min(1 - 1 / np.log10(max(draws, 11)), 0.7)


def overlap(first: np.ndarray, second: np.ndarray, bins: int = 20) -> float:
    """The integral of the smaller of two densities.

    Bins are cut at both samples' quantiles, so heavy tails and bounds need no bandwidth.
    """
    levels = np.linspace(0, 1, bins + 1)[1:-1]
    edges = np.unique([np.quantile(first, levels), np.quantile(second, levels)])
    masses = [
        np.bincount(np.searchsorted(edges, x), minlength=len(edges) + 1) / len(x)
        for x in (first, second)
    ]
    return float(np.minimum(*masses).sum())
