"""The two tables by age and year: maturity, and the ages of living seals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.life_cycle import LEAST_BIRTH_AGE, LifeCycle
from ipm.files.reader import problem_at
from ipm.study.columns import Tables
from ipm.study.measurements import least_ages
from ipm.study.settings import Settings
from ipm.study.streams import AGED_SEXES


def maturity_by_year(table: pd.DataFrame, life: LifeCycle, years: np.ndarray) -> np.ndarray:
    """By year and age: linear between the table's years, and level beyond them. An age that a year
    does not list is as mature as the age before."""
    given = (
        table.dropna()
        .drop_duplicates(["year", "age"])
        .pivot(index="year", columns="age", values="mature")
    )
    given = given.reindex(columns=np.array(life.ages, float)).ffill(axis=1).fillna(0)
    return np.column_stack([np.interp(years, given.index, given[age]) for age in given])


def life_of(settings: Settings, counts: xr.Dataset) -> LifeCycle:
    """With the maturity of the last census, if a table gives it by year."""
    if "maturity_by_year" in counts:
        return settings.life.with_maturity(counts["maturity_by_year"].to_numpy()[-1])
    return settings.life


def first_counted_age(settings: Settings, table: pd.DataFrame) -> int:
    stated = settings.age_counts.from_age
    return int(np.nan_to_num(least_ages(table["age"]).min())) if stated is None else stated


def aged_seals(
    settings: Settings, table: pd.DataFrame, years: np.ndarray
) -> tuple[dict[str, tuple], list[tuple[str, str, int]]]:
    """By year, sex and age from the first that counts; and how many rows each rule left out."""
    life = settings.life
    first = first_counted_age(settings, table)
    ages = least_ages(table["age"]).clip(upper=life.oldest_age)
    is_outside = ~table["year"].isin(years)
    rules = {
        f"outside {years[0]}-{years[-1]}": is_outside,
        "age_counts.from_age": (ages < first) & ~is_outside,
    }
    kept = ~is_outside & (ages >= first)
    sexes = table["sex"].map({"f": 1, "m": 2}).fillna(0)
    seals = np.zeros((len(years), len(AGED_SEXES), life.n_ages - first))
    cells = (table["year"] - years[0], sexes, ages - first)
    np.add.at(seals, tuple(axis[kept].to_numpy(int) for axis in cells), table["seals"][kept])
    left_out = [
        ("age counts", rule, int(fails.sum())) for rule, fails in rules.items() if fails.any()
    ]
    return {"aged_seals": (("year", "aged_sex", "counted_age"), seals)}, left_out


def age_problems(settings: Settings, tables: Tables) -> Iterator[str]:
    yield from _maturity_problems(settings, tables["maturity"].dropna())
    is_flexible = settings.model.estimates_maturity or len(tables["maturity"])
    if is_flexible and len(tables["genotyped"]):
        yield (
            f"{tables['genotyped'].attrs['source']}: the chances of kinship need one fixed "
            "maturity. State it under [model], as in maturity = { 4 = 0.5, 5 = 1 }, in place of "
            "the table or the estimate."
        )
    table = tables["age_counts"]
    oldest = settings.life.oldest_age
    if table.empty:
        return
    is_bound = table["age"].fillna("").astype(str).str.endswith("+")
    for row in table.index[is_bound & (least_ages(table["age"]) < oldest)]:
        yield problem_at(
            table,
            row,
            "age",
            f'"{table.at[row, "age"]}" covers several classes, since '
            f"oldest_age is {oldest}. Give each age a row, or lower oldest_age under [model].",
        )
    if (first := first_counted_age(settings, table)) >= oldest:
        yield (
            f"{table.attrs['source']}: from the age of {first} on, all seals are in the oldest "
            "class, so their ages say nothing. Raise oldest_age under [model], or lower from_age "
            "under [age_counts]."
        )


def _maturity_problems(settings: Settings, table: pd.DataFrame) -> Iterator[str]:
    if table.empty:
        return
    if settings.model.maturity is not None:
        yield (
            f'{table.attrs["source"]}: maturity is given twice, here and as "model.maturity" in '
            "study.toml. Remove one of them."
        )
    oldest = settings.life.oldest_age
    ordered = table.sort_values("age")
    before = ordered.groupby("year")["mature"].shift(fill_value=0)
    for is_wrong, text in [
        (
            (ordered["age"] < LEAST_BIRTH_AGE) & (ordered["mature"] > 0),
            f"no seal gives birth before the age of {LEAST_BIRTH_AGE}. Use 0.",
        ),
        (
            ordered["mature"] < before,
            "it is lower than at the age before. Give shares that rise with age.",
        ),
        (
            (ordered["age"] > oldest) & (ordered["mature"] > before),
            f"it still rises past the oldest class, which holds all seals of {oldest} or more. "
            "Raise oldest_age under [model].",
        ),
        (
            ordered.groupby("year")["mature"].transform("max") == 0,
            "no seal of that year ever matures. Give an age a share above 0.",
        ),
    ]:
        yield from (problem_at(table, row, "mature", text) for row in ordered.index[is_wrong])


def immature_births(settings: Settings, tables: Tables) -> Iterator[str]:
    """Births at an age at which the model has no female mature."""
    table = tables["birth_counts"]
    life = settings.life
    if table.empty:
        return
    is_bound = table["age"].str.endswith("+")
    ages = least_ages(table["age"]).mask(is_bound, life.oldest_age).clip(upper=life.oldest_age)
    is_mature = ages >= life.first_birth_age
    if len(tables["maturity"].dropna()):
        by_row = maturity_by_year(tables["maturity"], life, table["year"].to_numpy())
        is_mature = by_row[np.arange(len(table)), ages.to_numpy(int)] > 0
    for row in table.index[~is_mature & (table["with_pup"] > 0)]:
        yield problem_at(
            table,
            row,
            "with_pup",
            "females gave birth at an age at which none is "
            'mature. Correct the age, or the maturity. With maturity = "estimate" under '
            "[model], "
            "these counts decide it.",
        )
