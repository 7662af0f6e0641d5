"""The general defaults that follow the data, and warnings where a study's priors do not suit it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from ipm.study.priors import Prior, make_prior
from ipm.study.settings import Settings

_FIRST_COUNTS = 3
_FAR = 0.01  # a prior is far from the data if it has less than this on their far side
_FAR_UNDER_CAPACITY = 0.01
_STEEP_FALL = 0.75  # of the last count, against that of three surveys before
_USE_GENERAL = 'Add defaults = "general" under [model]'


def prior_of(settings: Settings, counts: xr.Dataset, name: str, label: str = "") -> Prior:
    if settings.model.is_general and settings.stated_prior(name, label) is None:
        seals, ice = (
            rough_abundance(settings, counts)[1],
            counts["ice_km2"].to_numpy().mean() / 1000,
        )
        if name == "initial_population" and len(seals):
            return _around(stats.gmean(seals[:_FIRST_COUNTS]), 1.0)
        if name == "haulout_half_saturation" and ice > 0:
            return _around(0.2 * ice, 1.0)
        if name == "effort" and label and len(seals):
            # At this effort, a season lands about two thirds of its quota.
            hunt = settings.hunts[label]
            met = stats.gmean(seals) / settings.life.n_classes * hunt.lasts_months / 12
            if hunt.on_ice and ice > 0:
                met *= settings.prior("haulout_baseline").quantile(0.5) / ice
            return _around(1 / met, 1.5)
    return settings.prior(name, label)


def _around(median: float, sd: float) -> Prior:
    return make_prior("lognormal", _rounded(median), sd)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def rough_abundance(settings: Settings, counts: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The years with a count above zero, and the counts over the prior's share hauled out."""
    counted = counts["survey_count"].to_numpy()
    hauled_out = settings.prior("haulout_baseline").quantile(0.5)
    return counts["year"].to_numpy()[counted > 0], counted[counted > 0] / hauled_out


def unsuitable_priors(settings: Settings, counts: xr.Dataset) -> Iterator[str]:
    years, seals = rough_abundance(settings, counts)
    if not len(seals):
        return
    first, size = (
        stats.gmean(seals[:_FIRST_COUNTS]),
        prior_of(settings, counts, "initial_population"),
    )
    if not size.quantile(_FAR) <= first <= size.quantile(1 - _FAR):
        yield (
            f"study.toml: the first counts suggest about {_rounded(first):,.0f} seals, far from "
            f"the prior of initial_population, {size}. Under [priors], write initial_population = "
            f'{{ family = "lognormal", median = {_rounded(first):.0f}, sd = 1 }}.'
        )
    if not settings.has_capacity:
        return
    is_stated = "carrying_capacity" in settings.priors
    remedy = "Set density_dependence = false under [model]" if is_stated else _USE_GENERAL
    capacity, most = settings.prior("carrying_capacity"), np.quantile(seals, 0.9)
    is_dwarfed = not is_stated and most < _FAR_UNDER_CAPACITY * capacity.quantile(0.5)
    if most > capacity.quantile(1 - _FAR if is_stated else 0.5) or is_dwarfed:
        yield (
            f"study.toml: the counts suggest up to {_rounded(most):,.0f} seals, far from the "
            f"prior's carrying capacity of about {_rounded(float(capacity.quantile(0.5))):,.0f}, "
            f"which would distort the trend. {remedy}, or give carrying_capacity a prior for this "
            "stock."
        )
    if _has_fallen(years, seals):
        yield (
            "study.toml: the counts fall, but with density dependence the prior admits only "
            f"stocks that can grow, so the fit may miss the decline. {remedy}."
        )
    elif _is_falling(seals) and "mortality" not in settings.model.varying_rates:
        yield (
            "study.toml: the last counts fall steeply, but survival is held constant in a stock "
            'that can grow, so the fit may miss the decline. Add year_effects = ["mortality"] '
            "under [model]."
        )


def _has_fallen(years: np.ndarray, seals: np.ndarray) -> bool:
    if len(seals) < 4 or not np.ptp(seals):
        return False
    return bool(stats.linregress(years, np.log(seals), alternative="less").pvalue < 0.05)


def _is_falling(seals: np.ndarray) -> bool:
    last = seals[-4:]
    return bool(len(last) == 4 and (np.diff(last) < 0).all() and last[-1] < _STEEP_FALL * last[0])
