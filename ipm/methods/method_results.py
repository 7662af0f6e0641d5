"""What the methods beside the assessment return, and the page that shows it."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from html import escape
from pathlib import Path
from typing import ParamSpec

import pandas as pd
from matplotlib.figure import Figure

from ipm.core.errors import UNCONVERGED
from ipm.core.version import VERSION
from ipm.files.arguments import public
from ipm.files.config import Section, toml_text
from ipm.files.csv_files import write_tables
from ipm.files.output import new_folder
from ipm.files.reading_log import reading_log
from ipm.files.result_kinds import METHODS, kind
from ipm.report.charts import Chart, Tables
from ipm.report.html import (
    Block,
    Heading,
    Item,
    Listing,
    Table,
    drawn,
    figure_of,
    figures_of,
    write_page,
)

_Arguments = ParamSpec("_Arguments")
_MOST_ROWS = 300
_MOST_OPEN_ROWS = 60


def _no_charts(_tables: Tables) -> Iterator[Chart]:
    yield from ()


@dataclass(frozen=True)
class Layout:
    """A method's page."""

    title: str
    charts: Callable[[Tables], Iterator[Chart]] = _no_charts
    captions: Mapping[str, str] = field(default_factory=dict)  # of the tables that stand open
    leading: tuple[str, ...] = ()  # columns to show first, in a table that has them all
    headings: Mapping[str, str] = field(default_factory=dict)  # in place of some columns' names

    def arranged(self, table: pd.DataFrame) -> pd.DataFrame:
        leading = self.leading if set(self.leading) <= set(table) else ()
        return table[list(dict.fromkeys([*leading, *table]))].rename(columns=self.headings)


@dataclass(frozen=True, eq=False)
class Results:
    """What `evaluate` and the close-kin, design and photo-ID methods return.

    `figures()` and `figure(name)` draw them, and `save(folder)` writes the tables, the figures and
    report.html.

    Attributes
    ----------
    findings, warnings, account
        Sentences on the results, on what is doubtful, and on the files that were read.
    tables, files
        DataFrames by the names of their CSV files, and whatever else is saved.
    converged
        False if a fit cannot be trusted.
    method, settings, simulated, credit, layout
        What was run, and how its page is labelled.

    Examples
    --------
    >>> results = ipm.estimate_mother_offspring("ckmr-study")
    >>> list(results.figures())
    ['pairs']
    """

    method: str
    findings: Sequence[str]
    tables: Mapping[str, pd.DataFrame]
    settings: Section
    warnings: Sequence[str] = ()
    simulated: bool = False
    credit: str = ""
    converged: bool = True
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    layout: Layout = field(default=Layout("Results"), repr=False)
    account: Sequence[str] = field(default=(), repr=False)

    def figures(self) -> dict[str, Figure]:
        return figures_of(self._outline(), self._heading)

    @public
    def figure(self, name: str) -> Figure:
        return figure_of(self._outline(), self._heading, name)

    @public
    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the figures and report.html."""
        own = kind(self.method, " ".join(self.tables), "*", " ".join(self.files))
        with new_folder(
            Path(folder), METHODS.get(self.method, own), overwrite=overwrite
        ) as staging:
            self.write_into(staging)

    def write_into(self, folder: Path) -> None:
        write_tables(self.tables, folder)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        notes = [Item("Warning", "note", text) for text in self.warnings]
        sections = {title: drawn(part, folder, self._heading) for title, part in self._outline()}
        write_page(folder, self._heading, self.findings, notes, sections)

    @property
    def _heading(self) -> Heading:
        warning = "" if self.converged else UNCONVERGED
        return Heading(self.layout.title, self.credit, self.simulated, warning)

    def _outline(self) -> Iterator[tuple[str, Iterable[Block]]]:
        stated = toml_text(self.settings.model_dump(exclude_none=True))
        yield "Figures", self.layout.charts(self.tables)
        yield "Tables", self._shown_tables()
        yield "Settings", [Listing(f"Made by ipm {VERSION}, with", stated), *self.account]

    def _shown_tables(self) -> Iterator[Table]:
        captions = self.layout.captions
        captioned = [name for name in captions if name in self.tables]
        for name in dict.fromkeys([*captioned, *self.tables]):
            table = self.tables[name]
            is_main = name in captions
            caption = f"{captions[name]} ({name}.csv)" if is_main else f"{name}.csv"
            if len(table) > _MOST_ROWS:
                caption += f": the first {_MOST_ROWS} of {len(table):,} rows"
            folded = not is_main or len(table) > _MOST_OPEN_ROWS
            yield Table(caption, self.layout.arranged(table.head(_MOST_ROWS)), folded)

    def _repr_html_(self) -> str:
        lines = "".join(f"<li>{escape(line)}</li>" for line in repr(self).splitlines())
        return (
            f"<p><b>{escape(self.layout.title)}</b> "
            f"{escape(self._heading.stamp)}</p><ul>{lines}</ul>"
        )

    def __repr__(self) -> str:
        return "\n".join([*self.findings, *(f"Warning: {text}" for text in self.warnings)])


def with_reading_log(method: Callable[_Arguments, Results]) -> Callable[_Arguments, Results]:
    """Give a method's results the warnings, and the account, of the files that it read."""

    @wraps(method)
    def logged(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Results:
        with reading_log() as log:
            results = method(*args, **kwargs)
        return replace(results, warnings=[*log.warnings, *results.warnings], account=log.account)

    return logged
