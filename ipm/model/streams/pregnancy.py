"""Pregnant females among those examined in the fall: binomial."""

from typing import Any

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.distributions import Tallies, log_coefficient
from ipm.model.streams.record import StreamModel


def _counts(index: StudyIndex) -> np.ndarray:
    return index.counts["pregnancy"].to_numpy()[index.where("pregnancy")[0]]


def _predict(dynamics: Dynamics) -> Tallies:
    rate = np.minimum(dynamics.pregnancy_rates[:, dynamics.index.where("pregnancy")[0]], 1)
    return Tallies(_counts(dynamics.index), np.stack([rate, 1 - rate], axis=-1))


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    return {
        "pregnancy_counts": _counts(index),
        "loss_before_sampling": index.settings.model.loss_before_sampling,
    }


MODEL = StreamModel(
    _predict,
    lambda _life: {"pregnant": ([1, 0], [1, 1])},
    figure="reproduction",
    stan_data=_stan_data,
    log_coefficient=lambda index: log_coefficient(_counts(index)),
)
