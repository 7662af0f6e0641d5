"""The classes in which seals are counted: females by age, then males."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

SEXES = ["female", "male"]
USUAL_ADULT_AGE = 5
MAX_OLDEST_AGE = 40
LEAST_BIRTH_AGE = 2


@dataclass(frozen=True)
class LifeCycle:
    """The last class of each sex holds all seals of `oldest_age` or more.

    From `adult_age` on, seals die at the adults' rate. `stated_maturity` gives ages, in order, and
    the share of seals that are mature from each on; by default, all are from age 5. Where
    maturity is given by year or estimated, `own_maturity` holds it for one year, by age or by draw
    and age.
    """

    oldest_age: int = USUAL_ADULT_AGE
    adult_age: int = USUAL_ADULT_AGE
    stated_maturity: tuple[tuple[int, float], ...] = ()
    has_male_curve: bool = False
    has_flexible_maturity: bool = False
    own_maturity: np.ndarray | None = field(default=None, compare=False)

    def with_maturity(self, maturity: np.ndarray) -> "LifeCycle":
        return replace(self, has_flexible_maturity=True, own_maturity=maturity)

    def of_draws(self, draws: np.ndarray) -> "LifeCycle":
        return self.with_maturity(self.maturity[draws]) if self.maturity.ndim > 1 else self

    @property
    def ages(self) -> list[int]:
        return list(range(self.n_ages))

    @property
    def n_ages(self) -> int:
        return self.oldest_age + 1

    @property
    def n_classes(self) -> int:
        return len(SEXES) * self.n_ages

    @cached_property
    def age(self) -> np.ndarray:
        """Of each class."""
        return np.tile(self.ages, len(SEXES))

    @cached_property
    def is_female(self) -> np.ndarray:
        return np.arange(self.n_classes) < self.n_ages

    @cached_property
    def is_pup(self) -> np.ndarray:
        return self.age == 0

    @cached_property
    def is_adult(self) -> np.ndarray:
        return self.age >= self.adult_age

    @cached_property
    def is_oldest(self) -> np.ndarray:
        return self.age == self.oldest_age

    @cached_property
    def maturity(self) -> np.ndarray:
        """By age, on the last axis."""
        if self.own_maturity is not None:
            return self.own_maturity
        shares = np.zeros(self.n_ages)
        for age, share in self.stated_maturity or [(min(USUAL_ADULT_AGE, self.oldest_age), 1.0)]:
            shares[age:] = share
        return shares

    def maturity_at(self, age: np.ndarray | int) -> np.ndarray:
        return self.maturity.take(age, axis=-1, mode="clip")

    @cached_property
    def first_birth_age(self) -> int:
        if self.has_flexible_maturity:
            return LEAST_BIRTH_AGE
        return int(np.flatnonzero(self.maturity)[0])

    @cached_property
    def only_oldest_breed(self) -> bool:
        """As in the published model, where the life table has closed forms."""
        if self.has_flexible_maturity:
            return False
        return self.first_birth_age == self.oldest_age and bool(self.maturity[-1] == 1)

    @cached_property
    def level_ages(self) -> np.ndarray:
        """Examined females are counted apart by their maturity. Each level's first age."""
        if self.has_flexible_maturity:
            return np.arange(LEAST_BIRTH_AGE, self.n_ages)
        return np.flatnonzero(np.diff(self.maturity, prepend=0))

    @cached_property
    def stage(self) -> np.ndarray:
        """0 for pups, 1 for the other young and 2 for adults."""
        return np.select([self.is_pup, self.is_adult], [0, 2], default=1)

    @property
    def labels(self) -> list[str]:
        return [f"{sex},{age}" for sex in SEXES for age in self.ages]

    @property
    def cells(self) -> list[str]:
        """A sampled seal falls in a class, or is known by its age alone or by its sex alone."""
        return [
            *(f"{sex} {age}" for sex in SEXES for age in self.ages),
            *(f"unsexed {age}" for age in self.ages),
            *(f"{sex} unaged" for sex in SEXES),
        ]

    @property
    def cell_cuts(self) -> tuple[int, int]:
        """Where the unsexed cells begin, and where the unaged ones do."""
        return self.n_classes, self.n_classes + self.n_ages

    def adult_females(self, seals: np.ndarray) -> np.ndarray:
        """The mature ones, which are the mothers that the birth rate applies to."""
        return self._mature(seals[..., : self.n_ages])

    def adult_males(self, seals: np.ndarray) -> np.ndarray:
        return self._mature(seals[..., self.n_ages :])

    def _mature(self, by_age: np.ndarray) -> np.ndarray:
        if self.maturity.ndim > 1:
            return np.einsum("d...a,da->d...", by_age, self.maturity)
        return by_age @ self.maturity


def by_sex(by_class: np.ndarray) -> np.ndarray:
    """With the last axis split into sex and age."""
    return by_class.reshape(*by_class.shape[:-1], len(SEXES), by_class.shape[-1] // len(SEXES))
