"""The one reader of users' tables: parse every cell, and report every problem."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ipm.core.errors import Problem, rows_in_words
from ipm.files import cells
from ipm.files.finding import Location, header_key, nearest_name
from ipm.files.layout import Column, Sheet, drop_remarks, has_stand_in, read_sheet
from ipm.files.opening import Formula
from ipm.files.reading_log import doubt, record


def empty_table(columns: Sequence[Column]) -> pd.DataFrame:
    return build_table(columns, {}, [])


def build_table(columns: Sequence[Column], values: dict, rows: Sequence[int]) -> pd.DataFrame:
    """Numbers as floats and text as objects, missing as NaN, indexed by the row users see."""
    index = pd.Index(rows, name="row", dtype=int)
    table = {}
    for column in columns:
        given = list(values.get(column.name, [None] * len(index)))
        cell_values = np.fromiter(given, object, len(index))
        cell_values[pd.isna(cell_values)] = np.nan
        kind = float if column.numeric else object
        table[column.name] = pd.Series(cell_values.astype(kind), index=index, dtype=kind)
    return pd.DataFrame(table)


def complete(name: str, columns: Sequence[Column], given: pd.DataFrame | None) -> pd.DataFrame:
    """A table whose cells are already values, as if read. Absent columns are all missing."""
    given = pd.DataFrame() if given is None else given
    rows = given.index if given.index.name == "row" else range(2, len(given) + 2)
    table = build_table(columns, given.to_dict("list"), list(rows))
    table.attrs["source"] = given.attrs.get("source", f"{name}.csv")
    return table


def read_table(
    location: Location, columns: Sequence[Column], conventions: cells.Conventions
) -> tuple[pd.DataFrame, list[str]]:
    """The table and its bad cells, which it holds as missing. Raises if it has no usable header."""
    return parse_sheet(read_sheet(location, columns, conventions), location, columns, conventions)


def parse_sheet(
    sheet: Sheet, location: Location, columns: Sequence[Column], conventions: cells.Conventions
) -> tuple[pd.DataFrame, list[str]]:
    records = drop_remarks(sheet, location, columns)
    problems = list(sheet.problems)
    columns = [
        replace(column, may_be_empty=True) if has_stand_in(column, sheet.names) else column
        for column in columns
    ]
    places = {
        column: sheet.names.index(column.name) for column in columns if column.name in sheet.names
    }
    texts = {column: [row[at] for row in records.values()] for column, at in places.items()}
    evidence = {
        cell for column in texts if column.parse is not cells.text for cell in texts[column]
    }
    conventions = conventions.informed_by(evidence, sheet.delimiter)
    values = {}
    for column, column_cells in texts.items():
        keys = [(cell, type(cell)) for cell in column_cells]
        own = conventions.in_column({cell for cell, kind in keys if kind is str})
        parsed = {key: _parse(key[0], column, own) for key in set(keys)}
        if column.parse is cells.date:
            _doubt_days(location, column, dict(zip(records, column_cells, strict=True)))
        values[column.name] = [parsed[key][0] for key in keys]
        problems += [
            Problem.at(location, number, column.name, *fault)
            for number, key in zip(records, keys, strict=True)
            if (fault := parsed[key][1])
        ]
        split = [
            (cell, value)
            for (cell, _), (value, _) in parsed.items()
            if column.numeric and value and cells.SPLIT_YEAR.fullmatch(cell)
        ]
        if split and not conventions.split_year:
            cell, value = min(split)
            doubt(
                f'{location}, column "{column.name}": "{cell}" is read as {value:.0f}, and the '
                f'others like it. Set split_year = "first" or "second" under [input] in '
                f"study.toml to say which year is meant."
            )
    _account(sheet, location, records, columns)
    table = build_table(columns, values, list(records))
    table.attrs["source"] = str(location)
    return table, problems


def _doubt_days(location: Location, column: Column, dates: Mapping[int, str]) -> None:
    if rows := [number for number, cell in dates.items() if cells.month_without_day(cell)]:
        doubt(
            f'{location}, {rows_in_words(rows)}, column "{column.name}": "{dates[rows[0]]}" has no '
            f"day, so the {cells.MID_MONTH}th of its month stands in for it."
        )


def _account(
    sheet: Sheet, location: Location, records: Mapping[int, list[str]], columns: Sequence[Column]
) -> None:
    known = {column.name: column for column in columns}
    used = []
    ignored = []
    absent = known.keys() - set(sheet.names)
    width = max(map(len, records.values()), default=len(sheet.names))
    unheaded = [""] * (width - len(sheet.names))
    for at, (heading, name) in enumerate(
        zip(sheet.headings + unheaded, sheet.names + unheaded, strict=True)
    ):
        if name in known:
            used.append(name if header_key(heading) == name else f'{name} (from "{heading}")')
            continue
        filled = {number: row[at] for number, row in records.items() if at < len(row) and row[at]}
        if heading:
            ignored.append(f'"{heading}"')
        elif filled:
            ignored.append(f"column {at + 1}, which has no heading")
        if not heading and (numbers := [n for n, cell in filled.items() if cell.isdecimal()]):
            doubt(
                f"{location}, {rows_in_words(numbers)}: column {at + 1} has no heading, so its "
                "numbers are ignored. If a comma has split a decimal in two, put quotation marks "
                "around it."
            )
        if near := nearest_name(heading, absent):
            doubt(
                f'{location}: the column "{heading}" is ignored. If it is {near} '
                f"({known[near].meaning}), "
                f'rename it, or write "{heading}" = "{near}" under [input.columns] in study.toml.'
            )
        before = known.get(sheet.names[at - 1]) if 0 < at <= len(sheet.names) else None
        if before and before.numeric and sheet.delimiter == ",":
            _doubt_split_numbers(
                location, before, {n: (records[n][at - 1], cell) for n, cell in filled.items()}
            )
    line = f"{location}: {len(records):,} rows, with {', '.join(used)}."
    if ignored:
        line += f" Ignored: {', '.join(ignored)}."
    record(line)


def _doubt_split_numbers(
    location: Location, column: Column, pairs: Mapping[int, tuple[str, str]]
) -> None:
    """An unquoted 12,600 puts 600 in the next column. A column of numbers of its own is let be."""
    numbers = [number for number, (_, after) in pairs.items() if re.fullmatch(r"[\d.]+", after)]
    split = [n for n in numbers if re.fullmatch(r"[1-9]\d{0,2},\d{3}", ",".join(pairs[n]))]
    if split and len(split) == len(numbers) and column.name != "month":
        doubt(
            f'{location}, {rows_in_words(split)}, column "{column.name}": '
            f'"{",".join(pairs[split[0]])}" may be one number that its comma has split in two. It '
            f"is read as {pairs[split[0]][0]}. If so, remove the comma."
        )


def problem_at(table: pd.DataFrame, row: object, column: str, text: str) -> Problem:
    return Problem.at(table.attrs["source"], row, column, text)


def _parse(
    cell: str, column: Column, conventions: cells.Conventions
) -> tuple[object, tuple[str, str] | None]:
    """The value, or else what is wrong with this cell and the cause that others may share."""
    if cell.casefold() in cells.MISSING:
        if column.may_be_empty:
            return None, None
        lack = f'"{cell}" marks a missing value' if cell else "it is empty"
        return None, (f"{lack}. Fill it in, or remove the row.", "missing")
    if isinstance(cell, Formula):
        text = "it holds a formula with no value. Open the file in Excel, and save it again."
        return None, (text, "formula")
    try:
        return column.parse(cell, conventions), None
    except cells.CellError as error:
        return None, (f'"{cell[:60]}" {error}', str(error))
