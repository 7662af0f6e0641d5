"""Series: the rows that one method gave, with the seals that it sees and its extra error."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.life_cycle import LifeCycle
from ipm.study.series_options import PLAIN_SURVEY, SeriesOptions
from ipm.study.settings import Settings
from ipm.study.stored_tables import as_variables, stored_table
from ipm.study.streams import STREAMS, Stream, stream_name

_DIMENSION = "series"


@dataclass(frozen=True)
class Series:
    """With every default filled in. One that counts no living seals has no `group` or `seen`."""

    name: str
    stream: str
    unit: str  # after the stream's name, in the tables of results
    group: str
    seen: str
    after_months: float  # of its rows that have no date
    has_extra_error: bool
    is_named: bool  # and not one that its table has by default

    @property
    def is_plain_survey(self) -> bool:
        """The one series of the published model. Its extra error is `survey_noise`."""
        return self.name == PLAIN_SURVEY

    @property
    def is_index(self) -> bool:
        """Whether it sees a share of its own, and so gives only a trend."""
        return self.seen == "unknown"

    def members(self, life: LifeCycle) -> np.ndarray:
        """By class, and by draw if maturity is estimated: the share that belongs to its group."""
        by_group = {
            "total": np.ones(life.n_classes),
            "adult_females": life.maturity_at(life.age) * life.is_female,
            "pups": life.is_pup,
            "older": ~life.is_pup,
        }
        return by_group[self.group].astype(float)


def default_name(stream: Stream, group: str) -> str:
    """Of the series of a row that names none."""
    if stream.name == PLAIN_SURVEY:
        return stream.name if group == "total" else stream_name(stream.name, group)
    return group if stream.seen else stream.name


def resolved(
    settings: Settings, stream: Stream, name: str, usual: SeriesOptions, is_named: bool
) -> Series:
    """What study.toml states of it goes before what is `usual` for its rows, and for its table."""
    stated = settings.series.get(name, SeriesOptions())
    options = usual.model_copy(update=stated.model_dump(exclude_none=True))
    is_survey = stream.name == PLAIN_SURVEY
    after_months = options.after_months
    if after_months is None:
        after_months = settings.model.survey_after_months if is_survey else 0.0
    has_extra_error = options.extra_cv != 0
    if options.extra_cv is None and settings.format == 1:
        has_extra_error = settings.stated_prior("extra_cv", name) is not None
    return Series(
        name=name,
        stream=stream.name,
        unit="" if name == stream.name else name.removeprefix(f"{stream.name}_"),
        group=(options.group or "total") if stream.seen else "",
        seen=(options.seen or stream.seen) if stream.seen else "",
        after_months=float(after_months),
        has_extra_error=is_survey or has_extra_error,
        is_named=is_named,
    )


def plain_survey(settings: Settings) -> Series:
    return resolved(settings, STREAMS[PLAIN_SURVEY], PLAIN_SURVEY, SeriesOptions(), is_named=False)


def series_labels(series: Iterable[Series], per: str) -> list[str]:
    """The names of those that have a row of a parameter, by `Parameter.per`."""
    if per == "index_series":
        return [one.name for one in series if one.is_index]
    return [one.name for one in series if one.has_extra_error and not one.is_plain_survey]


def series_variables(series: list[Series]) -> dict[str, tuple]:
    return as_variables(_DIMENSION, pd.DataFrame([asdict(one) for one in series]))


def series_of(counts: xr.Dataset) -> dict[str, Series]:
    """Those with a row within the study's years, by name."""
    rows = stored_table(counts, _DIMENSION).to_dict("records")
    return {row["name"]: Series(**row) for row in rows}


def living_series(counts: xr.Dataset) -> Iterator[Series]:
    """Those that count living seals."""
    return (series for series in series_of(counts).values() if STREAMS[series.stream].seen)
