"""What a scenario, and a request for advice, may say."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ipm.core.errors import InputError, suggest
from ipm.files.cells import Conventions
from ipm.files.config import Section, read_toml, validate
from ipm.files.reader import Column, Location, header_key, place, read_table
from ipm.study.columns import YEAR, needed
from ipm.study.model_options import ICE
from ipm.study.settings import MAX_YEARS
from ipm.study.study import Study
from ipm.study.tables import TABLES, series_column

Seals = Annotated[float, Field(ge=0, le=1e8)]
Weight = Annotated[float, Field(ge=0)]


class Quota(Section):
    """A country's quota from the year after the last census. A bare number is a constant."""

    constant: Seals | None = None
    change: float | None = None
    step: float | None = None
    percent: float | None = Field(None, ge=-100, le=1000)
    table: dict[int, Seals] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_bare_number(cls, given: Any) -> Any:
        return {"constant": given} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError("give exactly one of constant, change, step, percent and table.")
        return self

    def in_year(self, year: int, last_census: int, latest: float) -> float:
        ahead = year - last_census
        if self.table is not None:
            return self.table.get(year, latest)
        if ahead == 0:
            return latest
        if self.constant is not None:
            return self.constant
        grown = latest * min(1 + (self.percent or 0) / 100, 1e8 ** (1 / ahead)) ** ahead
        return max(grown + (self.change or 0) + (self.step or 0) * ahead, 0)


class HarvestRule(Section):
    """Set the total quota to a share of the stock, as estimated from surveys."""

    rate: float = Field(ge=0, le=1)
    limit: Seals = 0
    max_change: float | None = Field(None, gt=0)
    delay: int = Field(1, ge=0, le=20)
    surveys: int = Field(3, ge=1, le=20)
    shares: dict[str, Weight] = {}


class SelectivityChange(Section):
    """Multiply the risk of some seals. What is not stated covers all."""

    factor: float = Field(ge=0, le=1000)
    hunts: list[str] | None = None
    sex: Literal["female", "male"] | None = None
    ages: list[Annotated[int, Field(ge=0)]] | None = None


class Ice(Section):
    """By default, past years drawn at random."""

    trend_km2: float | None = None
    table: dict[int, Annotated[float, Field(ge=0)]] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trend_km2 is not None and self.table is not None:
            raise ValueError("give trend_km2 or table, not both.")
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
    year: int
    share: float = Field(ge=0, le=1)


class Scenario(Section):
    """One future. Countries that it does not name keep their latest quota."""

    name: str = Field(min_length=1)
    quotas: dict[str, Quota] = {}
    rule: HarvestRule | None = None
    full_take: bool = False
    season_split: dict[str, Weight] = {}
    selectivity: list[SelectivityChange] = []
    ice: Ice = Ice()
    covariates: dict[str, Covariate] = {}
    extra_bycatch: Seals = 0
    die_off: DieOff | None = None
    pup_survival_factor: float = Field(1.0, ge=0, le=1)
    birth_rate_factor: float = Field(1.0, ge=0, le=1)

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


class AdviceSettings(Section):
    """The goal that the quota must meet, and the thresholds to report."""

    goal: Literal["no_decline", "growth", "limit"] = "no_decline"
    probability: float = Field(0.9, gt=0, lt=1)
    growth_percent: float = Field(7.0, ge=-20, le=50)
    limit: Seals = 10_000
    pregnancy_rate: float = Field(0.9, ge=0, le=1)
    recovery_factor: float = Field(0.5, gt=0, le=1)
    max_growth_percent: float | None = Field(None, gt=0, le=50)
    bycatch: Seals | None = None
    shares: dict[str, Weight] = {}  # of the total quota, by country


class Plan(Section):
    """A scenario file. Without scenarios, the four published ones are run."""

    years: int = Field(15, le=MAX_YEARS)
    scenarios: list[Scenario] = []
    advice: AdviceSettings = AdviceSettings()

    @field_validator("years")
    @classmethod
    def _check_horizon(cls, years: int) -> int:
        if years < 2:
            raise ValueError(
                f"{years} is too short to judge a quota, which first applies in the year after "
                f"the last census. Use 2 or more."
            )
        return years


PlanLike = Plan | Sequence[Scenario] | str | os.PathLike[str] | None


def resolve_plan(given: PlanLike, study: Study, years: int | None = None) -> Plan:
    """A plan with its scenarios filled in, and checked against the study."""
    source = "scenarios"
    if isinstance(given, str | os.PathLike):
        source, plan = Path(given).name, _read_plan(Path(given), study)
    elif isinstance(given, Plan):
        plan = given
    else:
        plan = Plan(scenarios=[given] if isinstance(given, Scenario) else list(given or []))
    changes = {
        "years": plan.years if years is None else years,
        "scenarios": plan.scenarios or _published(study),
    }
    plan = validate(Plan, dict(plan) | changes, source)
    names = [scenario.name for scenario in plan.scenarios]
    problems = [
        f'{source}, scenario "{scenario.name}", {problem}'
        for scenario in plan.scenarios
        for problem in _problems(scenario, study, plan.years, names)
    ]
    shares, countries = plan.advice.shares, study.settings.countries
    problems += [
        f'{source}, setting "advice.shares": "{name}" is not a country of the study. '
        f"{suggest(name, countries)}"
        for name in shares
        if name not in countries
    ]
    if shares and not sum(shares.values()):
        problems.append(f'{source}, setting "advice.shares": all are 0. Give a country a share.')
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return plan


def _published(study: Study) -> list[Scenario]:
    changes = {
        "plus-15": Quota(step=15),
        "plus-35": Quota(step=35),
        "minus-270": Quota(change=-270),
    }
    countries = study.settings.countries
    changed = [Scenario(name=n, quotas=dict.fromkeys(countries, q)) for n, q in changes.items()]
    return [Scenario(name="unchanged"), *(changed if countries else [])]


def _read_plan(path: Path, study: Study) -> Plan:
    stated = read_toml(path)
    scenarios = stated.get("scenarios")
    for scenario in scenarios if isinstance(scenarios, list) else ():
        if not isinstance(scenario, dict):
            continue
        named = scenario.get("covariates")
        series = [(TABLES["ice"][1], scenario.get("ice"))]
        series += [
            (needed(series_column(header_key(name))), future)
            for name, future in (named.items() if isinstance(named, dict) else ())
        ]
        for column, future in series:
            if isinstance(future, dict) and isinstance(future.get("table"), str):
                future["table"] = _read_series(path.parent / future["table"], column, study)
    return validate(Plan, stated, path.name)


def _read_series(path: Path, column: Column, study: Study) -> dict[int, float]:
    conventions = Conventions(**study.settings.input.model_dump())
    table, problems = read_table(Location(path), (needed(YEAR), column), conventions)
    problems += [
        f"{place(table, row, 'year')}: this year stands twice. Keep one row."
        for row in table.index[table["year"].duplicated() & table["year"].notna()]
    ]
    if problems:
        raise InputError(*problems)
    return dict(zip(table["year"].astype(int), table[column.name], strict=True))


def _problems(scenario: Scenario, study: Study, years: int, names: list[str]) -> Iterator[str]:
    settings, last = study.settings, int(study.years[-1])
    if names.count(scenario.name) > 1:
        yield "name: two scenarios have it. Rename one."
    shares = scenario.rule.shares if scenario.rule else {}
    named_hunts = [hunt for change in scenario.selectivity for hunt in change.hunts or ()]
    for setting, kind, named, known in [
        ("quotas", "country", list(scenario.quotas), settings.countries),
        ("rule.shares", "country", list(shares), settings.countries),
        (
            "covariates",
            "covariate",
            list(scenario.covariates),
            [e.covariate for e in settings.effects if e.column != ICE],
        ),
        ("season_split", "hunt", list(scenario.season_split), list(settings.hunts)),
        ("selectivity", "hunt", named_hunts, list(settings.hunts)),
    ]:
        for name in (name for name in named if name not in known):
            yield f'{setting}: "{name}" is not a {kind} of the study. {suggest(name, known)}'
    if scenario.rule and (not settings.hunts or (shares and not sum(shares.values()))):
        yield "rule: no country can take the quota. Give one that has a hunt a share above 0."
    for country in settings.countries:
        hunts = settings.hunts_of(country)
        split = [scenario.season_split[hunt] for hunt in hunts if hunt in scenario.season_split]
        if split and (len(split) < len(hunts) or abs(sum(split) - 1) > 1e-3):
            yield f"season_split: give each of {', '.join(hunts)} a share, and let them sum to 1."
    tables = {f"quotas.{name}": (quota.table, years - 1) for name, quota in scenario.quotas.items()}
    tables |= {f"covariates.{name}": (c.table, years) for name, c in scenario.covariates.items()}
    for setting, (table, ahead) in (tables | {"ice": (scenario.ice.table, years)}).items():
        needed = range(last + 1, last + ahead + 1)
        if table is not None and (gaps := [str(year) for year in needed if year not in table]):
            yield (
                f"{setting}.table: it lacks "
                f"{', '.join(gaps[:10])}{' and more' * (len(gaps) > 10)}. "
                f"Give every year from {needed[0]} to {needed[-1]}, or forecast fewer years."
            )
    oldest = settings.life.oldest_age
    if any(age > oldest for change in scenario.selectivity for age in change.ages or ()):
        yield (
            f"selectivity.ages: the oldest class is {oldest}, and holds all older seals. Use that."
        )
    if scenario.ice != Ice() and not study.has_ice:
        yield "ice: the study has no ice, so ice has no effect. Remove the setting."
    if scenario.die_off and not last <= scenario.die_off.year < last + years:
        yield f"die_off.year: it is outside the forecast. Use {last} to {last + years - 1}."
