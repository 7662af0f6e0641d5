"""Estimates of abundance by other methods: lognormal around the truth."""

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.streams.distributions import Lognormal
from ipm.model.streams.record import StreamModel


def _predict(dynamics: Dynamics) -> Lognormal:
    years, groups = dynamics.index.where("abundance")
    seals = dynamics["seals"][:, years]
    truth = np.choose(
        groups,
        [seals.sum(axis=2), dynamics.life.adult_females(seals), seals @ dynamics.life.is_pup],
    )
    estimates, cv = dynamics.index.measurements("abundance")
    return Lognormal(estimates, truth, cv)


MODEL = StreamModel(_predict, "seals estimated", figure="totals")
