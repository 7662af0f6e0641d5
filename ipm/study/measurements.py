"""The tables of plain measurements: estimates made outside the model, each with its error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ipm.core.life_cycle import MAX_OLDEST_AGE, LifeCycle
from ipm.files import cells
from ipm.files.layout import Column
from ipm.files.reader import place
from ipm.study.columns import YEAR, TableForm, needed

_FRACTION = "Give a fraction: 0.15, not 15."
HAULOUT_UNITS = ("older", "pups", "older_baseline", "pups_baseline")
SURVIVAL_SEXES = ("both", "females", "males")
SURVIVAL_UNITS = tuple(
    f"{sex}_from_{age}" for age in range(MAX_OLDEST_AGE + 1) for sex in SURVIVAL_SEXES
)


def _no_problems(_table: pd.DataFrame, _years: np.ndarray, _life: LifeCycle) -> Iterator[str]:
    yield from ()


@dataclass(frozen=True)
class Measured:
    """A value and its error, for each year and unit."""

    form: TableForm
    value: str
    error: str
    unit: str | None = None  # the column that names it; an empty cell is the first
    dimension: str | None = None  # of the units, in a saved fit
    is_count: bool = True  # of seals, and not a rate or a share
    # From the table and the censuses: the table with each row's year, unit and `details`.
    placed: Callable[[pd.DataFrame, np.ndarray], pd.DataFrame] = lambda table, _years: table
    details: tuple[str, ...] = ()  # further numbers that the model reads
    problems: Callable[[pd.DataFrame, np.ndarray, LifeCycle], Iterator[str]] = _no_problems


def _share(name: str, meaning: str) -> Column:
    hint = "Give a share between 0 and 1, but neither of those: 0.65, not 65."
    return needed(Column(name, cells.number(0.0001, 0.9999, hint=hint), meaning))


def _age(name: str, meaning: str) -> Column:
    return Column(name, cells.number(0, 100, whole=True), meaning)


_CV = needed(Column("cv", cells.number(0.001, 5, hint=_FRACTION), "its coefficient of variation"))
_SE = needed(Column("se", cells.number(0.0001, 0.5, hint=_FRACTION), "its standard error"))

ABUNDANCE = Measured(
    TableForm(
        "Optional. Abundance by another method, such as photo-ID or a pup count.",
        ("group", "year"),
        (
            needed(YEAR),
            needed(
                Column("estimate", cells.number(1, 1e8), "seals at the census, by another method")
            ),
            _CV,
            Column(
                "group",
                cells.choice({"total": ("all",), "adult_females": (), "pups": ("pup",)}),
                "total (the default), adult_females or pups",
                numeric=False,
            ),
        ),
    ),
    "estimate",
    "cv",
    "group",
    "estimated_group",
)


def _place_haulout(table: pd.DataFrame, years: np.ndarray) -> pd.DataFrame:
    """A baseline has no year of its own, and stands with the first census."""
    group, is_dated = table["group"].fillna(HAULOUT_UNITS[0]), table["year"].notna()
    return table.assign(
        group=group.where(is_dated, group + "_baseline"), year=table["year"].fillna(years[0])
    )


HAULOUT = Measured(
    TableForm(
        "Optional. The share of seals that haul out during a survey, from telemetry.",
        ("year", "group"),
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
    "group",
    is_count=False,
    placed=_place_haulout,
)


def _place_survival(table: pd.DataFrame, _years: np.ndarray) -> pd.DataFrame:
    sexes = table["sex"].map({"f": "females", "m": "males"}).fillna("both")
    return table.assign(
        year=table["last_year"],
        classes=[
            f"{sex}_from_{age:.0f}" for sex, age in zip(sexes, table["from_age"], strict=True)
        ],
        to_age=table["to_age"].fillna(MAX_OLDEST_AGE),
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
        yield from (f"{place(table, row, column)}: {text}" for row in table.index[is_wrong])


SURVIVAL = Measured(
    TableForm(
        "Optional. Yearly survival, from marked seals.",
        ("classes", "last_year"),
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
    "classes",
    is_count=False,
    placed=_place_survival,
    details=("first_year", "to_age", "includes_hunting"),
    problems=_survival_problems,
)


def counts_with_cv(purpose: str, column: str, meaning: str) -> Measured:
    """One number of seals a year."""
    seals = needed(Column(column, cells.number(0.1, 1e8), meaning))
    return Measured(TableForm(purpose, ("year",), (needed(YEAR), seals, _CV)), column, "cv")


BYCATCH_TOTALS = counts_with_cv(
    "Optional. All seals that died in fishing gear. One row a year.",
    "estimate",
    "seals bycaught in the year",
)
