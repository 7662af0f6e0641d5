"""Tests on a yearly series of observations against its replicates."""

from math import comb

import numpy as np
from scipy.special import ndtri


def quantile_residuals(
    observed: np.ndarray, replicated: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Standard normal if the model is right. Ties are broken at random (Dunn and Smyth)."""
    below = (replicated < observed).sum(axis=0)
    tied = (replicated == observed).sum(axis=0)
    return ndtri((below + rng.random(len(observed)) * (tied + 1)) / (len(replicated) + 1))


def runs_probability(residuals: np.ndarray) -> float:
    """The exact chance of as few runs of like signs, or fewer, in a random order."""
    positive = residuals > 0
    up, down = int(positive.sum()), int((~positive).sum())
    if not up or not down:
        return 1.0
    orders = 0
    for runs in range(2, 2 + int((positive[1:] != positive[:-1]).sum())):
        more = (runs + 1) // 2 - 1
        fewer = runs // 2 - 1
        orders += comb(up - 1, more) * comb(down - 1, fewer)
        orders += comb(up - 1, fewer) * comb(down - 1, more)
    return orders / comb(up + down, up)


def tail_probability(observed: np.ndarray | float, replicated: np.ndarray) -> float:
    return float((np.sum(replicated >= observed) + 1) / (len(replicated) + 1))


def shift_probability(
    observed: np.ndarray, replicated: np.ndarray, *, fitted_trend: bool, fitted_spread: bool
) -> float:
    """The chance of as large a step between any two years.

    A fit hides a step by moving its level, its trend and its spread. Those that it can move are
    taken out of observations and replicates alike.
    """
    spread = np.maximum(replicated.std(axis=0), 1e-9)
    scaled = (np.vstack([observed, replicated]) - replicated.mean(axis=0)) / spread
    order = np.arange(len(observed))
    absorbed = np.vander(order, 2 if fitted_trend else 1).astype(float)
    remainder = np.eye(len(order)) - absorbed @ np.linalg.pinv(absorbed)
    steps = remainder @ (order[:, None] > order[:-1])
    largest = np.abs(scaled @ (steps / np.linalg.norm(steps, axis=0))).max(axis=1)
    if fitted_spread:
        largest /= np.maximum(np.linalg.norm(scaled @ remainder, axis=1), 1e-9)
    return tail_probability(largest[0], largest[1:])
