"""How the population moves under many draws at once. Arrays have the draws on their first axis,
and the classes on their last.

Arrays by draw and class are kept in column order: NumPy is several times slower when its inner
loop runs over so few classes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit

from ipm.core.life_cycle import LEAST_BIRTH_AGE, LifeCycle
from ipm.model.catches import known_kill
from ipm.model.index import LEAST_ICE, StudyIndex
from ipm.model.rates import (
    Values,
    birth_rate_at_capacity,
    growth_rate,
    mortality_rates,
    stable_structure,
    total,
)
from ipm.study.model_options import RATES
from ipm.study.parameters import PARAMETERS

# Heavy-tailed priors draw effects that would overflow.
_MOST_SHIFT = 30
_MOST_CROWDING = 50
_MOST_LOG_EFFORT = 500
BYCATCH_NORM = 8  # a smooth stand-in for the largest selectivity
# A covariate moves births along their curve, and a year effect multiplies the odds of a birth.
_BIRTH_ODDS = "birth_odds"
SHIFTS = (*RATES, _BIRTH_ODDS)


def year_shift(rate: str) -> str:
    """The one of `SHIFTS` that the year effects on this rate add to."""
    return _BIRTH_ODDS if rate == "births" else rate


@dataclass(frozen=True, eq=False)
class Dynamics:
    """`values` holds the sampled parameters, and the states (`seals` and so on) where known."""

    index: StudyIndex
    values: Values
    # For one year: what it adds to log mortality and to the logits of the births that end it; and,
    # where they differ from the usual, its maturity and the share that a die-off "spared".
    shifts: Values | None = None
    usual: "Dynamics | None" = None  # the same draws, in a typical year

    @cached_property
    def life(self) -> LifeCycle:
        """With the maturity of this year's census."""
        if self.shifts and "maturity" in self.shifts:
            return self.index.life.with_maturity(self.shifts["maturity"])
        if self.usual:
            return self.usual.life
        life = self.index.life
        if not self.index.settings.model.estimates_maturity:
            return life
        ages = np.array(life.ages)
        logit = (ages - self["maturity_age"][:, None]) / self["maturity_width"][:, None]
        return life.with_maturity(expit(logit) * (ages >= LEAST_BIRTH_AGE))

    @cached_property
    def next_life(self) -> LifeCycle:
        """With that of the census which ends the year."""
        if self.shifts and "next_maturity" in self.shifts:
            return self.index.life.with_maturity(self.shifts["next_maturity"])
        return (self.usual or self).life

    def __getitem__(self, name: str) -> np.ndarray:
        """Every draw of a parameter or state, also of a parameter that this model lacks."""
        if name in self.values or name not in PARAMETERS:
            return self.values[name]
        return np.full(len(self), self.index.absent_value(name))

    def __len__(self) -> int:
        return len(self.values["adult_survival"])

    def __reduce__(self) -> tuple[type, tuple]:
        """Pickled without all that it has worked out since."""
        return Dynamics, (self.index, self.values, self.shifts, self.usual)

    def thinned(self, most: int) -> "Dynamics":
        step = 1 + len(self) // most
        return Dynamics(self.index, {name: array[::step] for name, array in self.values.items()})

    @cached_property
    def year_series(self) -> np.ndarray:
        """z, by draw, rate with year effects and year."""
        if not self.index.settings.model.varying_rates:
            return np.zeros((len(self), 0, len(self.index.years)))
        series = self["year_noise"].copy()
        correlation = self.year_correlations
        fresh = np.sqrt(1 - correlation**2)
        for t in range(1, series.shape[-1]):
            series[..., t] = correlation * series[..., t - 1] + fresh * series[..., t]
        return series

    @cached_property
    def year_correlations(self) -> np.ndarray:
        """By draw and rate with year effects."""
        options = self.index.settings.model
        if options.fixed_correlation is None and options.varying_rates:
            return self["year_correlation"]
        return np.full((len(self), len(options.varying_rates)), options.fixed_correlation, float)

    def rate_shifts(self, series: np.ndarray, covariates: Sequence[np.ndarray | float]) -> Values:
        """By rate, for one year's z by draw and rate, and its scaled covariate of each effect."""
        settings = self.index.settings
        shifts = {name: np.zeros(len(self)) for name in SHIFTS}
        for at, rate in enumerate(settings.model.varying_rates):
            shifts[year_shift(rate)] += self["year_sd"][:, at] * (
                series[:, at] - self.series_mean[:, at]
            )
        for at, effect in enumerate(settings.effects):
            shifts[effect.rate] += self["effect"][:, at] * covariates[at]
        return shifts

    @cached_property
    def series_mean(self) -> np.ndarray:
        """Over the transitions, so that the survival parameters are those of a typical year."""
        if "series_mean" in self.values:
            return self["series_mean"]
        return self.year_series[..., :-1].mean(axis=2)

    def until(self, census: int) -> "Dynamics":
        """The same draws, with all that followed this census forgotten."""
        t = census - self.index.years[0]
        counts = self.index.counts
        counts = counts.drop_dims("kin_cell", errors="ignore").sel(
            {
                name: slice(None, census)
                for name in ("year", "covariate_year")
                if name in counts.dims
            }
        )
        counts["bag"] = counts["bag"].where(counts["year"] < census)
        states = {
            "seals": self["seals"][:, : t + 1],
            "killed": self["killed"][:, self.index.seasons[0] < t],
            "series_mean": self.series_mean,
        }
        for name in {"catch", "catch_intended"} & self.values.keys():
            states[name] = self[name][:, self.index.catches[0] < t]
        if "year_noise" in self.values:
            states["year_noise"] = self["year_noise"][..., : t + 1]
        return Dynamics(StudyIndex(self.index.settings, counts), self.values | states)

    def past_shifts(self, t: int) -> Values:
        shifts = self.rate_shifts(self.year_series[..., t], list(self.index.covariates[t]))
        if "maturity_by_year" in self.index.counts:
            shifts["maturity"] = self.index.counts["maturity_by_year"].to_numpy()[t]
        for at in np.flatnonzero(self.index.die_offs[0] == t):
            shifts["spared"] = 1 - np.outer(
                self["die_off_share"][:, at], self.index.die_offs[1][at]
            )
        return shifts

    def between(self, this_year: Values, next_year: Values) -> "Dynamics":
        """From one census to the next, given the shifts of each."""
        settings = self.index.settings
        if not (settings.model.varying_rates or settings.effects or this_year.keys() - set(SHIFTS)):
            return self
        shifts = this_year | {name: next_year[name] for name in ("births", _BIRTH_ODDS)}
        if "maturity" in next_year:
            shifts["next_maturity"] = next_year["maturity"]
        return Dynamics(self.index, self.values, shifts, self)

    def in_year(self, t: int) -> "Dynamics":
        """From the study's census `t` to the next. After the last, births are unknown."""
        return self.between(
            self.past_shifts(t), self.past_shifts(min(t + 1, len(self.index.years) - 1))
        )

    @cached_property
    def mortality(self) -> np.ndarray:
        if self.shifts and self.usual:
            shift = (
                self.shifts["mortality"] + self.life.is_pup[:, None] * self.shifts["pup_mortality"]
            )
            return self.usual.mortality * np.exp(np.clip(shift, -_MOST_SHIFT, _MOST_SHIFT)).T
        return np.asfortranarray(mortality_rates(self.values, self.life))

    @cached_property
    def survival(self) -> np.ndarray:
        return np.exp(-self.mortality)

    @cached_property
    def failure(self) -> np.ndarray:
        """The rate at which pregnancies fail in a sparse stock."""
        highest = self["birth_rate_max"]
        return -np.log(highest + (1 - highest) * self["unconceived_share"])

    @cached_property
    def healthy_birth_rate(self) -> np.ndarray:
        """When the population is sparse, has recovered, and has a typical year."""
        if self.index.settings.model.has_birth_trend:
            return self["birth_rate_max"]
        return self._birth_curve(self["recovery_intercept"])

    @cached_property
    def net_reproduction(self) -> np.ndarray:
        """The daughters of a newborn female in her lifetime, in a sparse and unhunted stock."""
        return self.healthy_birth_rate / birth_rate_at_capacity(self.survival, self.life)

    @cached_property
    def crowding(self) -> np.ndarray:
        """Of births, by one more seal."""
        if self.usual:
            return self.usual.crowding
        if not self.index.settings.has_capacity or self.index.settings.crowds_pups:
            return np.zeros(len(self))
        capacity = self["carrying_capacity"]
        return np.log1p(np.log(self.net_reproduction) / self.failure) / capacity

    @cached_property
    def pup_crowding(self) -> np.ndarray:
        """The log of the factor on the pups' mortality at which growth stops."""
        if self.usual:
            return self.usual.pup_crowding
        return np.log1p(np.log(self.net_reproduction) / self.mortality[:, 0])

    def crowded_survival(self, population: np.ndarray) -> np.ndarray:
        """By draw and class, in a year that begins with so many seals."""
        if not self.index.settings.crowds_pups:
            return self.survival
        power = self.index.settings.model.density_power
        fullness = (population / self["carrying_capacity"]) ** power
        factor = np.exp(np.minimum(self.pup_crowding * fullness, _MOST_SHIFT))
        return np.exp(-self.mortality * np.where(self.life.is_pup, factor[:, None], 1))

    @property
    def spared(self) -> np.ndarray | float:
        """By draw and class, by this year's die-off."""
        return self.shifts.get("spared", 1.0) if self.shifts else 1.0

    def growth_at(self, population: np.ndarray) -> np.ndarray:
        """In the long run, of a healthy and unhunted stock that is as crowded as at this size."""
        birth_rate = self.healthy_birth_rate * self.crowding_factor(population)
        return growth_rate(self.crowded_survival(population), birth_rate, self.life)

    def failure_at(self, population: np.ndarray) -> np.ndarray:
        """The rate at which pregnancies fail. `population` may have the draws on its last axis."""
        return self.failure * np.exp(np.minimum(self.crowding * population, _MOST_CROWDING))

    def crowding_factor(self, population: np.ndarray) -> np.ndarray:
        return np.exp(self.failure - self.failure_at(population))

    def sparse_birth_rate(self, year: int) -> np.ndarray:
        return self._in_this_year(self.usual_birth_rate(year))

    def _in_this_year(self, share: np.ndarray) -> np.ndarray:
        """A share of the females, after the year effect on births."""
        if not self.shifts or "births" not in self.index.settings.model.varying_rates:
            return share
        odds = np.exp(np.clip(self.shifts[_BIRTH_ODDS], -_MOST_SHIFT, _MOST_SHIFT))
        return share * odds / (1 - share + share * odds)

    def usual_birth_rate(self, year: int) -> np.ndarray:
        """When sparse, and with the covariates but no year effect."""
        logit = self["recovery_intercept"] + self["recovery_slope"] * self.index.scaled_year(year)
        return self._birth_curve(logit + self.shifts["births"] if self.shifts else logit)

    def _birth_curve(self, logit: np.ndarray) -> np.ndarray:
        lowest = self["birth_rate_min_ratio"]
        return self["birth_rate_max"] * (lowest + (1 - lowest) * expit(logit))

    def birth_rate(self, year: int, population_before: np.ndarray) -> np.ndarray:
        return self.sparse_birth_rate(year) * self.crowding_factor(population_before)

    def pregnancy_rate(self, year: int, population: np.ndarray) -> np.ndarray:
        """In the fall of `year`: the next birth rate, before the losses still to come."""
        early = self.index.settings.model.loss_before_sampling
        sparse = self.usual_birth_rate(year + 1) * np.exp((1 - early) * self.failure)
        return self._in_this_year(sparse) * self.crowding_factor(population) ** early

    def first_census(self) -> tuple[np.ndarray, np.ndarray]:
        """Numbers by class, and the birth rate behind them."""
        population = self["initial_population"]
        before = self.between(self.past_shifts(0), self.past_shifts(0))
        year = int(self.index.years[0])
        survival = self.crowded_survival(population)
        # One year's effect on births does not shape all the ages.
        usual = before.usual_birth_rate(year) * self.crowding_factor(population)
        structure = stable_structure(survival, growth_rate(survival, usual, before.life))
        return population[:, None] * structure, before.birth_rate(year, population)

    def hauled_out(self, ice: np.ndarray | float) -> np.ndarray:
        """The share of each class on the ice. Ice is in 1000 km2."""
        odds = np.ones(len(self))
        if self.index.has_ice:
            ice = np.maximum(ice, LEAST_ICE)
            logit = self["haulout_slope"] * (self["haulout_threshold"] + self.index.scaled_ice(ice))
            leaving = self["haulout_floor"] + (1 - self["haulout_floor"]) * expit(logit)
            odds = leaving * (1 + (self["haulout_half_saturation"] / ice) ** 2)
        older = self["haulout_baseline"]
        baseline = np.array([older * self["haulout_pup_ratio"], older])
        of_pups_and_older = baseline / (baseline + (1 - baseline) * odds)
        return of_pups_and_older[np.where(self.life.is_pup, 0, 1)].T

    def hunt_weights(
        self, hunt: int, ice: np.ndarray | float, kill_time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each seal at the census: its exposure over the season, and its risk of being among
        the killed, both at unit effort."""
        season = self.index.hunts[hunt]
        in_view = self._selectivity[hunt]
        if season.is_known:
            return in_view, in_view
        if season.on_ice and self.index.has_ice:
            cover = np.reshape(ice, (-1, 1))
            in_view = in_view * self.hauled_out(ice) / np.where(cover > LEAST_ICE, cover, np.inf)
        return in_view * self._season_survival[hunt], in_view * self.surviving(kill_time)

    @cached_property
    def _selectivity(self) -> list[np.ndarray]:
        return [
            np.asfortranarray(self["selectivity"][:, at] * reach)
            for at, reach in enumerate(self.index.reach)
        ]

    @cached_property
    def bycaught_share(self) -> np.ndarray:
        """By draw and class, of the deaths from all causes but hunting. No class passes 1."""
        risk = self["selectivity"][:, -1]
        most = total(risk**BYCATCH_NORM) ** (1 / BYCATCH_NORM)
        return (self["bycatch_share"] / most)[:, None] * risk

    @cached_property
    def bycatch(self) -> np.ndarray:
        """By draw and transition."""
        years = range(len(self.index.years) - 1)
        return np.column_stack([total(self.bycaught_share * self.other_deaths(t)) for t in years])

    @cached_property
    def _season_survival(self) -> list[np.ndarray]:
        """For each hunt, the time within its season that a seal can expect to be alive."""
        return [
            self.surviving(hunt.opens_after_months / 12)
            * -np.expm1(-self.mortality * hunt.lasts_months / 12)
            / self.mortality
            for hunt in self.index.hunts
        ]

    @cached_property
    def surviving(self) -> Callable[[float], np.ndarray]:
        """The chance of being alive, hunting aside, this many years after the census."""
        mortality = self.mortality
        return lru_cache(maxsize=16)(lambda time: np.exp(-mortality * time))

    def expected_bag(
        self,
        hunt: int,
        quota: np.ndarray,
        exposure: np.ndarray,
        exposed: np.ndarray,
        effort_noise: np.ndarray,
    ) -> np.ndarray:
        """A free hunt lands its effort times the exposure, and one with a quota eases off near
        it."""
        column = self.index.effort_columns[hunt]
        deviation = self["effort_sd"][:, column] * effort_noise
        deviation = np.clip(deviation, -_MOST_LOG_EFFORT, _MOST_LOG_EFFORT)
        pressure = self["effort"][:, column] * np.exp(deviation) * total(exposure * exposed)
        return -quota * np.expm1(-pressure) if self.index.hunts[hunt].quota else pressure

    @cached_property
    def pregnancy_rates(self) -> np.ndarray:
        """By draw and transition."""
        population = self["seals"].sum(axis=2)
        years = enumerate(self.index.years[:-1])
        return np.column_stack(
            [self.in_year(t).pregnancy_rate(year, population[:, t]) for t, year in years]
        )

    @cached_property
    def landed(self) -> np.ndarray:
        """By draw and season."""
        return self["killed"].sum(axis=2) * self.index.landed_shares[self.index.seasons[1]]

    def hunted(self, t: int) -> np.ndarray:
        """By draw and class: the year's kill of all hunts."""
        killed = self["killed"][:, self.index.seasons[0] == t].sum(axis=1)
        if t not in self.index.catches[0]:
            return killed
        if "caught" in self.values:  # in whole animals; a fit is too large to hold it
            return killed + self["caught"][:, t]
        return killed + known_kill(self.index, self.values, t, self["seals"][:, t])[0]

    def other_deaths(self, t: int) -> np.ndarray:
        """By draw and class: the year's deaths of all causes but hunting and die-offs."""
        survivors = self["survivors"][:, t]
        if t in self.index.die_offs[0]:
            survivors = survivors / np.maximum(self.in_year(t).spared, 1e-12)
        return np.maximum(self["seals"][:, t] - survivors - self.hunted(t), 0)

    def yearly_survival(self, t: int) -> np.ndarray:
        """By draw and class, of all causes but hunting."""
        year = self.in_year(t)
        return year.crowded_survival(total(self["seals"][:, t])) * year.spared
