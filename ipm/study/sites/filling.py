"""Fill the gaps of a table of places by years, and say how wrong that may be."""

from dataclasses import dataclass

import numpy as np

_MOST_ROUNDS = 500
_PRECISION = 1e-10
_TINY = 1e-12
# The squared CV of a cell about the model, where the table is too thin to show it.
_UNKNOWN_SCATTER = 0.25


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """0 where there is nothing to divide by."""
    return np.where(below > _TINY, above / np.maximum(below, _TINY), 0.0)


@dataclass(frozen=True)
class Filling:
    """Each array is by year, but `place_effects`."""

    counted: np.ndarray
    filled_in: np.ndarray
    variance: np.ndarray  # of what is filled in, beyond the noise of the cells that are known
    place_effects: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.counted + self.filled_in

    @property
    def expansion(self) -> np.ndarray:
        """What one more seal in a known cell would add to the total."""
        return 1 + ratio(self.filled_in, self.counted)


def fill(seals: np.ndarray, is_known: np.ndarray, noise: np.ndarray) -> Filling:
    """By a model of place times year. `noise` is the variance with which each cell was counted."""
    known = is_known.astype(float)
    seals = seals * known
    places, years = _effects(seals, known)
    fitted = np.outer(places, years)
    filled_in = (fitted * (1 - known)).sum(axis=0)
    counted = seals.sum(axis=0)
    # A year's known cells set its level, and an absent cell strays from that level on its own.
    # The fewer years a place has, the less its usual share is known too.
    from_level = ratio(filled_in, counted) ** 2 * (fitted**2 * known).sum(axis=0)
    own_doubt = 1 + ratio(np.ones(len(places)), known.sum(axis=1))
    from_absent = own_doubt @ (fitted**2 * (1 - known))
    variance = _scatter(seals, known, fitted, noise) * (from_level + from_absent)
    return Filling(counted, filled_in, variance, places)


def _effects(seals: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those that give each place and each year its own sum, by proportional fitting."""
    by_place, by_year = seals.sum(axis=1), seals.sum(axis=0)
    years = np.ones(len(by_year))
    for _ in range(_MOST_ROUNDS):
        places = ratio(by_place, known @ years)
        before = years
        years = ratio(by_year, places @ known)
        if np.allclose(years, before, rtol=_PRECISION, atol=0):
            break
    return places, years


def _scatter(seals: np.ndarray, known: np.ndarray, fitted: np.ndarray, noise: np.ndarray) -> float:
    """The squared CV of the cells about the model, less what their own noise explains."""
    fitted = fitted * known
    of_year = ratio(fitted, fitted.sum(axis=0))
    of_place = ratio(fitted, fitted.sum(axis=1, keepdims=True))

    def left_in_residuals(variance: np.ndarray) -> float:
        """The model takes up part of each cell's variance, by its weight in its year and place."""
        after_year = variance * (1 - 2 * of_year) + of_year**2 * variance.sum(axis=0)
        return float((after_year * (1 - of_place)).sum())

    room = left_in_residuals(fitted**2)
    if room <= _PRECISION * (fitted**2).sum():
        return _UNKNOWN_SCATTER
    excess = ((seals - fitted) ** 2).sum() - left_in_residuals(noise * known)
    return max(float(excess), 0) / room
