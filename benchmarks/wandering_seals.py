"""Simulated counts by site, of single seals that move. It shares nothing with their reduction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

_FIRST_YEAR = 2001
_GROWTH = 1.03
_MOVING_HOME, _CHANGING_REGION, _AWAY_ON_A_DAY = 0.2, 0.02, 0.1
_HAULOUT_LOGIT, _WEATHER_SD, _DISTURBANCE_SD = 0.6, 0.25, 0.4


@dataclass(frozen=True)
class Coast:
    """Each seal has a home site. Sites come into fashion and fall out of it, and seals follow."""

    regions: int = 3
    sites: int = 20  # in each region
    years: int = 15
    rounds: int = 2  # of visits, each year
    seals: int = 4000  # at first

    def visits(self, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
        """Every visit, and by year the seals that haul out on an average day."""
        n_sites = self.regions * self.sites
        region_of = np.arange(n_sites) // self.sites
        appeal = rng.normal(0, 0.8, n_sites)
        home = self._chosen(appeal, rng.integers(self.regions, size=self.seals), rng)
        doubt = np.hypot(_WEATHER_SD, _DISTURBANCE_SD)
        usual_share = expit(
            _HAULOUT_LOGIT + doubt * np.random.default_rng(0).normal(size=10**5)
        ).mean()
        tables = []
        truth = {}
        for year in range(_FIRST_YEAR, _FIRST_YEAR + self.years):
            appeal += rng.normal(0, 0.15, n_sites)
            home = rng.choice(home, round(len(home) * _GROWTH))
            leaves = rng.random(len(home)) < _CHANGING_REGION
            region = np.where(leaves, rng.integers(self.regions, size=len(home)), region_of[home])
            moves = leaves | (rng.random(len(home)) < _MOVING_HOME)
            home = np.where(moves, self._chosen(appeal, region, rng), home)
            truth[year] = usual_share * len(home)
            for turn in range(self.rounds):
                is_away = rng.random(len(home)) < _AWAY_ON_A_DAY
                site = np.where(is_away, self._chosen(appeal, region, rng), home)
                weather = rng.normal(_HAULOUT_LOGIT, _WEATHER_SD, self.regions)[region_of]
                chance = expit(weather + rng.normal(0, _DISTURBANCE_SD, n_sites))
                hauled_out = site[rng.random(len(site)) < chance[site]]
                days = np.datetime64(f"{year}-06-01") + self.regions * turn + region_of
                table = {
                    "date": days.astype(str),
                    "region": [f"region {at + 1}" for at in region_of],
                    "site": [f"site {at + 1}" for at in range(n_sites)],
                    "count": np.bincount(hauled_out, minlength=n_sites),
                }
                tables.append(pd.DataFrame(table))
        return pd.concat(tables, ignore_index=True), pd.Series(truth)

    def _chosen(
        self, appeal: np.ndarray, region: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """For each seal, a site of its region."""
        liking = appeal.reshape(self.regions, self.sites)[region]
        return region * self.sites + (liking + rng.gumbel(size=liking.shape)).argmax(axis=1)
