"""Where to cut a likelihood ratio, and how often that errs, from simulated pairs."""

import numpy as np

from ipm.methods.genetics.likelihood import HALF_SIBLING, UNRELATED
from ipm.methods.genetics.panel import Simulated

_MASKS_AT_ONCE = 500
_FEW_HITS = 50


def error_rates(
    simulated: Simulated, top: int, bottom: int, false_negative: float
) -> tuple[float, np.ndarray]:
    """The threshold of one ratio with all loci typed, and the share of each kind that passes it."""
    ratio = simulated.complete[:, top] - simulated.complete[:, bottom]
    threshold = float(np.quantile(ratio[top], false_negative, method="inverted_cdf"))
    passes = ratio >= threshold
    own = simulated.complete[top].astype(float)
    # A rate too small to count is weighed out of the numerator's draws.
    weighed = (passes[top] * np.exp(np.minimum(own - own[top], 50))).mean(axis=1)
    rates = np.where(passes.sum(axis=1) < _FEW_HITS, weighed, passes.mean(axis=1))
    return threshold, rates


def parent_thresholds(
    simulated: Simulated, masks: np.ndarray, false_negative: float
) -> tuple[np.ndarray, np.ndarray]:
    """For pairs typed at these loci: the threshold against half-siblings, and the share of
    unrelated pairs that passes it."""
    distinct, which = np.unique(np.packbits(masks, axis=1), axis=0, return_inverse=True)
    found = np.zeros((2, len(distinct)))
    for start in range(0, len(distinct), _MASKS_AT_ONCE):
        part = slice(start, start + _MASKS_AT_ONCE)
        typed = np.unpackbits(distinct[part], axis=1, count=masks.shape[1]).astype(np.float32)
        ratio, against_unrelated = typed @ np.swapaxes(simulated.parents, 1, 2)
        threshold = np.quantile(ratio, false_negative, axis=1, method="inverted_cdf")
        passes = (ratio >= threshold[:, None]) & (against_unrelated > 0)
        found[:, part] = (
            threshold,
            (passes * np.exp(-np.abs(against_unrelated.astype(float)))).mean(axis=1),
        )
    return found[0, which.ravel()], found[1, which.ravel()]


def sibling_threshold(simulated: Simulated, allowed_rate: float) -> float:
    """The lowest ratio of half-siblings to unrelated that so small a share of the latter reach."""
    own = simulated.as_typed[HALF_SIBLING]
    ratio = np.sort(own[HALF_SIBLING] - own[UNRELATED])[::-1].astype(float)
    too_many = np.cumsum(np.exp(-np.maximum(ratio, -50))) / len(ratio) > allowed_rate
    # A likelihood ratio passes k in under 1 / k of the pairs, whatever the markers.
    safe = float(-np.log(allowed_rate))
    allowed = ratio[~too_many]
    return min(safe, float(allowed[-1])) if len(allowed) else safe
