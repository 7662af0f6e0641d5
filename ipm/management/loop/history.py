"""All that a rule is told: what a manager would have when a quota is set."""

from dataclasses import dataclass

import numpy as np

from ipm.model.index import StudyIndex


@dataclass(frozen=True)
class History:
    """What a quota rule of your own is given: all that a manager would have, in one future.

    Each array has a value for each of `years`, and NaN where it is unknown.

    Attributes
    ----------
    year, years
        The year that the quota is for, and all those before it.
    counts, stock_estimates
        The surveys, and each over the share of seals that a survey is believed to see on its ice.
    ice_km2, quotas, bags
        The ice, and the total quota and reported bag of all countries.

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
