"""The population model, updated inside the loop by a Kalman filter in place of a Stan fit.

It starts from the mean and covariance of a fit with year effects, so it knows none of its draws.
docs/closed-loop.md has the method, and docs/validation.md its agreement with true refits.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, softmax

from ipm.core.life_cycle import LifeCycle
from ipm.core.stock_estimate import estimate_stock
from ipm.management.monitoring import programmes
from ipm.model.count_reader import Count, CountReader
from ipm.model.counting import seen_by_class
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.rates import age_one_year, growth_rate, shares, total

_GROUPS = 3  # of draws, by the size of their year effects; each has a filter of its own
# For the doubt in how many seals a series sees, and how that changes with ice. Each further series
# has one more.
_CURVE_TERMS = 2
_NUDGE = 1e-5
_MOST_KILLED = 0.95  # of a class
_LEAST_SEALS = 1e-3
_LEAST_SHARE = 1e-12
_MOST_PRESSURE = 50  # of crowding, at which there are no births
# Roughly the variance that births and deaths add by chance, times the number of seals: to log
# growth, and to the log of a class of pups.
_CHANCE_IN_GROWTH = 0.2
_CHANCE_IN_PUPS = 0.6
# Of the logs of the factors on mortality in one year, and on a draw's own mortality and crowding.
_MOST_SHIFT = 5
_MOST_LASTING_SHIFT = 3.0
_BISECTIONS = 20


@dataclass(frozen=True, eq=False)
class _Rates:
    """One set of vital rates. The state is the log of each class, then the lasting change in log
    mortality, that in log crowding, the terms of the shares seen and the year effects."""

    life: LifeCycle
    mortality: np.ndarray
    reached: np.ndarray  # by year effect and class
    sparse_birth_rate: float
    failure: float
    crowding: float
    risk: np.ndarray
    removals_per_landed: float
    birth_effect: np.ndarray  # by year effect: what it adds to the logit of the next year's births
    # If pups are crowded: the log factor on their mortality at the capacity, that, and its power.
    pup_crowding: tuple[float, float, float] | None

    def survival(self, state: np.ndarray) -> np.ndarray:
        n = self.life.n_classes
        shift = state[:, n, None] + state[:, -len(self.reached) :] @ self.reached
        return np.exp(-self.mortality * np.exp(np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT)))

    def birth_rate(self, log_crowding: np.ndarray, population: np.ndarray) -> np.ndarray:
        pressure = np.minimum(self.crowding * np.exp(log_crowding) * population, _MOST_PRESSURE)
        return self.sparse_birth_rate * np.exp(-self.failure * np.expm1(pressure))

    def pups_left(self, log_crowding: np.ndarray, population: np.ndarray) -> np.ndarray:
        """The share of the pups that crowding leaves."""
        if self.pup_crowding is None:
            return np.ones(len(population))
        at_capacity, capacity, power = self.pup_crowding
        pressure = at_capacity * (np.exp(log_crowding) * population / capacity) ** power
        return np.exp(-self.mortality[0] * np.expm1(np.minimum(pressure, _MOST_PRESSURE)))

    def next_census(self, state: np.ndarray, bags: np.ndarray) -> np.ndarray:
        """The log of each class."""
        return self._year(state, bags)[0]

    def with_slopes(self, state: np.ndarray, bags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`next_census`, and its slopes by future, class and term of the state."""
        life = self.life
        n = self.life.n_classes
        size = state.shape[1]
        after, living, birth_rate = self._year(state, bags)
        slopes = np.zeros((size, n, len(state)))  # futures last, where the arithmetic is quick
        for at in [n, n + 1, *range(size - len(self.reached), size)]:
            nudged = state.copy(order="K")
            nudged[:, at] += _NUDGE
            slopes[at] = (self.next_census(nudged, bags) - after).T / _NUDGE
        by_bags = (self.next_census(state, bags * np.exp(_NUDGE)) - after).T / _NUDGE
        # A class acts through its own survivors, by thinning out the hunt, and by crowding.
        seals = np.exp(state[:, :n])
        census = np.exp(after).T
        of_hunted = shares(seals * self.risk).T
        of_all = shares(seals).T
        aged = age_one_year(np.eye(n), life)
        for at, (becomes, mothers) in enumerate(zip(aged, life.adult_females(aged), strict=True)):
            slopes[at] = slopes[n + 1] * of_all[at] - by_bags * of_hunted[at]
            later = becomes.argmax()
            slopes[at, later] += living[:, at] / census[later]
            if mothers:
                pups = living[:, at] * mothers * birth_rate / 2
                slopes[at, life.is_pup] += pups / census[life.is_pup]
        return after, slopes.T

    def _year(self, state: np.ndarray, bags: np.ndarray) -> tuple[np.ndarray, ...]:
        """The log of the next census, with the survivors and the birth rate behind it."""
        n = self.life.n_classes
        seals = np.exp(state[:, :n])
        killed = self.risk * (bags * self.removals_per_landed / (seals @ self.risk))[:, None]
        living = seals * (1 - np.minimum(killed, _MOST_KILLED)) * self.survival(state)
        if self.pup_crowding:
            living[:, self.life.is_pup] *= self.pups_left(state[:, n + 1], total(seals))[:, None]
        census = age_one_year(living, self.life)
        birth_rate = self.birth_rate(state[:, n + 1], total(seals))
        if self.birth_effect.any():
            birth_rate = expit(
                logit(birth_rate) + state[:, -len(self.reached) :] @ self.birth_effect
            )
        census[:, self.life.is_pup] = (self.life.adult_females(census) * birth_rate / 2)[:, None]
        return np.log(census + _LEAST_SEALS), living, birth_rate


class _Evidence(NamedTuple):
    """One year's estimate of the stock, by future."""

    log_stock: np.ndarray
    class_weights: np.ndarray  # what each seal of a class is expected to add to the estimate
    loadings: np.ndarray  # of the terms of the shares seen
    variance: np.ndarray  # of the log


class AssessmentModel:
    """What the filter needs of a fit. It is made once, and starts any number of filters."""

    def __init__(self, posterior: Dynamics) -> None:
        index = posterior.index
        life = posterior.life
        hunt = TypicalHunt(posterior)
        years = [posterior.in_year(t) for t in range(len(index.years) - 1)]
        # Over the past years, so that it holds the usual effect of any covariate.
        mortality = np.exp(np.mean([np.log(year.mortality) for year in years], axis=0))
        sparse = np.mean(
            [year.usual_birth_rate(int(index.years[-1]) + 1) for year in years], axis=0
        )
        varying = np.array(index.settings.model.varying_rates)
        if life.maturity.ndim > 1:
            life = life.with_maturity(np.median(life.maturity, axis=0))
        self.correlation = posterior.year_correlations.mean(axis=0)
        pup_crowding = None
        if index.settings.crowds_pups:
            at_capacity, capacity = np.median(
                [posterior.pup_crowding, posterior["carrying_capacity"]], axis=1
            )
            pup_crowding = (at_capacity, capacity, index.settings.model.density_power)
        reached = np.outer(varying == "pup_mortality", life.is_pup)
        reached[varying == "mortality"] = True
        self.rates = _Rates(
            life,
            np.median(mortality, axis=0),
            reached.astype(float),
            float(np.median(sparse)),
            float(np.median(posterior.failure)),
            float(np.median(posterior.crowding)),
            hunt.hunt_shares @ np.mean(hunt.risks, axis=1),
            hunt.removals_per_landed,
            self.correlation * (varying == "births"),
            pup_crowding,
        )
        # Of the log of a class of pups, for each unit of fresh variance in a year effect.
        self.pup_variance = (varying == "births") * (1 - self.rates.sparse_birth_rate) ** 2
        self.reader = CountReader(posterior)
        states = np.hstack(
            [
                self._stock(posterior, mortality, sparse),
                self._curve(posterior),
                posterior["year_sd"] * posterior.year_series[..., -1],
            ]
        )
        groups = np.array_split(np.argsort(posterior["year_sd"][:, 0]), _GROUPS)
        self.means = np.array([states[rows].mean(axis=0) for rows in groups])
        self.covariances = np.array([np.cov(states[rows].T) for rows in groups])
        self.year_variances = np.array(
            [np.mean(posterior["year_sd"][rows] ** 2, axis=0) for rows in groups]
        )

    def _stock(self, posterior: Dynamics, mortality: np.ndarray, sparse: np.ndarray) -> np.ndarray:
        """Each draw as the shared rates would have it: with its own size, and its own growth."""
        seals = posterior["seals"][:, -1]
        life = self.rates.life
        rates = self.rates
        population = total(seals)
        # To growth, a pup that is crowded out is one that is not born.
        pups_left = posterior.crowded_survival(population)[:, 0] / posterior.survival[:, 0]
        reared = sparse * posterior.crowding_factor(population) * pups_left
        own = growth_rate(np.exp(-mortality), reared, posterior.life)
        crowding = np.log(
            np.maximum(posterior.crowding * posterior.failure, 1e-300)
            / max(rates.crowding * rates.failure, 1e-300)
        )
        if rates.pup_crowding:
            crowding = np.log(rates.pup_crowding[1] / posterior["carrying_capacity"])
        crowding = np.clip(crowding, -_MOST_LASTING_SHIFT, _MOST_LASTING_SHIFT)
        births = rates.birth_rate(crowding, population) * rates.pups_left(crowding, population)
        high = np.full(len(seals), _MOST_LASTING_SHIFT)
        low = -high
        for _ in range(_BISECTIONS):
            level = (low + high) / 2
            too_fast = (
                growth_rate(np.exp(-rates.mortality * np.exp(level[:, None])), births, life) > own
            )
            low = np.where(too_fast, level, low)
            high = np.where(too_fast, high, level)
        # The fit's year effects have their mean taken off, and the filter's do not.
        level -= posterior["year_sd"][:, 0] * posterior.year_series[:, 0, :-1].mean(axis=1)
        return np.column_stack(
            [np.log(np.outer(population, shares(seals).mean(axis=0))), level, crowding]
        )

    def _curve(self, posterior: Dynamics) -> np.ndarray:
        """The principal components of the log share that each series sees, over the past years'
        ice."""
        index = posterior.index
        structure = shares(posterior["seals"][:, -1])
        monitoring = programmes(index)
        self._ice = np.unique(index.ice)
        self._series = [one.series for one in monitoring]
        if not monitoring:
            return np.zeros((len(posterior), 0))
        by_class = []
        seen = []
        for one, ice in product(monitoring, self._ice):
            by_draw = seen_by_class(posterior, index.series[one.series], ice, one.after_months)
            by_class.append(by_draw.mean(axis=0) + _LEAST_SHARE)
            seen.append(total(by_draw * structure) + _LEAST_SHARE)
        log_seen = np.log(seen).T
        # An estimate of the stock has been divided by the mean share, and the terms are in logs.
        typical = np.exp(log_seen.mean(axis=0)) / np.mean(seen, axis=1)
        self._by_class = (
            np.array(by_class) * (typical / (by_class @ structure.mean(axis=0)))[:, None]
        )
        log_seen -= log_seen.mean(axis=0)
        terms = _CURVE_TERMS + len(monitoring) - 1
        self._loadings = np.linalg.svd(log_seen, full_matrices=False)[2][:terms].T
        self._unexplained = (log_seen - log_seen @ self._loadings @ self._loadings.T).var(axis=0)
        return log_seen @ self._loadings

    def read(self, counts: list[Count]) -> _Evidence:
        """The counts of one year."""
        readings = self.reader.read(counts)
        estimate = estimate_stock(readings)
        class_weights, loadings, variance, one_seal = np.zeros((4, 1))
        for count, reading, weight in zip(counts, readings, estimate.weights, strict=True):
            at = np.abs(np.reshape(count.ice, (-1, 1)) - self._ice).argmin(axis=1)
            at += len(self._ice) * self._series.index(count.series)
            class_weights = class_weights + np.reshape(weight, (-1, 1)) * self._by_class[at]
            loadings = loadings + np.reshape(weight, (-1, 1)) * self._loadings[at]
            # A count far under its usual size has more of the chance that goes with small numbers.
            usual = reading.usually_seen * self.reader.stock
            chance = np.maximum(1 / (count.seals + 1) - 1 / (usual + 1), 0)
            own = np.log1p(reading.variance) + self._unexplained[at] + chance
            variance = variance + weight**2 * own
            one_seal = one_seal + weight**2 / np.maximum(reading.seen, _LEAST_SHARE)
        # Half a seal keeps the log of a count of 0 finite.
        return _Evidence(np.log(estimate.stock + one_seal / 2), class_weights, loadings, variance)


class Filter:
    """Arrays are by group, then future."""

    def __init__(self, model: AssessmentModel, futures: int) -> None:
        self._model = model
        self._n = model.rates.life.n_classes
        self._mean = np.repeat(model.means[:, None], futures, axis=1)
        self._covariance = np.repeat(model.covariances[:, None], futures, axis=1)
        self._log_weights = np.zeros((_GROUPS, futures))
        self.chance_of_decline = np.zeros(futures)

    def observe(self, counts: list[Count]) -> None:
        """Those of the present census, if it has any."""
        if not counts:
            return
        n = self._n
        log_stock, seen, loadings, noise = self._model.read(counts)
        terms = slice(n + 2, n + 2 + loadings.shape[1])
        visible = np.exp(self._mean[..., :n]) * seen
        slope = np.zeros_like(self._mean)
        slope[..., :n] = shares(visible)
        slope[..., terms] = loadings
        # The log of a count lies half its variance under the log of its mean.
        expected = np.log(total(visible)) + total(self._mean[..., terms] * loadings) - noise / 2
        surprise = log_stock - expected
        linked = (self._covariance @ slope[..., None])[..., 0]
        variance = total(linked * slope) + noise
        self._mean += linked * (surprise / variance)[..., None]
        self._covariance -= linked[..., None] * (linked / variance[..., None])[..., None, :]
        self._log_weights -= 0.5 * (surprise**2 / variance + np.log(variance))

    def predict(self, bags: np.ndarray) -> None:
        """On to the next census."""
        model = self._model
        n = self._n
        groups, futures, size = self._mean.shape
        effects = np.arange(size - len(model.rates.reached), size)
        states = np.asfortranarray(self._mean.reshape(-1, size))
        after, slopes = model.rates.with_slopes(states, np.tile(bags, groups))
        slopes = np.ascontiguousarray(slopes).reshape(groups, futures, n, size)
        seals = np.exp(after).reshape(groups, futures, n)
        before = np.exp(self._mean[..., :n])
        in_growth = (shares(seals)[..., None, :] @ slopes)[..., 0, :]
        in_growth[..., :n] -= shares(before)
        growth_sd = np.sqrt(self._variance_of(in_growth) + _CHANCE_IN_GROWTH / total(before))
        self.chance_of_decline = (
            self._weights * ndtr(np.log(total(before) / total(seals)) / growth_sd)
        ).sum(axis=0)

        added_variance = np.zeros_like(self._mean)
        dying = np.roll(1 - model.rates.survival(states), 1, axis=1).reshape(seals.shape)
        added_variance[..., :n] = np.where(model.rates.life.is_pup, _CHANCE_IN_PUPS, dying) / (
            seals + 1
        )
        added_variance[..., effects] = (1 - model.correlation**2) * model.year_variances[:, None]
        # The terms beyond the classes stay as they are, but for the year effects, which fade.
        kept = np.ones(size)
        kept[effects] = model.correlation
        linked = slopes @ self._covariance
        self._covariance[..., :n, :n] = linked @ slopes.swapaxes(2, 3)
        self._covariance[..., :n, n:] = linked[..., n:] * kept[n:]
        self._covariance[..., n:, :n] = self._covariance[..., :n, n:].swapaxes(2, 3)
        self._covariance[..., n:, n:] *= np.outer(kept[n:], kept[n:])
        self._covariance[..., np.arange(size), np.arange(size)] += added_variance
        pups = np.flatnonzero(model.rates.life.is_pup)
        of_births = added_variance[..., effects] @ model.pup_variance
        self._covariance[..., pups[:, None], pups] += of_births[..., None, None]
        self._mean[..., :n] = after.reshape(seals.shape)
        self._mean[..., effects] *= model.correlation

    def log_stock(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the sd of the log of all seals at the present census, by future."""
        seals = np.exp(self._mean[..., : self._n])
        slope = np.zeros_like(self._mean)
        slope[..., : self._n] = shares(seals)
        logs = np.log(total(seals))
        mean = (self._weights * logs).sum(axis=0)
        variance = (self._weights * (self._variance_of(slope) + (logs - mean) ** 2)).sum(axis=0)
        return mean, np.sqrt(variance)

    @property
    def _weights(self) -> np.ndarray:
        return softmax(self._log_weights, axis=0)

    def _variance_of(self, slope: np.ndarray) -> np.ndarray:
        return np.maximum(total((self._covariance @ slope[..., None])[..., 0] * slope), 0)
