"""The reports of the methods around the population model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from matplotlib.figure import Figure

from ipm.config import toml_text
from ipm.errors import UNCONVERGED
from ipm.report import design_charts, kin_charts
from ipm.report.charts import Chart, Tables
from ipm.report.html import Block, Heading, Item, Listing, Table, figures_of, write_page
from ipm.results import Results

_MOST_ROWS = 300


@dataclass(frozen=True)
class _Layout:
    title: str
    charts: Callable[[Tables], Iterator[Chart]]
    captions: dict[str, str]  # of the tables that stand open


_LAYOUTS = {
    "ckmr": _Layout(
        "Close-kin mark-recapture",
        kin_charts.ckmr_charts,
        {"pairs_by_kind": "Pairs found and expected", "estimates": "Estimates, with 95% intervals"},
    ),
    "mother-offspring": _Layout(
        "Abundance from mother-offspring pairs",
        kin_charts.mother_offspring_charts,
        {"estimates": "Estimates, with 95% intervals"},
    ),
    "kin": _Layout(
        "Kin pairs from genotypes",
        kin_charts.ratio_charts,
        {
            "error_rates": "The share of each relationship that passes, with all loci read",
            "set_aside": "Samples that were not compared",
        },
    ),
    "ickmr": _Layout(
        "Abundance from recaptures and kin",
        lambda tables: kin_charts.pairs_by_age_charts(tables["pairs_by_age"]),
        {"estimates": "Estimates, with 95% intervals", "pairs_by_kind": "Pairs found and expected"},
    ),
    "design mother-offspring": _Layout(
        "Design of a mother-offspring study",
        design_charts.mother_offspring_charts,
        {"design": "Medians and quartiles over simulated studies"},
    ),
    "design ickmr": _Layout(
        "Design of a survey with recaptures and kin",
        design_charts.ickmr_charts,
        {
            "design": "CV of adult females, with kin (ickmr) and with recaptures alone (imr)",
            "effort": "The least effort that reaches the target in every year",
            "simulated_totals": "Mean pairs in simulated surveys",
            "simulated_spread": "Estimates from simulated surveys, against the design",
        },
    ),
    "design genotyping": _Layout(
        "What genotyping would add",
        design_charts.genotyping_charts,
        {"design": "The CV to expect under each plan"},
    ),
    "photo-id": _Layout(
        "Abundance from photo-identification",
        design_charts.photo_id_charts,
        {
            "abundance": "Abundance by area",
            "corrections": "What was used",
            "mark_survival": "Survival of marks",
        },
    ),
}


def render_method(results: Results, folder: Path) -> None:
    notes = [Item("Warning", "note", text) for text in results.warnings]
    write_page(folder, _heading(results), results.findings, notes, _outline(results))


def method_figures(results: Results) -> dict[str, Figure]:
    return figures_of(_outline(results), _heading(results))


def _heading(results: Results) -> Heading:
    warning = "" if results.converged else UNCONVERGED
    return Heading(_LAYOUTS[results.method].title, results.credit, results.simulated, warning)


def _outline(results: Results) -> Iterator[tuple[str, Iterator[Block]]]:
    layout = _LAYOUTS[results.method]
    yield "Figures", layout.charts(results.tables)
    yield "Tables", _tables(results, layout)
    yield "Settings", _record(results)


def _tables(results: Results, layout: _Layout) -> Iterator[Block]:
    for name in [
        *filter(results.tables.__contains__, layout.captions),
        *(n for n in results.tables if n not in layout.captions),
    ]:
        table, is_main = results.tables[name], name in layout.captions
        caption = f"{layout.captions[name]} ({name}.csv)" if is_main else f"{name}.csv"
        if len(table) > _MOST_ROWS:
            caption += f": the first {_MOST_ROWS} of {len(table):,} rows"
        yield Table(caption, table.head(_MOST_ROWS), folded=not is_main or len(table) > 60)


def _record(results: Results) -> Iterator[Block]:
    yield Listing(
        f"Made by ipm {metadata.version('ringed-seal-ipm')}, with",
        toml_text(results.settings.model_dump(exclude_none=True)),
    )
