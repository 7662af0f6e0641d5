"""A normal approximation to what each fitted bag says of its season's log pressure.

Pressure is effort times exposure. A season with a quota lands 1 - exp(-pressure) of it.
"""

import numpy as np
from scipy.special import polygamma

from ipm.inference.sampler.sample_reading import pooled_mix
from ipm.model.index import StudyIndex

_UNREPORTED_BAG = 100.0  # seals; it only keeps the arithmetic of a season with no bag finite
# Shares of the quota. Past the first, a bag is read as if it were that, since a full quota would
# need endless pressure. Under the second, chance in the hunt is offset by less pressure.
_MOST_USED = 0.93
_FAR_FROM_FULL = 0.65
# From this share of the quota, and over this span, the pressure's upper tail is stretched.
_SKEW_FROM = 0.75
_SKEW_SPAN = 0.15
_MOST_SKEW = 0.3
# A full bag whose log pressure lies this far above its hunt's usual one presses on the quota. Its
# log precision then rises by the slope.
_PRESSING_FROM = 0.5
_PRESSING_SLOPE = 3
# Precisions of a log pressure.
_MOST_PRESSING_PRECISION = 100
_MOST_SKEWED_PRECISION = 20
_JOINT_EFFORT_PRECISION = 0.5
_LOOSE_PRECISION = 4.0
_NO_SLACK = 1e12
_BAGS_TO_PIN_EFFORT = 3


def read_bags(index: StudyIndex) -> dict[str, np.ndarray]:
    """By season, the data of stan/coordinates/effort.stan."""
    years, hunts = index.seasons
    countries = index.countries[hunts]
    covering = index.season_bags
    fitted = np.append(index.included("harvest"), False)[covering]
    same_bag = (covering[:, None] == covering) & fitted
    joint = same_bag.sum(axis=1) > 1
    first = same_bag.argmax(axis=1) if len(years) else covering
    leading = fitted & (first == np.arange(len(years)))
    reported = index.counts["bag"].to_numpy()[index.where("harvest")]
    bags = np.append(reported, _UNREPORTED_BAG)[covering]  # a season with no bag has position -1

    is_free = index.is_free[countries]
    quota = np.nan_to_num(index.counts["quota"].to_numpy()[years, countries])
    same_quota = (years[:, None] == years) & (countries[:, None] == countries) & leading & ~is_free
    quota_left = np.maximum(quota, same_quota @ bags) - np.tril(same_quota, -1) @ bags
    used = np.clip(bags / np.maximum(quota_left, bags), 0, _MOST_USED)
    pressure = -np.log1p(-used)
    pressure_per_bag = np.expm1(pressure) / pressure  # both on the log scale
    used[is_free] = 0
    pressure[is_free] = bags[is_free]
    pressure_per_bag[is_free] = 1

    mix = pooled_mix(index)[hunts]
    by_class = bags[:, None] * mix
    rarest = np.array([by_class[years == t].min(axis=0) for t in years]).reshape(mix.shape)
    loadings = mix * np.sqrt(polygamma(1, by_class * (1 + 1 / rarest)))
    bag_variance = np.full(len(bags), index.settings.model.bag_cv**2)
    if index.settings.model.noise is not True:
        loadings = np.zeros_like(loadings)
        bag_variance = bag_variance + 1 / bags
    precision = leading / ((bag_variance + (loadings**2).sum(axis=1)) * pressure_per_bag**2)
    sheared = leading & ~joint & (used < _FAR_FROM_FULL)
    follows = np.tril(same_quota, -1).any(axis=1)
    is_last = ~np.triu(same_quota, 1).any(axis=1)
    # A later bag caps the pressure, since it needs some of the quota to be left.
    skew = _MOST_SKEW * (leading & is_last) * np.clip((used - _SKEW_FROM) / _SKEW_SPAN, 0, 1)
    # The further a full bag lies above the hunt's other years, the harder it presses on its wall.
    same_hunt = (hunts[:, None] == hunts) & leading
    above_usual = np.log(pressure) - same_hunt @ np.log(pressure) / np.maximum(same_hunt.sum(1), 1)
    pressing = precision * np.exp(_PRESSING_SLOPE * (above_usual - _PRESSING_FROM))
    firm = np.maximum(precision, np.minimum(pressing, _MOST_PRESSING_PRECISION))
    tightness = np.where(sheared, 1 / (bag_variance * pressure_per_bag**2), precision)
    coordinates = {
        "pressure_guess": np.log(pressure)[np.where(joint, first, np.arange(len(years)))],
        # A joint bag says nothing of one hunt's effort, so its sum is given no slack.
        "pressure_precision": np.select([joint & leading, skew > 0], [_NO_SLACK, firm], precision),
        "effort_precision": np.where(joint, _JOINT_EFFORT_PRECISION, precision),
        "bag_tightness": np.where(skew > 0, np.minimum(firm, _MOST_SKEWED_PRECISION), tightness),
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
