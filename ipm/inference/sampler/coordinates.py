"""The sampler's coordinates and starting values, from rough readings of the data.

They steer the sampler only: a poor reading makes it slow, and leaves the posterior unchanged.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ipm.inference.sampler.bag_reading import read_bags
from ipm.inference.sampler.count_reading import (
    CLEAR_STEP,
    PUP_SHARE,
    CountReading,
    counts_pups,
    curve_is_in_doubt,
)
from ipm.inference.sampler.maps import Map, ThresholdMap
from ipm.inference.sampler.sample_reading import pooled_mix
from ipm.inference.sampler.year_reading import year_precision
from ipm.model.index import StudyIndex
from ipm.model.stan_inputs import UNBOUNDED
from ipm.study.parameters import PARAMETERS
from ipm.study.priors import Prior
from ipm.study.rough_stock import rough_abundance
from ipm.study.streams import SIGN_COUNTS

# stan/coordinates/ derives these from their coordinates and other parameters.
_DERIVED = {name for name, p in PARAMETERS.items() if not p.may_be_bounded} | {"adult_survival"}
_HALF_LINE_MEDIAN = 1.5  # units from its bound, at which a coordinate of 0 puts a half-line's value
_NEARLY_LINEAR = 8  # a unit of so many spreads makes sinh nearly linear, as a normal prior needs
_HEAVY_TAILED = 0.5  # of a spread: the unit at which sinh draws in a heavy tail
_THRESHOLD_DOUBT = 0.25  # sd of ice, where the surveys do not place the haul-out step
_PEAK_SHIFT = 3  # of the peak birth rate's coordinate, when births have not recovered at all
_LEAST_BIRTH_RANGE = 0.5  # a narrower prior shifts it no further
_HALF_PINNING_FEMALES = 30  # so many examined females give half of that shift
# Chains start within these quantiles of each prior, and with growth within these bounds.
_START_TAIL = 0.02
_LEAST_START_TREND = -0.1
_MOST_START_TREND = 0.07
_MOST_START_SLOPE = 5
_START_RECOVERY = 0.5  # the coordinate of the recovery's intercept
_START_UNRECOVERED = 0.1  # the share of births that are then still missing


def mapping(index: StudyIndex, name: str, prior: Prior) -> Map:
    lower, upper = prior.bounds
    if name == "birth_rate_max":
        is_flexible = index.life.has_flexible_maturity
        lower = max(lower, 0 if is_flexible else index.settings.least_viable_birth_rate)
        return Map("derived", lower, upper - lower)
    low, middle, high = prior.quantile(np.array([0.25, 0.5, 0.75]))
    if prior.family == "fixed":
        return Map("fixed", lower, 0.0)
    if name in _DERIVED:
        return Map("derived", 0.0, middle)
    if np.isfinite(lower) and np.isfinite(upper):
        return Map("interval", lower, upper - lower)
    if np.isfinite(upper):
        return Map("half_line", upper, (middle - upper) / _HALF_LINE_MEDIAN)
    if np.isfinite(lower):
        if PARAMETERS[name].log_scale:
            return Map("positive", lower, middle - lower)
        return Map("half_line", lower, (middle - lower) / _HALF_LINE_MEDIAN)
    spreads = _NEARLY_LINEAR if prior.family == "normal" else _HEAVY_TAILED
    return Map("line", middle, (high - low) * spreads)


def year_terms(index: StudyIndex) -> int:
    return len(index.settings.model.varying_rates) * len(index.years)


def core_size(index: StudyIndex) -> int:
    """The parameters' rows, the terms of the year effects, and some selectivities' contrasts."""
    contrasts = (index.life.n_classes - 1) * len(selectivity_sources(index)[0])
    return len(index.rows) + year_terms(index) + contrasts


def selectivity_sources(index: StudyIndex) -> tuple[np.ndarray, np.ndarray]:
    """Of the hunts and the bycatch, by position: those in the core, and those sampled apart.

    One that only its prior informs would widen the core to no purpose. Format 1 keeps its density.
    """
    has_samples = np.isin(np.arange(len(index.hunts) + 1), index.where("samples")[1])
    keeps_bycatch = index.settings.format == 1 and not index.is_known.any()
    is_in_core = has_samples | np.append(~index.is_known, keeps_bycatch)
    return np.flatnonzero(is_in_core & ~index.is_even), np.flatnonzero(~is_in_core & ~index.is_even)


def threshold_map(index: StudyIndex, reading: CountReading) -> ThresholdMap:
    prior = index.prior("haulout_threshold")
    if prior.family == "normal" and abs(reading.step_evidence) < CLEAR_STEP:
        return ThresholdMap(prior.arguments[0], 0.0, _NEARLY_LINEAR * prior.arguments[1])
    doubt = _THRESHOLD_DOUBT if curve_is_in_doubt(index) else 0.0
    return ThresholdMap(reading.threshold, reading.threshold_gap, doubt)


def coordinate_data(index: StudyIndex, reading: CountReading) -> dict[str, Any]:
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
            "count_weight": reading.level_weight * reading.haulout_weight,
            "trend_weight": reading.trend_weight,
            "pups_spared": reading.pups_spared,
            "counts_pups": int(counts_pups(index)),
            "birth_weight": birth_weight(index),
            **{f"threshold_{k}": x for k, x in threshold_map(index, reading)._asdict().items()},
        }
        | read_bags(index)
        | _read_indexes(index)
        | _read_history(index, reading)
    )


def _read_history(index: StudyIndex, reading: CountReading) -> dict[str, Any]:
    counted, seals = rough_abundance(index.settings, index.counts)
    first = index.prior("initial_population").quantile(0.5)
    if not len(counted) or counted[0] > index.years[0]:
        counted = np.append(index.years[0], counted)
        seals = np.append(first, seals)
    precision = year_precision(index)
    rates = index.settings.model.varying_rates
    are_pups_pinned = "pup_mortality" in rates and precision[:, rates.index("pup_mortality")].any()
    spans = 2 ** np.arange((len(index.years) - 1).bit_length())
    in_core, apart = selectivity_sources(index)
    return {
        "pups_vary_widely": int(index.settings.format > 1 or are_pups_pinned),
        "year_precision": precision,
        "n_spans": len(spans),
        "spans": spans,
        "pivot_year": reading.pivot + 1,
        "rehearses": int(reading.rehearses),
        "level_guess": _level(index, reading),
        "rough_seals": np.interp(index.years, counted, seals),
        "n_sampled": len(in_core),
        "sampled_source": in_core + 1,
        "n_unsampled": len(apart),
        "unsampled_source": apart + 1,
    }


def _level(index: StudyIndex, reading: CountReading) -> float:
    """The coordinate of the first census: the mean log of the seals that the counts see."""
    hauled_out = index.settings.prior("haulout_baseline").quantile(0.5)
    pups = PUP_SHARE if counts_pups(index) else 1
    return float(reading.level + reading.haulout_weight * np.log(hauled_out) + np.log(pups))


def _read_indexes(index: StudyIndex) -> dict[str, np.ndarray]:
    """The weight of each count in the mean log of its index, and the log seals behind that mean if
    the share seen is its prior's median."""
    rows = index.count_rows
    names = index.labels_of(PARAMETERS["share_seen"])
    weights = np.zeros((len(names), len(rows)))
    centres = np.zeros(len(names))
    for at, name in enumerate(names):
        prior = index.prior("share_seen", name)
        own = ((rows["series"] == name) & rows["included"] & (rows["value"] > 0)).to_numpy()
        # A share with bounds could not follow the seals wherever they go.
        if own.any() and prior.bounds == (0, np.inf):
            weights[at, own] = 1 / own.sum()
            centres[at] = np.log(rows["value"][own] / prior.quantile(0.5)).mean()
    return {"index_weight": weights, "index_centre": centres}


def birth_weight(index: StudyIndex) -> np.ndarray:
    """By year: how a lack of recovery moves the coordinate of the peak birth rate."""
    lower, upper = index.prior("birth_rate_max").bounds
    return _PEAK_SHIFT / max(upper - lower, _LEAST_BIRTH_RANGE) * examined_shares(index)


def examined_shares(index: StudyIndex) -> np.ndarray:
    """Each year's share of the examined females. If they are few, these sum to less than 1."""
    females = np.zeros(len(index.years))
    tallies = {
        "pregnancy": index.examined("pregnancy"),
        "birth_signs": index.examined(*SIGN_COUNTS),
    }
    for stream, counts in tallies.items():
        years = index.where(stream)[0][index.included(stream)]
        females[years] += counts[years].sum(axis=(1, 2))
    return females / (females.sum() + _HALF_PINNING_FEMALES)


def plausible_core(index: StudyIndex, reading: CountReading) -> np.ndarray:
    """Core coordinates of a growing population that roughly fits the counts and samples."""
    slope = float(np.clip(reading.step_evidence, -_MOST_START_SLOPE, _MOST_START_SLOPE))
    core = []
    for name, _, prior in index.rows:
        kind, origin, unit = mapping(index, name, prior)
        low, middle, high = prior.quantile(np.array([_START_TAIL, 0.5, 1 - _START_TAIL]))
        start = slope if name == "haulout_slope" else PARAMETERS[name].start
        wanted = np.clip(middle if start is None else start, low, high)
        relative = (wanted - origin) / unit if unit else 0.0
        if kind == "interval" or name == "birth_rate_max":
            core.append(ndtri(np.clip(relative, _START_TAIL, 1 - _START_TAIL)))
        elif kind == "half_line":
            core.append(-ndtri(np.exp(-np.arcsinh(relative / 2))))
        elif kind == "positive":
            core.append(np.log(relative))
        else:
            core.append(np.arcsinh(relative) if kind == "line" else 0.0)
    core[index.first_row["initial_population"]] = _level(index, reading)
    least_trend = 0.0 if index.settings.has_capacity else _LEAST_START_TREND
    core[index.first_row["pup_survival_ratio"]] = 100 * float(
        np.clip(reading.trend, least_trend, _MOST_START_TREND)
    )
    if "birth_curve" in index.parts:
        core[index.first_row["recovery_intercept"]] = _START_RECOVERY
    core[index.first_row["birth_rate_max"]] -= _START_UNRECOVERED * birth_weight(index).sum()
    log_mix = np.log(pooled_mix(index)[selectivity_sources(index)[0]])
    return np.concatenate(
        [core, np.zeros(year_terms(index)), (log_mix[:, :-1] - log_mix[:, -1:]).ravel()]
    )
