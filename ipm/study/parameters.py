"""Every parameter of the population model, declared once. docs/architecture.md adds one."""

import math
from dataclasses import dataclass
from typing import Literal

from ipm.study.likely_range import LikelyRange
from ipm.study.priors import Prior, make_prior

_UNIFORM = make_prior("uniform", lower=0, upper=1)
_POSITIVE = (0.0, math.inf)
_LEAST_MASS = 1e-9
_REAL = (-math.inf, math.inf)
# A parameter may have a row for each hunt by effort, rate with year effects, effect, die-off,
# class, length of a protocol, series with an extra error, or index.
Per = Literal["hunt", "rate", "effect", "die_off", "class", "protocol", "series", "index_series"]
# The kinds of row that each take a prior of their own, as in "effort[north]".
OF_SERIES = ("series", "index_series")
LABELLED = ("hunt", "rate", "effect", "die_off", *OF_SERIES)


@dataclass(frozen=True)
class Parameter:
    label: str  # a name in plain words, for sentences and figures
    meaning: str
    plausible: float  # the truth of a simulation, unless another is given
    default: Prior = _UNIFORM
    domain: tuple[float, float] = (0.0, 1.0)
    general: Prior | None = None  # under the general defaults, if it is not `default`
    per: Per | None = None
    # The part of the model, or the stream, without which it is neither sampled nor reported.
    part: str | None = None
    # Its value where a model lacks it, as in fits saved before it existed.
    absent: float = math.nan
    # Without this part it is not reported, though the published defaults still sample it.
    idle_without: str | None = None
    start: float | None = None  # where chains start, if not at the prior's median
    log_scale: bool = False  # how it is sampled, where its prior has only a lower bound
    # The sampler reaches some parameters through others, which needs their whole domain.
    may_be_bounded: bool = True
    may_be_fixed: bool = True

    def restrict(self, prior: Prior | LikelyRange) -> Prior:
        """The prior cut to this parameter's domain. Raises ValueError if it cannot serve."""
        if isinstance(prior, LikelyRange):
            prior = prior.as_prior(self.domain)
        low, high = self.domain
        lower, upper = prior.bounds
        if prior.family == "fixed" and not (self.may_be_fixed and self.may_be_bounded):
            raise ValueError("this parameter cannot be fixed. Give it a narrow prior.")
        stretched = prior.family in ("fixed", "uniform", "beta")
        sticks_out = lower < low or upper > high
        lies_outside = lower >= high or upper <= low
        if sticks_out if stretched else lies_outside:
            raise ValueError(f"the parameter lies between {low:g} and {high:g}. Keep within that.")
        if not self.may_be_bounded and (lower > low or upper < high):
            raise ValueError(
                f"this prior must cover {low:g} to {high:g}. Narrow it by its spread, "
                "not by bounds."
            )
        if not stretched and prior.mass(low, high) < _LEAST_MASS:
            raise ValueError(
                f"nearly all of this prior lies outside {low:g} to {high:g}. Check its unit: a "
                f"share is 0.9, not 90."
            )
        cuts = ({"lower": low} if lower < low else {}) | ({"upper": high} if upper > high else {})
        return prior.model_copy(update=cuts)


PARAMETERS: dict[str, Parameter] = {
    "initial_population": Parameter(
        "the first census",
        "seals at the first census",
        5200,
        make_prior("lognormal", 2500 / 0.65, 1),
        _POSITIVE,
        may_be_bounded=False,
    ),
    "adult_survival": Parameter(
        "adult survival",
        "yearly survival of adult females, before any catch is taken",
        0.945,
        make_prior("uniform", lower=0.8, upper=0.97),
        may_be_fixed=False,
        general=make_prior("beta", 13, 4, lower=0.7, upper=0.99),
    ),
    "pup_survival_ratio": Parameter(
        "pup survival relative to adults'",
        "pup survival over adult survival",
        0.7,
        may_be_bounded=False,
        general=make_prior("beta", 7, 4),
    ),
    "survival_shape": Parameter(
        "the survival of the young",
        "how late in youth mortality nears that of adults",
        0.5,
        general=make_prior("beta", 2, 2),
    ),
    "male_pup_mortality": Parameter(
        "male pups' extra mortality",
        "log ratio of male to female pup mortality",
        0.03,
        make_prior("normal", 0, 0.1),
        _REAL,
    ),
    "male_mortality": Parameter(
        "males' extra mortality",
        "log ratio of male to female mortality from age 1",
        0.05,
        make_prior("normal", 0, 0.1),
        _REAL,
    ),
    "birth_rate_max": Parameter(
        "the highest birth rate",
        "birth rate when healthy and sparse",
        0.78,
        start=0.75,
        may_be_fixed=False,
        general=make_prior("beta", 8, 3),
    ),
    "birth_rate_min_ratio": Parameter(
        "the low point of births",
        "lowest birth rate over the highest",
        0.35,
        general=make_prior("beta", 2, 2),
        part="birth_curve",
        absent=1.0,
    ),
    "recovery_intercept": Parameter(
        "the timing of births' recovery",
        "logit of the recovery of births at mid-study",
        1.4,
        make_prior("cauchy", 0, 10),
        _REAL,
        may_be_bounded=False,
        general=make_prior("normal", 1, 1.5),
        part="birth_curve",
        absent=0.0,
    ),
    "recovery_slope": Parameter(
        "the speed of births' recovery",
        "speed of the recovery of births",
        2.2,
        make_prior("student_t", 0, 1.8, 5),
        _REAL,
        start=1.5,
        part="birth_trend",
        absent=0.0,
    ),
    "unconceived_share": Parameter(
        "missed conceptions",
        "share of a healthy population's missing births that were never conceived",
        0.55,
        general=make_prior("beta", 2, 2),
    ),
    "carrying_capacity": Parameter(
        "the carrying capacity",
        "seals at which growth stops",
        210_000,
        make_prior("gamma", 18, 8e-5),
        _POSITIVE,
        log_scale=True,
        part="density_dependence",
        absent=math.inf,
    ),
    "haulout_baseline": Parameter(
        "the share of seals that haul out",
        "share of seals aged 1+ that haul out when nothing hinders them",
        0.63,
        make_prior("beta", 4, 4, lower=0.4, upper=0.9),
        general=make_prior("beta", 4, 4, lower=0.4, upper=0.95),
        part="hauling_out",
        absent=1.0,
    ),
    "haulout_pup_ratio": Parameter(
        "how often pups haul out",
        "pups' haul-out baseline over that of older seals",
        0.55,
        part="hauling_out",
        absent=1.0,
        general=make_prior("beta", 2, 2),
    ),
    "haulout_floor": Parameter(
        "haul-out in poor ice",
        "lowest rate of leaving the ice over the highest",
        0.06,
        idle_without="ice",
        start=0.15,
        general=make_prior("beta", 2, 2),
        absent=1.0,
    ),
    "haulout_half_saturation": Parameter(
        "the ice that halves haul-out",
        "ice (1000 km2) at which seals haul out at half the rate",
        10,
        make_prior("cauchy", 0, 37, lower=0),
        _POSITIVE,
        idle_without="ice",
        start=8.0,
        absent=0.0,
    ),
    "haulout_slope": Parameter(
        "the steepness of the haul-out step",
        "steepness of the change in haul-out with ice",
        8,
        make_prior("cauchy", 0, 1.25),
        _REAL,
        idle_without="ice",
        general=make_prior("student_t", 0, 2.5, 5),
        absent=0.0,
    ),
    "haulout_threshold": Parameter(
        "the ice at the haul-out step",
        "sd of ice below the mean at which haul-out changes",
        1.3,
        make_prior("cauchy", 0, 5),
        _REAL,
        idle_without="ice",
        may_be_bounded=False,
        general=make_prior("normal", 0, 1.5),
        absent=0.0,
    ),
    "survey_noise": Parameter(
        "the surveys' noise",
        "coefficient of variation of the surveys",
        0.16,
        make_prior("cauchy", 0, 1, lower=0),
        _POSITIVE,
        start=0.2,
        log_scale=True,
        general=make_prior("lognormal", 0.15, 0.7),
        part="plain_survey",
        absent=0.0,
    ),
    "scar_detection": Parameter(
        "the detection of scars",
        "chance of seeing the scar of a birth",
        0.9,
        idle_without="birth_signs",
        start=0.85,
        general=make_prior("beta", 8, 2),
        absent=1.0,
    ),
    "ca_detection": Parameter(
        "the detection of a corpus albicans",
        "chance of seeing a corpus albicans",
        0.96,
        idle_without="birth_signs",
        start=0.9,
        general=make_prior("beta", 8, 2),
        absent=1.0,
    ),
    "ca_without_birth": Parameter(
        "a corpus albicans without a birth",
        "chance of a corpus albicans without a birth",
        0.1,
        idle_without="birth_signs",
        start=0.15,
        general=make_prior("beta", 2, 8),
        absent=0.0,
    ),
    "scar_skipped_with_ca": Parameter(
        "unassessed scars, corpus albicans seen",
        "chance that the scar goes unassessed, CA seen",
        0.04,
        idle_without="birth_signs",
        absent=0.0,
    ),
    "scar_skipped_without_ca": Parameter(
        "unassessed scars, no corpus albicans",
        "chance that the scar goes unassessed, no CA",
        0.3,
        idle_without="birth_signs",
        absent=0.0,
    ),
    "effort": Parameter(
        "hunting effort",
        "median hunting effort",
        0.002,
        make_prior("exponential", 0.01),
        _POSITIVE,
        per="hunt",
        may_be_bounded=False,
    ),
    "effort_sd": Parameter(
        "the yearly variation in effort",
        "sd of log effort between years",
        0.45,
        make_prior("cauchy", 0, 0.1, lower=0),
        _POSITIVE,
        per="hunt",
        start=0.7,
        log_scale=True,
        may_be_fixed=False,
        general=make_prior("lognormal", 0.4, 0.6),
    ),
    "long_share": Parameter(
        "the share of long seals",
        "share of a class that is longer than the length limit",
        0.65,
        per="class",
        idle_without="protocols",
        absent=0.5,
    ),
    "sampling_rate": Parameter(
        "the chance of being sampled",
        "chance that a shot seal of a length class is sampled",
        0.5,
        per="protocol",
    ),
    "male_breeding_share": Parameter(
        "the share of males that breed",
        "share of adult males that father pups",
        0.6,
        part="male_breeding",
        absent=1.0,
    ),
    "bycatch_share": Parameter(
        "the share of deaths that are bycatch",
        "share of other deaths that are bycatch, about that of the class most at risk",
        0.3,
        part="bycatch",
        absent=0.0,
    ),
    "year_sd": Parameter(
        "the size of year effects",
        "sd of the year effects on log mortality, or on the logit of births",
        0.2,
        make_prior("lognormal", 0.25, 0.5),
        _POSITIVE,
        per="rate",
        part="year_effects",
        absent=0.0,
        log_scale=True,
    ),
    "effect": Parameter(
        "the effect",
        "change in log mortality, or in the logit of births, for one unit of a covariate",
        0.2,
        make_prior("normal", 0, 0.5),
        _REAL,
        per="effect",
        part="effects",
        absent=0.0,
    ),
    "extra_cv": Parameter(
        "the extra error",
        "coefficient of variation that a series has beyond that of its rows",
        0.1,
        make_prior("lognormal", 0.1, 0.7),
        _POSITIVE,
        per="series",
        part="extra_errors",
        absent=0.0,
        log_scale=True,
    ),
    "share_seen": Parameter(
        "the share seen",
        "count of a series for each seal of its group",
        0.3,
        make_prior("lognormal", 0.3, 2),
        _POSITIVE,
        per="index_series",
        part="index_series",
        absent=1.0,
        log_scale=True,
    ),
    "year_correlation": Parameter(
        "the persistence of year effects",
        "correlation of one year's effect with the next",
        0.8,
        make_prior("uniform", lower=0, upper=0.95),
        per="rate",
        part="year_correlation",
        absent=0.0,
    ),
    "maturity_age": Parameter(
        "the age of maturity",
        "age at which half the females are mature",
        5,
        make_prior("normal", 5, 1.5),
        _REAL,
        part="maturity",
        absent=0.0,
    ),
    "maturity_width": Parameter(
        "the spread of maturity",
        "years in which the odds of being mature grow by a factor of e",
        0.7,
        make_prior("lognormal", 0.7, 0.5),
        _POSITIVE,
        part="maturity",
        absent=1.0,
        log_scale=True,
    ),
    "age_concentration": Parameter(
        "the worth of the age counts",
        "the most seals, sampled at random, that one year's age counts are worth",
        100,
        make_prior("lognormal", 100, 1),
        _POSITIVE,
        part="age_counts",
        absent=1.0,
        log_scale=True,
    ),
    "die_off_share": Parameter(
        "the share lost in the die-off",
        "share of the seals that died in a die-off",
        0.4,
        make_prior("beta", 2, 2),
        per="die_off",
        part="die_offs",
        absent=0.0,
    ),
}


def parameter_of(quantity: str) -> Parameter:
    """The record behind a name such as "effort[north]"."""
    return PARAMETERS[quantity.partition("[")[0]]
