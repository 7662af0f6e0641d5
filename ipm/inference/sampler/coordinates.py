"""The sampler's coordinates and starting values, from rough readings of the data.

They steer the sampler only: a poor reading makes it slow, and leaves the posterior unchanged.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri, polygamma

from ipm.core.life_cycle import LifeCycle
from ipm.inference.sampler.count_reading import (
    CLEAR_STEP,
    PUP_SHARE,
    CountReading,
    counts_pups,
    curve_is_in_doubt,
)
from ipm.inference.sampler.maps import Map, ThresholdMap
from ipm.inference.sampler.year_reading import year_precision
from ipm.model.index import StudyIndex
from ipm.model.stan_inputs import UNBOUNDED
from ipm.study.parameters import PARAMETERS
from ipm.study.priors import Prior
from ipm.study.rough_stock import rough_abundance
from ipm.study.streams import SIGN_COUNTS

# stan/coordinates/ derives these from their coordinates and other parameters.
_DERIVED = {name for name, p in PARAMETERS.items() if not p.may_be_bounded} | {"adult_survival"}
# A rough stable population, by which samples that say little are read.
_FEMALE_PUPS = PUP_SHARE / 2
_YEARLING_SHARE = 0.06
_YEARLY_LOSS = 0.01
_OLDER_SHARE, _OLDER_KEPT = 0.04, 0.9
_BAGS_TO_PIN_EFFORT = 3
_LOOSE_PRECISION = 4.0  # of a log pressure
_PRIOR_SAMPLES = 6  # what that structure is worth, in seals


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
        return Map("half_line", upper, (middle - upper) / 1.5)
    if np.isfinite(lower):
        if PARAMETERS[name].log_scale:
            return Map("positive", lower, middle - lower)
        return Map("half_line", lower, (middle - lower) / 1.5)
    return Map("line", middle, (high - low) * (8 if prior.family == "normal" else 0.5))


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
        # So wide a unit is nearly linear, as a prior without heavy tails needs.
        return ThresholdMap(prior.arguments[0], 0.0, 8 * prior.arguments[1])
    return ThresholdMap(reading.threshold, reading.threshold_gap, 0.25 * curve_is_in_doubt(index))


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
        | _read_bags(index)
        | _read_indexes(index)
        | _read_history(index, reading)
    )


def _read_history(index: StudyIndex, reading: CountReading) -> dict[str, Any]:
    counted, seals = rough_abundance(index.settings, index.counts)
    first = index.prior("initial_population").quantile(0.5)
    if not len(counted) or counted[0] > index.years[0]:
        counted, seals = np.append(index.years[0], counted), np.append(first, seals)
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
    weights, centres = np.zeros((len(names), len(rows))), np.zeros(len(names))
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
    return 3 / max(upper - lower, 0.5) * examined_shares(index)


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
    return females / (females.sum() + 30)


def _typical_structure(life: LifeCycle) -> np.ndarray:
    later = _YEARLING_SHARE - _YEARLY_LOSS * np.arange(life.oldest_age - 1)
    young = np.append(
        _FEMALE_PUPS, np.maximum(later, _OLDER_SHARE * _OLDER_KEPT ** np.arange(len(later)))
    )
    return np.tile(np.append(young, max(0.5 - young.sum(), _FEMALE_PUPS)), 2)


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
    countries = index.countries[hunts]
    covering = index.season_bags
    fitted = np.append(index.included("harvest"), False)[covering]
    same_bag = (covering[:, None] == covering) & fitted
    joint = same_bag.sum(axis=1) > 1
    first = same_bag.argmax(axis=1) if len(years) else covering
    leading = fitted & (first == np.arange(len(years)))
    bags = np.append(index.counts["bag"].to_numpy()[index.where("harvest")], 100.0)[covering]

    is_free = index.is_free[countries]
    quota = np.nan_to_num(index.counts["quota"].to_numpy()[years, countries])
    same_quota = (years[:, None] == years) & (countries[:, None] == countries) & leading & ~is_free
    quota_left = np.maximum(quota, same_quota @ bags) - np.tril(same_quota, -1) @ bags
    used = np.clip(bags / np.maximum(quota_left, bags), 0, 0.93)
    pressure = -np.log1p(-used)
    pressure_per_bag = np.expm1(pressure) / pressure  # both on the log scale
    used[is_free] = 0
    pressure[is_free] = bags[is_free]
    pressure_per_bag[is_free] = 1

    mix = _pooled_mix(index)[hunts]
    by_class = bags[:, None] * mix
    rarest = np.array([by_class[years == t].min(axis=0) for t in years]).reshape(mix.shape)
    loadings = mix * np.sqrt(polygamma(1, by_class * (1 + 1 / rarest)))
    bag_variance = np.full(len(bags), index.settings.model.bag_cv**2)
    if index.settings.model.noise is not True:
        loadings = 0 * loadings
        bag_variance = bag_variance + 1 / bags
    precision = leading / ((bag_variance + (loadings**2).sum(axis=1)) * pressure_per_bag**2)
    # Far below the quota, more luck in the hunt is offset by less pressure.
    sheared = leading & ~joint & (used < 0.65)
    follows = np.tril(same_quota, -1).any(axis=1)
    is_last = ~np.triu(same_quota, 1).any(axis=1)
    # A later bag caps the pressure, since it needs some of the quota to be left.
    skew = 0.3 * (leading & is_last) * np.clip((used - 0.75) / 0.15, 0, 1)
    # The further a full bag lies above the hunt's other years, the harder it presses on its wall.
    same_hunt = (hunts[:, None] == hunts) & leading
    above_usual = np.log(pressure) - same_hunt @ np.log(pressure) / np.maximum(same_hunt.sum(1), 1)
    firm = np.maximum(precision, np.minimum(precision * np.exp(3 * (above_usual - 0.5)), 100))
    tightness = np.where(sheared, 1 / (bag_variance * pressure_per_bag**2), precision)
    coordinates = {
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
    # Until a hunt has a few bags of its own, the spread of its effort may be near zero. The split
    # of a joint bag is then a narrow funnel, so its seasons keep a loose coordinate each.
    has_few = np.bincount(hunts, leading & ~joint)[hunts] < _BAGS_TO_PIN_EFFORT
    is_loose = joint & (same_bag @ has_few)
    loose = {
        "pressure_guess": coordinates["pressure_guess"] - np.log(np.maximum(same_bag.sum(1), 1)),
        **dict.fromkeys(
            ("pressure_precision", "effort_precision", "bag_tightness"), _LOOSE_PRECISION
        ),
        **dict.fromkeys(("pressure_skew", "first_of_joint_bag"), 0),
    }
    return coordinates | {
        name: np.where(is_loose, value, coordinates[name]) for name, value in loose.items()
    }


def plausible_core(index: StudyIndex, reading: CountReading) -> np.ndarray:
    """Core coordinates of a growing population that roughly fits the counts and samples."""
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
    core[index.first_row["initial_population"]] = _level(index, reading)
    least_trend = 0.0 if index.settings.has_capacity else -0.1
    core[index.first_row["pup_survival_ratio"]] = 100 * float(
        np.clip(reading.trend, least_trend, 0.07)
    )
    if "birth_curve" in index.parts:
        core[index.first_row["recovery_intercept"]] = 0.5
    core[index.first_row["birth_rate_max"]] -= 0.1 * birth_weight(index).sum()
    log_mix = np.log(_pooled_mix(index)[selectivity_sources(index)[0]])
    return np.concatenate(
        [core, np.zeros(year_terms(index)), (log_mix[:, :-1] - log_mix[:, -1:]).ravel()]
    )
