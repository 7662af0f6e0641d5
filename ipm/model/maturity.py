"""Maturity at past censuses, whether it is stated once, given by year or estimated."""

import numpy as np

from ipm.model.dynamics import Dynamics

# A table may give an age no maturity in a year in which one of its females bred.
_LEAST_MATURITY = 1e-6


def maturity_in(dynamics: Dynamics, years: np.ndarray) -> np.ndarray:
    """By draw, census and age, for censuses by position. It may be one for all draws."""
    counts = dynamics.index.counts
    if "maturity_by_year" in counts:
        return counts["maturity_by_year"].to_numpy()[years][None]
    maturity = np.atleast_2d(dynamics.life.maturity)
    return np.repeat(maturity[:, None], len(years), axis=1)


def maturity_levels(dynamics: Dynamics, years: np.ndarray) -> np.ndarray:
    """The same, by the levels in which examined females are counted."""
    levels = maturity_in(dynamics, years)[..., dynamics.life.level_ages]
    return (
        levels + _LEAST_MATURITY * (1 - levels) if dynamics.life.has_flexible_maturity else levels
    )
