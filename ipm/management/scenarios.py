"""What a scenario, and a request for advice, may say."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from ipm.core.errors import InputError, suggest
from ipm.files.config import Section, plain_python, read_toml, validate
from ipm.files.finding import Location, header_key
from ipm.files.layout import Column
from ipm.files.reader import place, read_table
from ipm.files.reading_log import doubt
from ipm.study.columns import YEAR, needed
from ipm.study.model_options import ICE
from ipm.study.settings import MAX_YEARS
from ipm.study.study import Study
from ipm.study.tables import TABLES, series_column
from ipm.study.validation import LEAST_PLAUSIBLE_ICE_KM2

MAX_SCENARIOS = 1000
_LIKELY_FRACTION, _FAR_QUOTA, _LEAST_ICE_TREND = 0.2, 100, 1e-4


def _whole(seals: float) -> float:
    if not seals.is_integer():
        raise ValueError(
            f"{seals:g} is not a whole number of seals. Write it without a separator: 1200, not "
            f"1.200."
        )
    return seals


Seals = Annotated[float, Field(ge=0, le=1e8), AfterValidator(_whole)]
Change = Annotated[float, Field(ge=-1e8, le=1e8), AfterValidator(_whole)]
Weight = Annotated[float, Field(ge=0)]


class Quota(Section):
    """A country's quota from the year after the last census. A bare number is a constant."""

    constant: Seals | None = None
    change: Change | None = None
    step: Change | None = None
    percent: float | None = Field(None, ge=-100, le=1000)
    table: dict[int, Seals] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_bare_number(cls, given: Any) -> Any:
        given = plain_python(given)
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
    """Set the total quota to a share of the stock, as estimated from recent counts."""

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

    trend_km2: float | None = Field(None, ge=-2e7, le=2e7)
    table: dict[int, Annotated[float, Field(ge=0, le=2e7)]] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trend_km2 is not None and self.table is not None:
            raise ValueError("give trend_km2 or table, not both.")
        if 0 < (most := max((self.table or {}).values(), default=0)) < LEAST_PLAUSIBLE_ICE_KM2:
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
    year: int
    share: float = Field(ge=0, le=1)


class Scenario(Section):
    """One future. Countries that it does not name keep their latest quota, or else go on as before.

    docs/advice.md explains each setting. Nested ones are dicts.

    Parameters
    ----------
    name
        Its label.
    quotas, rule, full_take, season_split, selectivity, effort
        How the seals are hunted.
    ice, covariates
        How the surroundings change.
    extra_bycatch, bycatch_factor, die_off, repeat_die_offs, pup_survival_factor, birth_rate_factor
        Stresses.

    Examples
    --------
    >>> ipm.Scenario(name="more", quotas={"north": 300}, full_take=True).quotas["north"].constant
    300.0
    """

    name: str = Field(min_length=1)
    quotas: dict[str, Quota] = {}
    rule: HarvestRule | None = None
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
    bycatch: float | None = Field(None, ge=0, le=1e8)
    shares: dict[str, Weight] = {}  # of the total quota, by country


class Plan(Section):
    """A scenario file.

    Parameters
    ----------
    years
        Years past the last census.
    scenarios
        A list of `Scenario`. Without any, the four published ones are run.
    advice
        The goal of the quota solver, as a dict.

    Examples
    --------
    >>> ipm.Plan(years=10, advice={"probability": 0.95}).advice.goal
    'no_decline'
    """

    years: int = Field(15, le=MAX_YEARS)
    scenarios: list[Scenario] = []
    advice: AdviceSettings = AdviceSettings()

    @field_validator("scenarios", mode="before")
    @classmethod
    def _check_number(cls, scenarios: Any) -> Any:
        if isinstance(scenarios, list) and len(scenarios) > MAX_SCENARIOS:
            raise ValueError(
                f"{len(scenarios):,} scenarios pass the limit of {MAX_SCENARIOS:,}. Split them "
                f"between files."
            )
        return scenarios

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
        plan = validate(
            Plan,
            {"scenarios": [given] if isinstance(given, Scenario | Mapping) else given or []},
            source,
        )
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
    for text in _oddities(plan, study):
        doubt(f"{source}, {text}")
    shares, countries = plan.advice.shares, study.settings.managed_countries
    problems += [
        f'{source}, setting "advice.shares": "{name}" is not a country of the study with a '
        f"managed hunt. {suggest(name, countries)}"
        for name in shares
        if name not in countries
    ]
    if shares and not sum(shares.values()):
        problems.append(f'{source}, setting "advice.shares": all are 0. Give a country a share.')
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return plan


def _oddities(plan: Plan, study: Study) -> Iterator[str]:
    last, latest = int(study.years[-1]), study.tables["quotas"].groupby("country")["quota"].max()
    if 0 < abs(plan.advice.growth_percent) < _LIKELY_FRACTION:
        yield (
            f'setting "advice.growth_percent": {plan.advice.growth_percent:g} is read as that '
            f"many percent. For 7%, write 7."
        )
    for scenario in plan.scenarios:
        for name, seals in {
            "extra_bycatch": scenario.extra_bycatch,
            "advice.bycatch": plan.advice.bycatch or 0,
        }.items():
            if 0 < seals < 10 and round(seals, 3) == seals != round(seals):
                yield (
                    f"{name}: {seals:g} is read as that many seals. For thousands, write 1200, "
                    f"not 1.200."
                )
        place = f'scenario "{scenario.name}"'
        for country, quota in scenario.quotas.items():
            most = max([quota.constant or 0, *(quota.table or {}).values()])
            if most > _FAR_QUOTA * latest.get(country, np.inf) > 0:
                yield (
                    f"{place}, quotas.{country}: {most:,.0f} is far above any past quota. Check it."
                )
            if 0 < abs(quota.percent or 0) < _LIKELY_FRACTION:
                yield (
                    f"{place}, quotas.{country}: {quota.percent:g} is read as that many percent. "
                    f"For 5%, write 5."
                )
            if idle := [str(year) for year in quota.table or () if year < last]:
                yield (
                    f"{place}, quotas.{country}.table: {', '.join(idle)} is before the last "
                    f"census, and is not used."
                )
        if (
            0
            < abs(scenario.ice.trend_km2 or 0)
            < _LEAST_ICE_TREND * study.tables["ice"]["ice_km2"].mean()
        ):
            yield (
                f"{place}, ice.trend_km2: {scenario.ice.trend_km2:g} km2 a year is next to "
                f"nothing. Give it in km2, not in thousands."
            )


def _published(study: Study) -> list[Scenario]:
    changes = {
        "plus-15": Quota(step=15),
        "plus-35": Quota(step=35),
        "minus-270": Quota(change=-270),
    }
    countries = study.settings.managed_countries
    # The changes start from a free hunt's recent bags, so "unchanged" holds it to them too.
    free = [name for name in study.settings.free_countries if name in countries]
    unchanged = Scenario(name="unchanged", quotas=dict.fromkeys(free, Quota(change=0)))
    changed = [Scenario(name=n, quotas=dict.fromkeys(countries, q)) for n, q in changes.items()]
    return [unchanged, *(changed if countries else [])]


def _read_plan(path: Path, study: Study) -> Plan:
    stated = read_toml(path, study.settings.input.encoding)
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
    conventions = study.settings.input.conventions("ice" if column.name == ICE else "covariates")
    table, problems = read_table(
        Location(path),
        (TABLES["ice"][0] if column.name == ICE else needed(YEAR), column),
        conventions,
    )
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
        ("rule.shares", "managed country", list(shares), settings.managed_countries),
        (
            "covariates",
            "covariate",
            list(scenario.covariates),
            [e.covariate for e in settings.effects if e.column != ICE],
        ),
        ("season_split", "hunt", list(scenario.season_split), list(settings.hunts)),
        ("effort", "hunt by effort", list(scenario.effort), settings.effort_hunts),
        ("selectivity", "hunt", named_hunts, list(settings.hunts)),
    ]:
        for name in (name for name in named if name not in known):
            yield f'{setting}: "{name}" is not a {kind} of the study. {suggest(name, known)}'
    if scenario.rule and (not settings.managed_countries or (shares and not sum(shares.values()))):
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
    if scenario.bycatch_factor != 1 and study.tables["bycatch"].empty:
        yield (
            "bycatch_factor: the study has no bycatch totals to scale. Add bycatch.csv and fit "
            "again, or use extra_bycatch."
        )
    if scenario.ice != Ice() and not study.has_ice:
        yield "ice: the study has no ice, so ice has no effect. Remove the setting."
    if scenario.die_off and not last <= scenario.die_off.year < last + years:
        yield f"die_off.year: it is outside the forecast. Use {last} to {last + years - 1}."
