"""Estimates of the share of mature females that gave birth: normal on the logit scale."""

from ipm.model.dynamics import Dynamics
from ipm.model.streams.distributions import LogitNormal
from ipm.model.streams.record import StreamModel


def _predict(dynamics: Dynamics) -> LogitNormal:
    rates, errors = dynamics.index.measurements("birth_rates")
    years = dynamics.index.where("birth_rates")[0]
    return LogitNormal(rates, dynamics["birth_rate"][:, years], errors)


MODEL = StreamModel(_predict, "birth rate", "Share")
