"""Pregnant females among those examined in the fall: binomial."""

from typing import Any

import numpy as np

from ipm.core.life_cycle import LifeCycle
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.maturity import maturity_levels
from ipm.model.streams.distributions import Tallies, level_cuts, log_coefficient
from ipm.model.streams.record import Shares, StreamModel


def _counts(index: StudyIndex) -> np.ndarray:
    """By point, level of maturity and answer."""
    return index.examined("pregnancy")[index.where("pregnancy")[0]]


def _predict(dynamics: Dynamics) -> Tallies:
    counts = _counts(dynamics.index)
    years = dynamics.index.where("pregnancy")[0]
    levels = maturity_levels(dynamics, years + 1)
    rate = np.minimum(dynamics.pregnancy_rates[:, years, None], 1) * levels
    chances = np.stack([rate, 1 - rate], axis=-1).reshape(*rate.shape[:2], -1)
    return Tallies(counts.reshape(len(counts), -1), chances, level_cuts(*counts.shape[1:]))


def _shares(life: LifeCycle) -> Shares:
    levels = len(life.level_ages)
    return {"pregnant": ([1, 0] * levels, [1, 1] * levels)}


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    return {
        "n_levels": len(index.life.level_ages),
        "level_age": index.life.level_ages + 1,
        "pregnancy_counts": _counts(index).swapaxes(0, 1),
        "loss_before_sampling": index.settings.model.loss_before_sampling,
    }


MODEL = StreamModel(
    _predict,
    _shares,
    figure="reproduction",
    stan_data=_stan_data,
    log_coefficient=lambda index: log_coefficient(_counts(index)).sum(axis=1),
)
