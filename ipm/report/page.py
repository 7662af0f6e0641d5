"""The report of a population fit."""

import os
from pathlib import Path
from typing import Protocol

import pandas as pd
from matplotlib.figure import Figure

from ipm.checks.checking import check
from ipm.files.output import adding_to
from ipm.inference.posterior import Fit
from ipm.report.charts import Tables
from ipm.report.findings import checklist, findings
from ipm.report.html import REPORT_FILE, Heading, figures_of, write_page
from ipm.report.sections import sections


class Result(Protocol):
    @property
    def tables(self) -> dict[str, pd.DataFrame]: ...


def write_report(fit: Fit, folder: str | os.PathLike[str], *results: Result) -> Path:
    """Write report.html, and each figure as PNG, SVG and CSV under figures/.

    `results` are any of Checks, Forecast, Advice and Comparison. Checks are made if not given.
    """
    with adding_to(Path(folder)) as staging:
        render(fit, _gather(fit, results), staging)
    return Path(folder) / REPORT_FILE


def figures(fit: Fit, *results: Result) -> dict[str, Figure]:
    """The figures of `write_report`, by name."""
    return figures_of(sections(fit, _gather(fit, results)), _heading(fit))


def render(fit: Fit, tables: Tables, folder: Path) -> None:
    opening = list(findings(fit, tables)), list(checklist(fit, tables))
    write_page(folder, _heading(fit), *opening, sections(fit, tables))


def _gather(fit: Fit, results: tuple[Result, ...]) -> Tables:
    tables = {name: table for result in results for name, table in result.tables.items()}
    return tables if "loo" in tables else check(fit).tables | tables


def _heading(fit: Fit) -> Heading:
    settings, years = fit.study.settings, fit.study.years
    return Heading(
        settings.name,
        f"Assessment of {years[0]} to {years[-1]}. {settings.credit}",
        settings.simulated,
        fit.verdict.warning,
        "Estimates are posterior medians, with 95% intervals in brackets.",
        "Acceptance checklist",
    )
