"""Which samples are compared: as counts by cell, and as the pairs found among them.

Samples are rows of `female`, `year`, `age` and `lethal`, with a count `n` or an `animal`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.methods.ickmr.model import MOTHER, RECAPTURE, SIBLING, Cells, LifeHistory
from ipm.study.kin.samples import linked_groups

_KEYS = {
    MOTHER: ["year", "age", "lethal", "birth"],
    SIBLING: ["gap", "birth"],
    RECAPTURE: ["year", "age", "later", "adult"],
}


@dataclass(frozen=True, eq=False)
class Data:
    """Comparisons `n` by cell; the pairs among them; and how many pairs were not compared."""

    cells: Cells
    pairs: Cells
    uncompared: dict[str, int]


def count_cells(samples: pd.DataFrame, life: LifeHistory) -> Cells:
    return {kind: _count(kind, samples, life) for kind in _KEYS}


def observe(
    captures: pd.DataFrame,
    kin: pd.DataFrame,
    life: LifeHistory,
    *,
    adjust: bool,
    drop_offspring: bool = False,
    recapture_rows: pd.Series | None = None,
) -> Data:
    """`kin` has the animals `first` and `second`, their `kind`, and a `row` for messages.

    With `adjust`, animals that recur count once, so that the comparisons are nearly independent.
    `drop_offspring` then also keeps the young of a found mother out of the half-siblings.
    """
    captures = captures[captures["age"] > 0].assign(n=1.0).sort_values("year", kind="stable")
    born = (captures["year"] - captures["age"]).groupby(captures["animal"]).last()
    kin = kin[kin["first"].isin(born.index) & kin["second"].isin(born.index)]
    swap = born[kin["first"]].to_numpy() > born[kin["second"]].to_numpy()
    kin = kin.assign(
        first=np.where(swap, kin["second"], kin["first"]),
        second=np.where(swap, kin["first"], kin["second"]),
    )
    recurring = captures.loc[captures["animal"].duplicated(), "animal"].unique()
    links = {kind: kin[kin["kind"] == kind] for kind in (MOTHER, SIBLING)}
    rows = 0 if recapture_rows is None else recapture_rows[recurring].to_numpy()
    links[RECAPTURE] = pd.DataFrame({"first": recurring, "second": recurring, "row": rows})
    used = dict.fromkeys(_KEYS, captures)
    factors = dict.fromkeys(_KEYS, 1.0)
    if adjust:
        last = captures.drop_duplicates("animal", keep="last")
        used[MOTHER] = used[SIBLING] = last
        if drop_offspring:
            mothers = _compared(MOTHER, _between(links[MOTHER], last), life)
            used[SIBLING] = last[~last["animal"].isin(mothers["second"])]
        links[SIBLING], factors[SIBLING] = _consecutive(
            links[SIBLING], born[used[SIBLING]["animal"]]
        )
        factors[RECAPTURE] = _thinning(captures[captures["female"]].groupby("animal").size())
    cells = {}
    pairs = {}
    uncompared = {}
    for kind, samples in used.items():
        cells[kind] = _count(kind, samples, life)
        cells[kind]["n"] *= factors[kind]
        listed = _between(links[kind], samples)
        if kind == RECAPTURE:
            listed = listed[listed["year_2"] > listed["year"]]
            if adjust:
                listed = listed.sort_values("year_2").drop_duplicates(["first", "year"])
        pairs[kind] = _compared(kind, listed, life)[[*_KEYS[kind], "row"]]
        uncompared[kind] = len(listed) - len(pairs[kind])
    return Data(cells, pairs, uncompared)


def _between(links: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    firsts = links.merge(samples, left_on="first", right_on="animal")
    return firsts.merge(samples, left_on="second", right_on="animal", suffixes=("", "_2"))


def _compared(kind: str, pairs: pd.DataFrame, life: LifeHistory) -> pd.DataFrame:
    """The pairs that the rules keep, with their keys. The second sample's columns end in _2."""
    birth = pairs["year_2"] - pairs["age_2"]
    gap = birth - pairs["year"] + pairs["age"]
    is_adult = pairs["age_2"] >= life.adult_age
    if kind == MOTHER:
        # Young taken in their mother's year may still have been with her.
        apart = (pairs["year"] != pairs["year_2"]) | is_adult
        keep = pairs["female"] & (birth >= life.earliest_birth) & (gap >= life.adult_age) & apart
    elif kind == SIBLING:
        keep = (birth - gap >= life.earliest_birth) & gap.between(1, life.longest_gap)
    else:
        keep = (
            pairs["female"]
            & pairs["female_2"]
            & ~pairs["lethal"]
            & (pairs["year_2"] > pairs["year"])
        )
    return pairs.assign(birth=birth, gap=gap, later=pairs["year_2"], adult=is_adult)[keep]


def _count(kind: str, samples: pd.DataFrame, life: LifeHistory) -> pd.DataFrame:
    """Each side is first pooled over what its rules and keys do not look at."""
    first = second = samples[samples["age"] > 0]
    if kind == SIBLING:
        first = second = first.assign(
            year=first["year"] - first["age"], age=0, female=True, lethal=False
        )
    elif kind == MOTHER:
        first = first[first["female"]]
        second = second.assign(female=True, lethal=False)
        second = second[second["year"] - second["age"] >= life.earliest_birth]
    else:
        first = first[first["female"]]
        second = first.assign(
            age=np.where(first["age"] >= life.adult_age, life.adult_age, 1), lethal=False
        )
    sides = [
        side.groupby(["female", "year", "age", "lethal"])["n"].sum().reset_index()
        for side in (first, second)
    ]
    pairs = _compared(kind, sides[0].merge(sides[1], how="cross", suffixes=("", "_2")), life)
    cells = pairs.assign(n=pairs["n"] * pairs["n_2"]).groupby(_KEYS[kind])["n"].sum()
    return cells[cells > 0].reset_index()


def _consecutive(links: pd.DataFrame, born: pd.Series) -> tuple[pd.DataFrame, float]:
    """Within each family of half-siblings, the links between neighbours by birth."""
    links = links[links["first"].isin(born.index) & links["second"].isin(born.index)]
    one, other = (born.index.get_indexer(links[side]) for side in ("first", "second"))
    families = born.groupby(linked_groups(one, other, len(born)))
    order = families.rank(method="first").to_numpy()
    return links[np.abs(order[one] - order[other]) == 1], _thinning(families.size())


def _thinning(sizes: pd.Series) -> float:
    all_pairs = (sizes * (sizes - 1) / 2).sum()
    return float((sizes - 1).sum() / all_pairs) if all_pairs else 1.0
