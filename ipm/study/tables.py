"""The tables of a study, column by column."""

from dataclasses import replace

from ipm.study import cells
from ipm.study.reader import Column


def _needed(column: Column) -> Column:
    return replace(column, required=True, may_be_empty=False)


def _count(name: str, meaning: str) -> Column:
    return Column(name, cells.number(0, 1e8, whole=True), meaning, required=True)


_YEAR = Column(
    "year", cells.number(1800, 2500, whole=True, hint="Write all four digits."), "calendar year"
)
_COUNTRY = Column("country", cells.text, "a country named in study.toml", numeric=False)
_SEX = Column("sex", cells.sex, "f or m", numeric=False)
_LENGTH = Column(
    "length_cm", cells.number(10, 400, hint="Give the length in centimetres."), "body length in cm"
)

TABLES: dict[str, tuple[Column, ...]] = {
    "surveys": (
        _needed(_YEAR),
        _count("count", "seals estimated on the ice; empty in a year without a survey"),
        Column(
            "cv",
            cells.number(0, 2, hint="Give a fraction: 0.15, not 15."),
            "the survey's own coefficient of variation",
        ),
    ),
    "ice": (
        _needed(_YEAR),
        _needed(Column("ice_km2", cells.number(0, 2e7), "ice cover at the survey, in km2")),
    ),
    "quotas": (
        _needed(_YEAR),
        _needed(_COUNTRY),
        _needed(_count("quota", "seals that may be landed, over all the country's hunts")),
    ),
    "harvest": (
        _needed(_YEAR),
        _needed(
            Column("hunt", cells.text, "a hunt, or a country for all its hunts", numeric=False)
        ),
        _count("bag", "seals landed; empty if unknown"),
    ),
    "samples": (
        Column("id", cells.text, "a label of the seal, used once", numeric=False),
        replace(_YEAR, meaning="calendar year of death"),
        Column("month", cells.number(1, 12, whole=True), "month of death, 1 to 12"),
        Column("date", cells.date, "date of death", numeric=False),
        Column("source", cells.source, "hunted, bycaught or other", numeric=False, required=True),
        _COUNTRY,
        Column("hunt", cells.text, "the hunt, if country and month do not tell", numeric=False),
        replace(_SEX, required=True),
        Column("age", cells.age, "whole years, or a bound such as 5+", False, required=True),
        _LENGTH,
        Column("pregnant", cells.answer, "1 if a fetus was seen, 0 if none"),
        Column("corpus_albicans", cells.answer, "1 if one was seen, 0 if none"),
        Column("placental_scar", cells.answer, "1 if one was seen, 0 if none"),
    ),
    "hunting_records": (
        _needed(_YEAR),
        _needed(_COUNTRY),
        _SEX,
        replace(_LENGTH, required=True),
        Column("sampled", cells.answer, "1 if the seal was sent in, 0 if not", required=True),
    ),
}
# The columns that tell a table's rows apart.
KEYS = {
    "surveys": ["year"],
    "ice": ["year"],
    "quotas": ["country", "year"],
    "harvest": ["hunt", "year"],
    "samples": ["id"],
}
