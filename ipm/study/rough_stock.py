"""The stock as the counts suggest it before any fit, by the priors and a rough age structure."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from ipm.core.stock_estimate import Reading, estimate_stock
from ipm.study.observations import count_rows
from ipm.study.series import living_series
from ipm.study.series_options import PLAIN_SURVEY
from ipm.study.settings import Settings

ROUGH_SHARES = {"total": 1, "adult_females": 0.25, "pups": 0.18, "older": 0.82}  # of all seals
_ROUGH_EXTRA_CV = 0.1


def rough_rows(settings: Settings, counts: xr.Dataset) -> pd.DataFrame:
    """The rows that count living seals, each with the share of the stock that it has `seen`."""
    rows = count_rows(settings, counts)
    series = list(living_series(counts))
    hauled_out = float(settings.prior("haulout_baseline").quantile(0.5))
    seen = {}
    unknown = []
    for one in series:
        seen[one.name] = ROUGH_SHARES[one.group]
        if one.seen == "haulout":
            seen[one.name] *= hauled_out
        elif one.is_index and (prior := settings.stated_prior("share_seen", one.name)):
            seen[one.name] *= float(prior.quantile(0.5))
        elif one.is_index:
            unknown.append(one.name)
    rows["seen"] = rows["series"].map(seen).astype(float)
    rows["is_named"] = rows["series"].isin([one.name for one in series if one.is_named])
    if unknown:
        years, seals = stock_by_year(rows[~rows["series"].isin(unknown)])
        if not len(years):
            years = np.zeros(1)
            seals = settings.prior("initial_population").quantile(np.full(1, 0.5))
        for name in unknown:
            own = rows[(rows["series"] == name) & (rows["value"] > 0)]
            rows.loc[rows["series"] == name, "seen"] = _share_by_overlap(own, years, seals)
    return rows


def _share_by_overlap(rows: pd.DataFrame, years: np.ndarray, seals: np.ndarray) -> float:
    """Of an index, from its rows that lie within or nearest the years whose stock is known."""
    if rows.empty:
        return 1 / seals.mean()
    distance = (rows["year"] - rows["year"].clip(years[0], years[-1])).abs()
    nearest = rows[distance == distance.min()]
    return float(stats.gmean(nearest["value"] / np.interp(nearest["year"], years, seals)))


def leading_rows(settings: Settings, rows: pd.DataFrame) -> pd.DataFrame:
    """Those that set the priors which follow the counts, and the sampler's coordinates.

    A study of format 1 with no named series keeps its density. It goes by its surveys, or else by
    each year's highest outside estimate.
    """
    is_survey = rows["stream"] == PLAIN_SURVEY
    is_plain = rows["series"] == PLAIN_SURVEY
    if settings.format > 1 or rows["is_named"].any() or (is_survey & ~is_plain).any():
        return rows
    if (rows["value"][is_plain] > 0).any():
        return rows[is_plain]
    estimates = rows[~is_survey]
    return rows.loc[(estimates["value"] / estimates["seen"]).groupby(estimates["year"]).idxmax()]


def stock_by_year(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The years in which these rough rows saw any seal, and the stock that they suggest."""
    readings: dict[int, list[Reading]] = {}
    for row in rows.sort_values("year", kind="stable").itertuples():
        variance = row.error**2 + _ROUGH_EXTRA_CV**2
        reading = Reading(row.series, row.value, row.seen, row.seen, variance)
        readings.setdefault(row.year, []).append(reading)
    years = np.array(list(readings), int)
    seals = np.array([estimate_stock(own).stock for own in readings.values()], float)
    return years[seals > 0], seals[seals > 0]


def rough_abundance(settings: Settings, counts: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """By the leading rows, whether they are fitted or left out."""
    return stock_by_year(leading_rows(settings, rough_rows(settings, counts)))
