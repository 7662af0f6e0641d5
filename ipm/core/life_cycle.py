"""The classes in which seals are counted: females by age, then males."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SEXES = ["female", "male"]


@dataclass(frozen=True)
class LifeCycle:
    """The last class of each sex holds all seals of `oldest_age` or more. They are the adults."""

    oldest_age: int = 5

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
        return self.age == self.oldest_age

    @cached_property
    def stage(self) -> np.ndarray:
        """0 for pups, 1 for the other young and 2 for adults."""
        return 1 - self.is_pup + self.is_adult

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
        return seals[..., self.oldest_age]

    def adult_males(self, seals: np.ndarray) -> np.ndarray:
        return seals[..., -1]


def by_sex(by_class: np.ndarray) -> np.ndarray:
    """With the last axis split into sex and age."""
    return by_class.reshape(*by_class.shape[:-1], len(SEXES), by_class.shape[-1] // len(SEXES))
