"""The report of a population fit."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import pandas as pd
from matplotlib.figure import Figure

from ipm.checks.checking import check
from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.core.sharing import shared_map
from ipm.core.wording import listed
from ipm.files.arguments import public
from ipm.files.csv_files import origin_of
from ipm.files.output import adding_to
from ipm.files.result_kinds import REPORT, SHEET
from ipm.inference.posterior import Fit, FitLike, as_fit
from ipm.report.charts import Tables
from ipm.report.findings import checklist, findings
from ipm.report.html import (
    REPORT_FILE,
    Block,
    Heading,
    drawn,
    figure_of,
    figures_of,
    page_text,
    write_page,
)
from ipm.report.sections import SLOWEST, result_sections, sections
from ipm.report.sheet import SHEET_FILE, advice_sheet


class Result(Protocol):
    @property
    def tables(self) -> Mapping[str, pd.DataFrame]: ...


@public
def write_report(
    fit: FitLike,
    folder: str | os.PathLike[str],
    *results: Result,
    progress: Progress | bool = False,
) -> Path:
    """Write report.html, and each figure as PNG, SVG and CSV. With advice, advice.html too.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    folder
        Where to write them.
    results
        Any of what `check`, `forecast`, `advise`, `recommend`, `evaluate` and the refits return.
        Checks are made if they are needed and not given.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    The path of the report.

    Examples
    --------
    >>> ipm.write_report("run", "pages").name
    'report.html'
    """
    fit = as_fit(fit)
    tables = _gather(fit, results)
    with adding_to(Path(folder), REPORT | SHEET, whole=True) as staging:
        render(fit, tables, staging)
        if _has_advice(tables):
            render_sheet(fit, tables, staging)
    return Path(folder) / REPORT_FILE


@public
def figures(fit: FitLike, *results: Result) -> dict[str, Figure]:
    """All the figures of the report.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    results
        Any of what `check`, `forecast`, `advise`, `recommend`, `evaluate` and the refits return.
        Checks are made if they are needed and not given.

    Returns
    -------
    A dict of Matplotlib figures by name.

    Examples
    --------
    >>> list(ipm.figures("run"))[:3]
    ['data', 'abundance', 'growth']
    """
    fit = as_fit(fit)
    return figures_of(sections(fit, _gather(fit, results)), _heading(fit, {}))


@public
def figure(fit: FitLike, name: str, *results: Result) -> Figure:
    """One figure of the report.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    name
        As in the folder figures/ of a run.
    results
        Any of what `check`, `forecast`, `advise`, `recommend`, `evaluate` and the refits return.
        Checks are made if they are needed and not given.

    Returns
    -------
    A Matplotlib figure.

    Examples
    --------
    >>> ipm.figure("run", "abundance").savefig("abundance.pdf")
    """
    fit = as_fit(fit)

    def outline() -> Iterator[tuple[str, Iterator[Block]]]:
        # The checks take seconds, so they are made only if the figure is among theirs.
        yield from result_sections(fit, _given(fit, results))
        yield from sections(fit, _gather(fit, results))

    return figure_of(outline(), _heading(fit, {}), name)


def render(fit: Fit, tables: Tables, folder: Path, outdated: Sequence[str] = ()) -> None:
    heading = replace(_heading(fit, tables), outdated=outdated)
    titles = list(dict(sections(fit, tables)))

    def draw(title: str) -> list[dict]:
        return drawn(dict(sections(fit, tables))[title], folder, heading)

    # The slowest are begun first, so that no core is left with one at the end.
    order = sorted(titles, key=lambda title: title not in SLOWEST)
    by_title = dict(zip(order, shared_map(draw, order, "Drawing"), strict=True))
    opening = list(findings(fit, tables)), list(checklist(fit, tables))
    sheet = advice_sheet(fit, tables) if _has_advice(tables) else None
    write_page(folder, heading, *opening, {title: by_title[title] for title in titles}, sheet)


def render_sheet(fit: Fit, tables: Tables, folder: Path) -> None:
    heading = _heading(fit, tables)
    # Names and credits of any length must leave it on one page.
    heading = replace(
        heading,
        title=textwrap.shorten(heading.title, 110),
        subtitle=textwrap.shorten(heading.subtitle, 400),
    )
    (folder / SHEET_FILE).write_text(
        page_text(heading=heading, sheet=advice_sheet(fit, tables)), encoding="utf-8"
    )


def _has_advice(tables: Tables) -> bool:
    return "harvest_limits" in tables or "recommendation" in tables


def _gather(fit: Fit, results: tuple[Result, ...]) -> dict[str, pd.DataFrame]:
    tables = _given(fit, results)
    return tables if "loo" in tables else check(fit).tables | tables


def _given(fit: Fit, results: tuple[Result, ...]) -> dict[str, pd.DataFrame]:
    if not all(isinstance(getattr(result, "tables", None), Mapping) for result in results):
        raise InputError(
            "results: give what check, forecast, advise and the refits return, one after another."
        )
    given = [result.tables for result in results]
    found = [origin_of(table) for tables in given for table in tables.values()]
    plans = {plan for _, plan in found if plan}
    other_fits = {origin for origin, _ in found if origin and origin != fit.id}
    if len(plans) > 1 or other_fits:
        raise InputError(
            "results: they come from more than one fit or plan, and would contradict each other "
            "on one page. Give those of this fit and of one plan; Advice holds its own forecast."
        )
    return {name: table for tables in given for name, table in tables.items()}


def _heading(fit: Fit, tables: Tables) -> Heading:
    plan = origin_of(tables["forecast"])[1] if "forecast" in tables else ""
    settings = fit.study.settings
    years = fit.study.years
    return Heading(
        settings.name,
        f"Assessment of {years[0]} to {years[-1]}. {settings.credit}",
        settings.simulated,
        fit.verdict.warning,
        "Estimates are posterior medians, with 95% intervals in brackets.",
        "Acceptance checklist",
        listed(list(filter(None, [fit.id, plan]))),
    )
