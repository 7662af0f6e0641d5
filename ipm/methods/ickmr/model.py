"""The chances of recaptures and kin among females with a three-state breeding cycle.

The model is that of Jacobson et al. (2025). docs/survey-design.md has the equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import expit, logit

from ipm.files.config import Section, Year

PARAMETERS = (
    "adults", "trend", "adult_survival", "juvenile_survival", "pregnant_after_calf",
    "pregnant_after_rest",
)  # fmt: skip
MOTHER = "mother_offspring"
SIBLING = "half_sibling"
RECAPTURE = "self"
KINDS = (MOTHER, SIBLING, RECAPTURE)
PREGNANT, WITH_CALF, RESTING = range(3)
# A table for each kind, with a row for each cell or pair.
Cells = Mapping[str, pd.DataFrame]


class LifeHistory(Section):
    """The defaults are the Pacific walrus's."""

    adults: float = Field(ge=10, le=1e9)  # females, in the reference year
    reference_year: Year
    trend: float = Field(0.0, ge=-0.5, le=0.5)
    adult_survival: float = Field(0.9568, gt=0.1, lt=1)
    juvenile_survival: float = Field(0.9, gt=0.1, lt=1)
    pregnant_after_calf: float = Field(0.1, gt=0, lt=1)
    pregnant_after_rest: float = Field(0.5, gt=0, lt=1)
    missed_half_sibs: float = Field(0.15, ge=0, le=1)
    adult_age: int = Field(6, ge=3, le=20)
    settled_age: int = Field(15, ge=3, le=60)
    longest_gap: int = Field(14, ge=1, le=60)
    first_cohort: Year | None = None
    variant: Literal["exact", "paper"] = "exact"
    known: list[
        Literal[
            "trend",
            "adult_survival",
            "juvenile_survival",
            "pregnant_after_calf",
            "pregnant_after_rest",
        ]
    ] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.exp(self.trend) <= self.adult_survival:
            raise ValueError(
                f"a trend of {self.trend:g} is a faster decline than an adult survival of "
                f"{self.adult_survival:g} gives even with no young. Raise the trend above "
                f"{np.log(self.adult_survival):.4f}, or lower the survival."
            )
        if self.settled_age < self.adult_age:
            raise ValueError("settled_age is under adult_age. Raise it.")
        return self

    @property
    def earliest_birth(self) -> int:
        return self.first_cohort or self.reference_year - 15

    @property
    def theta(self) -> np.ndarray:
        """The parameters, each on a scale without bounds."""
        return np.array(
            [
                np.log(self.adults),
                self.trend,
                *(logit(getattr(self, name)) for name in PARAMETERS[2:]),
            ]
        )


@dataclass(frozen=True, eq=False)
class Chances:
    life: LifeHistory
    theta: np.ndarray

    def of(self, kind: str, cells: pd.DataFrame) -> np.ndarray:
        columns = {name: cells[name].to_numpy(int) for name in cells if name not in ("n", "row")}
        if kind == RECAPTURE:
            return self._recapture(**columns)
        return self._mother(**columns) if kind == MOTHER else self._sibling(**columns)

    def adults(self, year: np.ndarray | int) -> np.ndarray:
        return np.exp(self.theta[0] + self.theta[1] * (year - self.life.reference_year))

    @cached_property
    def rates(self) -> np.ndarray:
        """Adult and juvenile survival, and the chances of pregnancy after a calf and after rest."""
        return expit(self.theta[2:])

    @property
    def growth(self) -> float:
        return float(np.exp(self.theta[1]))

    @cached_property
    def calving_share(self) -> float:
        return float(self.rates[3] / (1 - self.rates[2] + 2 * self.rates[3]))

    @cached_property
    def cycle(self) -> np.ndarray:
        """By years passed, and the breeding state before and after."""
        after_calf, after_rest = self.rates[2:]
        step = np.array(
            [[0, 1, 0], [after_calf, 0, 1 - after_calf], [after_rest, 0, 1 - after_rest]]
        )
        powers = [np.eye(3)]
        for _ in range(max(self.life.longest_gap, self.life.settled_age)):
            powers.append(powers[-1] @ step)
        return np.array(powers)

    @cached_property
    def fecundity(self) -> np.ndarray:
        """Relative to settled adults, by age up to theirs. All rest two years before adulthood."""
        life = self.life
        first_years = self.cycle[2 : life.settled_age - life.adult_age + 2, RESTING, WITH_CALF]
        return np.concatenate([np.zeros(life.adult_age), first_years / self.calving_share, [1]])

    @cached_property
    def mean_fecundity(self) -> float:
        ageing = self.rates[0] / self.growth
        excess = self.fecundity[self.life.adult_age :] - 1
        return float(1 + (1 - ageing) * ageing ** np.arange(len(excess)) @ excess)

    @property
    def juveniles_per_adult(self) -> float:
        adult, juvenile = self.rates[:2]
        older = (self.growth / juvenile) ** np.arange(self.life.adult_age - 1)
        return float((self.growth - adult) / juvenile * older.sum())

    @property
    def calf_survival(self) -> float:
        """What the trend asks of calves whose mothers live."""
        adult, juvenile = self.rates[:2]
        recruits = (1 - adult / self.growth) * self.growth**self.life.adult_age
        daughters = 0.5 * self.calving_share * self.mean_fecundity * adult
        return float(recruits / (daughters * juvenile ** (self.life.adult_age - 1)))

    @property
    def weaning(self) -> tuple[int, float, float]:
        """The years that a mother must outlive a birth, and the output of an adult as it enters
        the chances of mothers and of half-siblings."""
        if self.life.variant == "paper":
            return 0, 1.0, self.rates[0]
        output = self.rates[0] * self.mean_fecundity
        return 1, output, output

    def killed_mother_could(self, year: np.ndarray, birth: np.ndarray) -> np.ndarray:
        return year > birth

    def _survival(self, years: np.ndarray, age: np.ndarray) -> np.ndarray:
        young = np.minimum(years, np.maximum(self.life.adult_age - age, 0))
        return self.rates[1] ** young * self.rates[0] ** (years - young)

    def _mother(
        self, year: np.ndarray, age: np.ndarray, lethal: np.ndarray, birth: np.ndarray
    ) -> np.ndarray:
        outlive, output, _ = self.weaning
        survived = self._survival(np.maximum(0, birth + outlive - year), age)
        there = np.where(lethal, self.killed_mother_could(year, birth), survived)
        fecundity = self.fecundity[np.clip(birth - year + age, 0, self.life.settled_age)]
        return there * fecundity / (output * self.adults(birth))

    def _sibling(self, gap: np.ndarray, birth: np.ndarray) -> np.ndarray:
        again = self.rates[0] ** gap * self.cycle[gap, WITH_CALF, WITH_CALF]
        return (
            (1 - self.life.missed_half_sibs)
            * again
            / (self.weaning[2] * self.calving_share * self.adults(birth))
        )

    def _recapture(
        self, year: np.ndarray, age: np.ndarray, later: np.ndarray, adult: np.ndarray
    ) -> np.ndarray:
        fits = (age + later - year >= self.life.adult_age) == adult
        return (
            fits
            * self._survival(later - year, age)
            / (self.adults(later) * np.where(adult, 1, self.juveniles_per_adult))
        )
