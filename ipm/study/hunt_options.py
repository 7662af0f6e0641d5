"""What [hunts.NAME] in study.toml may say."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ipm.core.life_cycle import LifeCycle
from ipm.files.config import Month, Section, Year

BYCATCH = "bycatch"  # it stands beside the hunts as a source of samples
Ages = Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)] | str


def checked_ages(given: object) -> object:
    """A list of ages, or all from one age on."""
    if isinstance(given, str) and not re.fullmatch(r"\d\d?\+", given):
        raise ValueError(f'"{given}" is not allowed. Give a list such as [0, 1], or "1+".')
    if isinstance(given, list) and not (given and all(map(_is_age, given))):
        raise ValueError(f'{given} is not allowed. Give whole years such as [0, 1], or "1+".')
    return given


def _is_age(age: object) -> bool:
    return isinstance(age, int | float) and age >= 0 and float(age).is_integer()


def highest_named(ages: Ages | None) -> int:
    return int(ages[:-1]) if isinstance(ages, str) else max(ages or [0])


def of_ages(ages: Ages | None, life: LifeCycle) -> np.ndarray:
    """By class. None stands for all ages."""
    if isinstance(ages, str):
        return life.age >= highest_named(ages)
    return np.isin(life.age, ages or life.ages)


class Protocol(Section):
    """Years in which a hunt's seals were sampled by length, not at random."""

    years: list[Year] = Field(min_length=1)
    record_years: list[Year]
    females_only: bool = False


class Hunt(Section):
    country: str | None = None
    opens_after_months: float = Field(ge=0, lt=12)
    lasts_months: float = Field(gt=0, le=12)
    on_ice: bool = False
    months: list[Month] | None = None
    struck_and_lost: float = Field(0.0, ge=0, lt=1)
    effort_scale: float | None = Field(None, gt=0)
    protocols: list[Protocol] = []
    quota: bool = True
    ages: Ages | None = None
    sex: Literal["female", "male"] | None = None
    # A known bag says how many died. Under "effort" it also tells of how many there were to take.
    catch: Literal["effort", "known"] = "effort"
    selectivity: Literal["estimate", "even"] = "estimate"
    managed: bool | None = None

    _check_ages = field_validator("ages", mode="before")(checked_ages)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.closes_after_months > 12:
            raise ValueError("the season runs past the next census. Shorten lasts_months.")
        if self.quota and self.managed is False:
            raise ValueError(
                "a hunt with a quota is managed. Remove managed, or set quota = false."
            )
        years = [year for protocol in self.protocols for year in set(protocol.years)]
        if len(years) != len(set(years)):
            raise ValueError("a year stands in two protocols. Keep it in one.")
        return self

    @property
    def is_known(self) -> bool:
        return self.catch == "known"

    @property
    def closes_after_months(self) -> float:
        return self.opens_after_months + self.lasts_months

    def takes(self, life: LifeCycle) -> np.ndarray:
        """By class."""
        of_sex = self.sex is None or life.is_female == (self.sex == "female")
        return of_ages(self.ages, life) & of_sex


def is_managed(hunt: Hunt, hunts: Mapping[str, Hunt]) -> bool:
    """Whether a quota can be set on it. By default that is so if it has one, or if none has."""
    if hunt.managed is not None:
        return hunt.managed
    return hunt.quota or not any(other.quota for other in hunts.values())
