"""Exact binomial draws by inversion, so that scenarios can share their random numbers."""

import numpy as np
from scipy.special import betainc, ndtri

_SEARCH_BELOW = 12.0  # the mean under which counting up from zero is fastest


def binomial_quantile(uniform: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The least k with P(X <= k) >= uniform. SciPy's ppf agrees, and is many times slower."""
    shape = np.broadcast_shapes(np.shape(uniform), np.shape(trials), np.shape(chance))
    u, n, p = (np.broadcast_to(x, shape).ravel() for x in (uniform, trials, np.clip(chance, 0, 1)))
    flipped = p > 0.5
    if any_flipped := flipped.any():
        u, p = np.where(flipped, 1 - u, u), np.where(flipped, 1 - p, p)
    mean = n * p
    k = np.zeros(len(u))
    few, many = np.flatnonzero((mean < _SEARCH_BELOW) & (mean > 0)), mean >= _SEARCH_BELOW
    k[few] = _count_up(u[few], n[few], p[few])
    k[many] = _invert_expansion(u[many], n[many], p[many])
    return (np.where(flipped, n - k, k) if any_flipped else k).reshape(shape)


def _count_up(u: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    counts, active = np.zeros(len(u)), np.arange(len(u))
    mass, odds = np.exp(n * np.log1p(-p)), p / (1 - p)
    left, k = u - mass, 0
    while len(active):
        # Setting the finished ones aside costs more than a few idle steps.
        steps = np.zeros(len(active))
        for _ in range(4):
            steps += (left > 0) & (mass > 0)
            mass = mass * odds * (n - k) / (k + 1)
            left, k = left - mass, k + 1
        counts[active] += steps
        going = np.flatnonzero((left > 0) & (mass > 0))
        active, left, mass, odds, n = (x[going] for x in (active, left, mass, odds, n))
    return counts


def _invert_expansion(u: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    """A Cornish-Fisher expansion, checked against the exact distribution where it is in doubt."""
    z = ndtri(np.clip(u, 1e-300, 1 - 1e-16))
    square, spread = z * z, p * (1 - p)
    variance = n * spread
    sd = np.sqrt(variance)
    second_order = z * (14 * spread - 2 - square * (1 + 2 * spread)) / (72 * sd)
    position = n * p + sd * z + (1 - 2 * p) * (square - 1) / 6 + second_order + 0.5
    k = np.floor(position)
    margin = (0.05 + 0.01 * square * square) / variance + 1e-9
    doubtful = np.flatnonzero((np.abs(position - k - 0.5) > 0.5 - margin) | (k < 1) | (k >= n))
    k = np.clip(k, 0, n)
    for direction in (1, -1):
        at = doubtful
        while len(at):
            edge = k[at] - (direction < 0)
            inside = (edge >= 0) & (edge < n[at])
            at, edge = at[inside], edge[inside]
            short = betainc(n[at] - edge, edge + 1, 1 - p[at]) < u[at]
            at = at[short == (direction > 0)]
            k[at] += direction
    return k
