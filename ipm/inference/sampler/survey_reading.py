"""A rough reading of the counts: their level and trend, and any step against the ice."""

from dataclasses import dataclass, replace

import numpy as np

from ipm.model.index import StudyIndex
from ipm.model.rates import shares
from ipm.study.defaults import rough_abundance, rough_estimates

PUP_SHARE = 0.18  # of a rough stable population
_PUP_WORTH = 0.6  # to growth, against an average seal
CLEAR_STEP = 4.5  # the t statistic from which the surveys place the haul-out step
_HEAVY_HUNT = 0.3  # the sum of the yearly shares of the stock that are shot
_MOST_COMPOUNDED = 4.0


@dataclass(frozen=True)
class SurveyReading:
    level: float
    trend: float
    level_weight: np.ndarray
    trend_weight: np.ndarray
    threshold: float
    threshold_gap: float
    # The t statistic of the step in log counts at the threshold: positive if higher below it.
    step_evidence: float
    pups_spared: float = 1.0  # by the hunts that take pups alone


def curve_is_in_doubt(index: StudyIndex) -> bool:
    """Whether both the surveys and the prior leave open where, and which way, haul-out changes."""
    spread = np.ptp(index.prior("haulout_threshold").quantile(np.array([0.25, 0.75])))
    return bool(
        index.has_ice and spread > 2 and abs(read_surveys(index).step_evidence) < CLEAR_STEP
    )


def read_surveys(index: StudyIndex) -> SurveyReading:
    """Without any, the outside estimates stand in."""
    years = index.where("survey")[0][index.included("survey")]
    counts = index.counts["survey_count"].to_numpy()[years]
    if not (is_counted := bool(len(years))):
        years = np.unique(index.where("abundance")[0][index.included("abundance")])
        counts = rough_estimates(index.counts)[years]
    years, log_counts = years[counts > 0], np.log(counts[counts > 0])
    level_weight = np.bincount(years, minlength=len(index.years)) / max(len(years), 1)
    no_weight = np.zeros(len(index.years))
    if len(years) < 3:
        first = np.log(index.prior("initial_population").quantile(0.5))
        level = log_counts.mean() if len(years) else first
        return SurveyReading(float(level), 0.04, level_weight, no_weight, 0.0, 0.0, 0.0)
    centred = years - years.mean()
    slope_weights = centred / (centred @ centred)
    trend_weight = (np.arange(len(index.years))[:, None] <= years) @ slope_weights
    threshold, gap, evidence = (
        _best_ice_step(index, years, log_counts) if is_counted else (0.0, 0.0, 0.0)
    )
    trend = float(slope_weights @ log_counts)
    reading = SurveyReading(
        float(log_counts.mean()), trend, level_weight, trend_weight, threshold, gap, evidence
    )
    return _under_hunting(index, reading, years)


def counts_pups(index: StudyIndex) -> bool:
    """Whether counts of pups alone give the level."""
    units = index.points.query("included and stream in ('survey', 'abundance')")["unit"]
    return set(units) == {"pups"}


def _hunted_shares(index: StudyIndex, hunts: np.ndarray) -> np.ndarray:
    """By census, roughly the share of the stock that these hunts took in the year before."""
    years, seals = rough_abundance(index.settings, index.counts)
    per_seal = shares(index.bag_hunts * 1.0) @ (hunts / index.landed_shares)
    bags = np.nan_to_num(index.counts["bag"].to_numpy()) @ per_seal
    return np.append(0, np.minimum(bags / np.interp(index.years, years, seals), 0.15)[:-1])


def _under_hunting(index: StudyIndex, reading: SurveyReading, years: np.ndarray) -> SurveyReading:
    """Bags are fixed, so they take more of a smaller stock, and an early loss compounds."""
    of_pups = np.array([hunt.ages == [0] for hunt in index.hunts], bool)
    pups, others = _hunted_shares(index, of_pups), _hunted_shares(index, ~of_pups)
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
    return replace(
        reading,
        level=reading.level - reading.trend * (years.mean() + 1) + growth * in_level.sum(),
        trend=growth,
        level_weight=-np.diff(in_level, append=0),
        trend_weight=trend_weight,
        pups_spared=float(np.clip(1 - is_apart * trend_weight @ pups / PUP_SHARE, 0.2, 1)),
    )


def _best_ice_step(
    index: StudyIndex, years: np.ndarray, log_counts: np.ndarray
) -> tuple[float, float, float]:
    """Where in the ice a step explains the counts beside a trend: centre, half-width, evidence."""
    ice = index.scaled_ice(index.ice[years])
    levels = np.unique(ice)
    if not index.has_ice or len(years) < 8 or len(levels) < 3:
        return 0.0, 0.0, 0.0
    smooth = np.column_stack([np.ones(len(years)), years - years.mean(), ice])
    evidence, log_weights = np.zeros((2, len(levels) - 1))
    for at, below in enumerate(levels[:-1]):
        terms = np.column_stack([ice <= below, smooth])
        covariance = np.linalg.pinv(terms.T @ terms)
        effects = covariance @ terms.T @ log_counts
        variance = np.sum((log_counts - terms @ effects) ** 2) / (len(years) - 4) + 1e-6
        evidence[at] = effects[0] / np.sqrt(variance * covariance[0, 0] + 1e-12)
        log_weights[at] = -0.5 * (len(years) - 4) * np.log(variance)
    gaps, middles = np.diff(levels), (levels[1:] + levels[:-1]) / 2
    weights = gaps * np.exp(log_weights - log_weights.max())
    best = int(weights.argmax())
    return float(-middles[best]), float(gaps[best] / 2), float(evidence[best])
