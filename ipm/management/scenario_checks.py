"""Hold a scenario against its study, and read the tables that it names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ipm.core.errors import InputError, suggest
from ipm.files.finding import Location, header_key
from ipm.files.layout import Column
from ipm.files.reader import problem_at, read_table
from ipm.management.rule_options import Rule
from ipm.management.scenarios import Ice, Scenario
from ipm.study.columns import YEAR, needed
from ipm.study.goal_options import share_problems
from ipm.study.model_options import ICE
from ipm.study.study import Study
from ipm.study.tables import TABLES, series_column


def read_tables(scenario: dict[str, Any], folder: Path, study: Study) -> None:
    """In a scenario as its file states it, put each table in the place of its file's name."""
    named = scenario.get("covariates")
    series = [(TABLES["ice"][1], scenario.get("ice"))]
    series += [
        (needed(series_column(header_key(name))), future)
        for name, future in (named.items() if isinstance(named, dict) else ())
    ]
    for column, future in series:
        if isinstance(future, dict) and isinstance(future.get("table"), str):
            future["table"] = _read_series(folder / future["table"], column, study)


def _read_series(path: Path, column: Column, study: Study) -> dict[int, float]:
    conventions = study.settings.input.conventions("ice" if column.name == ICE else "covariates")
    table, problems = read_table(
        Location(path),
        (TABLES["ice"][0] if column.name == ICE else needed(YEAR), column),
        conventions,
    )
    problems += [
        problem_at(table, row, "year", "this year stands twice. Keep one row.")
        for row in table.index[table["year"].duplicated() & table["year"].notna()]
    ]
    if problems:
        raise InputError(*problems)
    return dict(zip(table["year"].astype(int), table[column.name], strict=True))


def rule_problems(rule: Rule, study: Study) -> Iterator[str]:
    countries = study.settings.managed_countries
    if not countries:
        yield "shares: no country can take the quota. Add a managed hunt, or remove the rule."
    yield from (f"shares: {problem}" for problem in share_problems(rule.shares, countries))


def scenario_problems(scenario: Scenario, study: Study, years: int) -> Iterator[str]:
    settings = study.settings
    last = int(study.years[-1])
    named_hunts = [hunt for change in scenario.selectivity for hunt in change.hunts or ()]
    for setting, kind, named, known in [
        ("quotas", "country", list(scenario.quotas), settings.countries),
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
    if scenario.rule:
        yield from (f"rule.{problem}" for problem in rule_problems(scenario.rule, study))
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
            more = " and more" if len(gaps) > 10 else ""
            yield (
                f"{setting}.table: it lacks {', '.join(gaps[:10])}{more}. "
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
    struck = scenario.die_off.year if scenario.die_off else None
    if struck is not None and not last <= struck < last + years:
        yield f"die_off.year: it is outside the forecast. Use {last} to {last + years - 1}."
