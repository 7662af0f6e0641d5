"""Render a report as one HTML file that needs no network."""

import base64
import os
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ipm.checks.checking import check
from ipm.inference.result import Fit
from ipm.output import adding_to
from ipm.report import charts
from ipm.report.charts import Chart
from ipm.report.findings import Tables, checklist, findings
from ipm.report.forking import forked_map
from ipm.report.sections import Table, sections

REPORT_FILE = "report.html"
_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("ipm.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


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
    with charts.house_style():
        blocks = (block for _, part in sections(fit, _gather(fit, results)) for block in part)
        found = {block.name: block.figure for block in blocks if isinstance(block, Chart)}
        for figure in found.values():
            charts.finish(figure, _stamp(fit))
    return found


def render(fit: Fit, tables: Tables, folder: Path) -> None:
    outline, stamp = list(sections(fit, tables)), _stamp(fit)

    def draw(at: int) -> list[dict]:
        return [
            save_chart(block, folder, stamp, fit.verdict.warning)
            if isinstance(block, Chart)
            else {"kind": type(block).__name__, "block": block}
            for block in outline[at][1]
            if not (isinstance(block, Table) and block.frame.empty)
        ]

    with charts.house_style():
        drawn = forked_map(draw, len(outline))
    content = [(title, parts) for (title, _), parts in zip(outline, drawn, strict=True) if parts]
    page = _ENVIRONMENT.get_template("report.html").render(
        settings=fit.study.settings,
        years=fit.study.years,
        warning=fit.verdict.warning,
        findings=list(findings(fit, tables)),
        checklist=list(checklist(fit, tables)),
        sections=content,
    )
    (folder / REPORT_FILE).write_text(page, encoding="utf-8")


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


def _gather(fit: Fit, results: tuple[Result, ...]) -> Tables:
    tables = {name: table for result in results for name, table in result.tables.items()}
    return tables if "loo" in tables else check(fit).tables | tables


def _stamp(fit: Fit) -> str:
    return " ".join(
        filter(None, ["Simulated data." * fit.study.settings.simulated, fit.verdict.warning])
    )
