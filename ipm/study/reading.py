"""Read a study's settings and tables, and account for everything in its folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ipm.core.errors import InputError, Problem, suggest
from ipm.files.cells import Conventions, InputOptions
from ipm.files.config import validate
from ipm.files.finding import Location, account_for_others, find_table
from ipm.files.layout import Column, read_sheet
from ipm.files.loose_tables import SETTINGS_FILE, missing_table
from ipm.files.reader import empty_table, parse_sheet, read_table
from ipm.files.reading_log import doubt, reading_log
from ipm.study.columns import Tables
from ipm.study.model_options import series_key
from ipm.study.settings import Settings
from ipm.study.tables import TABLES, series_column

# Their column "date" was once ignored, so a study of format 1 may keep any note in it.
_DATED_LATER = ("surveys", "abundance_estimates")

_WITHOUT_QUOTAS = " For a hunt that has no quota, write quota = false in its block instead."


def read_study(folder: Path, stated: Mapping[str, Any]) -> tuple[Settings, Tables, list[str]]:
    """With the bad cells, which the tables hold as missing."""
    problems: list[str] = []
    try:
        settings = validate(Settings, stated, SETTINGS_FILE)
    except InputError as error:
        problems += error.problems
        settings = None
    try:
        options = validate(InputOptions, stated.get("input", {}), SETTINGS_FILE)
    except InputError:  # among the problems already; without it, the tables cannot be read
        raise InputError(*problems) from None
    problems += _unknown_in_mapping(options)
    tables = {}
    used = []
    for name, columns in TABLES.items():
        try:
            if location := find_table(folder, name):
                used.append(location)
                tables[name], bad_cells = _read(name, location, options.conventions(name), settings)
                problems += bad_cells
            elif name in needed_tables(settings or Settings(), tables):
                other_remedy = _WITHOUT_QUOTAS if name == "quotas" else ""
                problems.append(missing_table(folder, name, columns) + other_remedy)
            else:
                tables[name] = empty_table(columns)
        except InputError as error:
            problems += error.problems
    with suppress(InputError):  # a workbook that cannot be opened is among the problems already
        account_for_others(folder, used, TABLES)
    if settings is None or len(tables) < len(TABLES):
        raise InputError(*problems)
    return settings, tables, problems


def _read(
    name: str, location: Location, conventions: Conventions, settings: Settings | None
) -> tuple[pd.DataFrame, list[str]]:
    if name == "covariates":
        return _read_covariates(location, conventions, settings)
    if name in _DATED_LATER and settings and settings.format == 1:
        return _read_perhaps_dated(location, TABLES[name], conventions)
    return read_table(location, TABLES[name], conventions)


def _unknown_in_mapping(options: InputOptions) -> Iterator[str]:
    place = f'{SETTINGS_FILE}, setting "input.columns"'
    everything = list(
        dict.fromkeys(column.name for columns in TABLES.values() for column in columns)
    )
    for key, value in options.columns.items():
        if isinstance(value, str):
            names = [value]
            known = everything
        elif key in TABLES:
            names = list(value.values())
            known = [column.name for column in TABLES[key]]
        else:
            yield f'{place}: "{key}" is not a table. {suggest(key, TABLES)}'
            continue
        for name in (name for name in names if name not in known and key != "covariates"):
            yield (
                f'{place}: "{name}" is not a column. Your heading goes on the left, and ours on '
                f"the right. {suggest(name, known)}"
            )
    by_table = options.split_year if isinstance(options.split_year, dict) else {}
    for key in sorted(by_table.keys() - TABLES.keys()):
        yield (
            f'{SETTINGS_FILE}, setting "input.split_year": "{key}" is not a table. '
            f"{suggest(key, TABLES)}"
        )


def _read_perhaps_dated(
    location: Location, columns: Sequence[Column], conventions: Conventions
) -> tuple[pd.DataFrame, list[str]]:
    sheet = read_sheet(location, columns, conventions)
    if {"date", "year"} <= set(sheet.names):
        undated = [column for column in columns if column.name != "date"]
        with reading_log():  # a trial, which is left out of the account
            has_notes = (
                parse_sheet(sheet, location, columns, conventions)[1]
                and not parse_sheet(sheet, location, undated, conventions)[1]
            )
        if has_notes:
            doubt(
                f'{location}, column "date": not all its cells are dates, so it is ignored. To use '
                "it, write them as 2021-05-03."
            )
            columns = undated
    return parse_sheet(sheet, location, columns, conventions)


def _read_covariates(
    location: Location, conventions: Conventions, settings: Settings | None
) -> tuple[pd.DataFrame, list[str]]:
    """Every column of numbers. One with text is a note, unless an effect names it."""
    wanted = {effect.column for effect in settings.effects} if settings else set()
    mapped = [
        series_column(name) for name in conventions.renamed.values() if series_key(name) in wanted
    ]
    sheet = read_sheet(location, [*TABLES["covariates"], *mapped], conventions)
    names = [series_key(name) for name in sheet.names]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f'{location}: the column "{twice[0]}" stands twice. Keep one.')
    sheet = replace(sheet, names=names)
    series = [name for name in names if name not in ("", "year", "row")]
    with reading_log():  # a trial, which is left out of the account
        problems = parse_sheet(
            sheet, location, [*TABLES["covariates"], *map(series_column, series)], conventions
        )[1]
    with_text = {problem.column for problem in problems if isinstance(problem, Problem)}
    kept = [name for name in series if name in wanted or name not in with_text]
    return parse_sheet(
        sheet, location, [*TABLES["covariates"], *map(series_column, kept)], conventions
    )


def needed_tables(settings: Settings, tables: Tables) -> list[str]:
    is_needed = {
        "quotas": any(hunt.quota for hunt in settings.hunts.values()),
        "harvest": bool(settings.hunts),
        "hunting_records": any(one.record_years for _, one in settings.protocols.values()),
        "kin_pairs": len(tables.get("genotyped", ())) > 0,
    }
    return [name for name, needed in is_needed.items() if needed]
