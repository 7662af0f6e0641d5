"""Open a table that a web portal exported as HTML, often under the name of a workbook."""

from collections.abc import Callable, Sequence
from html.parser import HTMLParser

from ipm.core.errors import InputError
from ipm.files.opening import Grid, within_limits


def is_web_page(text: str) -> bool:
    start = text.lstrip()[:100].casefold()
    return start.startswith(("<!doctype html", "<html", "<table", "<meta", "<head", "<?xml"))


def web_table(text: str, name: str, score: Callable[[Sequence[str]], int], widest: int) -> Grid:
    """Of the page's tables, the one with the row that `score` finds most like the header."""
    parser = _Tables()
    parser.feed(text)
    tables = [table for table in parser.tables if table]
    if not tables or parser.has_merged_cells:
        fault = (
            "whose table has merged cells" if tables else "or XML, with no table that can be read"
        )
        raise InputError(
            f"{name}: this is a web page {fault}. Open it in a spreadsheet, and save it as .xlsx."
        )
    return Grid(within_limits(max(tables, key=lambda rows: max(map(score, rows))), name, widest))


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.has_merged_cells = False
        self._is_in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([])
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            self.tables[-1][-1].append("")
            self._is_in_cell = True
            spans = [value for key, value in attrs if key in ("colspan", "rowspan")]
            self.has_merged_cells |= any(span not in (None, "1") for span in spans)
        elif tag == "br":
            self.handle_data(" ")
        if tag in ("table", "tr"):
            self._is_in_cell = False

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._is_in_cell = False

    def handle_data(self, data: str) -> None:
        if self._is_in_cell:
            self.tables[-1][-1][-1] += data
