"""Lay out text, tables and figures as one HTML file that needs no network."""

import base64
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ipm.core.display import ORIGIN_COLUMNS
from ipm.core.errors import InputError, suggest
from ipm.core.wording import column_text, spaced
from ipm.report import charts
from ipm.report.charts import Chart

REPORT_FILE = "report.html"
_SHORT_CELL = 24  # as in report.html
# The most characters across that each class of table may need.
_WIDTHS = {"narrow": 42, "medium": 75, "wide": 122, "vast": math.inf}
_CODED_COLUMNS = {"quantity", "kind", "setting", "stream", "series", "prior", "use", "goal"}
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("ipm.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


@dataclass(frozen=True, eq=False)
class Table:
    caption: str
    frame: pd.DataFrame
    folded: bool = False
    code: str = ""  # a column of names that users type, which are shown as they are

    @cached_property
    def shown(self) -> pd.DataFrame:
        return self.frame.drop(columns=["warning", "goal", *ORIGIN_COLUMNS], errors="ignore")

    @cached_property
    def headings(self) -> list[str]:
        return [_in_words(str(name)) for name in self.shown]

    @property
    def width(self) -> str:
        """How wide a screen it needs. report.css shows it as cards on any that is narrower."""
        # Only the words of a long cell are ever broken.
        short = (
            [cell for cell in cells if len(cell) <= _SHORT_CELL]
            for cells in zip(self.headings, *self.rows, strict=True)
        )
        words = (
            " ".join([heading, *cells]).split()
            for heading, cells in zip(self.headings, short, strict=True)
        )
        longest = [max([7, *map(len, column)]) + 2 for column in words]
        return next(name for name, most in _WIDTHS.items() if sum(longest) <= most)

    @cached_property
    def rows(self) -> list[list[str]]:
        columns = []
        for name, cells in self.shown.items():
            texts = column_text(cells)
            # A folded table is for looking things up, so it keeps the names of the CSV files.
            is_in_words = name in _CODED_COLUMNS and not self.folded
            columns.append([_in_words(text) for text in texts] if is_in_words else texts)
        return [list(row) for row in zip(*columns, strict=True)]


def _in_words(name: str) -> str:
    """The space lets it break before its bracket."""
    return spaced(name).replace("[", " [")


@dataclass(frozen=True)
class Listing:
    caption: str
    text: str


@dataclass(frozen=True, eq=False)
class Slider:
    curve: list[dict]


Block = str | Chart | Table | Listing | Slider


Outline = Iterable[tuple[str, Iterable[Block]]]


@dataclass(frozen=True)
class Item:
    topic: str
    status: Literal["pass", "note", "fail"]
    text: str


@dataclass(frozen=True)
class Heading:
    title: str
    subtitle: str
    simulated: bool
    warning: str
    note: str = ""  # under the findings
    checklist: str = "Warnings"  # its title
    origin: str = ""  # the fit and the plan behind the page
    outdated: Sequence[str] = ()  # what was left out for belonging to others

    @property
    def stamp(self) -> str:
        return f"Simulated data. {self.warning}".strip() if self.simulated else self.warning


def drawn(blocks: Iterable[Block], folder: Path, heading: Heading) -> list[dict]:
    """A section as the page takes it. Its figures are saved as PNG, SVG and CSV under figures/."""
    with charts.house_style():
        return [
            save_chart(block, folder, heading.stamp, heading.warning)
            if isinstance(block, Chart)
            else {"kind": type(block).__name__, "block": block}
            for block in blocks
            if not (isinstance(block, Table) and block.frame.empty)
        ]


def write_page(
    folder: Path,
    heading: Heading,
    findings: Sequence[str],
    checklist: Sequence[Item],
    sections: Mapping[str, list[dict]],
    sheet: object = None,
) -> None:
    """The `sections` have been `drawn`."""
    content = [(title, blocks) for title, blocks in sections.items() if blocks]
    page = page_text(
        heading=heading, sheet=sheet, findings=findings, checklist=checklist, sections=content
    )
    (folder / REPORT_FILE).write_text(page, encoding="utf-8")


def page_text(**parts: object) -> str:
    return _ENVIRONMENT.get_template("report.html").render(**parts)


def figures_of(outline: Outline, heading: Heading) -> dict[str, Figure]:
    with charts.house_style():
        blocks = (block for _, part in outline for block in part)
        found = {block.name: block.figure for block in blocks if isinstance(block, Chart)}
        for figure in found.values():
            charts.finish(figure, heading.stamp)
    return found


def figure_of(outline: Outline, heading: Heading, name: str) -> Figure:
    """Nothing after it is drawn."""
    names = []
    with charts.house_style():
        for chart in (block for _, part in outline for block in part if isinstance(block, Chart)):
            if chart.name == name:
                charts.finish(chart.figure, heading.stamp)
                return chart.figure
            names.append(chart.name)
    raise InputError(
        f'"{name}" is not a figure of these results. {suggest(name, dict.fromkeys(names))}'
    )


def save_chart(chart: Chart, folder: Path, stamp: str, warning: str = "") -> dict[str, str]:
    """Save its files, and return what the page needs of it, so the figure can be freed."""
    charts.finish(chart.figure, stamp)
    if warning and "warning" not in chart.numbers:
        chart = replace(chart, numbers=chart.numbers.assign(warning=warning))
    svg = chart.svg()
    chart.save(folder / "figures", svg)
    image = base64.b64encode(svg).decode()
    return {
        "kind": "Chart",
        "name": chart.name,
        "caption": chart.caption,
        "alt": chart.alt,
        "image": image,
    }
