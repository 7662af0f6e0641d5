"""The one reader of users' tables: find the header, parse every cell, report every problem."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from ipm.core.errors import InputError
from ipm.files import cells, opening
from ipm.files.opening import TABLE_SUFFIXES

HEADER_SEARCH_ROWS = 30


@dataclass(frozen=True)
class Column:
    name: str
    parse: cells.Parser
    meaning: str
    numeric: bool = True
    required: bool = False
    may_be_empty: bool = True


@dataclass(frozen=True)
class Location:
    """A file, or one sheet of a workbook."""

    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return f'{self.path.name}, sheet "{self.sheet}"' if self.sheet else self.path.name


def find_table(folder: Path, name: str) -> Location | None:
    """Look for NAME.csv, .tsv, .txt or .xlsx, or for a sheet NAME in study.xlsx."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.casefold() == "study.xlsx":
            sheets = opening.sheet_names(path)
            found += [Location(path, sheet) for sheet in sheets if header_key(sheet) == name]
        elif path.stem.casefold() == name and path.suffix.casefold() in TABLE_SUFFIXES:
            found.append(Location(path))
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1]} both hold the table {name}. Keep one of them.")
    return found[0] if found else None


def empty_table(columns: Sequence[Column]) -> pd.DataFrame:
    return build_table(columns, {}, [])


def build_table(columns: Sequence[Column], values: dict, rows: Sequence[int]) -> pd.DataFrame:
    """Numbers as floats and text as objects, missing as NaN, indexed by the row users see."""
    index = pd.Index(rows, name="row", dtype=int)
    table = {}
    for column in columns:
        given = list(values.get(column.name, [None] * len(index)))
        series = pd.Series(given, index=index, dtype=float if column.numeric else object)
        table[column.name] = series.where(series.notna())
    return pd.DataFrame(table)


def complete(name: str, columns: Sequence[Column], given: pd.DataFrame | None) -> pd.DataFrame:
    """A table whose cells are already values, as if read. Absent columns are all missing."""
    given = pd.DataFrame() if given is None else given
    rows = given.index if given.index.name == "row" else range(2, len(given) + 2)
    table = build_table(columns, given.to_dict("list"), list(rows))
    table.attrs["source"] = given.attrs.get("source", f"{name}.csv")
    return table


def read_rows(
    location: Location, columns: Sequence[Column], widest: int = opening.MAX_COLUMNS
) -> tuple[list[str], dict[int, list[str]], list[tuple[int, str]], str]:
    """The headings, the cells by row number, the rows that are too long, and the delimiter."""
    rows, delimiter = _rows(location, columns, widest)
    header_at = _header_row(rows, columns)
    header = [header_key(cell) for cell in rows[header_at]] if rows else []
    _check_header(location, header, header_at + 1, columns)
    width = max(at for at, name in enumerate(header) if name) + 1
    # In a table of loci, the second column of the last may have no heading.
    width += widest > opening.MAX_COLUMNS and len(header) > width
    records = {
        number: [cell if isinstance(cell, opening.Number) else cell.strip() for cell in row]
        for number, row in enumerate(rows[header_at + 1 :], start=header_at + 2)
        if any(cell.strip() for cell in row)
    }
    problems = [
        (number, f"{location}, row {number}: it has more cells than the header. Put quotation "
         f"marks around text or decimals that hold a {delimiter!r}.")
        for number, row in records.items()
        if delimiter and any(row[width:]) and (len(row) > len(header) or delimiter == ",")
    ]  # fmt: skip
    return [cell.strip() for cell in rows[header_at]], records, problems, delimiter


def read_table(
    location: Location, columns: Sequence[Column], conventions: cells.Conventions
) -> tuple[pd.DataFrame, list[str]]:
    """The table and its bad cells, which it holds as missing. Raises if it has no usable header."""
    headings, records, problems, delimiter = read_rows(location, columns)
    header = [header_key(cell) for cell in headings]
    texts = {
        column: [row[at] if at < len(row) else "" for row in records.values()]
        for column in columns
        if column.name in header
        for at in [header.index(column.name)]
    }
    evidence = {
        cell for column in texts if column.parse is not cells.text for cell in texts[column]
    }
    conventions = conventions.informed_by(evidence, delimiter)
    values = {}
    for column, column_cells in texts.items():
        keys = [(cell, type(cell)) for cell in column_cells]
        parsed = {key: _parse(key[0], column, conventions) for key in set(keys)}
        values[column.name] = [parsed[key][0] for key in keys]
        problems += [
            (number, f'{location}, row {number}, column "{column.name}": {parsed[key][1]}')
            for number, key in zip(records, keys, strict=True)
            if parsed[key][1]
        ]
    table = build_table(columns, values, list(records))
    table.attrs["source"] = str(location)
    return table, [message for _, message in sorted(problems)]


def place(table: pd.DataFrame, row: object, column: str) -> str:
    return f'{table.attrs["source"]}, row {row}, column "{column}"'


def _parse(cell: str, column: Column, conventions: cells.Conventions) -> tuple[object, str]:
    if cell.casefold() in cells.MISSING:
        return None, "" if column.may_be_empty else "it is empty. Fill it in, or remove the row."
    try:
        return column.parse(cell, conventions), ""
    except cells.CellError as error:
        return None, f'"{cell[:60]}" {error}'


def header_key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.strip().strip("\ufeff").casefold())


def _known_names(row: Sequence[str], columns: Sequence[Column]) -> int:
    return len({header_key(cell) for cell in row} & {column.name for column in columns})


def _header_row(rows: Sequence[Sequence[str]], columns: Sequence[Column]) -> int:
    scores = [_known_names(row, columns) for row in rows[:HEADER_SEARCH_ROWS]]
    return scores.index(max(scores)) if scores else 0


def _rows(
    location: Location, columns: Sequence[Column], widest: int
) -> tuple[list[list[str]], str]:
    path = location.path
    if path.suffix.casefold() == ".xlsx":
        return opening.sheet_rows(path, location.sheet or _only_sheet(path, columns), widest), ""
    text = opening.read_text(path)

    def header_score(delimiter: str) -> int:
        top = islice(opening.text_rows(text[:65_000], delimiter, path.name), HEADER_SEARCH_ROWS)
        return max((_known_names(row, columns) for row in top), default=0)

    delimiter = max(opening.DELIMITERS, key=header_score)
    rows = opening.within_limits(opening.text_rows(text, delimiter, path.name), path.name, widest)
    for number, row in enumerate(rows, start=1):
        # An unclosed quotation mark would swallow the records below it without a word.
        if any("\n" in cell and cell.count(delimiter) >= max(len(row) - 1, 1) for cell in row):
            raise InputError(
                f"{location}, row {number}: a quoted cell runs on into the next rows. "
                "Close its quotation mark, or remove its line break."
            )
    return rows, delimiter


def _only_sheet(path: Path, columns: Sequence[Column]) -> str:
    sheets = opening.sheet_names(path)
    named = [sheet for sheet in sheets if header_key(sheet) == header_key(path.stem)]
    if len(sheets) == 1 or named:
        return (named or sheets)[0]
    required = [column for column in columns if column.required]
    fitting = [
        sheet
        for sheet in sheets
        if any(
            _known_names(row, required) == len(required)
            for row in opening.sheet_rows(path, sheet)[:HEADER_SEARCH_ROWS]
        )
    ]
    if len(fitting) > 1:
        raise InputError(
            f'{path.name}: the sheets "{fitting[0]}" and "{fitting[1]}" could both be the table. '
            f'Name the right one "{path.stem}".'
        )
    return (fitting or sheets)[0]


def _check_header(
    location: Location, header: list[str], row: int, columns: Sequence[Column]
) -> None:
    problems = []
    for column in columns:
        if header.count(column.name) > 1:
            problems.append(
                f'{location}, row {row}: the column "{column.name}" stands twice. Keep one.'
            )
        elif column.required and column.name not in header:
            problems.append(
                f'{location}, row {row}: the column "{column.name}" is missing. '
                f"Add it to the header: {column.meaning}."
            )
    if problems:
        raise InputError(*problems)
