"""Read counts, past or future, by what today's posterior expects each to see."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm.core.stock_estimate import Reading, StockEstimate, estimate_stock
from ipm.model.counting import expected_counts, extra_cv, seen_by_class
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import shares, total
from ipm.model.streams.distributions import Lognormal, NegativeBinomial
from ipm.model.streams.record import stream_model
from ipm.study.series import Series

_MOST_DRAWS = 500  # for an average share seen
_ICE_STEPS = 300
_MOST_ICE = 1.5  # times the study's largest, for which shares are tabulated


@dataclass(frozen=True)
class Count:
    """One row of a series. An array holds many futures or replicates of it."""

    series: str
    seals: np.ndarray | float
    cv: float  # its own
    after_months: float
    ice: np.ndarray | float


def fitted_counts(index: StudyIndex) -> dict[int, list[Count]]:
    """By year, in order."""
    rows = index.count_rows
    found = dict[int, list[Count]]()
    for row in rows[rows["included"]].sort_values("year", kind="stable").itertuples():
        count = Count(row.series, row.value, row.error, row.after_months, index.ice[row.t])
        found.setdefault(row.year, []).append(count)
    return found


def count_error(
    series: Series, expected: np.ndarray, cv: np.ndarray
) -> NegativeBinomial | Lognormal:
    """The distribution of a row of this series that has not been observed."""
    error = stream_model(series.stream).count_error
    assert error
    return error(np.full(np.shape(expected), np.nan), expected, cv)


class CountReader:
    """It gives only averages of the posterior, at the age structure of the last census."""

    def __init__(self, posterior: Dynamics) -> None:
        self.index = posterior.index
        self._posterior = posterior.thinned(_MOST_DRAWS)
        self._structure = shares(self._posterior["seals"][:, -1])
        self._usual_ice = float(np.median(self.index.ice))
        self._ice_grid = np.linspace(0, _MOST_ICE * self.index.ice.max(), _ICE_STEPS)
        self._by_ice: dict[tuple[str, float], np.ndarray] = {}
        self._usually: dict[str, np.ndarray] = {}
        self.extra_variances = {
            name: float(np.mean(extra_cv(posterior, series) ** 2))
            for name, series in self.index.series.items()
        }
        self.stock = float(np.median(total(posterior["seals"][:, -1])))

    @cached_property
    def past(self) -> dict[int, list[Reading]]:
        """The study's own fitted counts, by year."""
        return {year: self.read(own) for year, own in fitted_counts(self.index).items()}

    def read(self, counts: Iterable[Count]) -> list[Reading]:
        return [self._reading(count) for count in counts if self.knows(count.series)]

    def knows(self, series: str) -> bool:
        return series in self.index.series

    def doubt_in_shares(self, readings: list[Reading], estimate: StockEstimate) -> float:
        """The variance of an estimate's log that more counts would not lessen."""
        relative = np.zeros(len(self._posterior))
        for reading, weight in zip(readings, estimate.weights, strict=True):
            seen = self._usually_seen(reading.series)
            relative += np.mean(weight) * seen / seen.mean()
        return float(np.log(relative).var())

    def usual_share(self, series: str) -> float:
        """Of the stock, that a count sees in a year of usual ice."""
        return float(self._usually_seen(series).mean())

    def share_seen(self, series: str, ice: float, after_months: float) -> float:
        return float(self._seen(self.index.series[series], ice, after_months).mean())

    def _reading(self, count: Count) -> Reading:
        series = self.index.series[count.series]
        usual = self.usual_share(count.series)
        cv = np.sqrt(count.cv**2 + self.extra_variances[count.series])
        error = count_error(series, np.asarray(usual * self.stock), cv)
        return Reading(
            count.series,
            count.seals,
            self._mean_seen(series, count) * error.mean_over_expected,
            usual,
            float(error.squared_cv),
        )

    def _seen(self, series: Series, ice: float, after_months: float) -> np.ndarray:
        """By draw, as a share of the stock."""
        return total(seen_by_class(self._posterior, series, ice, after_months) * self._structure)

    def _usually_seen(self, name: str) -> np.ndarray:
        if name not in self._usually:
            series = self.index.series[name]
            self._usually[name] = self._seen(series, self._usual_ice, series.after_months)
        return self._usually[name]

    def _mean_seen(self, series: Series, count: Count) -> np.ndarray | float:
        follows_ice = series.seen == "haulout" and self.index.has_ice
        if follows_ice and np.ndim(count.ice) == 0:
            return self.share_seen(series.name, float(count.ice), count.after_months)
        # Futures ask again and again, so their shares are tabulated.
        key = (series.name, count.after_months)
        grid = self._ice_grid if follows_ice else [1.0]
        if key not in self._by_ice:
            shares_seen = [self.share_seen(series.name, ice, count.after_months) for ice in grid]
            self._by_ice[key] = np.array(shares_seen)
        by_ice = self._by_ice[key]
        return np.interp(count.ice, grid, by_ice) if follows_ice else float(by_ice[0])


def recent_readings(by_year: Mapping[int, list[Reading]], until: int, years: int) -> list[Reading]:
    """Those of the last so many years that have any, up to the year `until`."""
    counted = sorted(year for year, readings in by_year.items() if readings and year <= until)
    return [reading for year in counted[-years:] for reading in by_year[year]]


@dataclass(frozen=True)
class YearlyStock:
    """What each year's counts say of the stock, as observed and as the model would make them."""

    years: np.ndarray
    observed: np.ndarray
    expected: np.ndarray  # by draw and year
    replicated: np.ndarray  # by replicate and year
    seen: np.ndarray  # by year, the mean share of the stock that its counts saw


def yearly_stock(
    posterior: Dynamics, rows: np.ndarray, rng: np.random.Generator, replicates: int = 1
) -> YearlyStock:
    """From the rows of `StudyIndex.count_rows` that `rows` marks, whether fitted or left out.

    `replicated` has the draws end to end, so many times over.
    """
    index = posterior.index
    reader = CountReader(posterior)
    streams = index.count_rows["stream"].unique()
    predicted = [stream_model(name).predict(posterior) for name in streams]
    replicated = np.vstack(
        [np.hstack([one.replicate(rng) for one in predicted]) for _ in range(replicates)]
    )
    expected = expected_counts(posterior, index.count_rows)
    years = []
    columns = []
    seen = []
    for year, own in index.count_rows[rows].groupby("year"):
        readings = reader.read(
            Count(
                row.series,
                np.concatenate([[row.value], expected[:, row.Index], replicated[:, row.Index]]),
                row.error,
                row.after_months,
                index.ice[row.t],
            )
            for row in own.itertuples()
        )
        estimate = estimate_stock(readings)
        years.append(year)
        columns.append(estimate.stock)
        seen.append(np.mean([reading.seen for reading in readings]))
    observed, expected, replicated = np.split(np.transpose(columns), [1, 1 + len(posterior)])
    return YearlyStock(np.array(years), observed[0], expected, replicated, np.array(seen))
