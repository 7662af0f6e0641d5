"""Totals of bycatch: lognormal around a share of the deaths from all causes but hunting."""

import numpy as np

from ipm.model.counting import whole_cv
from ipm.model.dynamics import Dynamics
from ipm.model.streams.distributions import Lognormal
from ipm.model.streams.record import StreamModel


def _predict(dynamics: Dynamics) -> Lognormal:
    estimates = dynamics.index.measurements("bycatch")[0]
    caught = dynamics.bycatch[:, dynamics.index.where("bycatch")[0]]
    return Lognormal(estimates, np.maximum(caught, 1e-12), whole_cv(dynamics, "bycatch"))


MODEL = StreamModel(_predict, "seals bycaught")
