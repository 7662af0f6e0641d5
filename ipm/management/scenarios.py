"""What a scenario may say: how the seals are hunted, and what else befalls them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ipm.files.config import Section, plain_python
from ipm.management.rule_options import Rule
from ipm.study.goal_options import Change, Seals, Weight
from ipm.study.validation import LEAST_PLAUSIBLE_ICE_KM2


class Quota(Section):
    """A country's quota from the year after the last census. A bare number is a constant."""

    constant: Seals | None = None
    change: Change | None = None
    step: Change | None = None
    percent: float | None = Field(None, ge=-100, le=1000)
    times: float | None = Field(None, ge=0, le=1000)
    table: dict[int, Seals] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_bare_number(cls, given: Any) -> Any:
        given = plain_python(given)
        return {"constant": given} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError(
                "give exactly one of constant, change, step, percent, times and table."
            )
        return self

    def in_year(self, year: int, last_census: int, latest: float) -> float:
        ahead = year - last_census
        if self.table is not None:
            return self.table.get(year, latest)
        if ahead == 0:
            return latest
        if self.constant is not None:
            return self.constant
        if self.times is not None:
            return self.times * latest
        factor = min(1 + (self.percent or 0) / 100, 1e8 ** (1 / ahead))  # so that it stays finite
        grown = latest * factor**ahead
        return max(grown + (self.change or 0) + (self.step or 0) * ahead, 0)


class SelectivityChange(Section):
    """Multiply the risk of some seals. What is not stated covers all."""

    factor: float = Field(ge=0, le=1000)
    hunts: list[str] | None = None
    sex: Literal["female", "male"] | None = None
    ages: list[Annotated[int, Field(ge=0)]] | None = None


class Ice(Section):
    """By default, past years drawn at random."""

    trend_km2: float | None = Field(None, ge=-2e7, le=2e7)
    table: dict[int, Annotated[float, Field(ge=0, le=2e7)]] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trend_km2 is not None and self.table is not None:
            raise ValueError("give trend_km2 or table, not both.")
        most = max((self.table or {}).values(), default=0)
        if 0 < most < LEAST_PLAUSIBLE_ICE_KM2:
            raise ValueError(
                f"the largest cover is {most:g}, which looks like thousands of km2. Give it in km2."
            )
        return self


class Covariate(Section):
    """By default, past years drawn at random: the same ones as for the ice."""

    trend: float | None = None  # a year, in the covariate's own unit
    table: dict[int, float] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trend is not None and self.table is not None:
            raise ValueError("give trend or table, not both.")
        return self


class DieOff(Section):
    """With no year, each future has it in a random one. A bare number is such a share."""

    year: int | None = None
    share: float = Field(ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _read_bare_number(cls, given: Any) -> Any:
        given = plain_python(given)
        return {"share": given} if isinstance(given, int | float) else given


class Scenario(Section):
    """One future. Countries that it does not name keep their latest quota, or else go on as before.

    docs/advice.md explains each setting. Nested ones are dicts.

    Parameters
    ----------
    name
        Its label.
    quotas
        Each country's quota, as a number, a change or a table by year.
    rule
        A rule that sets the total quota from the counts instead.
    full_take
        Whether quotas are landed in full, and not by the fitted effort.
    season_split
        Each season's share of its country's quota.
    selectivity
        Factors on the risk of the named seals.
    effort
        Factors on the fitted effort of the named hunts.
    ice
        A trend in the ice, or a table of it by year.
    covariates
        The same for each covariate, by its name.
    extra_bycatch
        Further seals that are caught each year.
    bycatch_factor
        A factor on the part of mortality that is bycatch.
    die_off
        The share of all seals that die in a stated year, or in a random one.
    repeat_die_offs
        Whether the study's die-offs return as often as in its years.
    pup_survival_factor
        A factor on the survival of pups in every year.
    birth_rate_factor
        A factor on the birth rate in every year.
    year_effects
        Whether to add year effects on mortality to a fit that has none.
    pup_mortality_factor
        Pup mortality rises steadily to this many times today's.
    hidden_kills
        Further deaths for each seal landed.
    abundance_factor
        There are this many times the seals, and the counts are as before.
    survey_drift_percent
        The counts creep up by this much a year.
    survey_every
        Counts come at most once in so many years.

    Examples
    --------
    >>> ipm.Scenario(name="more", quotas={"north": 300}, full_take=True).quotas["north"].constant
    300.0
    """

    name: str = Field(min_length=1)
    quotas: dict[str, Quota] = {}
    rule: Rule | None = None
    full_take: bool = False
    season_split: dict[str, Weight] = {}
    selectivity: list[SelectivityChange] = []
    ice: Ice = Ice()
    covariates: dict[str, Covariate] = {}
    effort: dict[str, Annotated[float, Field(ge=0, le=1000)]] = {}  # times the fitted, by hunt
    extra_bycatch: float = Field(0, ge=0, le=1e8)
    bycatch_factor: float = Field(1.0, ge=0, le=100)
    die_off: DieOff | None = None
    pup_survival_factor: float = Field(1.0, ge=0, le=1)
    birth_rate_factor: float = Field(1.0, ge=0, le=1)
    repeat_die_offs: bool = True  # those of the study, as often as in the past
    year_effects: bool = False  # on mortality, from their prior, if the fit has none
    abundance_factor: float = Field(1.0, ge=0.05, le=20)
    survey_drift_percent: float = Field(0.0, ge=-20, le=20)
    hidden_kills: float = Field(0.0, ge=0, le=10)  # for each seal landed
    pup_mortality_factor: float = Field(1.0, ge=1, le=100)  # reached in the last year
    survey_every: int = Field(1, ge=1, le=100)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rule and self.quotas:
            raise ValueError("a rule sets the quotas itself. Give quotas or a rule, not both.")
        return self

    def conditions(self) -> "Scenario":
        """The same future, less all that says how many seals are taken."""
        return self.model_copy(
            update={"name": "conditions", "quotas": {}, "rule": None, "full_take": False}
        )


AS_FITTED = Scenario(name="as-fitted")
# The ways in which the closed loop and the recommendation let an assessment be wrong.
FAULTS = (
    Scenario(name="fewer-seals", abundance_factor=0.75),
    Scenario(name="survey-drift", survey_drift_percent=1.5),
    Scenario(name="hidden-kills", hidden_kills=0.3),
    Scenario(name="failing-ice", pup_mortality_factor=2),
    Scenario(name="die-off", die_off=0.3),
    Scenario(name="few-surveys", survey_every=3),
)
