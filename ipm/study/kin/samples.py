"""Genotyped seals and their kin pairs: check the two tables, and date each seal."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.files.reader import problem_at

PARENT = "parent-offspring"
SECOND_ORDER = "second-order"
SELF = "self"


def describe_genotyped(table: pd.DataFrame, census_month: int) -> pd.DataFrame:
    """Each seal's model `year` and `birth`, and the first and last day that it may be from."""
    dates = pd.to_datetime(table["date"], format="%Y-%m-%d")
    calendar = table["year"].fillna(dates.dt.year).astype(float)
    month = table["month"].fillna(dates.dt.month).astype(float)
    year = table["model_year"].fillna(calendar.mask(month < census_month, calendar - 1))
    ages = table["age"].fillna("+").astype(str)
    age = ages.where(~ages.str.endswith("+"), "nan").astype(float)

    def day(months: pd.Series) -> np.ndarray:
        since_1970 = (12 * (calendar.fillna(1970) - 1970) + months).to_numpy(int)
        return since_1970.astype("datetime64[M]").astype("datetime64[D]").astype(float)

    exact = (dates - pd.Timestamp("1970-01-01")).dt.days.astype(float)
    earliest = np.where(calendar.isna(), -np.inf, day(month.fillna(1) - 1))
    latest = np.where(calendar.isna(), np.inf, day(month.fillna(12)) - 1)
    return pd.DataFrame(
        {
            "id": table["id"],
            "female": table["sex"].map({"f": 1.0, "m": 0.0}).astype(float),
            "birth": year - age,
            "year": year,
            "alive": table["alive"] == 1,
            "reading": 0,  # the class of ageing error, for a model that has one
            "earliest": exact.fillna(pd.Series(earliest, table.index)),
            "latest": exact.fillna(pd.Series(latest, table.index)),
            "latitude": table["latitude"],
            "longitude": table["longitude"],
        }
    )


def kin_problems(
    genotyped: pd.DataFrame, pairs: pd.DataFrame, *, recaptures: bool = False
) -> Iterator[str]:
    first_rows: dict[object, object] = {}
    for row, name in genotyped["id"].dropna().items():
        if (first := first_rows.setdefault(name, row)) != row:
            yield problem_at(
                genotyped,
                row,
                "id",
                f'"{name}" repeats row {first}. Keep one of the rows, or correct it.',
            )
    if len(genotyped) and genotyped[["year", "date", "model_year"]].isna().all(axis=None):
        yield f'{genotyped.attrs["source"]}: no seal has a year. Add a column "year" or "date".'
    for row in genotyped.index[genotyped["latitude"].isna() != genotyped["longitude"].isna()]:
        yield problem_at(genotyped, row, "longitude", "half a position. Give both, or neither.")
    listed: dict[frozenset, object] = {}
    for row, one, other, kind in pairs[["first", "second", "kind"]].dropna().itertuples():
        for column, name in (("first", one), ("second", other)):
            if name not in first_rows:
                yield problem_at(
                    pairs,
                    row,
                    column,
                    f'"{name}" is not an id in '
                    f"{genotyped.attrs['source']}. Correct it, or add that seal.",
                )
        if one == other:
            yield problem_at(
                pairs, row, "second", f'"{one}" is paired with itself. Correct one id.'
            )
        elif (first := listed.setdefault(frozenset((one, other)), row)) != row:
            yield problem_at(
                pairs,
                row,
                "second",
                f'the pair "{one}" and "{other}" repeats row {first}. Keep one of the rows.',
            )
        if kind == SELF and not recaptures:
            yield problem_at(
                pairs,
                row,
                "kind",
                f'"{one}" and "{other}" are one animal, which would '
                f"count twice. Remove this row, and one of them from "
                f"{genotyped.attrs['source']}.",
            )


def linked_groups(one: np.ndarray, other: np.ndarray, size: int) -> np.ndarray:
    """A label for each of `size` items, shared by those that links connect."""
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(one)), (one, other)), (size, size))
    return csgraph.connected_components(graph, directed=False)[1]
