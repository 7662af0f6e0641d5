"""Rough readings of the data that shape the sampler's coordinates and starting values.

They steer the sampler only: a poor reading makes it slow, and leaves the posterior unchanged.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, polygamma

from ipm.core.life_cycle import LifeCycle
from ipm.model.index import StudyIndex
from ipm.model.rates import shares
from ipm.model.stan_inputs import UNBOUNDED
from ipm.study.defaults import rough_abundance, rough_estimates
from ipm.study.parameters import PARAMETERS
from ipm.study.priors import Prior
from ipm.study.streams import SIGN_COUNTS

# stan/coordinates/ derives these from their coordinates and other parameters.
_DERIVED = {name for name, p in PARAMETERS.items() if not p.may_be_bounded} | {"adult_survival"}
_HEAVY_HUNT, _MOST_COMPOUNDED = 0.3, 4.0  # the sum of the yearly shares of the stock that are shot
_PUP_WORTH = 0.6  # to growth, against an average seal
_CLEAR_STEP = 4.5  # the t statistic from which the surveys place the haul-out step
# A rough stable population, by which samples that say little are read.
_PUP_SHARE, _YEARLING_SHARE, _YEARLY_LOSS = 0.09, 0.06, 0.01
_OLDER_SHARE, _OLDER_KEPT = 0.04, 0.9
_PRIOR_SAMPLES = 6  # what that structure is worth, in seals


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
        index.has_ice and spread > 2 and abs(read_surveys(index).step_evidence) < _CLEAR_STEP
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


def _counts_pups(index: StudyIndex) -> bool:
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
        pups_spared=float(np.clip(1 - is_apart * trend_weight @ pups / (2 * _PUP_SHARE), 0.2, 1)),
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


def mapping(index: StudyIndex, name: str, prior: Prior) -> tuple[str, float, float]:
    """The kind of map from a coordinate to its parameter, with the map's origin and unit."""
    lower, upper = prior.bounds
    if name == "birth_rate_max":
        lower = max(lower, index.settings.least_viable_birth_rate)
        return "derived", lower, upper - lower
    low, middle, high = prior.quantile(np.array([0.25, 0.5, 0.75]))
    if prior.family == "fixed":
        return "fixed", lower, 0.0
    if name in _DERIVED:
        return "derived", 0.0, middle
    if np.isfinite(lower) and np.isfinite(upper):
        return "interval", lower, upper - lower
    if np.isfinite(upper):
        return "half_line", upper, (middle - upper) / 1.5
    if np.isfinite(lower):
        if PARAMETERS[name].log_scale:
            return "positive", lower, middle - lower
        return "half_line", lower, (middle - lower) / 1.5
    return "line", middle, (high - low) * (8 if prior.family == "normal" else 0.5)


def year_terms(index: StudyIndex) -> int:
    return len(index.settings.model.varying_rates) * len(index.years)


def core_size(index: StudyIndex) -> int:
    """The parameters' rows, the terms of the year effects, and each selectivity's contrasts."""
    return len(index.rows) + year_terms(index) + (index.life.n_classes - 1) * (len(index.hunts) + 1)


def threshold_map(index: StudyIndex, reading: SurveyReading) -> dict[str, float]:
    """With a doubt of 0, the threshold's coordinate sharpens as the step steepens."""
    prior = index.prior("haulout_threshold")
    if prior.family == "normal" and abs(reading.step_evidence) < _CLEAR_STEP:
        # So wide a unit is nearly linear, as a prior without heavy tails needs.
        centre, gap, doubt = prior.arguments[0], 0.0, 8 * prior.arguments[1]
    else:
        centre, gap, doubt = (
            reading.threshold,
            reading.threshold_gap,
            0.25 * curve_is_in_doubt(index),
        )
    return {"threshold_centre": centre, "threshold_gap": gap, "threshold_doubt": doubt}


def mapped(
    kind: str, origin: float, unit: float, core: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values and log Jacobians of stan/coordinates/bounds.stan, up to a constant."""
    if kind == "interval":
        return origin + unit * ndtr(core), -0.5 * core**2
    if kind == "positive":
        return origin + unit * np.exp(core), core
    if kind == "half_line":
        above = ndtr(-core)
        return origin + unit * (1 / above - above), np.log1p(above**-2) - 0.5 * core**2
    if kind == "line":
        return origin + unit * np.sinh(core), np.log(np.cosh(core))
    return np.full(core.shape, origin), -0.5 * core**2


def coordinate_data(index: StudyIndex, reading: SurveyReading) -> dict[str, Any]:
    """The sampling coordinates of population.stan, all but the core's centre and factor."""
    absent = [
        ("absent", min(index.absent_value(name), UNBOUNDED), 0.0)
        for name in PARAMETERS
        if name not in index.sampled
    ]
    kinds, origins, units = zip(
        *(mapping(index, name, prior) for name, _, prior in index.rows),
        *absent,
        strict=True,
    )
    data: dict[str, Any] = {
        "origin": np.array(origins),
        "unit": np.array(units),
        "n_core": core_size(index),
    }
    for kind in ("interval", "half_line", "positive", "line", "fixed"):
        rows = np.flatnonzero(np.array(kinds) == kind) + 1
        data |= {f"n_{kind}": len(rows), f"{kind}_rows": rows}
    return (
        data
        | {
            "level_weight": reading.level_weight,
            "count_weight": reading.level_weight * index.included("survey").any(),
            "trend_weight": reading.trend_weight,
            "pups_spared": reading.pups_spared,
            "counts_pups": int(_counts_pups(index)),
            "birth_weight": _birth_weight(index),
            **threshold_map(index, reading),
        }
        | _read_bags(index)
    )


def _birth_weight(index: StudyIndex) -> np.ndarray:
    """Each year's share of the examined females, scaled to how they move the peak birth rate."""
    females = np.zeros(len(index.years))
    tallies = {
        "pregnancy": index.examined("pregnancy"),
        "birth_signs": index.examined(*SIGN_COUNTS),
    }
    for stream, counts in tallies.items():
        years = index.where(stream)[0][index.included(stream)]
        females[years] += counts[years].sum(axis=(1, 2))
    lower, upper = index.prior("birth_rate_max").bounds
    return 3 / max(upper - lower, 0.5) * females / (females.sum() + 30)


def _typical_structure(life: LifeCycle) -> np.ndarray:
    later = _YEARLING_SHARE - _YEARLY_LOSS * np.arange(life.oldest_age - 1)
    young = np.append(
        _PUP_SHARE, np.maximum(later, _OLDER_SHARE * _OLDER_KEPT ** np.arange(len(later)))
    )
    return np.tile(np.append(young, max(0.5 - young.sum(), _PUP_SHARE)), 2)


def _pooled_mix(index: StudyIndex) -> np.ndarray:
    """By source, the shares of the classes among all fitted samples."""
    years, sources = (axis[index.included("samples")] for axis in index.where("samples"))
    pooled = np.tile(_PRIOR_SAMPLES * _typical_structure(index.life), (len(index.hunts) + 1, 1))
    whole = index.eligible[years, sources].min(axis=1, keepdims=True, initial=1)
    np.add.at(
        pooled,
        sources,
        index.counts["samples"].to_numpy()[years, sources, : index.life.n_classes] * whole,
    )
    return pooled / pooled.sum(axis=1, keepdims=True)


def _read_bags(index: StudyIndex) -> dict[str, np.ndarray]:
    """A normal approximation to what each fitted bag says of its season's log pressure."""
    years, hunts = index.seasons
    countries, covering = index.countries[hunts], index.season_bags
    fitted = np.append(index.included("harvest"), False)[covering]
    same_bag = (covering[:, None] == covering) & fitted
    joint, first = same_bag.sum(axis=1) > 1, same_bag.argmax(axis=1) if len(years) else covering
    leading = fitted & (first == np.arange(len(years)))
    bags = np.append(index.counts["bag"].to_numpy()[index.where("harvest")], 100.0)[covering]

    is_free = index.is_free[countries]
    quota = np.nan_to_num(index.counts["quota"].to_numpy()[years, countries])
    same_quota = (years[:, None] == years) & (countries[:, None] == countries) & leading & ~is_free
    quota_left = np.maximum(quota, same_quota @ bags) - np.tril(same_quota, -1) @ bags
    used = np.clip(bags / np.maximum(quota_left, bags), 0, 0.93)
    pressure = -np.log1p(-used)
    pressure_per_bag = np.expm1(pressure) / pressure  # both on the log scale
    used[is_free], pressure[is_free], pressure_per_bag[is_free] = 0, bags[is_free], 1

    mix = _pooled_mix(index)[hunts]
    by_class = bags[:, None] * mix
    rarest = np.array([by_class[years == t].min(axis=0) for t in years]).reshape(mix.shape)
    loadings = mix * np.sqrt(polygamma(1, by_class * (1 + 1 / rarest)))
    bag_variance = np.full(len(bags), index.settings.model.bag_cv**2)
    if index.settings.model.noise is not True:
        loadings, bag_variance = 0 * loadings, bag_variance + 1 / bags
    precision = leading / ((bag_variance + (loadings**2).sum(axis=1)) * pressure_per_bag**2)
    # Far below the quota, more luck in the hunt is offset by less pressure.
    sheared = leading & ~joint & (used < 0.65)
    follows, is_last = np.tril(same_quota, -1).any(axis=1), ~np.triu(same_quota, 1).any(axis=1)
    # A later bag caps the pressure, since it needs some of the quota to be left.
    skew = 0.3 * (leading & is_last) * np.clip((used - 0.75) / 0.15, 0, 1)
    # The further a full bag lies above the hunt's other years, the harder it presses on its wall.
    same_hunt = (hunts[:, None] == hunts) & leading
    above_usual = np.log(pressure) - same_hunt @ np.log(pressure) / np.maximum(same_hunt.sum(1), 1)
    firm = np.maximum(precision, np.minimum(precision * np.exp(3 * (above_usual - 0.5)), 100))
    tightness = np.where(sheared, 1 / (bag_variance * pressure_per_bag**2), precision)
    return {
        "pressure_guess": np.log(pressure)[np.where(joint, first, np.arange(len(years)))],
        # A joint bag says nothing of one hunt's effort, so its sum is given no slack.
        "pressure_precision": np.select([joint & leading, skew > 0], [1e12, firm], precision),
        "effort_precision": np.where(joint, 0.5, precision),
        "bag_tightness": np.where(skew > 0, np.minimum(firm, 20), tightness),
        "pressure_skew": skew,
        "quota_left_guess": np.maximum(quota_left, bags),
        "quota_left_shear": (sheared & follows) * pressure_per_bag,
        "bag_noise_shear": (loadings * (sheared * pressure_per_bag)[:, None]).T,
        "first_of_joint_bag": np.where(joint, first + 1, 0),
    }


def plausible_core(index: StudyIndex, reading: SurveyReading) -> np.ndarray:
    """Core coordinates of a growing population that roughly fits the surveys and samples."""
    slope = float(np.clip(reading.step_evidence, -5, 5))
    core = []
    for name, _, prior in index.rows:
        kind, origin, unit = mapping(index, name, prior)
        low, middle, high = prior.quantile(np.array([0.02, 0.5, 0.98]))
        start = slope if name == "haulout_slope" else PARAMETERS[name].start
        wanted = np.clip(middle if start is None else start, low, high)
        relative = (wanted - origin) / unit if unit else 0.0
        if kind == "interval" or name == "birth_rate_max":
            core.append(ndtri(np.clip(relative, 0.02, 0.98)))
        elif kind == "half_line":
            core.append(-ndtri(np.exp(-np.arcsinh(relative / 2))))
        elif kind == "positive":
            core.append(np.log(relative))
        else:
            core.append(np.arcsinh(relative) if kind == "line" else 0.0)
    pup_share = 2 * _PUP_SHARE if _counts_pups(index) else 1
    core[index.first_row["initial_population"]] = reading.level + np.log(pup_share)
    least_trend = 0.0 if index.settings.has_capacity else -0.1
    core[index.first_row["pup_survival_ratio"]] = 100 * float(
        np.clip(reading.trend, least_trend, 0.07)
    )
    if "birth_curve" in index.parts:
        core[index.first_row["recovery_intercept"]] = 0.5
    core[index.first_row["birth_rate_max"]] -= 0.1 * _birth_weight(index).sum()
    log_mix = np.log(_pooled_mix(index))
    return np.concatenate(
        [core, np.zeros(year_terms(index)), (log_mix[:, :-1] - log_mix[:, -1:]).ravel()]
    )
