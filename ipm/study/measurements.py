"""The tables of plain measurements: estimates made outside the model, each with its error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ipm.core.life_cycle import MAX_OLDEST_AGE, LifeCycle
from ipm.files import cells
from ipm.files.layout import Column
from ipm.files.reader import problem_at
from ipm.study.columns import (
    CENSUS_YEAR,
    COUNT_DATE,
    MAX_AGE,
    REPLICATE,
    SERIES,
    YEAR,
    TableForm,
    needed,
    whole_seals,
)
from ipm.study.series_options import MOST_CV

FRACTION = "Give a fraction: 0.15, not 15."
_NO_ESTIMATE = (
    "An estimate with a cv must be above 0. Leave that year out, and put no small number in."
)


def _no_problems(_table: pd.DataFrame, _years: np.ndarray, _life: LifeCycle) -> Iterator[str]:
    yield from ()


def _as_it_is(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(unit="", rank=0)


@dataclass(frozen=True)
class Measured:
    """A table in which each row is one value with its error."""

    form: TableForm
    value: str
    error: str
    is_count: bool = True  # of seals, and not a rate or a share
    # The table with each row's `year` and `details`, the `unit` under which results list it, and
    # that unit's `rank` among the others.
    placed: Callable[[pd.DataFrame], pd.DataFrame] = _as_it_is
    details: tuple[str, ...] = ()  # further numbers that the model reads
    problems: Callable[[pd.DataFrame, np.ndarray, LifeCycle], Iterator[str]] = _no_problems
    is_out_of: bool = False  # its value is a number of seals, and its "error" those examined
    year_column: str = "year"
    years_to_census: int = 0  # from a row's year to the last census that it needs


def _share(name: str, meaning: str) -> Column:
    hint = "Give a share between 0 and 1, but neither of those: 0.65, not 65."
    return needed(Column(name, cells.number(0.0001, 0.9999, hint=hint), meaning))


def _age(name: str, meaning: str) -> Column:
    return Column(name, cells.number(0, 100, whole=True), meaning)


_CV = needed(Column("cv", cells.number(0.001, 5, hint=FRACTION), "its coefficient of variation"))
_SE = needed(Column("se", cells.number(0.0001, 0.5, hint=FRACTION), "its standard error"))

_GROUP = Column(
    "group",
    cells.choice({"total": ("all",), "adult_females": (), "pups": ("pup",), "older": ()}),
    "total (the default), pups, older or adult_females",
    numeric=False,
)
_SERIES_KEY = ("series", "group", "date", "replicate")

SURVEYS = Measured(
    TableForm(
        "Needed, unless another table gives the number of seals. One row for each count.",
        ("year",),
        (
            replace(CENSUS_YEAR, stand_in="date"),
            whole_seals("count", "seals counted; empty in a year without a survey"),
            Column(
                "cv",
                cells.number(0, MOST_CV, hint=FRACTION),
                "the survey's own coefficient of variation",
            ),
            SERIES,
            _GROUP,
            COUNT_DATE,
            REPLICATE,
        ),
        _SERIES_KEY,
    ),
    "count",
    "cv",
)

ABUNDANCE = Measured(
    TableForm(
        "Optional. Abundance by another method, such as photo-ID or a pup count.",
        ("year",),
        (
            replace(needed(YEAR), stand_in="date"),
            needed(
                Column(
                    "estimate",
                    cells.number(1, 1e8, if_zero=_NO_ESTIMATE),
                    "seals at the census, by another method",
                )
            ),
            _CV,
            _GROUP,
            SERIES,
            COUNT_DATE,
            REPLICATE,
        ),
        _SERIES_KEY,
    ),
    "estimate",
    "cv",
)


def _place_haulout(table: pd.DataFrame) -> pd.DataFrame:
    group = table["group"].fillna("older").astype(str)
    is_baseline = table["year"].isna()
    is_of_pups = group == "pups"
    return table.assign(
        unit=group.mask(is_baseline, group + "_baseline"),
        rank=2 * is_baseline + is_of_pups,
        is_baseline=is_baseline,
        is_of_pups=is_of_pups,
    )


HAULOUT = Measured(
    TableForm(
        "Optional. The share of seals that haul out during a survey, from telemetry.",
        (),
        (
            replace(
                YEAR, meaning="year of the survey; empty for the share when nothing hinders them"
            ),
            Column(
                "group",
                cells.choice({"older": (), "pups": ("pup",)}),
                "older (the default) or pups",
                numeric=False,
            ),
            _share("share", "the share hauled out"),
            _SE,
        ),
    ),
    "share",
    "se",
    is_count=False,
    placed=_place_haulout,
    details=("is_baseline", "is_of_pups"),
)


def _place_survival(table: pd.DataFrame) -> pd.DataFrame:
    has_females = table["sex"] != "m"
    has_males = table["sex"] != "f"
    sexes = table["sex"].map({"f": "females", "m": "males"}).fillna("both")
    return table.assign(
        year=table["last_year"],
        unit=[f"{sex}_from_{age:.0f}" for sex, age in zip(sexes, table["from_age"], strict=True)],
        rank=3 * table["from_age"] + np.select([~has_males, ~has_females], [1, 2]),
        to_age=table["to_age"].fillna(MAX_OLDEST_AGE),
        has_females=has_females,
        has_males=has_males,
    )


def _survival_problems(table: pd.DataFrame, years: np.ndarray, life: LifeCycle) -> Iterator[str]:
    within = (
        f"The study's years run from {years[0]} to {years[-2]}, each until the next census. Use "
        f"those, or widen [years] in study.toml."
    )
    beyond = (
        f"the oldest class holds all seals of {life.oldest_age} or more. Use that age, or raise "
        f"oldest_age under [model]."
    )
    for column, is_wrong, text in [
        (
            "first_year",
            table["first_year"] > table["last_year"],
            "it is after last_year. Swap them.",
        ),
        ("first_year", table["first_year"] < years[0], f"it is too early. {within}"),
        ("last_year", table["last_year"] > years[-2], f"it is too late. {within}"),
        ("from_age", table["from_age"] > table["to_age"], "it is above to_age. Swap them."),
        ("from_age", table["from_age"] > life.oldest_age, beyond),
        ("to_age", table["to_age"] > life.oldest_age, beyond),
    ]:
        yield from (problem_at(table, row, column, text) for row in table.index[is_wrong])


SURVIVAL = Measured(
    TableForm(
        "Optional. Yearly survival, from marked seals.",
        (),
        (
            needed(replace(YEAR, name="first_year", meaning="the first year that it covers")),
            needed(
                replace(
                    YEAR, name="last_year", meaning="the last, which runs until the next census"
                )
            ),
            Column("sex", cells.sex, "f or m; empty for both", numeric=False),
            needed(_age("from_age", "the youngest age that it covers, 0 for pups")),
            _age("to_age", "the oldest; empty for all older seals"),
            _share("survival", "the share that survive a year"),
            _SE,
            needed(
                Column("includes_hunting", cells.answer, "1 if shot seals count as dead, 0 if not")
            ),
        ),
    ),
    "survival",
    "se",
    is_count=False,
    placed=_place_survival,
    details=("first_year", "from_age", "to_age", "has_females", "has_males", "includes_hunting"),
    problems=_survival_problems,
    year_column="last_year",
    years_to_census=1,
)


BIRTH_RATES = Measured(
    TableForm(
        "Optional. Estimates of the share of mature females that gave birth.",
        (),
        (needed(YEAR), _share("rate", "the share that gave birth at that year's census"), _SE),
    ),
    "rate",
    "se",
    is_count=False,
)


def least_ages(ages: pd.Series) -> pd.Series:
    """Of cells such as "4" and "8+"."""
    return ages.fillna("nan").astype(str).str.rstrip("+").astype(float)


def _place_birth_counts(table: pd.DataFrame) -> pd.DataFrame:
    ages = table["age"].fillna("").astype(str)
    from_age = least_ages(table["age"])
    is_open = ages.str.endswith("+").astype(bool)
    return table.assign(
        unit="age_" + ages,
        rank=2 * from_age + is_open,
        from_age=from_age,
        to_age=from_age.mask(is_open, MAX_AGE),
    )


def _birth_count_problems(
    table: pd.DataFrame, _years: np.ndarray, _life: LifeCycle
) -> Iterator[str]:
    for row in table.index[table["with_pup"] > table["examined"]]:
        yield problem_at(
            table,
            row,
            "with_pup",
            "more females gave birth than were examined. Correct "
            "one of the two, or swap the columns.",
        )


BIRTH_COUNTS = Measured(
    TableForm(
        "Optional. Females examined for a birth. One row for each age and year.",
        ("age", "year"),
        (
            needed(
                replace(YEAR, meaning="year of the census at which they gave birth, or did not")
            ),
            needed(
                Column("age", cells.age(MAX_AGE), "their age then, or a bound such as 8+", False)
            ),
            needed(whole_seals("examined", "females examined, mature or not")),
            needed(whole_seals("with_pup", "those that gave birth")),
            REPLICATE,
        ),
        ("replicate",),
    ),
    "with_pup",
    "examined",
    is_count=False,
    placed=_place_birth_counts,
    details=("from_age", "to_age"),
    problems=_birth_count_problems,
    is_out_of=True,
)


def counts_with_cv(purpose: str, column: str, meaning: str) -> Measured:
    """Numbers of seals, each for a year."""
    seals = needed(Column(column, cells.number(0.1, 1e8, if_zero=_NO_ESTIMATE), meaning))
    columns = (needed(YEAR), seals, _CV, REPLICATE)
    return Measured(TableForm(purpose, ("year",), columns, ("replicate",)), column, "cv")


BYCATCH_TOTALS = counts_with_cv(
    "Optional. All seals that died in fishing gear. Each row is a whole year's total.",
    "estimate",
    "seals bycaught in the year",
)
