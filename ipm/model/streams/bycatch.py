"""Totals of bycatch: lognormal around a share of the deaths from all causes but hunting."""

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.streams.distributions import Lognormal
from ipm.model.streams.record import StreamModel


def _predict(dynamics: Dynamics) -> Lognormal:
    estimates, cv = dynamics.index.measurements("bycatch")
    caught = dynamics.bycatch[:, dynamics.index.where("bycatch")[0]]
    return Lognormal(estimates, np.maximum(caught, 1e-12), cv)


MODEL = StreamModel(_predict, "seals bycaught")
