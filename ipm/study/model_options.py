"""What [model], [[effects]] and [[die_offs]] in study.toml may say."""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import Literal, Self, get_args

import pandas as pd
from pydantic import Field, field_validator, model_validator

from ipm.core.errors import suggest
from ipm.core.life_cycle import LEAST_BIRTH_AGE, MAX_OLDEST_AGE, USUAL_ADULT_AGE, LifeCycle
from ipm.files.config import Month, Section, Year
from ipm.files.finding import header_key
from ipm.study.hunt_options import Ages, checked_ages
from ipm.study.likely_range import StatedPrior
from ipm.study.series_options import ESTIMATE

Rate = Literal["mortality", "pup_mortality", "births"]
RATES: tuple[str, ...] = get_args(Rate)
RATE_LABELS = {"mortality": "mortality", "pup_mortality": "pup mortality", "births": "births"}
ICE = "ice_km2"
_LEAST_AGES_TO_ESTIMATE = 8
_PUBLISHED_CENSUS_MONTH = 3
_life_cycle = cache(LifeCycle)  # each keeps its arrays
Noise = bool | Literal["births_and_deaths"]


def _known_rate(rate: object) -> None:
    if rate not in RATES:
        raise ValueError(f'"{rate}" is not a rate that can vary so. {suggest(str(rate), RATES)}')


class ModelOptions(Section):
    """A switch that is not set follows `defaults`."""

    defaults: Literal["published", "general"] = "published"
    year_effects: list[str] | None = None
    year_correlation: float | Literal["estimate"] = 0.8
    birth_trend: bool | None = None
    density_dependence: bool | None = None
    demographic_noise: Noise | None = None
    oldest_age: int = Field(USUAL_ADULT_AGE, ge=2, le=MAX_OLDEST_AGE)
    adult_age: int | None = Field(None, ge=1)
    maturity: dict[int, float] | Literal["estimate"] | None = None
    male_mortality: Literal["step", "curve"] = "step"
    pregnancy_loss: Literal["late", "early"] = "late"
    haulout: Literal["full", "simple"] = "full"
    census_month: Month = _PUBLISHED_CENSUS_MONTH
    survey_after_months: float = Field(1.5, ge=0, le=12)
    gestation_at_sampling: float = Field(0.5, ge=0, le=1)
    bag_cv: float = Field(0.05, gt=0, le=1)
    density_acts_on: Literal["births", "pup_survival"] = "births"
    density_power: float = Field(1.0, ge=0.2, le=10)

    @field_validator("year_correlation", mode="before")
    @classmethod
    def _check_correlation(cls, given: object) -> object:
        if given != ESTIMATE and not (isinstance(given, int | float) and 0 <= given < 1):
            raise ValueError(f'{given!r} is not allowed. Use "{ESTIMATE}", or 0 to under 1.')
        return given

    @field_validator("maturity", mode="before")
    @classmethod
    def _check_kind_of_maturity(cls, given: object) -> object:
        if given not in (None, ESTIMATE) and not isinstance(given, Mapping):
            raise ValueError(
                f'{given!r} is not allowed. Use "{ESTIMATE}", or shares by age as in {{ 5 = 1 }}.'
            )
        return given

    @field_validator("year_effects")
    @classmethod
    def _check_rates(cls, rates: list[str] | None) -> list[str] | None:
        for rate in rates or ():
            _known_rate(rate)
        return None if rates is None else [rate for rate in RATES if rate in rates]

    @field_validator("demographic_noise", mode="before")
    @classmethod
    def _check_noise(cls, noise: object) -> object:
        if noise not in (None, True, False, "births_and_deaths"):
            raise ValueError(f'{noise!r} is not allowed. Use true, false or "births_and_deaths".')
        return noise

    @field_validator("maturity")
    @classmethod
    def _check_maturity(cls, maturity: dict[int, float] | str | None) -> object:
        if not isinstance(maturity, dict):
            return maturity
        ordered = sorted(maturity.items())
        for age, share in ordered:
            if not 0 <= share <= 1:
                raise ValueError(f"{share:g} at age {age} is not a share. Use 0 to 1: 0.3, not 30.")
            if age < 0 or (age < LEAST_BIRTH_AGE and share):
                raise ValueError(
                    f"no seal gives birth at age {age}. Start at {LEAST_BIRTH_AGE} or later."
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
            "maturity": max(self.maturity_by_age or [0]),
        }.items():
            if age > self.oldest_age:
                raise ValueError(
                    f"{name} names age {age}, beyond the oldest class, which holds all seals of "
                    f"{self.oldest_age} or more. Raise oldest_age to {age}, or use a younger age."
                )
        if self.estimates_maturity and self.oldest_age < _LEAST_AGES_TO_ESTIMATE:
            raise ValueError(
                "maturity can be estimated only with a class for each age at which seals may "
                f"mature. Raise oldest_age to {_LEAST_AGES_TO_ESTIMATE} or more."
            )
        if self.density_power != 1 and self.density_acts_on == "births":
            raise ValueError(
                "density_power shapes only the crowding of pups. Set density_acts_on = "
                '"pup_survival", or remove it.'
            )
        return self

    @property
    def life(self) -> LifeCycle:
        adult_age = self.adult_age or min(USUAL_ADULT_AGE, self.oldest_age)
        maturity = tuple(self.maturity_by_age.items())
        has_curve = self.male_mortality == "curve"
        return _life_cycle(self.oldest_age, adult_age, maturity, has_curve, self.estimates_maturity)

    @property
    def maturity_by_age(self) -> dict[int, float]:
        """As far as it is stated."""
        return self.maturity if isinstance(self.maturity, dict) else {}

    @property
    def estimates_maturity(self) -> bool:
        return self.maturity == ESTIMATE

    @property
    def fixed_correlation(self) -> float | None:
        return None if isinstance(self.year_correlation, str) else self.year_correlation

    @property
    def is_general(self) -> bool:
        return self.defaults == "general"

    @property
    def varying_rates(self) -> list[str]:
        """Those with year effects."""
        if self.year_effects is not None:
            return self.year_effects
        return ["mortality"] if self.is_general else []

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
        return calendar_years.mask(months < self.census_month, calendar_years - 1)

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
    future: Literal["past", "recent", "last"] | None = None

    @field_validator("rate", mode="before")
    @classmethod
    def _check_rate(cls, rate: object) -> object:
        _known_rate(rate)
        return rate

    @property
    def label(self) -> str:
        return f"{self.rate},{self.covariate}"

    @property
    def is_like_any_past_year(self) -> bool:
        """In the years ahead."""
        return self.future in ("past", None)

    @property
    def column(self) -> str:
        return series_key(self.covariate)


class DieOff(Section):
    """Deaths on top of a year's others, as in an epidemic."""

    year: Year
    ages: Ages | None = None
    share: StatedPrior | None = None

    _check_ages = field_validator("ages", mode="before")(checked_ages)

    @field_validator("share", mode="before")
    @classmethod
    def _read_bare_number(cls, given: object) -> object:
        return {"family": "fixed", "value": given} if isinstance(given, int | float) else given


def series_key(name: str) -> str:
    """The name under which a covariate is kept. A saved fit cannot hold a slash in one."""
    return header_key(name).replace("/", "_")
