"""Estimates by other methods: lognormal around the seals that their series sees."""

from ipm.model.streams.distributions import Lognormal
from ipm.model.streams.record import counting_model

MODEL = counting_model("abundance", Lognormal, "seals estimated")
