"""The yearly totals of one series of site counts. docs/series.md gives the method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ipm.study.sites.filling import Filling, fill, ratio
from ipm.study.sites.visit_noise import VisitNoise

LEAST_LISTED = 0.6  # of a region's seals, for it to be counted in a year
LEAST_COVERED = 0.5  # of all seals, that the counted regions must hold for a year to be fitted
NEAREST_YEARS = 4


@dataclass(frozen=True)
class Totals:
    """By year, but `by_region`, which is by region and year with the gaps filled in."""

    counted: np.ndarray
    total: np.ndarray
    cv: np.ndarray
    covered: np.ndarray
    by_region: np.ndarray


class Visits:
    """Visits numbered by their site, region, year and round."""

    def __init__(self, table: pd.DataFrame, fills_sites: bool) -> None:
        """`table` has the columns site, region, year, round and count."""
        self._fills_sites = fills_sites
        self._count = table["count"].to_numpy()
        self.site, self.sites = pd.factorize(table["site"], sort=True)
        self.region, self.regions = pd.factorize(table["region"], sort=True)
        self.year, self.years = pd.factorize(table["year"], sort=True)
        self._round = table.groupby(["year", "round"]).ngroup().to_numpy()
        self._cell = self.site * len(self.years) + self.year
        self._region_year = self.region * len(self.years) + self.year
        region_of_site = np.zeros(len(self.sites), int)
        region_of_site[self.site] = self.region
        by_region = pd.Series(region_of_site).groupby(region_of_site).indices
        self._sites_of = [by_region[at] for at in range(len(self.regions))]
        self._visits = self._by_site(np.ones(len(table)))

    def _by_site(self, values: np.ndarray) -> np.ndarray:
        """Their sums, by site and year."""
        shape = (len(self.sites), len(self.years))
        return np.bincount(self._cell, values, np.prod(shape)).reshape(shape)

    def _by_region(self, by_site: np.ndarray) -> np.ndarray:
        return np.array([by_site[sites].sum(axis=0) for sites in self._sites_of])

    @cached_property
    def sites_listed(self) -> np.ndarray:
        """By region and year, as are the seals listed, their share and `is_counted`."""
        return self._by_region(self._visits > 0)

    @cached_property
    def seals_listed(self) -> np.ndarray:
        return self._by_region(ratio(self._by_site(self._count), self._visits))

    @cached_property
    def share_listed(self) -> np.ndarray:
        """Of the seals of the region's nearest other years, the share at this year's sites."""
        means = ratio(self._by_site(self._count), self._visits)
        years = np.asarray(self.years)
        shares = np.zeros(self.sites_listed.shape)
        for region, sites in enumerate(self._sites_of):
            visited = np.flatnonzero(self.sites_listed[region])
            own_means = means[sites]
            is_listed = self._visits[sites] > 0
            for t in visited:
                by_distance = np.argsort(np.abs(years[visited] - years[t]), kind="stable")
                usual = own_means[:, visited[by_distance[1 : NEAREST_YEARS + 1]]].sum(axis=1)
                shares[region, t] = usual @ is_listed[:, t] / usual.sum() if usual.any() else 1
        return shares

    @cached_property
    def is_counted(self) -> np.ndarray:
        """A region's fullest year always counts, or its seals would be missing from every total."""
        needed = np.minimum(LEAST_LISTED, self.share_listed.max(axis=1, keepdims=True))
        return (self.sites_listed > 0) & (self.share_listed >= needed)

    def totals(self, seals: np.ndarray, in_years: np.ndarray | bool = True) -> Totals:
        """Of a number by visit, which is known in the years that `in_years` marks."""
        is_used = np.broadcast_to(in_years, len(self.years))
        seals = np.where(is_used[self.year], seals, 0)
        noise = VisitNoise.of(seals, self._cell, self._round)
        regions = self._fill_sites(seals, is_used, noise)
        region_totals = np.array([region.total for region in regions])
        site_variance = np.array([region.variance for region in regions])
        expansions = np.array([region.expansion for region in regions])
        is_counted = self.is_counted & is_used

        factors = expansions.ravel()[self._region_year]
        region_noise = noise.variance(self._region_year, is_counted.size, factors)
        stock = fill(
            region_totals, is_counted, region_noise.reshape(is_counted.shape) + site_variance
        )

        factors = (expansions * is_counted * stock.expansion).ravel()[self._region_year]
        variance = (
            noise.variance(self.year, len(self.years), factors)
            + stock.expansion**2 * (site_variance * is_counted).sum(axis=0)
            + stock.variance
        )
        usual = stock.place_effects if stock.place_effects.any() else np.ones(len(regions))
        absent = usual[:, None] * ~is_counted
        filled_in = ratio(absent, absent.sum(axis=0)) * stock.filled_in
        return Totals(
            counted=(np.array([region.counted for region in regions]) * is_counted).sum(axis=0),
            total=stock.total,
            cv=ratio(np.sqrt(variance), stock.total),
            covered=usual @ is_counted / usual.sum(),
            by_region=np.where(is_counted, region_totals, filled_in),
        )

    def _fill_sites(
        self, seals: np.ndarray, is_used: np.ndarray, noise: VisitNoise
    ) -> list[Filling]:
        """Of each region."""
        means = ratio(self._by_site(seals), self._visits)
        variance = noise.own_variance(self._cell, means.size).reshape(means.shape)
        is_known = (self._visits > 0) & is_used if self._fills_sites else np.ones(means.shape, bool)
        return [fill(means[sites], is_known[sites], variance[sites]) for sites in self._sites_of]
