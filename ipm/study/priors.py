"""Priors as data: the families that users may choose, and the published defaults."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ipm.files.config import Section

Family = Literal[
    "fixed", "uniform", "normal", "lognormal", "beta", "gamma", "exponential", "cauchy", "student_t"
]
# Stan numbers the families, and takes their arguments, in this order.
ARGUMENTS: dict[str, tuple[str, ...]] = {
    "fixed": ("value",),
    "uniform": (),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
    "exponential": ("mean",),
    "cauchy": ("location", "scale"),
    "student_t": ("location", "scale", "df"),
}


class Prior(Section):
    """A distribution. `lower` and `upper` stretch a uniform or beta, and truncate the others."""

    family: Family
    value: float | None = None
    mean: float | None = None
    median: float | None = Field(None, gt=0)
    location: float | None = None
    sd: float | None = Field(None, gt=0)
    scale: float | None = Field(None, gt=0)
    alpha: float | None = Field(None, gt=0)
    beta: float | None = Field(None, gt=0)
    shape: float | None = Field(None, gt=0)
    rate: float | None = Field(None, gt=0)
    df: float | None = Field(None, gt=0)
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        needed = set(ARGUMENTS[self.family])
        given = set(self.model_dump(exclude_none=True)) - {"family", "lower", "upper"}
        if given != needed:
            names = " and ".join(ARGUMENTS[self.family]) or "lower and upper"
            raise ValueError(f"a {self.family} prior takes {names}. Give just those.")
        if self.family == "uniform" and (self.lower is None or self.upper is None):
            raise ValueError("a uniform prior needs both lower and upper. Add them.")
        if self.family == "exponential" and self.arguments[0] <= 0:
            raise ValueError("an exponential prior needs a mean above 0. Correct it.")
        if self.family != "fixed" and self.bounds[0] >= self.bounds[1]:
            raise ValueError("lower is not below upper. Correct the bounds.")
        return self

    @property
    def arguments(self) -> list[float]:
        return [getattr(self, name) for name in ARGUMENTS[self.family]]

    @property
    def bounds(self) -> tuple[float, float]:
        if self.family == "fixed":
            return self.arguments[0], self.arguments[0]
        positive = self.family in ("lognormal", "gamma", "exponential")
        lower = 0.0 if self.family == "beta" else -math.inf
        upper = 1.0 if self.family == "beta" else math.inf
        lower = lower if self.lower is None else self.lower
        return max(lower, 0.0) if positive else lower, upper if self.upper is None else self.upper

    @property
    def is_flat(self) -> bool:
        return self.family == "uniform" or (self.family == "beta" and self.arguments == [1, 1])

    def cuts(self, parameter: str) -> bool:
        """Whether the bounds exclude values that the parameter could take."""
        return self.bounds != PARAMETERS[parameter.partition("[")[0]].domain

    def quantile(self, probabilities: np.ndarray | float) -> np.ndarray:
        if self.family == "fixed":
            return np.full(np.shape(probabilities), self.value)
        distribution, arguments = self._untruncated()
        below, above = distribution.cdf(self.bounds, *arguments)
        return np.asarray(distribution.ppf(below + (above - below) * probabilities, *arguments))

    def __str__(self) -> str:
        names = ARGUMENTS[self.family]
        inner = ", ".join(f"{name} {getattr(self, name):.6g}" for name in names)
        lower, upper = self.bounds
        if self.family == "uniform":
            return f"uniform({lower:g}, {upper:g})"
        shown = self.family != "fixed" and (self.lower is not None or self.upper is not None)
        return f"{self.family}({inner})" + (f" on ({lower:g}, {upper:g})" if shown else "")

    def _untruncated(self) -> tuple[Any, tuple[float, ...]]:
        """A SciPy distribution, and its shapes, location and scale."""
        from scipy import stats

        first, second, third = (*self.arguments, 1.0, 1.0, 1.0)[:3]
        lower, upper = self.bounds
        return {
            "uniform": (stats.uniform, (lower, upper - lower)),
            "normal": (stats.norm, (first, second)),
            "lognormal": (stats.lognorm, (second, 0, first)),
            "beta": (stats.beta, (first, second, lower, upper - lower)),
            "gamma": (stats.gamma, (first, 0, 1 / second)),
            "exponential": (stats.expon, (0, first)),
            "cauchy": (stats.cauchy, (first, second)),
            "student_t": (stats.t, (third, first, second)),
        }[self.family]


@dataclass(frozen=True)
class Parameter:
    meaning: str
    default: Prior
    domain: tuple[float, float] = (0.0, 1.0)
    # The sampler reaches some parameters through others, which needs their whole domain.
    may_be_bounded: bool = True
    may_be_fixed: bool = True

    def restrict(self, prior: Prior) -> Prior:
        """The prior cut to this parameter's domain. Raises ValueError if it cannot serve."""
        low, high = self.domain
        lower, upper = prior.bounds
        if prior.family == "fixed" and not (self.may_be_fixed and self.may_be_bounded):
            raise ValueError("this parameter cannot be fixed. Give it a narrow prior.")
        stretched = prior.family in ("fixed", "uniform", "beta")
        if (lower < low or upper > high) if stretched else (lower >= high or upper <= low):
            raise ValueError(f"the parameter lies between {low:g} and {high:g}. Keep within that.")
        if not self.may_be_bounded and (lower > low or upper < high):
            raise ValueError(
                f"this prior must cover {low:g} to {high:g}. Narrow it by its spread, "
                "not by bounds."
            )
        cuts = ({"lower": low} if lower < low else {}) | ({"upper": high} if upper > high else {})
        return prior.model_copy(update=cuts)


def _prior(family: Family, *arguments: float, **bounds: float) -> Prior:
    return Prior(family=family, **dict(zip(ARGUMENTS[family], arguments, strict=True)), **bounds)


_UNIT = _prior("uniform", lower=0, upper=1)
_POSITIVE = (0.0, math.inf)
_REAL = (-math.inf, math.inf)

# The rows of the prior table in stan/population.stan, in order.
SCALARS: dict[str, Parameter] = {
    "initial_population": Parameter(
        "seals at the first census", _prior("lognormal", 2500 / 0.65, 1), _POSITIVE, False
    ),
    "adult_survival": Parameter(
        "yearly survival of adult females, hunting aside",
        _prior("uniform", lower=0.8, upper=0.97),
        may_be_fixed=False,
    ),
    "pup_survival_ratio": Parameter("pup survival over adult survival", _UNIT, (0, 1), False),
    "survival_shape": Parameter("how late in youth mortality nears that of adults", _UNIT),
    "male_pup_mortality": Parameter(
        "log ratio of male to female pup mortality", _prior("normal", 0, 0.1), _REAL
    ),
    "male_mortality": Parameter(
        "log ratio of male to female mortality from age 1", _prior("normal", 0, 0.1), _REAL
    ),
    "birth_rate_max": Parameter("birth rate when healthy and sparse", _UNIT, may_be_fixed=False),
    "birth_rate_min_ratio": Parameter("lowest birth rate over the highest", _UNIT),
    "recovery_intercept": Parameter(
        "logit of the recovery of births at mid-study", _prior("cauchy", 0, 10), _REAL, False
    ),
    "recovery_slope": Parameter(
        "speed of the recovery of births", _prior("student_t", 0, 1.8, 5), _REAL
    ),
    "unconceived_share": Parameter(
        "share of a healthy population's missing births that were never conceived",
        _UNIT,
    ),
    "carrying_capacity": Parameter(
        "seals at which growth stops", _prior("gamma", 18, 8e-5), _POSITIVE
    ),
    "haulout_baseline": Parameter(
        "share of seals aged 1+ on plentiful ice", _prior("beta", 4, 4, lower=0.4, upper=0.9)
    ),
    "haulout_pup_ratio": Parameter("pups' haul-out baseline over that of older seals", _UNIT),
    "haulout_floor": Parameter("lowest rate of leaving the ice over the highest", _UNIT),
    "haulout_half_saturation": Parameter(
        "ice (1000 km2) at which seals haul out at half the rate",
        _prior("cauchy", 0, 37, lower=0),
        _POSITIVE,
    ),
    "haulout_slope": Parameter(
        "steepness of the change in haul-out with ice", _prior("cauchy", 0, 1.25), _REAL
    ),
    "haulout_threshold": Parameter(
        "sd of ice below the mean at which haul-out changes", _prior("cauchy", 0, 5), _REAL, False
    ),
    "survey_noise": Parameter(
        "coefficient of variation of the surveys", _prior("cauchy", 0, 1, lower=0), _POSITIVE
    ),
    "scar_detection": Parameter("chance of seeing the scar of a birth", _UNIT),
    "ca_detection": Parameter("chance of seeing a corpus albicans", _UNIT),
    "ca_without_birth": Parameter("chance of a corpus albicans without a birth", _UNIT),
    "scar_skipped_with_ca": Parameter("chance that the scar goes unassessed, CA seen", _UNIT),
    "scar_skipped_without_ca": Parameter("chance that the scar goes unassessed, no CA", _UNIT),
}
# These follow in the table: one row a hunt, a hunt, a class, and a protocol's length class.
VECTORS: dict[str, Parameter] = {
    "effort": Parameter("median hunting effort", _prior("exponential", 1), _POSITIVE, False),
    "effort_sd": Parameter(
        "sd of log effort between years",
        _prior("cauchy", 0, 0.1, lower=0),
        _POSITIVE,
        may_be_fixed=False,
    ),
    "long_share": Parameter("share of a class that is longer than the length limit", _UNIT),
    "sampling_rate": Parameter("chance that a shot seal of a length class is sampled", _UNIT),
}
PARAMETERS = SCALARS | VECTORS


class SelectivityPrior(Section):
    """The Gaussian vector whose softmax is a hunt's, or the bycatch's, selectivity."""

    sd: float = Field(5.0, gt=0)
    correlation: float = Field(0.9887, ge=0, lt=1)

    def covariance(self) -> np.ndarray:
        """Of the first eleven classes, given that the entry of adult males is 0."""
        age, sex = np.tile(np.arange(6), 2), np.repeat([0, 1], 6)
        group = np.digitize(age, [1, 5])
        distance = np.abs(age[:, None] - age) + (sex[:, None] != sex)
        full = self.sd**2 * self.correlation**distance * (group[:, None] == group)
        return full[:11, :11] - np.outer(full[:11, 11], full[11, :11]) / full[11, 11]

    def __str__(self) -> str:
        return f"softmax of normal(sd {self.sd:g}, correlation {self.correlation:g})"
