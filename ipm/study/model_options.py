"""What [model] and [[effects]] in study.toml may say."""

from typing import Literal, get_args

from pydantic import Field, field_validator

from ipm.core.errors import suggest
from ipm.files.config import Month, Section
from ipm.files.finding import header_key

Rate = Literal["mortality", "pup_mortality", "births"]
RATES: tuple[str, ...] = get_args(Rate)
RATE_LABELS = {"mortality": "mortality", "pup_mortality": "pup mortality", "births": "births"}
ICE = "ice_km2"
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
    pregnancy_loss: Literal["late", "early"] = "late"
    haulout: Literal["full", "simple"] = "full"
    census_month: Month = 3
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
