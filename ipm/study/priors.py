"""Priors as data: the families that users may choose."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ipm.core.life_cycle import LifeCycle
from ipm.core.wording import plain_digits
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
        lower, upper = (0.0, 1.0) if self.family == "beta" else (-math.inf, math.inf)
        if self.lower is not None:
            lower = self.lower
        if self.upper is not None:
            upper = self.upper
        if self.family in ("lognormal", "gamma", "exponential"):
            lower = max(lower, 0.0)
        return lower, upper

    @property
    def is_flat(self) -> bool:
        return self.family == "uniform" or (self.family == "beta" and self.arguments == [1, 1])

    def quantile(self, probabilities: np.ndarray | float) -> np.ndarray:
        if self.family == "fixed":
            return np.full(np.shape(probabilities), self.value)
        distribution, arguments = self._untruncated()
        below, above = distribution.cdf(self.bounds, *arguments)
        return np.asarray(distribution.ppf(below + (above - below) * probabilities, *arguments))

    def mass(self, low: float, high: float) -> float:
        """The share of the untruncated distribution within these limits and its own bounds."""
        distribution, arguments = self._untruncated()
        limits = max(low, self.bounds[0]), min(high, self.bounds[1])
        return float(np.diff(distribution.cdf(limits, *arguments))[0])

    def log_density(self, values: np.ndarray) -> np.ndarray:
        """Without the constant of truncation."""
        distribution, arguments = self._untruncated()
        return distribution.logpdf(values, *arguments)

    def __str__(self) -> str:
        names = ARGUMENTS[self.family]
        inner = ", ".join(f"{name} {plain_digits(getattr(self, name), 6)}" for name in names)
        lower, upper = (plain_digits(bound, 6) for bound in self.bounds)
        if self.family == "uniform":
            return f"uniform({lower}, {upper})"
        shown = self.family != "fixed" and (self.lower is not None or self.upper is not None)
        return f"{self.family}({inner})" + (f" on ({lower}, {upper})" if shown else "")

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


def make_prior(family: Family, *arguments: float, **bounds: float) -> Prior:
    return Prior(family=family, **dict(zip(ARGUMENTS[family], arguments, strict=True)), **bounds)


class StatedSelectivity(Section):
    sd: float | None = Field(None, gt=0)
    correlation: float | None = Field(None, ge=0, lt=1)
    sex_correlation: float | None = Field(None, ge=0, lt=1)
    reference_class: bool | None = None


class SelectivityPrior(Section):
    """The Gaussian vector whose softmax is a hunt's, or the bycatch's, selectivity."""

    sd: float
    correlation: float  # between neighbouring ages
    sex_correlation: float | None = None  # by default the same
    reference_class: bool = True

    def covariance(self, life: LifeCycle) -> np.ndarray:
        """Of all classes' contrasts with the oldest males, whose entry is 0 if they are the
        reference."""
        between_sexes = self.correlation if self.sex_correlation is None else self.sex_correlation
        full = self.sd**2 * self.correlation ** np.abs(life.age[:, None] - life.age)
        full *= np.where(life.is_female[:, None] == life.is_female, 1, between_sexes)
        full *= life.stage[:, None] == life.stage
        if self.reference_class:
            return full[:-1, :-1] - np.outer(full[:-1, -1], full[-1, :-1]) / full[-1, -1]
        return full[:-1, :-1] - full[:-1, -1:] - full[-1:, :-1] + full[-1, -1]

    def __str__(self) -> str:
        return f"softmax of normal(sd {self.sd:g}, correlation {self.correlation:g})"


PUBLISHED_SELECTIVITY = SelectivityPrior(sd=5.0, correlation=0.9887)
GENERAL_SELECTIVITY = SelectivityPrior(sd=1.0, correlation=0.9)
