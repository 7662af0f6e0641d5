"""Counts: negative binomial around the seals that their series sees (Eq. 16)."""

from ipm.model.streams.distributions import NegativeBinomial
from ipm.model.streams.record import counting_model

MODEL = counting_model("survey", NegativeBinomial, "seals counted", sets_trend=True)
