"""A prior as people think of it: a best guess, and the limits of what is likely."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ipm.core.wording import plain_digits
from ipm.files.config import Section
from ipm.study.priors import Family, Prior, make_prior

MASS_BETWEEN = 0.95
_FIGURES = 6  # so that the last digits of a root do not tell two machines' priors apart
# A prior with less than this beyond one limit fills only part of the stated range.
_LEAST_TAIL = 0.001
# Of the log of a spread, or of a beta's shape, that the searches cover.
_LOG_LEAST = -25.0
_LOG_MOST = 25.0


class LikelyRange(Section):
    """Half of the prior lies on each side of `about`, and 95% of it `between` two limits."""

    about: float
    between: list[float]

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if len(self.between) != 2 or self.between[0] >= self.between[1]:
            raise ValueError("between takes two numbers, the lower first, as in [0.5, 0.8].")
        if not self.between[0] < self.about < self.between[1]:
            raise ValueError(
                f"about is {_text(self.about)}, which is not inside {self._limits}. Move it "
                "inside, or widen between."
            )
        return self

    def as_prior(self, domain: tuple[float, float]) -> Prior:
        """A beta for a share, a lognormal for a positive number, and else a normal.

        Raises ValueError if the range does not lie in the parameter's `domain`.
        """
        self._check_within(*domain)
        return _fitted_prior(self.about, self.between[0], self.between[1], domain)

    def is_lopsided(self, prior: Prior) -> bool:
        """Whether `about` is so near one limit that the prior hardly reaches the other."""
        below = prior.mass(-math.inf, self.between[0])
        above = prior.mass(self.between[1], math.inf)
        return min(below, above) < _LEAST_TAIL

    def __str__(self) -> str:
        lower, upper = map(_text, self.between)
        return f"about {_text(self.about)}, between {lower} and {upper}"

    @property
    def _limits(self) -> str:
        return f"{_text(self.between[0])} to {_text(self.between[1])}"

    def _check_within(self, low: float, high: float) -> None:
        if low < self.between[0] and self.between[1] < high:
            return
        stated = self._limits if low < self.about < high else f"about = {_text(self.about)}"
        if math.isfinite(high):
            raise ValueError(
                f"the parameter lies between {low:g} and {high:g}, and {stated} is not inside "
                "that. Keep about and both limits inside it: a share is 0.65, not 65."
            )
        raise ValueError(
            f"the parameter lies above {low:g}, and {stated} is not inside that. Keep about and "
            f"both limits above {low:g}."
        )


@cache
def _fitted_prior(median: float, lower: float, upper: float, domain: tuple[float, float]) -> Prior:
    def with_spread(log_spread: float) -> Prior:
        spread = math.exp(log_spread)
        if math.isfinite(domain[1]):
            return _beta_with_median(median, 1 / spread)
        family: Family = "lognormal" if domain[0] == 0 else "normal"
        return make_prior(family, median, _rounded(spread))

    return with_spread(_root(lambda log: with_spread(log).mass(lower, upper) - MASS_BETWEEN))


def _beta_with_median(median: float, sum_of_shapes: float) -> Prior:
    from scipy.special import betainc, expit

    def shapes(logit_mean: float) -> tuple[float, float]:
        return sum_of_shapes * expit(logit_mean), sum_of_shapes * expit(-logit_mean)

    logit_mean = _root(lambda logit: betainc(*shapes(logit), median) - 0.5)
    return make_prior("beta", *map(_rounded, shapes(logit_mean)))


def _root(function: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    if np.sign(function(_LOG_LEAST)) == np.sign(function(_LOG_MOST)):
        raise ValueError("no prior fits so extreme a range. State it by its family.")
    return float(brentq(function, _LOG_LEAST, _LOG_MOST, xtol=1e-9))


def _rounded(value: float) -> float:
    return float(f"{value:.{_FIGURES}g}")


def _text(value: float) -> str:
    return plain_digits(value, _FIGURES)


def _in_its_form(given: Any) -> Any:
    """Choosing the form first keeps the other form's complaints out of an error."""
    if isinstance(given, Prior | LikelyRange):
        return given
    is_range = isinstance(given, Mapping) and given.keys() & LikelyRange.model_fields.keys()
    if is_range and "family" in given:
        raise ValueError("give either a family with its arguments, or about and between.")
    return (LikelyRange if is_range else Prior).model_validate(given)


StatedPrior = Annotated[Prior | LikelyRange, BeforeValidator(_in_its_form)]
