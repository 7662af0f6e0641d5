"""The general defaults that follow the data, and warnings where a study's priors do not suit it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import stats

from ipm.core.wording import plain_digits
from ipm.study.parameters import parameter_of
from ipm.study.priors import Prior, make_prior
from ipm.study.rough_stock import ROUGH_SHARES, rough_abundance, rough_rows, stock_by_year
from ipm.study.series import series_of
from ipm.study.settings import Settings

_FOLLOWING = ("initial_population", "haulout_half_saturation", "effort")
_USUAL_TAKE = 0.02  # of the stock
_FIRST_COUNTS = 3
_FIRST_CATCHES = 10  # years
# The shares of the pups, and of all seals, that a stock can lose to hunters year after year.
_MOST_PUPS_TAKEN = 0.4
_MOST_TAKEN = 0.1
_FAR = 0.01  # a prior is far from the data if it has less than this on their far side
_FAR_UNDER_CAPACITY = 0.01
_STEEP_FALL = 0.75  # of the last count, against that of three surveys before
_CENTRAL_95 = np.array([0.025, 0.975])
_USE_GENERAL = 'Add defaults = "general" under [model]'


def prior_of(settings: Settings, counts: xr.Dataset, name: str, label: str = "") -> Prior:
    if name == "share_seen" and label and settings.stated_prior(name, label) is None:
        # So wide, and centred so, that it says next to nothing of the number of seals.
        seen = rough_rows(settings, counts).query("series == @label")["seen"].iloc[0]
        return _around(seen / ROUGH_SHARES[series_of(counts)[label].group], 2.0)
    # The published prior of effort is for a hunt with a quota.
    is_free = name == "effort" and label and not settings.hunts[label].quota
    if (
        (settings.model.is_general or is_free)
        and name in _FOLLOWING
        and settings.stated_prior(name, label) is None
    ):
        counted, seals = rough_abundance(settings, counts)
        ice = counts["ice_km2"].to_numpy().mean() / 1000
        if name == "initial_population" and len(seals):
            return _around(_first_stock(settings, counts, counted, seals), 1.0)
        if name == "haulout_half_saturation" and ice > 0:
            return _around(0.2 * ice, 1.0)
        if name == "effort" and label and (len(seals) or is_free):
            stock = (
                stats.gmean(seals)
                if len(seals)
                else settings.prior("initial_population").quantile(0.5)
            )
            return _around(_usual_effort(settings, counts, label, float(stock), ice), 1.5)
    return settings.prior(name, label)


def _first_stock(
    settings: Settings, counts: xr.Dataset, counted: np.ndarray, seals: np.ndarray
) -> float:
    """By the first counts, or else a stock that could bear the known catches before them."""
    by_counts = float(stats.gmean(seals[:_FIRST_COUNTS]))
    is_early = counts["year"] < counted[0]
    if "catch" not in counts or not is_early.any():
        return by_counts
    kills = (counts["catch"] / (1 - counts["catch_lost"]))[is_early][:_FIRST_CATCHES].mean("year")
    life = settings.life
    of_pups = np.array(
        [not hunt.takes(life)[~life.is_pup].any() for hunt in settings.hunts.values()]
    )
    for_pups = float(kills[of_pups].sum()) / _MOST_PUPS_TAKEN / ROUGH_SHARES["pups"]
    return max(by_counts, for_pups, float(kills[~of_pups].sum()) / _MOST_TAKEN)


def _usual_effort(
    settings: Settings, counts: xr.Dataset, name: str, stock: float, ice: float
) -> float:
    """At which a season lands about two thirds of its quota, or a free hunt its usual bag."""
    hunt = settings.hunts[name]
    life = settings.life
    pups, older = (hunt.takes(life)[these].mean() for these in (life.is_pup, ~life.is_pup))
    reached = older + ROUGH_SHARES["pups"] * (pups - older)
    met = stock * reached / life.n_classes * hunt.lasts_months / 12
    if hunt.on_ice and ice > 0:
        met *= settings.prior("haulout_baseline").quantile(0.5) / ice
    if hunt.quota:
        return float(1 / met)
    units = [unit for unit in settings.bag_units if name in settings.hunts_of(unit)]
    bags = counts["bag"].sel(bag_unit=units).to_numpy()
    return float((stats.gmean(bags[bags > 0]) if (bags > 0).any() else _USUAL_TAKE * stock) / met)


def _around(median: float, sd: float) -> Prior:
    return make_prior("lognormal", _rounded(median), sd)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def lopsided_priors(settings: Settings) -> Iterator[str]:
    for name, stated in settings.likely_ranges.items():
        prior = parameter_of(name).restrict(stated)
        if stated.is_lopsided(prior):
            lower, upper = (plain_digits(limit, 3) for limit in prior.quantile(_CENTRAL_95))
            yield (
                f'study.toml, [priors] "{name}": {stated} is lopsided, so the prior nearly all '
                f"lies from {lower} to {upper}. If that is not what you mean, move about towards "
                "the middle, or state the prior by its family."
            )


def unsuitable_priors(settings: Settings, counts: xr.Dataset) -> Iterator[str]:
    years, seals = stock_by_year(rough_rows(settings, counts))
    if not len(seals):
        return
    first = _first_stock(settings, counts, years, seals)
    size = prior_of(settings, counts, "initial_population")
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
    capacity = settings.prior("carrying_capacity")
    most = np.quantile(seals, 0.9)
    is_dwarfed = not is_stated and most < _FAR_UNDER_CAPACITY * capacity.quantile(0.5)
    is_passed = most > capacity.quantile(1 - _FAR if is_stated else 0.5)
    if is_passed or is_dwarfed:
        yield (
            f"study.toml: the counts suggest up to {_rounded(most):,.0f} seals, far from the "
            f"prior's carrying capacity of about {_rounded(float(capacity.quantile(0.5))):,.0f}, "
            f"which would distort the trend. {remedy}, or give carrying_capacity a prior for this "
            "stock."
        )
    if settings.die_offs or "catch" in counts:  # these can bring down a stock that is able to grow
        return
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
