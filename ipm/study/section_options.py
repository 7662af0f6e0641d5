"""The small sections of study.toml: the years, the rules for samples, status and leaving out."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ipm.files.config import Month, Section, Year

MAX_YEARS = 500
_TREND_YEARS = 2021 - 2003


class Years(Section):
    """The first and last census. By default, the span of the observations and the ice."""

    first: Year | None = None
    last: Year | None = None


class Scales(Section):
    """How year and ice are standardised. By default, by their mean and sd over the study."""

    year_mean: float | None = None
    year_sd: float | None = Field(None, gt=0)
    ice_mean_km2: float | None = Field(None, ge=0)
    ice_sd_km2: float | None = Field(None, gt=0)


class SampleRules(Section):
    """Which seals count for what."""

    ignored_years: list[Year] = []
    ageing_unfinished: list[Year] = []
    pregnancy_months: list[Month] = [8, 9, 10, 11, 12]
    pregnancy_min_age: int = Field(4, ge=0)
    birth_sign_min_age: int = Field(5, ge=0)
    scar_months: list[Month] = [4]
    ca_only_months: list[Month] = [5, 6]
    scars_from_year: Year | None = None
    length_limit_cm: float = Field(100.0, gt=0)
    length_countries: list[str] | None = None
    length_months: list[Month] = [5, 6, 7]


class AgeCountRules(Section):
    from_age: int | None = Field(None, ge=0)  # by default, the youngest in the table


class StatusSettings(Section):
    """Thresholds of good status. The defaults are HELCOM's for ringed and grey seals."""

    name: str = "HELCOM"
    abundance: float = Field(10_000.0, ge=0)
    growth_percent: float = Field(7.0, ge=-20, le=50)
    trend_from: Year | None = None
    trend_to: Year | None = None
    # From this many seals, or else this share of the capacity, the stock need only not fall.
    growth_slows_at: float | None = Field(None, gt=0)
    share_of_capacity: float = Field(0.8, gt=0, le=1)
    fall_percent: float = Field(10.0, gt=0, lt=100)
    fall_years: int = Field(10, ge=1, le=MAX_YEARS)
    pregnancy_rate: float = Field(0.9, ge=0, le=1)
    pregnancy_years: int = Field(6, ge=1, le=MAX_YEARS)

    def period(self, years: np.ndarray) -> tuple[int, int]:
        """Of the trend. By default it is as long as that of HELCOM's third assessment."""
        last = self.trend_to or int(years[-1])
        return self.trend_from or max(last - _TREND_YEARS, int(years[0])), last


class LeaveOut(Section):
    """Observations that get a log-likelihood but do not inform the fit. Conditions combine."""

    stream: str
    years: list[Year] | None = None
    parity: Literal["odd", "even"] | None = None
    from_year: Year | None = None
    to_year: Year | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_year and self.to_year and self.from_year > self.to_year:
            raise ValueError("from_year is after to_year, so the rule covers no year. Swap them.")
        return self

    def covers(self, year: int) -> bool:
        parity = "odd" if year % 2 else "even"
        return (
            (self.years is None or year in self.years)
            and self.parity in (None, parity)
            and (self.from_year or year) <= year <= (self.to_year or year)
        )
