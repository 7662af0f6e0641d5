"""How results show themselves in a console and in a notebook."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 20
# Columns that say which fit and plan a table came from. Files keep them, and displays do not.
ORIGIN_COLUMNS = ["fit_id", "plan_id"]


def with_last(table: "pd.DataFrame", columns: Iterable[str]) -> "pd.DataFrame":
    """Programs may read columns by position, so those of a later release go last."""
    last = [name for name in columns if name in table]
    return table[[*table.columns.drop(last), *last]]


class Displayed:
    """A line as its repr, and in a notebook that line with its main table."""

    def _title(self) -> str:
        raise NotImplementedError

    def _main_table(self) -> "pd.DataFrame":
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def _repr_html_(self) -> str:
        table = self._main_table()
        warning = max(table["warning"], default="") if "warning" in table else ""
        shown = table.drop(columns=["warning", *ORIGIN_COLUMNS], errors="ignore")
        body = shown.to_html(
            index=False,
            max_rows=_MOST_ROWS,
            na_rep="",
            float_format=lambda x: f"{x:,.0f}" if abs(x) >= 100 else f"{x:.3g}",
        )
        return f"<p><b>{escape(self._title())}</b> {escape(warning)}</p>{body}"
