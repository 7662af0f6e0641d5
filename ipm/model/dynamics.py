"""The model's rates in NumPy, for many draws at once. Arrays have the draws on their first axis
and the twelve classes (females 0..5+, then males) on their last.

Arrays by draw and class are kept in column order: NumPy is several times slower when its inner
loop is only twelve long.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import expit

from ipm.model.index import LEAST_ICE, StudyIndex

# Parameters and states by name, with one row a draw.
Values = dict[str, np.ndarray]
IS_PUP = np.tile(np.arange(6) == 0, 2)
IS_ADULT = np.tile(np.arange(6) == 5, 2)
IS_FEMALE = np.arange(12) < 6
ADULT_FEMALES = 5


def mortality_rates(values: Values) -> np.ndarray:
    adult = -np.log(values["adult_survival"])[:, None]
    pup = adult - np.log(values["pup_survival_ratio"])[:, None]
    maturity = np.where(
        np.arange(6) > 0, (np.arange(6) / 5) ** values["survival_shape"][:, None], 0
    )
    female = pup * (adult / pup) ** maturity
    male_effect = np.column_stack([values["male_pup_mortality"], *[values["male_mortality"]] * 5])
    return np.hstack([female, female * np.exp(male_effect)])


def birth_rate_at_capacity(survival: np.ndarray) -> np.ndarray:
    return 2 * (1 - survival[..., 5]) / survival[..., :5].prod(axis=-1)


def growth_rate(survival: np.ndarray, birth_rate: np.ndarray) -> np.ndarray:
    """The root of growth^4 (growth - adult survival) = recruits of each female."""
    adult, recruits = survival[..., 5], birth_rate / 2 * survival[..., :5].prod(axis=-1)
    growth = adult + np.minimum(recruits / adult**4, recruits**0.2)
    for _ in range(10):
        growth -= (growth**4 * (growth - adult) - recruits) / (growth**3 * (5 * growth - 4 * adult))
    return growth


def stable_structure(survival: np.ndarray, growth: np.ndarray | float) -> np.ndarray:
    """Shares of the classes in a population that has long grown at this rate."""
    discounted = (survival / np.asarray(growth)[..., None]).reshape(*survival.shape[:-1], 2, 6)
    relative = np.ones_like(discounted)
    relative[..., 1:] = np.cumprod(discounted[..., :5], axis=-1)
    relative[..., 5] /= 1 - discounted[..., 5]
    relative = relative.reshape(survival.shape)
    return relative / relative.sum(axis=-1, keepdims=True)


def age_one_year(survivors: np.ndarray) -> np.ndarray:
    """The next census, before its pups are born."""
    aged = np.zeros_like(survivors)
    aged[:, 1:6], aged[:, 7:] = survivors[:, :5], survivors[:, 6:11]
    aged[:, IS_ADULT] += survivors[:, IS_ADULT]
    return aged


def total(array: np.ndarray) -> np.ndarray:
    """The sum over the last axis. For so short an axis, a product is several times faster."""
    return np.asarray(array @ np.ones(array.shape[-1]))


def shares(weights: np.ndarray) -> np.ndarray:
    """Scaled to sum to 1 along the last axis; all zero where the weights are."""
    sums = total(weights)
    return weights * (1 / np.where(sums > 0, sums, 1))[..., None]


@dataclass(frozen=True, eq=False)
class Dynamics:
    index: StudyIndex
    values: Values

    def __len__(self) -> int:
        return len(self.values["adult_survival"])

    def thinned(self, most: int) -> "Dynamics":
        step = 1 + len(self) // most
        return Dynamics(self.index, {name: array[::step] for name, array in self.values.items()})

    @cached_property
    def mortality(self) -> np.ndarray:
        return np.asfortranarray(mortality_rates(self.values))

    @cached_property
    def survival(self) -> np.ndarray:
        return np.exp(-self.mortality)

    @cached_property
    def failure(self) -> np.ndarray:
        highest = self.values["birth_rate_max"]
        return -np.log(highest + (1 - highest) * self.values["unconceived_share"])

    @cached_property
    def net_reproduction(self) -> np.ndarray:
        return self.values["birth_rate_max"] / birth_rate_at_capacity(self.survival)

    @cached_property
    def crowding(self) -> np.ndarray:
        capacity = self.values["carrying_capacity"]
        return np.log1p(np.log(self.net_reproduction) / self.failure) / capacity

    def failure_at(self, population: np.ndarray) -> np.ndarray:
        """The rate at which pregnancies fail. `population` may have the draws on its last axis."""
        return self.failure * np.exp(np.minimum(self.crowding * population, 50))

    def crowding_factor(self, population: np.ndarray) -> np.ndarray:
        return np.exp(self.failure - self.failure_at(population))

    def sparse_birth_rate(self, year: int) -> np.ndarray:
        values = self.values
        logit = values["recovery_intercept"] + values["recovery_slope"] * self.index.scaled_year(
            year
        )
        lowest = values["birth_rate_min_ratio"]
        return values["birth_rate_max"] * (lowest + (1 - lowest) * expit(logit))

    def birth_rate(self, year: int, population_before: np.ndarray) -> np.ndarray:
        return self.sparse_birth_rate(year) * self.crowding_factor(population_before)

    def pregnancy_rate(self, year: int, population: np.ndarray) -> np.ndarray:
        """In the fall of `year`: the next birth rate, before the losses still to come."""
        lost = self.index.settings.model.loss_before_sampling * self.failure_at(population)
        return self.sparse_birth_rate(year + 1) * np.exp(self.failure - lost)

    def first_census(self) -> tuple[np.ndarray, np.ndarray]:
        """Numbers by class, and the birth rate behind them."""
        population = self.values["initial_population"]
        birth_rate = self.birth_rate(int(self.index.years[0]), population)
        structure = stable_structure(self.survival, growth_rate(self.survival, birth_rate))
        return population[:, None] * structure, birth_rate

    def hauled_out(self, ice: np.ndarray | float) -> np.ndarray:
        """The share of each class on the ice. Ice is in 1000 km2."""
        values, odds = self.values, np.ones(len(self))
        if self.index.has_ice:
            ice = np.maximum(ice, LEAST_ICE)
            logit = values["haulout_slope"] * (
                values["haulout_threshold"] + self.index.scaled_ice(ice)
            )
            leaving = values["haulout_floor"] + (1 - values["haulout_floor"]) * expit(logit)
            odds = leaving * (1 + (values["haulout_half_saturation"] / ice) ** 2)
        older = values["haulout_baseline"]
        baseline = np.array([older * values["haulout_pup_ratio"], older])
        return (baseline / (baseline + (1 - baseline) * odds))[1 - IS_PUP].T

    def expected_count(self, seals: np.ndarray, ice: np.ndarray | float) -> np.ndarray:
        until_survey = self._surviving(self.index.settings.model.survey_after_months / 12)
        return total(self.hauled_out(ice) * seals * until_survey)

    def hunt_weights(
        self, hunt: int, ice: np.ndarray | float, kill_time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each seal at the census: its exposure over the season, and its risk of being among
        the killed, both at unit effort."""
        season = self.index.hunts[hunt]
        in_view = self._selectivity[hunt]
        if season.on_ice and self.index.has_ice:
            cover = np.reshape(ice, (-1, 1))
            in_view = in_view * self.hauled_out(ice) / np.where(cover > LEAST_ICE, cover, np.inf)
        return in_view * self._season_survival[hunt], in_view * self._surviving(kill_time)

    @cached_property
    def _selectivity(self) -> list[np.ndarray]:
        return [np.asfortranarray(one) for one in np.swapaxes(self.values["selectivity"], 0, 1)]

    @cached_property
    def _season_survival(self) -> list[np.ndarray]:
        """For each hunt, the time within its season that a seal can expect to be alive."""
        return [
            self._surviving(hunt.opens_after_months / 12)
            * -np.expm1(-self.mortality * hunt.lasts_months / 12)
            / self.mortality
            for hunt in self.index.hunts
        ]

    @cached_property
    def _surviving(self) -> Callable[[float], np.ndarray]:
        """The chance of being alive, hunting aside, this many years after the census."""
        mortality = self.mortality
        return lru_cache(maxsize=16)(lambda time: np.exp(-mortality * time))

    def quota_used(
        self, hunt: int, exposure: np.ndarray, exposed: np.ndarray, effort_noise: np.ndarray
    ) -> np.ndarray:
        """The expected share of its quota that a hunt lands."""
        deviation = np.clip(self.values["effort_sd"][:, hunt] * effort_noise, -500, 500)
        effort = self.values["effort"][:, hunt] * np.exp(deviation)
        return -np.expm1(-effort * total(exposure * exposed))
