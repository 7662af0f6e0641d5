"""What a study will be fitted to, as tables."""

import pandas as pd

from ipm.model.index import StudyIndex
from ipm.study.streams import STREAMS, stream_name, stream_of
from ipm.study.study import Study


def data_by_year(study: Study) -> pd.DataFrame:
    """For each stream and year with data: the seals behind it, and whether it is fitted."""
    index, counts = StudyIndex(study.settings, study.counts), study.counts
    sizes = {name: STREAMS[name].sizes(counts) for name in index.streams}
    rows = [
        (stream_name(stream, unit), year, int(sizes[stream][t, u]), included)
        for stream, unit, year, t, u, included in index.points.itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["stream", "year", "seals", "fitted"])


def data_by_stream(study: Study) -> pd.DataFrame:
    rows = [
        {
            "stream": stream,
            "span": f"{years['year'].min()}-{years['year'].max()}",
            "years": len(years),
            "left out": int((~years["fitted"]).sum()),
            "seals": ""
            if stream_of(str(stream)).timing == "census" or stream_of(str(stream)).measured
            else f"{years['seals'].sum():,}",
        }
        for stream, years in data_by_year(study).groupby("stream", sort=False)
    ]
    return pd.DataFrame(rows)
