"""Exact binomial draws by inversion, so that scenarios can share their random numbers."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainc, ndtri

_BLOCK = 8000  # draws at a time, so that the working arrays stay in the cache
_NARROW = 0.25  # of one animal: a margin within which the expansion cannot be off by more than one
_SEARCH_BELOW = 6.0  # the mean under which counting up from zero is fastest


def binomial_quantile(uniform: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The least k with P(X <= k) >= uniform. SciPy's ppf agrees, and is many times slower."""
    arrays: Sequence[np.ndarray] = (uniform, trials, np.minimum(np.maximum(chance, 0), 1))
    if not uniform.shape == trials.shape == chance.shape:
        arrays = np.broadcast_arrays(*arrays)
    u, n, p = (x.ravel(order="F") for x in arrays)
    k = np.empty(len(u))
    for start in range(0, len(u), _BLOCK):
        block = slice(start, start + _BLOCK)
        k[block] = _quantiles(u[block], n[block], p[block])
    return k.reshape(arrays[0].shape, order="F")


def _quantiles(u: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    flipped = p > 0.5
    if any_flipped := flipped.any():
        u, p = np.where(flipped, 1 - u, u), np.where(flipped, 1 - p, p)
    is_few = n * p < _SEARCH_BELOW
    few = is_few.nonzero()[0]
    if not len(few):
        k = _invert_expansion(u, n, p)
    elif len(few) == len(u):
        k = _count_up(u, n, p)
    else:
        k = np.empty(len(u))
        many = (~is_few).nonzero()[0]
        k[few] = _count_up(u[few], n[few], p[few])
        k[many] = _invert_expansion(u[many], n[many], p[many])
    return np.where(flipped, n - k, k) if any_flipped else k


def _count_up(u: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(u))
    active = np.arange(len(u))
    mass = np.exp(n * np.log1p(-p))
    odds = p / (1 - p)
    # The margin ends the search where rounding would keep the masses from summing to u.
    left = u - mass - 1e-14
    k = 0
    scale = odds * (n + 1)
    while len(active):
        # Setting the finished ones aside costs more than a few idle steps.
        steps = np.zeros(len(active), dtype=np.int8)
        for _ in range(4):
            steps += left > 0
            k += 1
            mass *= scale * (1 / k) - odds
            left -= mass
        counts[active] += steps
        going = ((left > 0) & (mass > 0)).nonzero()[0]
        active, left, mass, odds, scale = (x[going] for x in (active, left, mass, odds, scale))
    return np.minimum(counts, n)


def _invert_expansion(u: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    """A Cornish-Fisher expansion, checked against the exact distribution where it is in doubt."""
    z = ndtri(np.minimum(np.maximum(u, 1e-300), 1 - 1e-16))
    square = z * z
    spread = p * (1 - p)
    variance = n * spread
    sd = np.sqrt(variance)
    second_order = z * (14 * spread - 2 - square * (1 + 2 * spread)) / (72 * sd)
    position = n * p + sd * z + (1 - 2 * p) * (square - 1) / 6 + second_order + 0.5
    k = np.floor(position)
    margin = (0.05 + 0.01 * square * square) / variance + 1e-9
    doubtful = ((np.abs(position - k - 0.5) > 0.5 - margin) | (k < 1) | (k >= n)).nonzero()[0]
    if not len(doubtful):
        return k
    u = u[doubtful]
    n = n[doubtful]
    p = p[doubtful]
    nearest = np.rint(position[doubtful])
    if margin[doubtful].max() < _NARROW and ((nearest >= 1) & (nearest <= n)).all():
        # The answer is one of the two whole numbers that meet there, and one look settles it.
        k[doubtful] = nearest - (betainc(n - nearest + 1, nearest, 1 - p) >= u)
    else:
        k[doubtful] = _step_to_quantile(np.clip(k[doubtful], 0, n), u, n, p)
    return k


def _step_to_quantile(k: np.ndarray, u: np.ndarray, n: np.ndarray, p: np.ndarray) -> np.ndarray:
    for direction in (1, -1):
        at = np.arange(len(k))
        while len(at):
            edge = k[at] - 1 if direction < 0 else k[at]
            inside = (edge >= 0) & (edge < n[at])
            at = at[inside]
            edge = edge[inside]
            short = betainc(n[at] - edge, edge + 1, 1 - p[at]) < u[at]
            at = at[short] if direction > 0 else at[~short]
            k[at] += direction
    return k
