"""What [model] and [[effects]] in study.toml may say."""

from functools import cache
from itertools import pairwise
from typing import Literal, Self, get_args

import pandas as pd
from pydantic import Field, field_validator, model_validator

from ipm.core.errors import suggest
from ipm.core.life_cycle import MAX_OLDEST_AGE, USUAL_ADULT_AGE, LifeCycle
from ipm.files.config import Month, Section
from ipm.files.finding import header_key

Rate = Literal["mortality", "pup_mortality", "births"]
RATES: tuple[str, ...] = get_args(Rate)
RATE_LABELS = {"mortality": "mortality", "pup_mortality": "pup mortality", "births": "births"}
ICE = "ice_km2"
_LEAST_BIRTH_AGE = 2
_PUBLISHED_CENSUS_MONTH = 3
_life_cycle = cache(LifeCycle)  # each keeps its arrays
Noise = bool | Literal["births_and_deaths"]


def _known_rate(rate: object, known: tuple[str, ...]) -> None:
    if rate not in known:
        raise ValueError(f'"{rate}" is not a rate that can vary so. {suggest(str(rate), known)}')


class ModelOptions(Section):
    """A switch that is not set follows `defaults`."""

    defaults: Literal["published", "general"] = "published"
    year_effects: list[str] | None = None
    year_correlation: float = Field(0.8, ge=0, lt=1)
    birth_trend: bool | None = None
    density_dependence: bool | None = None
    demographic_noise: Noise | None = None
    oldest_age: int = Field(USUAL_ADULT_AGE, ge=2, le=MAX_OLDEST_AGE)
    adult_age: int | None = Field(None, ge=1)
    maturity: dict[int, float] | None = None
    male_mortality: Literal["step", "curve"] = "step"
    pregnancy_loss: Literal["late", "early"] = "late"
    haulout: Literal["full", "simple"] = "full"
    census_month: Month = _PUBLISHED_CENSUS_MONTH
    survey_after_months: float = Field(1.5, ge=0, le=12)
    gestation_at_sampling: float = Field(0.5, ge=0, le=1)
    bag_cv: float = Field(0.05, gt=0, le=1)

    @field_validator("year_effects")
    @classmethod
    def _check_rates(cls, rates: list[str] | None) -> list[str] | None:
        for rate in rates or ():
            _known_rate(rate, RATES[:2])
        return None if rates is None else [rate for rate in RATES if rate in rates]

    @field_validator("demographic_noise", mode="before")
    @classmethod
    def _check_noise(cls, noise: object) -> object:
        if noise not in (None, True, False, "births_and_deaths"):
            raise ValueError(f'{noise!r} is not allowed. Use true, false or "births_and_deaths".')
        return noise

    @field_validator("maturity")
    @classmethod
    def _check_maturity(cls, maturity: dict[int, float] | None) -> dict[int, float] | None:
        if maturity is None:
            return None
        ordered = sorted(maturity.items())
        for age, share in ordered:
            if not 0 <= share <= 1:
                raise ValueError(f"{share:g} at age {age} is not a share. Use 0 to 1: 0.3, not 30.")
            if age < 0 or (age < _LEAST_BIRTH_AGE and share):
                raise ValueError(
                    f"no seal gives birth at age {age}. Start at {_LEAST_BIRTH_AGE} or later."
                )
        for (_, before), (age, share) in pairwise(ordered):
            if share < before:
                raise ValueError(
                    f"it falls from {before:g} to {share:g} at age {age}. Give shares that rise "
                    f"with age."
                )
        if not any(maturity.values()):
            raise ValueError("no seal ever matures. Give an age a share above 0, as in { 5 = 1 }.")
        return dict(ordered)

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        for name, age in {
            "adult_age": self.adult_age or 0,
            "maturity": max(self.maturity or [0]),
        }.items():
            if age > self.oldest_age:
                raise ValueError(
                    f"{name} names age {age}, beyond the oldest class, which holds all seals of "
                    f"{self.oldest_age} or more. Raise oldest_age to {age}, or use a younger age."
                )
        return self

    @property
    def life(self) -> LifeCycle:
        adult_age = self.adult_age or min(USUAL_ADULT_AGE, self.oldest_age)
        maturity = tuple((self.maturity or {}).items())
        return _life_cycle(self.oldest_age, adult_age, maturity, self.male_mortality == "curve")

    @property
    def is_general(self) -> bool:
        return self.defaults == "general"

    @property
    def varying_rates(self) -> list[str]:
        """Those with year effects."""
        return ["mortality"] * self.is_general if self.year_effects is None else self.year_effects

    @property
    def has_birth_trend(self) -> bool:
        return not self.is_general if self.birth_trend is None else self.birth_trend

    @property
    def noise(self) -> Noise:
        if self.demographic_noise is None:
            return "births_and_deaths" if self.is_general else True
        return self.demographic_noise

    def census_years(self, calendar_years: pd.Series, months: pd.Series) -> pd.Series:
        """The year of the census before each record. The published model goes by the calendar."""
        if not self.is_general and self.census_month == _PUBLISHED_CENSUS_MONTH:
            return calendar_years
        return calendar_years - (months < self.census_month)

    @property
    def loss_before_sampling(self) -> float:
        """g: the share of pregnancy losses that precede the fall sample."""
        tau = self.gestation_at_sampling
        return tau**2 if self.pregnancy_loss == "late" else tau * (2 - tau)


class Effect(Section):
    """Of a covariate on a rate."""

    rate: Rate
    covariate: str = Field(min_length=1)
    lag: int = Field(0, ge=0, le=20)
    below: float | None = Field(None, gt=0)

    @field_validator("rate", mode="before")
    @classmethod
    def _check_rate(cls, rate: object) -> object:
        _known_rate(rate, RATES)
        return rate

    @property
    def label(self) -> str:
        return f"{self.rate},{self.covariate}"

    @property
    def column(self) -> str:
        return series_key(self.covariate)


def series_key(name: str) -> str:
    """The name under which a covariate is kept. A saved fit cannot hold a slash in one."""
    return header_key(name).replace("/", "_")
