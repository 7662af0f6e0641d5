"""Offers other curves for the recovery of births, with the same birth rate in the sampled years."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr, ndtri

from ipm.inference.sampler.maps import Map
from ipm.inference.sampler.proposals import Mixture, Offer

CURVE = ("recovery_slope", "recovery_intercept", "birth_rate_min_ratio")


@dataclass(frozen=True, eq=False)
class RecoveryGuide:
    rows: list[int]  # of the curve, in the core
    peak_row: int
    slope: Map
    min_ratio: Map
    peak: Map
    scaled_years: np.ndarray
    sampled_shares: np.ndarray  # of the examined females, by year
    birth_weight: np.ndarray  # as in stan/coordinates/growth.stan
    proposals: Mixture
    stride: np.ndarray  # the Cholesky factor of a step

    def leap(self, core: np.ndarray, curve: np.ndarray) -> Offer | None:
        """To a curve drawn from `proposals`."""
        old, new = self.proposals.log_density(np.array([core[self.rows], curve]))
        return self._offer(core, curve, new - old)

    def step(self, core: np.ndarray, rng: np.random.Generator) -> Offer | None:
        """To a curve nearby. Where the peak is near its bound, paths only creep that way."""
        return self._offer(core, core[self.rows] + self.stride @ rng.standard_normal(len(CURVE)), 0)

    def _offer(self, core: np.ndarray, curve: np.ndarray, log_ratio: float) -> Offer | None:
        both = np.array([core[self.rows], curve])
        slope = self.slope(both[:, :1])[0]
        ratio = self.min_ratio(both[:, 2:])[0]
        logits = np.sqrt(1 + slope**2) * np.sinh(both[:, 1:2]) + slope * self.scaled_years
        lacking = (1 - ratio) * expit(-logits)
        shift = lacking @ self.birth_weight
        recovered = 1 - lacking @ self.sampled_shares
        _, lowest, room = self.peak
        probit = core[self.peak_row] + shift[0]
        stretch = recovered[0] / recovered[1]
        new_probit = ndtri(((lowest + room * ndtr(probit)) * stretch - lowest) / room)
        if not np.isfinite(new_probit):  # the peak would lie outside its prior
            return None
        moved = core.copy()
        moved[self.rows] = curve
        moved[self.peak_row] = new_probit - shift[1]
        log_jacobian = np.log(stretch) + (new_probit**2 - probit**2) / 2
        return Offer(moved, log_ratio - log_jacobian)
