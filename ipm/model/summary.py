"""What a study will be fitted to, as tables."""

import pandas as pd

from ipm.model.index import StudyIndex
from ipm.study.study import Study


def stream_name(stream: str, unit: str) -> str:
    return f"{stream}_{unit}" if unit else stream


def data_by_year(study: Study) -> pd.DataFrame:
    """For each stream and year with data: the seals behind it, and whether it is fitted."""
    index, counts = StudyIndex(study.settings, study.counts), study.counts
    sizes = {
        "survey": counts["survey_count"].to_numpy()[:, None],
        "harvest": counts["bag"].to_numpy(),
        "samples": counts["samples"].to_numpy().sum(axis=2),
        "pregnancy": counts["pregnancy"].to_numpy().sum(axis=1, keepdims=True),
        "birth_signs": index.sign_counts.sum(axis=1, keepdims=True),
        "kin": 2 * index.kin_by_year("pairs"),
        "abundance": index.outside_estimates[0],
    }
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
            if str(stream).startswith(("survey", "abundance"))
            else f"{years['seals'].sum():,}",
        }
        for stream, years in data_by_year(study).groupby("stream", sort=False)
    ]
    return pd.DataFrame(rows)
