"""The observations of one stream in one year, which cross-validation leaves out together."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ipm.model.index import StudyIndex
from ipm.study.hunt_options import BYCATCH
from ipm.study.streams import STREAMS, stream_name
from ipm.study.study import Study


@dataclass(frozen=True)
class Point:
    """A stream's year: the rows of `StudyIndex.points` that are left out together."""

    stream: str
    year: int
    rows: tuple[int, ...]

    def refit_name(self, index: StudyIndex) -> str:
        # Hunts' names may not be fit for a folder.
        return f"{self.year}-{index.settings.streams.index(self.stream)}"

    def without(self, study: Study) -> Study:
        return study.with_settings({"leave_out": [{"stream": self.stream, "years": [self.year]}]})


def yearly_points(index: StudyIndex) -> Iterator[Point]:
    points = index.points[index.points["included"]]
    settings = index.settings
    groups: dict[str, pd.Series] = {}
    # Streams of the whole population first, then those of each hunt, then the extras.
    for stream in sorted(STREAMS.values(), key=lambda s: (s.is_extra, isinstance(s.units, str))):
        own = points["stream"] == stream.name
        name = stream.group or stream.name
        if isinstance(stream.units, str):
            for unit in [*settings.bag_units, BYCATCH]:
                members = points["unit"].isin([unit, *settings.hunts_of(unit)])
                groups[stream_name(name, unit)] = own & members
        elif stream.seen and _goes_by_series(index, stream.name):
            for unit in points["unit"][own].unique():
                groups[stream_name(name, unit)] = own & (points["unit"] == unit)
        else:
            groups[name] = own | groups.get(name, False)
    for name, members in groups.items():
        for year, rows in points[members].groupby("year"):
            yield Point(name, int(str(year)), tuple(rows.index))


def _goes_by_series(index: StudyIndex, stream: str) -> bool:
    """Format 1 leaves out a year's unnamed series together, and so keeps the rows of its tables."""
    own = [series for series in index.series.values() if series.stream == stream]
    return index.settings.format > 1 or any(series.is_named for series in own)
