"""What a study will be fitted to, as tables."""

import pandas as pd

from ipm.model.counting import extra_error_parameter
from ipm.model.index import StudyIndex
from ipm.study.counts import SITE_REGIONS, SITE_TOTALS
from ipm.study.series import Series
from ipm.study.stored_tables import stored_table
from ipm.study.streams import stream_name, stream_of
from ipm.study.study import Study

_KNOWN_CATCH = "known_catch"  # which is no observation, and so no stream
GROUP_LABELS = {
    "total": "all seals",
    "adult_females": "adult females",
    "pups": "pups",
    "older": "seals aged 1 or more",
}
_SEEN_LABELS = {
    "haulout": "those that haul out",
    "all": "all of them",
    "unknown": "an unknown share",
}


def data_by_year(study: Study) -> pd.DataFrame:
    """For each observation: its stream and year, the seals behind it, and whether it is fitted."""
    index = StudyIndex(study.settings, study.counts)
    rows = [
        (stream_name(point.stream, point.unit), point.year, int(point.size), point.included)
        for point in index.points.itertuples()
    ]
    hunts = list(study.settings.hunts)
    rows += [
        (f"{_KNOWN_CATCH}_{hunts[hunt]}", index.years[t], round(bag), True)
        for hunt, t, bag in sorted(
            zip(*index.catches[::-1], index.of_catches("catch"), strict=True)
        )
    ]
    return pd.DataFrame(rows, columns=["stream", "year", "seals", "fitted"])


def data_by_stream(study: Study) -> pd.DataFrame:
    rows = [
        {
            "stream": stream,
            "span": f"{own['year'].min()}-{own['year'].max()}",
            "years": own["year"].nunique(),
            "left out": int((~own["fitted"]).sum()),
            "seals": "" if _is_measured(str(stream)) else f"{own['seals'].sum():,}",
            "rows": len(own),
        }
        for stream, own in data_by_year(study).groupby("stream", sort=False)
    ]
    return pd.DataFrame(rows)


def _is_measured(name: str) -> bool:
    return not name.startswith(_KNOWN_CATCH) and bool(stream_of(name).measured)


def series_table(study: Study) -> pd.DataFrame:
    """How each series of counts is read."""
    index = StudyIndex(study.settings, study.counts)
    rows = []
    for name, own in index.count_rows.groupby("series", sort=False):
        series = index.series[str(name)]
        row = {
            "series": name,
            "counts": GROUP_LABELS[series.group],
            "sees": _SEEN_LABELS[series.seen],
            "months after census": round(float(own["after_months"].mean()), 1),
            "extra error": _extra_error(index, series),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _extra_error(index: StudyIndex, series: Series) -> str:
    if (parameter := extra_error_parameter(series)) is None:
        return "none"
    prior = index.prior(*parameter)
    return f"{prior.value:g}" if prior.family == "fixed" else "estimated"


def site_totals(study: Study) -> pd.DataFrame:
    """The total of each series of site counts in each year. It is empty for a study with none."""
    return stored_table(study.counts, SITE_TOTALS)


def site_regions(study: Study) -> pd.DataFrame:
    """The same, for all seals of each region."""
    return stored_table(study.counts, SITE_REGIONS)
