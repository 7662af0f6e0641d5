"""Known catches: the bag says how many died, and the classes share them by their risk."""

import numpy as np

from ipm.model.index import StudyIndex
from ipm.model.rates import Values, total

_LEAST_SHORTFALL_SD = 0.05  # a narrower wall would stop the sampler, and change no result
_LEAST_SEALS = 1e-6  # whole animals may leave a class empty
# How sharply a kill bends off as it nears all the seals of a class. Stan has the same power.
BEND_POWER = 8


def catch_sds(index: StudyIndex) -> np.ndarray:
    """Of the log of each catch."""
    return np.sqrt(np.log1p(index.of_catches("catch_cv") ** 2))


def shortfall_sds(index: StudyIndex) -> np.ndarray:
    return np.maximum(catch_sds(index), _LEAST_SHORTFALL_SD)


def known_kill(
    index: StudyIndex, values: Values, t: int, seals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The year's kill by draw and class; and by draw and catch, the share of it that could be had.

    `values` has the selectivity and "catch_intended". The kill bends off before a class is gone.
    """
    own = np.flatnonzero(index.catches[0] == t)
    kills = values["catch_intended"][:, own] / (1 - index.of_catches("catch_lost")[own])
    risks = [values["selectivity"][:, hunt] * index.reach[hunt] for hunt in index.catches[1][own]]
    rate = np.zeros(seals.shape)
    for risk, kill in zip(risks, kills.T, strict=True):
        rate += risk * (kill / total(risk * seals))[:, None]
    within_reach = seals * (1 + rate**BEND_POWER) ** (-1 / BEND_POWER)
    had = [total(risk * within_reach) / total(risk * seals) for risk in risks]
    return rate * within_reach, np.reshape(had, (len(own), len(seals))).T


def log_shortfall(index: StudyIndex, values: Values) -> np.ndarray:
    """By draw, the log weight that cuts the prior to stocks that could bear their catches."""
    seals = np.maximum(values["seals"], _LEAST_SEALS)
    had = [known_kill(index, values, t, seals[:, t])[1] for t in np.unique(index.catches[0])]
    errors = np.log(np.hstack([np.ones((len(seals), 0)), *had])) / shortfall_sds(index)
    return -0.5 * (errors**2).sum(axis=1)
