"""A rough reading of the counts: their level and trend, and any step against the ice."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ipm.model.index import StudyIndex
from ipm.model.rates import shares
from ipm.study.rough_stock import (
    ROUGH_SHARES,
    leading_rows,
    rough_abundance,
    rough_rows,
    stock_by_year,
)
from ipm.study.series import Series

PUP_SHARE = ROUGH_SHARES["pups"]
_PUP_WORTH = 0.6  # to growth, against an average seal
CLEAR_STEP = 4.5  # the t statistic from which the surveys place the haul-out step
_HEAVY_HUNT = 0.3  # the sum of the yearly shares of the stock that are shot
_MOST_COMPOUNDED = 4.0
_LEAST_FOR_TREND = 3  # years with counts
_USUAL_TREND = 0.04
_VAGUE_THRESHOLD = 2  # sd of ice, that the middle half of a vague prior spans
_MOST_HUNTED = 0.15  # of the stock in a year; a rough stock that is too small would give more
_LEAST_PUPS_SPARED = 0.2
_LEAST_FOR_STEP = 8  # counts
_LEAST_ICE_LEVELS = 3


@dataclass(frozen=True)
class CountReading:
    level: float  # the mean log stock
    trend: float
    level_weight: np.ndarray
    trend_weight: np.ndarray
    threshold: float
    threshold_gap: float
    # The t statistic of the step in log counts at the threshold: positive if higher below it.
    step_evidence: float
    pups_spared: float = 1.0  # by the hunts that take pups alone
    pivot: int = 0  # the census, by position, whose stock is sampled if known catches precede it
    rehearses: bool = False  # whether the ages in those catches need a run of their own
    haulout_weight: float = 0.0  # the share of the level that rests on seals that haul out


def curve_is_in_doubt(index: StudyIndex) -> bool:
    """Whether both the surveys and the prior leave open where, and which way, haul-out changes."""
    spread = np.ptp(index.prior("haulout_threshold").quantile(np.array([0.25, 0.75])))
    return bool(
        index.has_ice and spread > _VAGUE_THRESHOLD and abs(_best_ice_step(index)[2]) < CLEAR_STEP
    )


def read_counts(index: StudyIndex) -> CountReading:
    rows = rough_rows(index.settings, index.counts)
    rows = leading_rows(index.settings, rows[rows["included"]])
    years, seals = stock_by_year(rows)
    years = years - index.years[0]
    log_seals = np.log(seals)
    first = np.log(index.prior("initial_population").quantile(0.5))
    seen = [series.seen for series in _giving_level(index, rows)]
    reading = CountReading(
        float(log_seals.mean() if len(years) else first),
        _USUAL_TREND,
        np.bincount(years, minlength=len(index.years)) / max(len(years), 1),
        np.zeros(len(index.years)),
        *_best_ice_step(index),
        haulout_weight=seen.count("haulout") / max(len(seen), 1),
    )
    if len(years) < _LEAST_FOR_TREND:
        return _with_catches(index, reading, years)
    centred = years - years.mean()
    slope_weights = centred / (centred @ centred)
    trend_weight = (np.arange(len(index.years))[:, None] <= years) @ slope_weights
    reading = replace(reading, trend=float(slope_weights @ log_seals), trend_weight=trend_weight)
    return _with_catches(index, _under_hunting(index, reading, years), years)


def counts_pups(index: StudyIndex) -> bool:
    """Whether counts of pups alone give the level."""
    fitted = index.count_rows[index.count_rows["included"]]
    return {series.group for series in _giving_level(index, fitted)} == {"pups"}


def _giving_level(index: StudyIndex, rows: pd.DataFrame) -> list[Series]:
    """The series of each row that is not of an index."""
    series = (index.series[name] for name in rows["series"])
    return [one for one in series if not one.is_index]


def rows_on_the_ice(index: StudyIndex) -> pd.DataFrame:
    """The fitted rows above zero of the series that tells most about hauling out, if any does."""
    rows = index.count_rows
    rows = rows[rows["included"] & rows["series"].isin(index.hauled_out_series)]
    rows = rows[rows["value"] > 0]
    return rows[rows["series"] == rows["series"].value_counts().idxmax()] if len(rows) else rows


def _hunted_shares(index: StudyIndex, hunts: np.ndarray) -> np.ndarray:
    """By census, roughly the share of the stock that these hunts took in the year before."""
    years, seals = rough_abundance(index.settings, index.counts)
    per_seal = shares(index.bag_hunts.astype(float)) @ (hunts / index.landed_shares)
    bags = np.nan_to_num(index.counts["bag"].to_numpy()) @ per_seal
    return np.append(0, np.minimum(bags / np.interp(index.years, years, seals), _MOST_HUNTED)[:-1])


def _takes_only_pups(index: StudyIndex) -> np.ndarray:
    return index.reach[:, ~index.life.is_pup].max(axis=1) < 1


def _with_catches(index: StudyIndex, reading: CountReading, years: np.ndarray) -> CountReading:
    """Known catches hide part of the growth, and the early ones decide the first census."""
    if not (len(years) and len(index.catches[0])):
        return reading
    of_pups = _takes_only_pups(index)
    pups, others = (_hunted_shares(index, hunts & index.is_known) for hunts in (of_pups, ~of_pups))
    pivot = round(years.mean())
    return replace(
        reading,
        trend=reading.trend + reading.trend_weight @ (others + _PUP_WORTH * pups),
        pivot=pivot if index.catches[0][0] < pivot else 0,
        rehearses=bool(others[: pivot + 1].sum() > _HEAVY_HUNT),
    )


def _under_hunting(index: StudyIndex, reading: CountReading, years: np.ndarray) -> CountReading:
    """For hunts by effort. Bags take more of a smaller stock, so an early loss compounds."""
    of_pups = _takes_only_pups(index)
    pups, others = (_hunted_shares(index, hunts & ~index.is_known) for hunts in (of_pups, ~of_pups))
    if (hunted := others + _PUP_WORTH * pups).sum() < _HEAVY_HUNT:
        return reading
    compounded = np.exp(np.minimum(np.cumsum(hunted), _MOST_COMPOUNDED))
    # By count and year: how that year's growth moves the log count.
    moved = (np.arange(len(hunted)) <= years[:, None]) * compounded[years, None] / compounded
    trend_weight = np.linalg.pinv(np.column_stack([moved[:, 0], moved.sum(axis=1)]))[1] @ moved
    in_level = moved[:, 0] @ moved / (moved[:, 0] @ moved[:, 0])
    # With a capacity, the growth that is sampled must be the one that the prior's cut bounds.
    is_apart = not index.settings.has_capacity
    growth = reading.trend + trend_weight @ (others if is_apart else hunted)
    pups_spared = 1 - trend_weight @ pups / PUP_SHARE if is_apart else 1.0
    return replace(
        reading,
        level=reading.level - reading.trend * (years.mean() + 1) + growth * in_level.sum(),
        trend=growth,
        level_weight=-np.diff(in_level, append=0),
        trend_weight=trend_weight,
        pups_spared=float(np.clip(pups_spared, _LEAST_PUPS_SPARED, 1)),
    )


def _best_ice_step(index: StudyIndex) -> tuple[float, float, float]:
    """Where in the ice a step explains the counts beside a trend: centre, half-width, evidence."""
    rows = rows_on_the_ice(index)
    years = rows["t"].to_numpy(int)
    log_counts = np.log(rows["value"].to_numpy())
    ice = index.scaled_ice(index.ice[years])
    levels = np.unique(ice)
    if not index.has_ice or len(years) < _LEAST_FOR_STEP or len(levels) < _LEAST_ICE_LEVELS:
        return 0.0, 0.0, 0.0
    smooth = np.column_stack([np.ones(len(years)), years - years.mean(), ice])
    evidence, log_weights = np.zeros((2, len(levels) - 1))
    freedom = len(years) - smooth.shape[1] - 1  # the step is one more term
    for at, below in enumerate(levels[:-1]):
        terms = np.column_stack([ice <= below, smooth])
        covariance = np.linalg.pinv(terms.T @ terms)
        effects = covariance @ terms.T @ log_counts
        variance = np.sum((log_counts - terms @ effects) ** 2) / freedom + 1e-6
        evidence[at] = effects[0] / np.sqrt(variance * covariance[0, 0] + 1e-12)
        log_weights[at] = -0.5 * freedom * np.log(variance)
    gaps = np.diff(levels)
    middles = (levels[1:] + levels[:-1]) / 2
    weights = gaps * np.exp(log_weights - log_weights.max())
    best = int(weights.argmax())
    return float(-middles[best]), float(gaps[best] / 2), float(evidence[best])
