"""The largest quota, rate or other setting at which few enough futures fail."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ipm.core.diagnostics import effective_draws

# With no hunt, the risk at which a tapering allowance is gone, and the span that it tapers over.
HOPELESS_RISK = 0.5
_TAPER_SPAN = 0.3
_PRECISION = 0.005  # finer than this is lost in the Monte Carlo error
_SLOPE_STEP = 0.2  # of the value
_STEPS_DOWN = 2  # from the guess, before 0 is tried


@dataclass(frozen=True)
class Allowance:
    """The share of futures that may fail: `risk`, or so much more than with no hunt."""

    risk: float
    over_no_hunt: float | None = None
    tapers: bool = False

    def given(self, risk_without_hunt: float) -> float:
        if self.over_no_hunt is None:
            return self.risk
        left = np.clip((HOPELESS_RISK - risk_without_hunt) / _TAPER_SPAN, 0, 1)
        return max(self.risk, risk_without_hunt + self.over_no_hunt * (left if self.tapers else 1))


@dataclass(frozen=True, eq=False)
class Search:
    """`margins_at` a value gives each future's margin, which is negative where it fails.

    Values are whole numbers of seals, or else have three significant figures, so that what is
    printed is what was tried. The futures of one posterior draw stand together, in its order.
    """

    margins_at: Callable[[float], np.ndarray]
    allowance: Allowance
    is_whole: bool
    _known: dict[float, np.ndarray] = field(default_factory=dict)

    def margins(self, value: float) -> np.ndarray:
        value = self._rounded(value)
        if value not in self._known:
            self._known[value] = self.margins_at(value)
        return self._known[value]

    def risk(self, value: float) -> float:
        return float(np.mean(self.margins(value) < 0))

    @cached_property
    def allowed(self) -> float:
        return self.allowance.given(self.risk(0) if self.allowance.over_no_hunt else 0)

    def is_safe(self, value: float) -> bool:
        # The first test mostly spares the futures with no hunt.
        return self.risk(value) <= self.allowance.risk or self._slack(value) >= 0

    def largest(self, guess: float, most: float, stride: float = 1.5) -> float:
        """Up to `most`, or NaN if not even 0 is safe. `stride` is how far off `guess` may be."""
        if self.allowance.tapers and self.risk(0) >= HOPELESS_RISK:
            return np.nan
        low = high = self._rounded(min(guess, most))
        while self.is_safe(high):
            if high >= self._rounded(most):
                return high
            low = high
            high = self._rounded(min(max(stride * high, high + self._least), most))
            stride = min(stride**2, 2)
        if low == high:
            lower = [self._rounded(high / stride**k) for k in range(1, _STEPS_DOWN + 1)]
            safe = next(filter(self.is_safe, [*lower, 0.0]), None)
            if safe is None:
                return np.nan
            low = safe
            high = min(value for value in [high, *lower] if value > low)
        brentq(self._slack, low, high, xtol=self._least * 0.5, rtol=_PRECISION)
        failing = min(value for value in self._known if value > low and not self.is_safe(value))
        return max(value for value in self._known if value < failing)

    def slope(self, value: float) -> float:
        """Of the risk in the value."""
        step = max(_SLOPE_STEP * value, 2 if self.is_whole else 20 * self._least)
        lower, upper = self._rounded(max(value - step, 0)), self._rounded(value + step)
        rise = max(self.risk(upper) - self.risk(lower), 1 / len(self.margins(value)))
        return rise / (upper - lower)

    def risk_error(self, value: float) -> float:
        return _error_of_mean(self._failures(value))

    def excess_error(self, value: float) -> float:
        """Of the risk less what is allowed, which may have its error from the same futures."""
        if self.allowed == self.allowance.risk:
            return self.risk_error(value)
        return _error_of_mean(self._failures(value) - self._failures(0))

    def error(self, value: float, slope: float | None = None) -> float:
        """The Monte Carlo error of the largest safe value."""
        return self.excess_error(value) / (slope or self.slope(value))

    def largest_by_future(self, rising: Iterable[float]) -> np.ndarray:
        """Interpolated between these values. What `largest` finds is a quantile of it."""
        below = 0.0
        before = self.margins(0)
        largest = np.zeros(len(before))
        is_open = before >= 0
        for above in rising:
            if not is_open.any():
                break
            margin = self.margins(above)
            reached = np.where(margin < 0, before / np.maximum(before - margin, 1e-300), 1)
            largest[is_open] = (below + reached * (above - below))[is_open]
            is_open = is_open & (margin >= 0)
            below = above
            before = np.maximum(margin, 0)
        return largest

    def _failures(self, value: float) -> np.ndarray:
        """1 for each future that fails, and else 0."""
        return (self.margins(value) < 0).astype(float)

    def _slack(self, value: float) -> float:
        """The margin of the best future that may fail. It moves smoothly, as the risk does not."""
        margins = self.margins(value)
        may_fail = min(int(self.allowed * len(margins) + 1e-9), len(margins) - 1)
        # A margin of exactly 0 is safe, and must not end the search as a root would.
        return float(np.partition(margins, may_fail)[may_fail]) or 1e-12

    @property
    def _least(self) -> float:
        """The smallest difference that matters."""
        return 1.0 if self.is_whole else 1e-4

    def _rounded(self, value: float) -> float:
        return float(round(value)) if self.is_whole else float(f"{value:.3g}")


def _error_of_mean(by_future: np.ndarray) -> float:
    """It allows for autocorrelation, and so for futures that share a posterior draw."""
    return math.sqrt(max(by_future.var(), 1 / len(by_future)) / effective_draws(by_future))
