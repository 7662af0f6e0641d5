"""Write limits.md from the limits that the code enforces: python docs/make_limits.py"""

import inspect
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from ipm.files import opening
from ipm.inference.options import MAX_TOTAL_DRAWS, SamplerOptions
from ipm.management import forecasting, plans
from ipm.management.loop.trials import Trials
from ipm.management.recommendation import recommending
from ipm.management.rules import manager
from ipm.methods.ckmr.study import CkmrSettings
from ipm.methods.genetics import calling, formats, genotypes, likelihood
from ipm.methods.genotyping import design as genotyping
from ipm.methods.ickmr import design as ickmr_design
from ipm.methods.ickmr import fitting as ickmr_fitting
from ipm.methods.ickmr import model as ickmr_model
from ipm.methods.ickmr import population
from ipm.methods.monitoring import design as monitoring
from ipm.methods.mother_offspring import design as pairs_design
from ipm.methods.mother_offspring import estimate as pairs_estimate
from ipm.methods.photoid import analysis, sightings
from ipm.simulation import kin
from ipm.study import section_options, series_options, settings
from ipm.study.columns import MAX_AGE
from ipm.study.kin import pooling
from ipm.study.tables import TABLES

PAGE = Path(__file__).with_name("limits.md")
SETTINGS: dict[str, list[type[BaseModel]]] = {
    "study.toml": [settings.Settings],
    "The sampler": [SamplerOptions],
    "Scenario files": [plans.Plan],
    "Trial files of `ipm evaluate`": [Trials],
    "`ipm ckmr fit`": [CkmrSettings],
    "`ipm ckmr kin`": [calling._Options, likelihood.ErrorModel],
    "`ipm ckmr mother-offspring`": [pairs_estimate._Options, pairs_estimate.PotentialPairs],
    "`ipm ckmr ickmr`": [ickmr_fitting._Options, ickmr_model.LifeHistory],
    "`ipm design ickmr`": [ickmr_design._Options],
    "`ipm design mother-offspring`": [pairs_design._Options],
    "`ipm design genotyping`": [genotyping._Options],
    "`ipm design monitoring`": [monitoring._Options],
    "`ipm photo-id`": [analysis._Options],
}
_SIZES = {
    "A file": f"{opening.MAX_FILE_BYTES / 1e6:g} MB, and a workbook "
    f"{opening.MAX_UNPACKED_BYTES / 1e6:g} MB when unpacked",
    "A table": f"{opening.MAX_ROWS:,} rows, {opening.MAX_COLUMNS} columns and "
    f"{opening.MAX_CELLS:,} cells",
    "A study": f"3 to {section_options.MAX_YEARS} years",
    "A year; an age": f"1800 to 2500; up to {MAX_AGE} years",
    "The `extra_cv` of a series": f"0 to {series_options.MOST_CV}",
    "Genotyped seals": f"{pooling.MAX_GROUPS:,} groups that are alike in sex, age and year",
    "A fit": f"{MAX_TOTAL_DRAWS:,} draws in all",
    "A forecast": f"{plans.MAX_SCENARIOS:,} scenarios, at least {forecasting._LEAST_FUTURES} "
    f"futures, and {forecasting.MAX_PROJECTED:,} for scenarios times years times futures",
    "The futures of a recommendation": f"{recommending._LEAST_FUTURES} to "
    f"{recommending._MOST_FUTURES:,}",
    "The quota that your own rule returns": f"0 to {manager._MOST_QUOTA:,.0f}",
    "A simulation with kin": f"{kin._MOST_SEALS:,} seals",
    "Genotypes": f"{formats.MAX_LOCI:,} loci of {genotypes.MAX_ALLELES} alleles, and "
    f"{calling._MOST_CANDIDATES:,} pairs that look like close kin",
    "A design with recaptures": f"{ickmr_design._MOST_YEARS} years, and "
    f"{population._MOST_ADULTS:,} adults if it is simulated",
    "Photo-ID": f"{sightings.MAX_AREAS} areas",
}
_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "over {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "under {}",
}
_LENGTHS = ("minItems", "maxItems", "minLength")
_OPENING = """# Limits

Input that passes one of these limits is refused, with a message that names it. A limit is there to
catch a slip of unit, or to keep a command within the memory of a laptop. This page is written from
the code by `docs/make_limits.py`.
"""


class _AnySchema(GenerateJsonSchema):
    def handle_invalid_for_json_schema(self, *_: Any) -> dict:
        """Such as a rule's function, which has no limits."""
        return {}


def _number(value: float) -> str:
    if math.isinf(value):
        return "any number"
    is_year = value in (1800, 2500)
    return f"{value:g}" if is_year or value % 1 else f"{value:,.0f}"


def _limits(
    schema: Any, known: dict, seen: set[str], path: str
) -> Iterator[tuple[str, str, float]]:
    """Each setting, with a kind of limit and its value.

    A section that stands in several places is listed at the first.
    """
    if not isinstance(schema, dict):
        return
    if reference := schema.get("$ref"):
        section = known[reference.rpartition("/")[2]]
        if (label := repr(section)) not in seen:
            seen.add(label)
            yield from _limits(section, known, seen, path)
    for kind in (*_BOUNDS, *_LENGTHS):
        if kind in schema:
            yield path, kind, schema[kind]
    for name, inner in schema.get("properties", {}).items():
        yield from _limits(inner, known, seen, f"{path}.{name}".lstrip("."))
    others = [schema.get("items"), schema.get("additionalProperties")]
    for inner in [*schema.get("anyOf", ()), *schema.get("prefixItems", ()), *others]:
        yield from _limits(inner, known, seen, path)


def _in_words(limits: dict[str, float]) -> str:
    """Such as "1 to 20 values, each 0 to 10,000"."""
    if "minLength" in limits:
        return "not empty"
    numbers = {kind: _number(value) for kind, value in limits.items()}
    if "minimum" in limits and "maximum" in limits:
        values = f"{numbers['minimum']} to {numbers['maximum']}"
    else:
        values = ", ".join(
            _BOUNDS[kind].format(numbers[kind]) for kind in _BOUNDS if kind in limits
        )
    count = _count_in_words(numbers.get("minItems"), numbers.get("maxItems"))
    return ", each ".join(filter(None, [count, values]))


def _count_in_words(least: str | None, most: str | None) -> str:
    if least and most:
        return f"{least} values" if least == most else f"{least} to {most} values"
    if most:
        return f"up to {most} values"
    return f"{least} or more values" if least else ""


def _by_limit(found: list[tuple[str, str]], heading: str) -> str:
    """Names with the same limits share a row."""
    rows: dict[str, list[str]] = {}
    for name, limits in found:
        rows.setdefault(limits, []).append(f"`{name}`")
    lines = (f"| {', '.join(names)} | {limits} |" for limits, names in rows.items())
    return "\n".join([f"| {heading} | Limits |", "|---|---|", *lines])


def _column_limits() -> Iterator[tuple[str, str]]:
    for table, columns in TABLES.items():
        for column in columns:
            stated = inspect.getclosurevars(column.parse).nonlocals
            if "high" in stated:
                yield (
                    f"{table}.{column.name}",
                    f"{_number(stated['low'])} to {_number(stated['high'])}",
                )


def page() -> str:
    sizes = (f"| {what} | {limit} |" for what, limit in _SIZES.items())
    parts = ["## Sizes", "\n".join(["| Of | Limits |", "|---|---|", *sizes])]
    parts += ["## The columns of a study", _by_limit(list(_column_limits()), "Column")]
    seen: set[str] = set()
    for title, models in SETTINGS.items():
        by_name: dict[str, dict[str, float]] = {}
        for model in models:
            schema = model.model_json_schema(schema_generator=_AnySchema)
            for name, kind, value in _limits(schema, schema.get("$defs", {}), seen, ""):
                by_name.setdefault(name, {})[kind] = value
        found = [(name, _in_words(limits)) for name, limits in by_name.items()]
        parts += [f"## {title}", _by_limit(found, "Setting")]
    return "\n".join([_OPENING, "\n\n".join(parts), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
