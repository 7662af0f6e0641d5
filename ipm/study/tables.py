"""The tables of a study, column by column."""

from dataclasses import replace

import pandas as pd

from ipm.files import cells
from ipm.files.layout import Column
from ipm.files.result_kinds import study_kind
from ipm.study.columns import (
    CENSUS_YEAR,
    COUNT_DATE,
    MAX_AGE,
    SERIES,
    YEAR,
    TableForm,
    needed,
    whole_seals,
)
from ipm.study.measurements import FRACTION, SURVEYS
from ipm.study.streams import STREAMS

_COUNTRY = Column("country", cells.text, "a country named in study.toml", numeric=False)
SEX = Column("sex", cells.sex, "f or m", numeric=False)
_MONTH = Column("month", cells.number(1, 12, whole=True), "month of death, 1 to 12")
AGE = Column("age", cells.age(60), "whole years, or a bound such as 5+", False, required=True)
SEAL_ID = needed(Column("id", cells.text, "a label of the sample, used once", numeric=False))
_KIN = cells.choice(
    {
        "parent-offspring": ("po", "pop", "mop", "mother-offspring", "father-offspring"),
        "second-order": ("hs", "hsp", "half-sibling", "half-siblings", "half-sib", "half-sibs"),
        "self": ("same", "same animal", "recapture"),
    }
)
_MTDNA = cells.choice(
    {"shared": ("same", "1", "yes", "true"), "different": ("not shared", "0", "no", "false")}
)
_LENGTH = Column(
    "length_cm", cells.number(10, 400, hint="Give the length in centimetres."), "body length in cm"
)

FORMS: dict[str, TableForm] = {
    "surveys": SURVEYS.form,
    "ice": TableForm(
        "Optional. If given it must cover every year.",
        ("year",),
        (
            CENSUS_YEAR,
            needed(Column("ice_km2", cells.number(0, 2e7), "ice cover at the survey, in km2")),
        ),
    ),
    "covariates": TableForm(
        "Optional, for [[effects]]. One row a year; add a column for each series.",
        ("year",),
        (needed(YEAR),),
    ),
    "quotas": TableForm(
        "Needed with hunts that have one. One row for each country and year with a quota.",
        ("country", "year"),
        (
            needed(YEAR),
            needed(_COUNTRY),
            needed(whole_seals("quota", "seals that may be landed, over all the country's hunts")),
        ),
    ),
    "harvest": TableForm(
        "Needed with hunts. One row for each hunt and year.",
        ("hunt", "year"),
        (
            needed(YEAR),
            needed(
                Column("hunt", cells.text, "a hunt, or a country for all its hunts", numeric=False)
            ),
            whole_seals("bag", "seals landed; empty if unknown"),
            Column("cv", cells.number(0.001, 2, hint=FRACTION), "its error, for a known catch"),
            Column(
                "struck_and_lost",
                cells.number(0, 0.95, hint=FRACTION),
                "the share of that year's kills never landed, for a known catch",
            ),
        ),
    ),
    "samples": TableForm(
        "Optional. One row for each dead seal; leave what is unknown empty.",
        ("id",),
        (
            Column("id", cells.text, "a label of the seal, used once", numeric=False),
            replace(YEAR, meaning="calendar year of death"),
            _MONTH,
            Column("date", cells.date, "date of death", numeric=False),
            Column(
                "source", cells.source, "hunted, bycaught or other", numeric=False, required=True
            ),
            _COUNTRY,
            Column("hunt", cells.text, "the hunt, if country and month do not tell", numeric=False),
            replace(SEX, required=True),
            AGE,
            _LENGTH,
            Column("pregnant", cells.answer, "1 if a fetus was seen, 0 if none"),
            Column("corpus_albicans", cells.answer, "1 if one was seen, 0 if none"),
            Column("placental_scar", cells.answer, "1 if one was seen, 0 if none"),
        ),
    ),
    "hunting_records": TableForm(
        "Needed only with sampling protocols. One row for each seal shot.",
        (),
        (
            needed(YEAR),
            needed(_COUNTRY),
            SEX,
            replace(_LENGTH, required=True),
            Column("sampled", cells.answer, "1 if the seal was sent in, 0 if not", required=True),
        ),
    ),
    "genotyped": TableForm(
        "Optional, for close kin. One row for each genotyped seal.",
        ("id",),
        (
            SEAL_ID,
            replace(SEX, required=True),
            replace(YEAR, meaning="calendar year of sampling"),
            replace(_MONTH, meaning="month of sampling, 1 to 12"),
            Column("date", cells.date, "date of sampling", numeric=False),
            replace(
                YEAR, name="model_year", meaning="year of the last census, if the month is unknown"
            ),
            replace(AGE, parse=cells.age(MAX_AGE)),
            Column("alive", cells.answer, "1 if the seal was sampled alive; empty or 0 if dead"),
            Column("latitude", cells.number(-90, 90), "decimal degrees north"),
            Column("longitude", cells.number(-180, 360), "decimal degrees east"),
            Column(
                "age_error", cells.text, "class of ageing error, for `ipm ckmr fit`", numeric=False
            ),
        ),
    ),
    "kin_pairs": TableForm(
        "Needed with genotyped seals. One row for each kin pair found.",
        ("first", "second"),
        (
            replace(SEAL_ID, name="first", meaning="an id of the genotyped table"),
            replace(SEAL_ID, name="second", meaning="the other seal's id; either may be the older"),
            needed(Column("kind", _KIN, "parent-offspring or second-order", numeric=False)),
            Column("mtdna", _MTDNA, "shared or different", numeric=False),
            Column(
                "plod", cells.number(-1e6, 1e6), "log likelihood ratio, half-siblings to unrelated"
            ),
        ),
    ),
} | {stream.table: stream.measured.form for stream in STREAMS.values() if stream.measured}
FORMS["site_counts"] = TableForm(
    "Optional. One row for each visit to a site. They are reduced to one total a year.",
    (),
    (
        replace(CENSUS_YEAR, stand_in="date"),
        COUNT_DATE,
        Column("region", cells.text, "the group of sites that it belongs to", numeric=False),
        needed(Column("site", cells.text, "the name of the site", numeric=False)),
        whole_seals("count", "all seals there, pups too; 0 if it was empty"),
        replace(whole_seals("pups", "the pups among them"), required=False),
        SERIES,
        Column("replicate", cells.text, "a label of the round, if it has no date", numeric=False),
    ),
)
FORMS["maturity"] = TableForm(
    "Optional. Maturity that has changed over time. One row for each age in each year measured.",
    ("age", "year"),
    (
        needed(YEAR),
        needed(Column("age", cells.number(0, MAX_AGE, whole=True), "age in years")),
        needed(
            Column(
                "mature", cells.number(0, 1, hint=FRACTION), "the share of females that are mature"
            )
        ),
    ),
)
FORMS["age_counts"] = TableForm(
    "Optional. The ages in a sample of the living seals. One row for each age and year.",
    ("age", "year"),
    (
        needed(YEAR),
        needed(replace(AGE, parse=cells.age(MAX_AGE))),
        needed(whole_seals("seals", "seals of that age in the sample")),
        replace(SEX, meaning="f or m; empty for both together"),
    ),
    ("sex",),
)
TABLES = {name: form.columns for name, form in FORMS.items()}


def series_column(name: str) -> Column:
    return Column(name, cells.number(-1e15, 1e15), "a covariate")


def columns_of(name: str, table: pd.DataFrame | None) -> tuple[Column, ...]:
    """The covariates have whatever further columns the user gave them."""
    if name != "covariates" or table is None:
        return TABLES[name]
    return (*TABLES[name], *(series_column(str(c)) for c in table.columns if c != "year"))


# The tables of the methods' examples, which may stand where a study's do.
_METHOD_TABLES = ["life_history", "ageing_error", "genotypes", "plan", "sightings", "random_seals"]
STUDY, SIMULATED_STUDY, STUDY_TEMPLATE = (
    study_kind(name, [*FORMS, *_METHOD_TABLES])
    for name in ("study", "simulated study", "study template")
)
