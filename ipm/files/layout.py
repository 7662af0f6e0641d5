"""Make sense of a sheet: its header, its merged cells, and the rows that are not records."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from ipm.core.errors import InputError, MissingColumns, Problem, rows_in_words
from ipm.files import cells, opening, workbooks
from ipm.files.finding import Location, header_key, nearest_name
from ipm.files.reading_log import doubt, record
from ipm.files.web_tables import is_web_page, web_table

HEADER_SEARCH_ROWS = 30
_START_CHARACTERS = 65_000  # of a text file, in which its delimiter is sought
_TOTALS = re.compile(
    r"(grand |sub)?(totals?|totalt|sum|summa|yhteensä|mean|average|medel|keskiarvo)\b[ :.]*(\d.*)?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[*#†‡¹²³]|(notes?|source|källa|obs|huom|lähde)\b.*[:!]", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]")


@dataclass(frozen=True)
class Column:
    name: str
    parse: cells.Parser
    meaning: str
    numeric: bool = True
    required: bool = False
    may_be_empty: bool = True
    is_amount: bool = False  # it adds up, so one merged cell cannot stand for several rows
    stand_in: str = ""  # in a table that has this other column, it may be absent or empty


@dataclass(frozen=True)
class Sheet:
    headings: list[str]  # as the user wrote them
    names: list[str]  # as this package knows them
    records: dict[int, list[str]]  # by row number
    problems: list[str]
    delimiter: str


def has_stand_in(column: Column, names: Sequence[str]) -> bool:
    return bool(column.stand_in) and column.stand_in in names


class _Names:
    """Turns headings into the names of columns, by the user's own mapping first."""

    def __init__(self, columns: Sequence[Column], conventions: cells.Conventions) -> None:
        self.known = {column.name for column in columns}
        self.renamed = {
            header_key(own): name for own, name in conventions.renamed.items() if name in self.known
        }

    def of(self, row: Sequence[str]) -> list[str]:
        keys = [header_key(cell) for cell in row]
        if keys and keys[0].lstrip("#_") in {*self.known, *self.renamed}:  # a commented header
            keys[0] = keys[0].lstrip("#_")
        taken = {self.renamed[key] for key in keys if key in self.renamed}
        return [self.renamed.get(key, f"{key} (replaced)" if key in taken else key) for key in keys]

    def count(self, row: Sequence[str]) -> int:
        return len(self.known.intersection(self.of(row)))


def read_sheet(
    location: Location,
    columns: Sequence[Column],
    conventions: cells.Conventions,
    widest: int = opening.MAX_COLUMNS,
) -> Sheet:
    """Raises if it has no usable header."""
    names = _Names(columns, conventions)
    grid = open_grid(location, names.count, conventions.encoding, widest)
    rows = {
        number: [cell if type(cell) is not str else cell.strip() for cell in row]
        for number, row in grid.rows.items()
    }
    top = list(islice(rows, HEADER_SEARCH_ROWS))
    first = max(top, key=lambda number: names.count(rows[number]), default=1)
    below = [len(row) for number, row in rows.items() if number > first]
    if rows.get(first, [""])[0] == "#" and grid.delimiter and set(below) == {len(rows[first]) - 1}:
        rows[first] = rows[first][1:]  # it marks a comment, and heads no column
    headings, last = _header(rows, first, names)
    header = names.of(headings)
    _check_header(location, header, first, columns, [rows[number] for number in top])
    records = {
        number: row + [""] * (len(header) - len(row))
        for number, row in rows.items()
        if number > last
    }
    problems = list(_fill_merged(location, records, grid, header, columns))
    if grid.delimiter:
        problems += _overlong(location, records, header, grid.delimiter)
    return Sheet(headings, header, records, problems, grid.delimiter)


def open_grid(
    location: Location, score: Callable[[Sequence[str]], int], encoding: str | None, widest: int
) -> opening.Grid:
    """`score` tells how much a row looks like the header, which picks the delimiter or the
    sheet."""
    path = location.path
    if workbooks.kind_of(path):
        return workbooks.sheet_grid(
            path, location.sheet or _only_sheet(path, score, widest), widest
        )
    text = opening.read_text(path, encoding)
    if is_web_page(text):
        return web_table(text, path.name, score, widest)

    delimiter = _delimiter_of(text[:_START_CHARACTERS], path, score)
    rows = opening.within_limits(opening.text_rows(text, delimiter, path.name), path.name, widest)
    for number, row in rows.items():
        # An unclosed quotation mark would swallow the records below it without a word.
        if any("\n" in cell and cell.count(delimiter) >= max(len(row) - 1, 1) for cell in row):
            raise InputError(
                Problem.at(
                    location,
                    number,
                    None,
                    "a quoted cell runs on into the next rows. "
                    "Close its quotation mark, or remove its line break.",
                )
            )
    return opening.Grid(rows, delimiter)


def _delimiter_of(start: str, path: Path, score: Callable[[Sequence[str]], int]) -> str:
    """The one that shows most headings, or else one that stands in every line, or else a space."""

    def header_score(delimiter: str) -> int:
        rows = opening.text_rows(start, delimiter, path.name)
        return max(map(score, islice(rows, HEADER_SEARCH_ROWS)), default=0)

    best = max(opening.DELIMITERS, key=header_score)
    if header_score(best):
        return best
    lines = [line for line in start.splitlines()[:HEADER_SEARCH_ROWS] if line.strip()]
    for mark in opening.DELIMITERS:
        if all(mark in line for line in lines):
            return mark
    # Spaces come last, since any word among the records may then look like a heading.
    if header_score(" "):
        return " "
    if path.suffix.casefold() in opening.WORKBOOK_SUFFIXES:
        raise InputError(
            f"{path.name}: this is not a readable Excel workbook, nor a table as text. Save it "
            "again as .xlsx."
        )
    return best


def _only_sheet(path: Path, score: Callable[[Sequence[str]], int], widest: int) -> str:
    if not (sheets := workbooks.sheet_names(path)):
        raise InputError(f"{path.name}: it has no sheet with cells. Add one that holds the table.")
    chosen = [sheet for sheet in sheets if header_key(sheet) == header_key(path.stem)] or sheets
    if len(chosen) > 1:
        tops = {
            s: islice(workbooks.sheet_grid(path, s, widest).rows.values(), HEADER_SEARCH_ROWS)
            for s in sheets
        }
        scores = {sheet: max(map(score, rows), default=0) for sheet, rows in tops.items()}
        chosen = sorted(sheets, key=lambda sheet: -scores[sheet])
        best, second = (scores[sheet] for sheet in chosen[:2])
        # One known heading may stand in any sheet. Over a sheet with more, a clear lead is needed.
        least_lead = 2 if second > 1 else 1
        if best and best - second < least_lead:
            raise InputError(
                f'{path.name}: the sheets "{chosen[0]}" and "{chosen[1]}" could both be the table. '
                f'Name the right one "{path.stem}".'
            )
    for sheet in sheets:
        if sheet != chosen[0]:
            record(f"{Location(path, sheet)}: not read.")
    return chosen[0]


def _header(rows: Mapping[int, list[str]], first: int, names: _Names) -> tuple[list[str], int]:
    """The headings, joined where they take two rows, and the last row that they take."""
    headings = rows.get(first, [])
    last = first
    for other in (first + 1, first - 1):
        if other not in rows:
            continue
        pairs = list(zip_longest(headings, rows[other], fillvalue=""))
        is_known = [name in names.known for name in names.of([own for own, _ in pairs])]
        beside = [(own, cell) for (own, cell), known in zip(pairs, is_known, strict=True) if known]
        has_values = not all(cell in ("", own) or _UNIT.fullmatch(cell) for own, cell in beside)
        if other > first and has_values:  # it is the first record
            continue
        joined = [
            own if known else _joined_heading(own, cell, headings, names)
            for (own, cell), known in zip(pairs, is_known, strict=True)
        ]
        adds_a_heading = joined[: len(headings)] != headings or any(joined[len(headings) :])
        if adds_a_heading or any(_UNIT.fullmatch(cell) for _, cell in beside):
            headings = joined
            last = max(last, other)
    return headings, last


def _joined_heading(own: str, beside: str, headings: list[str], names: _Names) -> str:
    """What two cells of a column say, if that names a column which the headings lack."""
    for heading in (beside, f"{own} {beside}", f"{beside} {own}"):
        if names.count([heading]) and names.count([*headings, heading]) > names.count(headings):
            return heading
    return own


def _check_header(
    location: Location,
    header: list[str],
    row: int,
    columns: Sequence[Column],
    top: Sequence[Sequence[str]],
) -> None:
    missing = [
        column
        for column in columns
        if column.required and column.name not in header and not has_stand_in(column, header)
    ]
    years = [
        sum(bool(re.fullmatch(r"(1[89]|2[01])\d\d(/\d+)?", cell)) for cell in line) for line in top
    ]
    if missing and any(c.name == "year" for c in columns) and max(years, default=0) >= 3:
        raise InputError(
            f"{location}: the years run across the table, and one row a year is needed. Turn it: "
            "in a spreadsheet, copy it and choose Paste Special, Transpose. Then head the columns "
            f"{', '.join(column.name for column in columns if column.required)}."
        )
    problems = [
        Problem.at(location, row, None, f'the column "{c.name}" stands twice. Keep one.')
        for c in columns
        if header.count(c.name) > 1
    ]
    others = [name for name in header if name and name not in {column.name for column in columns}]
    for column in missing:
        near = next((name for name in others if nearest_name(name, [column.name])), None)
        remedy = (
            f'If it is "{near}", rename that, or map'
            if near
            else "Add it to the header, or map your own name for"
        )
        problems.append(
            Problem.at(
                location,
                row,
                None,
                f'the column "{column.name}" is missing ({column.meaning}). '
                f"{remedy} it under [input.columns] in study.toml.",
            )
        )
    if problems:
        raise (MissingColumns if missing else InputError)(*problems)


def _fill_merged(
    location: Location,
    records: dict[int, list[str]],
    grid: opening.Grid,
    header: list[str],
    columns: Sequence[Column],
) -> Iterator[str]:
    """A cell that is merged downwards holds for each of its rows, unless it is an amount."""
    known = {column.name: column for column in columns}
    for top, bottom, left, right in grid.merged:
        spanned = [known[name] for name in header[left : right + 1] if name in known]
        if top not in records or left >= len(header) or not records[top][left] or not spanned:
            continue
        below = [
            number for number in range(top + 1, min(bottom, max(records)) + 1) if number in records
        ]
        if (below and spanned[0].is_amount) or (
            len(spanned) > 1 and any(records[top][:left] + records[top][right + 1 :])
        ):
            span = f"{_letters(left)}{top}:{_letters(right)}{bottom}"
            yield Problem.at(
                location,
                top,
                spanned[0].name,
                f"the cells {span} are "
                f"merged, so it is unclear whose value this is. Unmerge them, and give each "
                f"its own. A bag for all of a country's hunts goes in one row, under the "
                f"country's name.",
            )
        for number in below:
            records[number][left] = records[top][left]


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _overlong(
    location: Location,
    records: Mapping[int, list[str]],
    header: list[str],
    delimiter: str,
) -> list[str]:
    """Rows that are longer than the header, where a delimiter may have cut a value in two."""
    return [
        Problem.at(
            location,
            number,
            None,
            f"it has more cells than the header. Put quotation marks around "
            f"text or decimals that hold a {delimiter!r}.",
        )
        for number, row in records.items()
        if any(row[len(header) :])
    ]


def drop_remarks(
    sheet: Sheet, location: Location, columns: Sequence[Column]
) -> dict[int, list[str]]:
    """The records, less the rows of totals and notes, which the account names."""
    used = {
        at: column
        for column in columns
        for at, name in enumerate(sheet.names)
        if name == column.name
    }
    dated = [at for at, column in used.items() if column.name in ("year", "date")]
    full = [number for number, row in sheet.records.items() if sum(map(bool, row)) > 1]
    skipped: dict[str, list[int]] = {"a total": [], "a note": []}
    for number, row in sheet.records.items():
        at = next((at for at, cell in enumerate(row) if cell), 0)
        is_label = at not in used or used[at].parse is cells.text
        is_last = number > (full[-1] if full else 0)
        is_prose = (
            not is_label
            and is_last
            and len(re.findall(r"[^\W\d]{2,}", row[at])) > 1
            and len(used) > 1
        )
        lacks_its_date = bool(dated) and not any(row[place] for place in dated)
        has_values = any(row[place] for place in used)
        is_one_cell = not any(row[at + 1 :])
        if _TOTALS.fullmatch(row[at]) and (not is_label or lacks_its_date):
            skipped["a total"].append(number)
        elif not has_values or (is_one_cell and (is_prose or _NOTE.match(row[at]))):
            skipped["a note"].append(number)
    for what, rows in skipped.items():
        if rows:
            doubt(
                f"{location}, {rows_in_words(rows)}: taken for {what}, and not read. If it is a "
                f"record, correct it."
            )
    gone = {number for rows in skipped.values() for number in rows}
    return {number: row for number, row in sheet.records.items() if number not in gone}
