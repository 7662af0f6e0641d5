"""The counts that the years ahead bring: each series of the study, as it has lately been run."""

from dataclasses import dataclass

import numpy as np

from ipm.model.count_reader import Count, count_error
from ipm.model.counting import extra_cv, seen_by_class
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import total
from ipm.model.whole_animals import RandomNumbers

_RECENT_YEARS = 6  # with counts, from which a series' habits are read
_MOST_MISSED = 2  # counts, while other series went on; after that a series has ended


@dataclass(frozen=True)
class Programme:
    """How a series goes on."""

    series: str
    last_year: int
    every: int  # years
    repeats: int  # in a year with counts
    cv: float
    after_months: float

    def is_due(self, year: int, least_interval: int = 1) -> bool:
        return (year - self.last_year) % max(self.every, least_interval) == 0


def programmes(index: StudyIndex) -> list[Programme]:
    """A series of one year has no interval, and does not go on. Nor does one that has ended."""
    rows = index.count_rows[index.count_rows["included"]]
    found = []
    for name, own in rows.groupby("series", sort=False):
        years = np.unique(own["year"])[-_RECENT_YEARS:]
        if len(years) == 1:
            continue
        every = int(np.ceil(np.median(np.diff(years))))
        if (rows["year"].max() - years[-1]) // every > _MOST_MISSED:
            continue
        recent = own[own["year"] >= years[0]]
        found.append(
            Programme(
                series=str(name),
                last_year=int(years[-1]),
                every=every,
                repeats=int(recent.groupby("year").size().median()),
                cv=float(np.sqrt(np.mean(recent["error"] ** 2))),
                after_months=float(recent["after_months"].median()),
            )
        )
    return found


def future_counts(
    due: list[Programme],
    dynamics: Dynamics,
    seals: np.ndarray,
    ice: np.ndarray,
    randoms: RandomNumbers,
    bias: float = 1.0,
) -> list[Count]:
    """Of these seals at a census, by draw."""
    index = dynamics.index
    counts = []
    for programme in due:
        series = index.series[programme.series]
        expected = bias * total(
            seen_by_class(dynamics, series, ice, programme.after_months) * seals
        )
        error = count_error(series, expected, np.hypot(extra_cv(dynamics, series), programme.cv))
        # By position, so that a series' name changes no result.
        position = list(index.series).index(series.name)
        rng = randoms.stream("survey" if series.is_plain_survey else f"series {position}")
        counts += [
            Count(series.name, error.replicate(rng), programme.cv, programme.after_months, ice)
            for _ in range(programme.repeats)
        ]
    return counts
