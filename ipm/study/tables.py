"""The tables of a study, column by column."""

from dataclasses import replace

from ipm.files import cells
from ipm.files.reader import Column

MAX_AGE = 100  # of any species that the close-kin methods take


def needed(column: Column) -> Column:
    return replace(column, required=True, may_be_empty=False)


def _count(name: str, meaning: str) -> Column:
    return Column(name, cells.number(0, 1e8, whole=True), meaning, required=True)


YEAR = Column(
    "year", cells.number(1800, 2500, whole=True, hint="Write all four digits."), "calendar year"
)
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
_GROUP = cells.choice({"total": ("all",), "adult_females": ()})
_LENGTH = Column(
    "length_cm", cells.number(10, 400, hint="Give the length in centimetres."), "body length in cm"
)

TABLES: dict[str, tuple[Column, ...]] = {
    "surveys": (
        needed(YEAR),
        _count("count", "seals estimated on the ice; empty in a year without a survey"),
        Column(
            "cv",
            cells.number(0, 2, hint="Give a fraction: 0.15, not 15."),
            "the survey's own coefficient of variation",
        ),
    ),
    "ice": (
        needed(YEAR),
        needed(Column("ice_km2", cells.number(0, 2e7), "ice cover at the survey, in km2")),
    ),
    "quotas": (
        needed(YEAR),
        needed(_COUNTRY),
        needed(_count("quota", "seals that may be landed, over all the country's hunts")),
    ),
    "harvest": (
        needed(YEAR),
        needed(Column("hunt", cells.text, "a hunt, or a country for all its hunts", numeric=False)),
        _count("bag", "seals landed; empty if unknown"),
    ),
    "samples": (
        Column("id", cells.text, "a label of the seal, used once", numeric=False),
        replace(YEAR, meaning="calendar year of death"),
        _MONTH,
        Column("date", cells.date, "date of death", numeric=False),
        Column("source", cells.source, "hunted, bycaught or other", numeric=False, required=True),
        _COUNTRY,
        Column("hunt", cells.text, "the hunt, if country and month do not tell", numeric=False),
        replace(SEX, required=True),
        AGE,
        _LENGTH,
        Column("pregnant", cells.answer, "1 if a fetus was seen, 0 if none"),
        Column("corpus_albicans", cells.answer, "1 if one was seen, 0 if none"),
        Column("placental_scar", cells.answer, "1 if one was seen, 0 if none"),
    ),
    "hunting_records": (
        needed(YEAR),
        needed(_COUNTRY),
        SEX,
        replace(_LENGTH, required=True),
        Column("sampled", cells.answer, "1 if the seal was sent in, 0 if not", required=True),
    ),
    "genotyped": (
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
        Column("age_error", cells.text, "class of ageing error, for `ipm ckmr fit`", numeric=False),
    ),
    "kin_pairs": (
        replace(SEAL_ID, name="first", meaning="an id of the genotyped table"),
        replace(SEAL_ID, name="second", meaning="the other seal's id; either may be the older"),
        needed(Column("kind", _KIN, "parent-offspring or second-order", numeric=False)),
        Column("mtdna", _MTDNA, "shared or different", numeric=False),
        Column("plod", cells.number(-1e6, 1e6), "log likelihood ratio, half-siblings to unrelated"),
    ),
    "abundance_estimates": (
        needed(YEAR),
        needed(Column("estimate", cells.number(1, 1e8), "seals at the census, by another method")),
        needed(
            Column(
                "cv",
                cells.number(0.001, 5, hint="Give a fraction: 0.15, not 15."),
                "its coefficient of variation",
            )
        ),
        Column("group", _GROUP, "total (the default) or adult_females", numeric=False),
    ),
}
# The columns that tell a table's rows apart.
KEYS = {
    "surveys": ["year"],
    "ice": ["year"],
    "quotas": ["country", "year"],
    "harvest": ["hunt", "year"],
    "samples": ["id"],
    "genotyped": ["id"],
    "kin_pairs": ["first", "second"],
    "abundance_estimates": ["group", "year"],
}
