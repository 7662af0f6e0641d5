"""Write results as CSV files that a spreadsheet opens safely, and read them back."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ipm.core.display import ORIGIN_COLUMNS
from ipm.core.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(
    table: pd.DataFrame, path: Path, *, digits: int | None = 6, escape: bool = True
) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, unless `escape` is
    off for a file that only ipm will read."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return f"'{value}" if escape and value.startswith(_FORMULA_STARTS) else value
        if isinstance(value, float) and value == value:
            rounded = float(f"{value:.{digits}g}") if digits else float(value)
            return repr(rounded).removesuffix(".0")
        return value

    safe = table.astype(object).map(cell).rename(columns=cell)
    _write_text(safe.to_csv(index=False, lineterminator="\n"), path)


def write_numbers(table: pd.DataFrame, path: Path) -> None:
    """For millions of cells that are all numbers, under headings that begin as ours do."""
    _write_text(table.to_csv(index=False, lineterminator="\n", float_format="%.8g"), path)


def _write_text(text: str, path: Path) -> None:
    # Excel needs the byte-order mark to show letters such as å.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def read_result(path: Path) -> pd.DataFrame:
    """A table that `write_csv` wrote. Names stay text, even "NA" or "2030"."""
    text = dict.fromkeys(
        (
            "scenario",
            "rule",
            "worst_world",
            "status",
            "note",
            "warning",
            *ORIGIN_COLUMNS,
            "indicator",
            "series",
            "binding",
            "reason",
        ),
        str,
    )
    try:
        table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    except ValueError:
        raise InputError(
            f"{path}: it has been changed. Run the command that made it again."
        ) from None
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = (
            table[name].fillna("").astype(str).str.replace(r"^'(?=[=+\-@])", "", regex=True)
        )
    return table


def origin_of(table: pd.DataFrame) -> tuple[str, str]:
    """Its fit and its plan. Either is empty where the table does not say."""
    fit, plan = (
        str(table[name].iloc[0]) if name in table and len(table) else "" for name in ORIGIN_COLUMNS
    )
    return fit, plan
