"""All that a rule is told: what a manager would have when a quota is set."""

from dataclasses import dataclass

import numpy as np

from ipm.model.index import StudyIndex


@dataclass(frozen=True)
class History:
    """What a rule of your own is given."""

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
    """The histories of many futures. Each list has an array by future for each year so far."""

    def __init__(self, index: StudyIndex, futures: int) -> None:
        counts = np.full(len(index.years), np.nan)
        fitted = index.where("survey")[0][index.included("survey")]
        counts[fitted] = index.counts["survey_count"].to_numpy()[fitted]
        bags = index.counts["bag"].sum("bag_unit", min_count=1).to_numpy()
        bags = np.where(index.counts["hunt_open"].any("hunt"), bags, 0)

        def shared(series: np.ndarray) -> list[np.ndarray]:
            return [np.full(futures, value) for value in series]

        self.first_year, self.futures = int(index.years[0]), futures
        self.counts, self.ice = shared(counts), shared(index.ice)
        # The hunt of the last census's year is added when it has been lived.
        self.quotas = shared(np.nansum(index.quotas_or_bags, axis=1)[:-1])
        self.bags = shared(bags[:-1])

    @property
    def year(self) -> int:
        """That the next quota is for."""
        return self.first_year + len(self.counts)
