"""Open text files as rows of text, however they were saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ipm.core.errors import InputError, Problem
from ipm.files.reading_log import doubt

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_ROWS = 500_000
MAX_COLUMNS = 500
MAX_CELLS = 10_000_000
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
DELIMITERS = ",;\t|"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Number(str):
    """A workbook cell stored as a number, whose point is always a decimal point."""


class Formula(str):
    """A workbook cell whose formula has no stored value."""


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, by the number that users see."""

    rows: dict[int, list[str]]
    delimiter: str = ""  # none in a workbook
    merged: Sequence[tuple[int, int, int, int]] = ()  # first and last row; first and last column


def read_text(path: Path, fallback: str | None = None) -> str:
    """Decode UTF-8 or UTF-16, with or without a byte-order mark, or else `fallback`.

    Without one, what is not UTF-8 is taken for Windows-1252, and a warning says so.
    """
    check_size(path)
    raw = path.read_bytes()
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:200]:
        encodings = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    encoding = encodings[0] if encodings else "utf-8"
    try:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            if "utf-8" not in encoding:
                raise
            text = raw.decode(fallback) if fallback else _guess(raw, encoding, error.start, path)
    except UnicodeError:
        raise InputError(
            f"{path.name}: this is not text in {fallback or 'a known encoding'}. Save it as UTF-8, "
            "or name its encoding under [input] in study.toml."
        ) from None
    return unicodedata.normalize("NFC", text.rstrip("\x1a"))


def _guess(raw: bytes, encoding: str, first_odd: int, path: Path) -> str:
    text = raw.decode(encoding, "ipm-windows-1252")
    row = raw[:first_odd].count(b"\n") + 1
    word = re.search(r"\w*[^\x00-\x7f]\w*", text.split("\n")[row - 1])
    doubt(
        f"{path.name}: it is not UTF-8, so it was read as Windows-1252, which gives "
        f'"{word[0][:40] if word else ""}" in row {row}. If that is wrong, save the file as UTF-8, '
        'or name its encoding under [input] in study.toml, as in encoding = "cp1251".',
        is_clue=True,
    )
    return text


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since rows pasted from another file leave the two encodings mixed."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("ipm-windows-1252", _as_windows_1252)


def text_rows(text: str, delimiter: str, name: str) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(
            Problem.at(
                name, reader.line_num, None, f"{error}. Look for an unclosed quotation mark."
            )
        ) from None


def within_limits(rows: Iterable[list[str]], name: str, widest: int) -> dict[int, list[str]]:
    """By row number. Empty rows, and empty cells at a row's end, do not count."""
    kept = {}
    cells = 0
    for number, row in enumerate(rows, start=1):
        if not any(cell.strip() for cell in row):
            continue
        kept[number] = row if len(row) <= widest or any(row[widest:]) else row[:widest]
        cells += len(kept[number])
        if len(kept[number]) > widest or cells > MAX_CELLS or len(kept) > MAX_ROWS:
            raise InputError(
                Problem.at(
                    name,
                    number,
                    None,
                    f"the table passes the limit of {MAX_ROWS:,} rows, "
                    f"{widest:,} columns or {MAX_CELLS:,} cells. Keep only the study's records.",
                )
            )
    return kept


def check_size(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name}: the file passes the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Keep only the study's records."
        )
