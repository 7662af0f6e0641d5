"""Open the sheets of a workbook as rows of text.

openpyxl reads .xlsx and .xlsm, because it tells an error or a formula from an empty cell.
calamine reads .xls and .ods, and finds merged cells. It gives their bad cells as empty, so those
are looked up apart.
"""

import datetime
import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum

from ipm.core.errors import InputError
from ipm.files.opening import (
    MAX_COLUMNS,
    MAX_UNPACKED_BYTES,
    Formula,
    Grid,
    Number,
    check_size,
    within_limits,
)

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_ODS_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
# How the two kinds of workbook file begin.
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_XLS_FORMULA = 6  # the number of its record
_XLS_NO_RESULT = b"\x03\0\0\0\0\0\xff\xff"  # empty text, which is what a script writes
_BadCells = dict[tuple[int, int], str]  # by row and column, from 0


def kind_of(path: Path) -> str:
    """By its content, whatever its name: "xlsx", "xls" or "ods", and empty for text."""
    check_size(path)
    with path.open("rb") as handle:
        start = handle.read(4)
    if start == _OLD_EXCEL:
        return "xls"
    if start != _ZIP:
        return ""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return "ods"
    return "xlsx"


def sheet_names(path: Path) -> list[str]:
    """Of the sheets with cells, and not of those that hold a chart."""
    with _opened(path) as book:
        return [
            sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet
        ]


def sheet_grid(path: Path, name: str, widest: int = MAX_COLUMNS) -> Grid:
    kind = kind_of(path)
    with _opened(path) as book:
        if kind == "xlsx":  # first, since it keeps to the limits as it reads
            rows = within_limits(_xlsx_rows(path, name), path.name, widest)
        sheet = book.get_sheet_by_name(name)
        merged = [
            (top + 1, bottom + 1, left, right)
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
        ]
        if kind == "xlsx":
            return Grid(rows, merged=merged)
        values = [list(map(_cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
        if kind == "ods":
            merged, bad = _ods_merged_and_bad(path, name)
        else:
            bad = _xls_bad_cells(path, name)
        for (row, column), text in bad.items():
            values += [[] for _ in range(row + 1 - len(values))]
            values[row] += [""] * (column + 1 - len(values[row]))
            values[row][column] = text
        return Grid(within_limits(values, path.name, widest), merged=merged)


@contextmanager
def _opened(path: Path) -> Iterator[CalamineWorkbook]:
    kind = kind_of(path)
    try:
        if kind in ("xlsx", "ods"):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path.name}: unpacked, the workbook passes the limit of "
                    f"{MAX_UNPACKED_BYTES // 10**6} MB. Keep only the study's sheets."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            with path.open("rb") as handle, CalamineWorkbook.from_filelike(handle) as book:
                yield book
    except (InputError, PermissionError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file fails in any of the readers' layers, or panics
        raise InputError(
            f"{path.name}: this is not a readable Excel workbook ({error}). "
            "Save it again as .xlsx, without a password."
        ) from None


def _xlsx_rows(path: Path, name: str) -> Iterator[list[str]]:
    import openpyxl

    def cells(values: bool) -> Iterator[Any]:
        with path.open("rb") as handle:
            sheet = openpyxl.load_workbook(handle, read_only=True, data_only=values)[name]
            # A sheet's stated size may be wrong, or cover a million empty formatted rows.
            sheet.reset_dimensions()
            yield from sheet.iter_rows()

    with zipfile.ZipFile(path) as archive:
        sheets = (archive.read(member) for member in archive.namelist() if "worksheets/" in member)
        has_formulas = any(b"f>" in xml or b"<f " in xml for xml in sheets)
    if not has_formulas:
        yield from ([_cell_text(cell.value) for cell in row] for row in cells(values=True))
        return
    for values, formulas in zip(cells(values=True), cells(values=False), strict=True):
        yield [
            # A formula whose result is empty text has the type of text, and not that of a number.
            Formula(source.value)
            if source.data_type == "f" and cell.value is None and cell.data_type == "n"
            else _cell_text(cell.value)
            for cell, source in zip(values, formulas, strict=True)
        ]


def _ods_merged_and_bad(path: Path, name: str) -> tuple[list[tuple[int, int, int, int]], _BadCells]:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS_TABLE}number-{what}", 1))

    with zipfile.ZipFile(path) as archive:
        tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_ODS_TABLE}table")
    sheet = next(table for table in tables if table.get(f"{_ODS_TABLE}name") == name)
    merged = []
    bad = _BadCells()
    above = 0
    for row in sheet.iter(f"{_ODS_TABLE}table-row"):
        at = 0
        for cell in row:
            down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if down * across > 1:
                merged.append((above + 1, above + down, at, at + across - 1))
            shown = "".join(cell.itertext()).strip()
            formula = cell.get(f"{_ODS_TABLE}formula")
            if _ODS_ERROR.fullmatch(shown):
                bad[above, at] = shown
            elif formula and not len(cell) and _ODS_VALUE_TYPE not in cell.attrib:
                bad[above, at] = Formula(formula)
            at += count(cell, "columns-repeated")
        above += count(row, "rows-repeated")
    return merged, bad


def _xls_bad_cells(path: Path, name: str) -> _BadCells:
    import xlrd

    content = path.read_bytes()
    bad = _BadCells()
    sheet = xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheet_by_name(name)
    is_uncomputed = _has_only_uncomputed_formulas(content)
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                bad[row, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
            elif is_uncomputed and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                bad[row, column] = Formula("=")
    return bad


def _has_only_uncomputed_formulas(content: bytes) -> bool:
    """One such formula looks like one whose result is empty. Excel would have computed others."""
    from xlrd.compdoc import CompDoc

    container = CompDoc(content, logfile=io.StringIO())
    stream = container.get_named_stream("Workbook") or container.get_named_stream("Book") or b""
    at = 0
    results = set()
    while at + 4 <= len(stream):
        record, size = struct.unpack_from("<HH", stream, at)
        if record == _XLS_FORMULA:
            results.add(stream[at + 10 : at + 18])  # after its row, column and style
        at += 4 + size
    return results == {_XLS_NO_RESULT}


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value).removesuffix(".0"))
    return str(value)
