"""Open text files and workbooks as rows of text, however they were saved."""

import codecs
import csv
import datetime
import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from ipm.core.errors import InputError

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


def read_text(path: Path) -> str:
    """Decode UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252."""
    _check_size(path)
    raw = path.read_bytes()
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:200]:
        encodings = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    try:
        encoding = encodings[0] if encodings else "utf-8"
        text = raw.decode(encoding, "ipm-windows-1252" if "utf-8" in encoding else "strict")
    except UnicodeDecodeError:
        raise InputError(
            f"{path.name}: this is not text in a known encoding. Save it as UTF-8."
        ) from None
    return unicodedata.normalize("NFC", text.rstrip("\x1a"))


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
            f"{name}, row {reader.line_num}: {error}. Look for an unclosed quotation mark."
        ) from None


def sheet_names(path: Path) -> list[str]:
    with _workbook(path) as book:
        return list(book.sheetnames)


def sheet_rows(path: Path, sheet: str, widest: int = MAX_COLUMNS) -> list[list[str]]:
    with _workbook(path) as book:
        cells = book[sheet]
        # A sheet's stated size may be wrong, or cover a million empty formatted rows.
        cells.reset_dimensions()
        rows = ([_cell_text(value) for value in row] for row in cells.iter_rows(values_only=True))
        return within_limits(rows, path.name, widest)


def within_limits(rows: Iterator[list[str]], name: str, widest: int) -> list[list[str]]:
    kept, cells = [], 0
    for row in islice(rows, MAX_ROWS + 1):
        kept.append(row)
        cells += len(row)
        if len(row) > widest or cells > MAX_CELLS or len(kept) > MAX_ROWS:
            raise InputError(
                f"{name}, row {len(kept)}: the table passes the limit of {MAX_ROWS:,} rows, "
                f"{widest:,} columns or {MAX_CELLS:,} cells. Keep only the study's records."
            )
    return kept


def _check_size(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name}: the file passes the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Keep only the study's records."
        )


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    _check_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path.name}: unpacked, the workbook passes the limit of "
                f"{MAX_UNPACKED_BYTES // 10**6} MB. Keep only the study's sheets."
            )
        with warnings.catch_warnings(), path.open("rb") as handle:
            warnings.simplefilter("ignore")  # about styles, which are not read
            yield openpyxl.load_workbook(handle, read_only=True, data_only=True)
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
        raise InputError(
            f"{path.name}: this is not a readable Excel workbook ({error}). "
            "Save it again as .xlsx, without a password."
        ) from None


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value))
    return str(value)
