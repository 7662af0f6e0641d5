"""All that a rule is told: what a manager would have when a quota is set."""

from dataclasses import dataclass

import numpy as np

from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.count_reader import Count


@dataclass(frozen=True)
class History:
    """What a quota rule of your own is given: all that a manager would have, in one future.

    Each array has a value for each of `years`, and NaN where it is unknown.

    Attributes
    ----------
    year, years
        The year that the quota is for, and all those before it.
    counts
        The year's mean count in the study's first series, which is its survey if it has one.
    stock_estimates
        The stock by that year's counts of all series, each over the share that it should see.
    ice_km2, quotas, bags
        The ice, the total quota of the managed hunts, and the reported bag of all hunts.

    Examples
    --------
    >>> def as_landed(history: ipm.History) -> float:
    ...     return history.bags[-1]
    >>> found = ipm.evaluate("run", rules=[as_landed], worlds=["as-fitted"], years=4, futures=20)
    >>> found.tables["performance"]["rule"][0]
    'as_landed'
    """

    year: int
    years: np.ndarray
    counts: np.ndarray
    stock_estimates: np.ndarray
    ice_km2: np.ndarray
    quotas: np.ndarray
    bags: np.ndarray

    def __repr__(self) -> str:
        return f"<History of {self.years[0]}-{self.years[-1]}, for the quota of {self.year}>"


class Records:
    """The histories of many futures. Each list has an entry for each year so far, by future."""

    def __init__(self, perceived: PerceivedStock, futures: int) -> None:
        index = perceived.posterior.index

        def shared(series: np.ndarray) -> list[np.ndarray]:
            return [np.broadcast_to(value, futures) for value in series]

        self._reader = perceived.reader
        self.first_year = int(index.years[0])
        self.futures = futures
        self.counts = [perceived.counts.get(year, []) for year in index.years]
        self.readings = dict(perceived.reader.past)  # by year
        self.ice = shared(index.ice)
        # The hunt of the last census's year is added when it has been lived.
        self.quotas = shared(np.nansum(index.quotas_or_bags[:, index.is_managed], axis=1)[:-1])
        self.bags = shared(perceived.past_bags)

    @property
    def year(self) -> int:
        """That the next quota is for."""
        return self.first_year + len(self.bags)

    def add_census(self, counts: list[Count], ice: np.ndarray) -> None:
        self.readings[self.first_year + len(self.counts)] = self._reader.read(counts)
        self.counts.append(counts)
        self.ice.append(ice)

    def add_hunt(self, quota: np.ndarray, bag: np.ndarray) -> None:
        """Hunts that had no quota are recorded as having had their bag."""
        self.quotas.append(np.where(np.isfinite(quota), quota, bag))
        self.bags.append(bag)
