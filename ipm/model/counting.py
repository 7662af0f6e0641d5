"""What a series of counts sees of the living seals, and how far its rows stray from that."""

from functools import cache

import numpy as np
import pandas as pd

from ipm.model.dynamics import Dynamics
from ipm.model.rates import total
from ipm.study.series import Series, plain_survey
from ipm.study.series_options import PLAIN_SURVEY


def seen_by_class(
    dynamics: Dynamics, series: Series, ice: np.ndarray | float, after_months: float
) -> np.ndarray:
    """By draw and class: the count that is expected for each seal at the census."""
    seen = series.members(dynamics.life) * dynamics.surviving(after_months / 12)
    if series.seen == "haulout":
        return seen * dynamics.hauled_out(ice)
    if series.is_index:
        return seen * _own_draws(dynamics, "share_seen", series.name)[:, None]
    return seen


def expected_counts(dynamics: Dynamics, rows: pd.DataFrame) -> np.ndarray:
    """By draw and row, for rows that have a `series`, a year `t` and their `after_months`."""
    index = dynamics.index
    in_year = cache(dynamics.in_year)
    expected = np.zeros((len(dynamics), len(rows)))
    for at, row in enumerate(rows.itertuples()):
        series = index.series[row.series]
        ice = index.ice[row.t]
        seen = seen_by_class(in_year(row.t), series, ice, row.after_months)
        expected[:, at] = total(seen * dynamics["seals"][:, row.t])
    return expected


def expected_survey(dynamics: Dynamics, seals: np.ndarray, ice: np.ndarray | float) -> np.ndarray:
    """By draw, what the plain survey would count of these seals, even if the study has none."""
    index = dynamics.index
    series = index.series.get(PLAIN_SURVEY) or plain_survey(index.settings)
    return total(seen_by_class(dynamics, series, ice, series.after_months) * seals)


def extra_error_parameter(series: Series) -> tuple[str, str] | None:
    """Its name and label."""
    if series.is_plain_survey:
        return "survey_noise", ""
    return ("extra_cv", series.name) if series.has_extra_error else None


def extra_cv(dynamics: Dynamics, series: Series) -> np.ndarray:
    """By draw."""
    if parameter := extra_error_parameter(series):
        return _own_draws(dynamics, *parameter)
    return np.zeros(len(dynamics))


def whole_cv(dynamics: Dynamics, stream: str) -> np.ndarray:
    """By draw and point: each row's own error, with the extra error of its series."""
    index = dynamics.index
    rows = index.measured[stream]
    extra = {name: extra_cv(dynamics, index.series[name]) for name in rows["series"].unique()}
    return np.hypot(
        np.column_stack([extra[name] for name in rows["series"]]), rows["error"].to_numpy()
    )


def _own_draws(dynamics: Dynamics, name: str, label: str) -> np.ndarray:
    index = dynamics.index
    column = index.row_of(name, label) - index.first_row[name]
    return dynamics[name].reshape(len(dynamics), -1)[:, column]


def shares_seen(dynamics: Dynamics, rows: pd.DataFrame) -> np.ndarray:
    """The median share of its year's stock that each of these counts should have seen."""
    seen = expected_counts(dynamics, rows) / dynamics["seals"].sum(axis=2)[:, rows["t"]]
    return np.maximum(np.median(seen, axis=0), 1e-12)
