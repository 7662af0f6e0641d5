"""Rank-normalised split R-hat and effective sample sizes, as Stan gives them.

All quantities are worked on together, which takes a sixth of the time of Stan's own summary.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

_VALUES_AT_ONCE = 200_000  # so that the work stays in the processor's cache
_TAILS = (0.05, 0.95)
_BLOM_OFFSET = 3 / 8  # in the normal score of a rank


def diagnose(draws: np.ndarray) -> dict[str, np.ndarray]:
    """For draws by chain, draw and quantity. A quantity that never varies gets NaN."""
    half = draws.shape[1] // 2
    width = max(_VALUES_AT_ONCE // draws[..., 0].size, 1)
    parts = []
    with np.errstate(all="ignore"):
        for first in range(0, draws.shape[2], width):
            some = np.moveaxis(draws[..., first : first + width], 2, 0)
            parts.append(_diagnose(np.concatenate([some[..., :half], some[..., -half:]], axis=1)))
    return dict(zip(("ess_bulk", "r_hat", "ess_tail"), np.concatenate(parts, axis=1), strict=True))


def effective_draws(series: np.ndarray) -> float:
    """For the mean of one series of draws, its chains end to end."""
    half = len(series) // 2
    halves = np.array([[series[:half], series[-half:]]], dtype=float)
    return min(float(_ess(halves)[0]), len(series)) if np.ptp(halves) else float(len(series))


def _diagnose(halves: np.ndarray) -> np.ndarray:
    """By quantity, half chain and draw."""
    scores, ordered = _normal_scores(halves)
    size = ordered.shape[1]
    median = (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2
    folded = _normal_scores(np.abs(halves - median[:, None, None]))[0]
    low, high = (ordered[:, int(share * (size - 1)), None, None] for share in _TAILS)
    found = np.array(
        [
            _ess(scores),
            np.fmax(_r_hat(scores), _r_hat(folded)),
            np.fmin(_ess((halves <= low).astype(float)), _ess((halves <= high).astype(float))),
        ]
    )
    return np.where(
        np.isfinite(ordered).all(axis=1) & (ordered[:, 0] < ordered[:, -1]), found, np.nan
    )


def _normal_scores(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the ranks, which ties share; and each quantity's draws in order."""
    values = halves.reshape(len(halves), -1)
    size = values.shape[1]
    order = (values.argsort(axis=1) + size * np.arange(len(values))[:, None]).ravel()
    ordered = values.ravel()[order]
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    is_new[::size] = True
    firsts = np.flatnonzero(is_new)
    ties = np.diff(firsts, append=len(ordered))
    ranks = np.arange(2 * size - 1) / 2 + 1  # a tie may have half a rank
    by_half_rank = ndtri((ranks - _BLOM_OFFSET) / (size + 1 - 2 * _BLOM_OFFSET))
    scores = np.empty(values.size)
    scores[order] = np.repeat(by_half_rank[2 * (firsts % size) + ties - 1], ties)
    return scores.reshape(halves.shape), ordered.reshape(values.shape)


def _r_hat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(halves: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs, for as long as those are positive."""
    count, chains, length = halves.shape
    means = halves.mean(axis=2)
    padded = fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(halves - means[..., None], padded)
    power = (waves.real**2 + waves.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1
    most = max((length - 3) // 2, 0)  # pairs; the last lags rest on too few draws
    pairs = correlation[:, : 2 * most].reshape(count, most, 2).sum(axis=2)
    falling = np.minimum.accumulate(pairs, axis=1)
    next_lag = correlation[np.arange(count), 2 * (falling > 0).sum(axis=1)]
    autocorrelation_time = 2 * np.maximum(falling, 0).sum(axis=1) - 1 + np.maximum(next_lag, 0)
    return chains * length / np.maximum(autocorrelation_time, 1 / np.log10(chains * length))
