"""The stock at which a population with a carrying capacity adds the most seals in a year."""

import numpy as np

from ipm.model.dynamics import Dynamics

_SHARES_OF_CAPACITY = np.linspace(0, 1, 26)


def stock_of_largest_surplus(dynamics: Dynamics) -> np.ndarray:
    """By draw. It is the top of a parabola through the three highest points of a grid."""
    capacity = dynamics["carrying_capacity"]
    shares = _SHARES_OF_CAPACITY
    surplus = np.array([share * (dynamics.growth_at(share * capacity) - 1) for share in shares])
    best = surplus[1:-1].argmax(axis=0) + 1
    draws = np.arange(len(dynamics))
    below, top, above = (surplus[best + step, draws] for step in (-1, 0, 1))
    offset = 0.5 * (above - below) / np.maximum(2 * top - below - above, 1e-300)
    return capacity * (shares[best] + np.clip(offset, -1, 1) * shares[1])
