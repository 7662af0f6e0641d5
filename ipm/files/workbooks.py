"""Open the sheets of a workbook as rows of text.

openpyxl reads .xlsx and .xlsm, because it tells an error or a formula from an empty cell.
calamine reads .xls and .ods, and finds merged cells.
"""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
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


def sheet_names(path: Path) -> list[str]:
    """Of the sheets with cells, and not of those that hold a chart."""
    with _readable(path), CalamineWorkbook.from_path(path) as book:
        return [
            sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet
        ]


def sheet_grid(path: Path, name: str, widest: int = MAX_COLUMNS) -> Grid:
    with _readable(path):
        suffix = path.suffix.casefold()
        is_xlsx = suffix in (".xlsx", ".xlsm")
        rows = within_limits(_xlsx_rows(path, name), path.name, widest) if is_xlsx else {}
        with CalamineWorkbook.from_path(path) as book:
            sheet = book.get_sheet_by_name(name)
            if not is_xlsx:
                values = sheet.to_python(skip_empty_area=False)
                rows = within_limits(
                    (list(map(_cell_text, row)) for row in values), path.name, widest
                )
            merged = [
                (top + 1, bottom + 1, left, right)
                for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
            ]
        return Grid(rows, merged=list(_ods_merged(path, name)) if suffix == ".ods" else merged)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    check_size(path)
    try:
        if path.suffix.casefold() != ".xls":
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path.name}: unpacked, the workbook passes the limit of "
                    f"{MAX_UNPACKED_BYTES // 10**6} MB. Keep only the study's sheets."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            yield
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


def _ods_merged(path: Path, name: str) -> Iterator[tuple[int, int, int, int]]:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_ODS_TABLE}number-{what}", 1))

    with zipfile.ZipFile(path) as archive:
        tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_ODS_TABLE}table")
    sheet, number = next(table for table in tables if table.get(f"{_ODS_TABLE}name") == name), 1
    for row in sheet.iter(f"{_ODS_TABLE}table-row"):
        at = 0
        for cell in row:
            down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if down * across > 1:
                yield number, number + down - 1, at, at + across - 1
            at += count(cell, "columns-repeated")
        number += count(row, "rows-repeated")


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(repr(value).removesuffix(".0"))
    return str(value)
