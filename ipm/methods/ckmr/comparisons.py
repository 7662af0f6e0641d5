"""Turn a close-kin study into the cells of stan/ckmr.stan.

Each kin pair is a cell of its own. The other comparisons of a kind and gap share a cell and its
mean chance, which is exact to first order in that chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ipm.core.errors import InputError
from ipm.files.reader import problem_at
from ipm.methods.ckmr.ageing import true_age_weights
from ipm.methods.ckmr.study import CkmrStudy
from ipm.study.kin.pooling import Pool, Trial, died_with_pup
from ipm.study.kin.samples import PARENT, SECOND_ORDER, describe_genotyped

MOTHER = "mother_offspring"
FATHER = "father_offspring"
# Second-order pairs, by their mtDNA.
SHARED = "second_order_shared"
DIFFERENT = "second_order_different"
EITHER = "second_order"


@dataclass(frozen=True, eq=False)
class Cells:
    """`table` has each cell's kind, gap and comparisons, and the row of its pair, if it is one."""

    table: pd.DataFrame
    weights: np.ndarray  # by cell and term
    pool: Pool
    first_year: int
    last_year: int
    share_called: float

    def stan_data(self, n_ages: int) -> dict[str, Any]:
        cells, terms = np.nonzero(self.weights)
        if not len(cells):
            raise InputError(
                "genotyped seals: no two of them could be kin at their ages. Look at the years, "
                "ages and sexes, and at the rules under [kin] in study.toml."
            )
        comparisons = self.table["comparisons"].to_numpy()
        is_pair = self.table["pair"] > 0
        return {
            "n_cells": len(self.table),
            "n_pairs": int(is_pair.sum()),
            "failures": np.where(is_pair, 0.0, comparisons),
            "n_entries": len(cells),
            "entry_term": terms + 1,
            "entry_weight": self.weights[cells, terms],
            "entry_bounds": np.searchsorted(cells, np.arange(len(self.table) + 1)) + 1,
            "grandparent_trials": (comparisons @ self.weights)[4 * n_ages :],
        }


def pool_study(study: CkmrStudy) -> Cells:
    model = study.settings.ckmr
    seals = describe_genotyped(study.tables["genotyped"], model.census_month)
    seals["reading"], by_reading = true_age_weights(study, seals)
    if seals["birth"].isna().all():
        raise InputError(
            f"{study.tables['genotyped'].attrs['source']}: no seal has an exact age and a "
            "year. Add them."
        )
    pool = Pool(seals, study.tables["kin_pairs"], study.settings.kin)
    read_age = (pool.groups["year"] - pool.groups["birth"]).fillna(0).to_numpy(int)
    first_year = int(seals["year"].min()) - model.max_age - 1
    terms = _Terms(study, by_reading[pool.groups["reading"], read_age], read_age, first_year)

    called, by_mtdna = pool.second_order()
    above, retained = _plod_filter(study)
    pairs = pool.pairs
    second_order = (pairs["kind"] == SECOND_ORDER) & above
    pool.fates[~above] = "left out: under the PLOD threshold"
    kinds = dict.fromkeys((MOTHER, FATHER), pairs["kind"] == PARENT)
    if called and by_mtdna:
        kinds[SHARED] = second_order & (pairs["mtdna"] == "shared")
        kinds[DIFFERENT] = second_order & (pairs["mtdna"] == "different")
    elif called:
        kinds[EITHER] = second_order
    matched = []
    unmatched = []
    for kind, matches in kinds.items():
        rules = _Rules(kind, study)
        rows, found = pool.sift(
            Trial(kind, matches, rules.left_out, rules.impossible, rules.concerns)
        )
        share = study.settings.kin.parents_called if kind in (MOTHER, FATHER) else called * retained
        own = share * terms.summed(
            kind, found.assign(comparisons=1.0), np.arange(len(found)), len(found)
        )
        matched.append((found[["gap"]].assign(kind=kind, comparisons=1.0, pair=found.index), own))
        gaps = rows["gap"].to_numpy(int)
        found_gaps = found["gap"].to_numpy(int)
        total = share * terms.summed(kind, rows, gaps, terms.n_ages)
        count = np.bincount(gaps, rows["comparisons"], terms.n_ages).astype(float)
        np.subtract.at(total, found_gaps, own)
        np.subtract.at(count, found_gaps, 1)
        used = np.flatnonzero(count)
        table = pd.DataFrame({"gap": used, "kind": kind, "comparisons": count[used], "pair": 0})
        unmatched.append((table, np.maximum(total[used], 0) / count[used, None]))
    pool.conclude()
    tables, weights = zip(*matched, *unmatched, strict=True)
    table = pd.concat(tables, ignore_index=True).astype({"gap": int})
    return Cells(
        table, np.vstack(weights), pool, first_year, int(seals["year"].max()), called * retained
    )


def _plod_filter(study: CkmrStudy) -> tuple[pd.Series, float]:
    """Which listed pairs count, and the share of true second-order pairs above the threshold."""
    model = study.settings.ckmr
    pairs = study.tables["kin_pairs"]
    if model.plod_threshold is None:
        return pd.Series(True, pairs.index), 1.0
    plods = pairs.loc[pairs["kind"] == SECOND_ORDER, "plod"]
    problems: list[str] = [
        problem_at(pairs, row, "plod", "it is empty. Fill it in, or use no PLOD threshold.")
        for row in plods.index[plods.isna()]
    ]
    if model.plod_mean is None:
        problems.append("study.toml: a PLOD threshold needs plod_mean under [ckmr]. Add it.")
    elif not model.plod_sd and not (plods > model.plod_mean).any():
        problems.append("study.toml: no pair lies above plod_mean. Add plod_sd under [ckmr].")
    if problems or model.plod_mean is None:
        raise InputError(*problems)
    # Weaker kin blur the lower half of the distribution, so its spread comes from the upper.
    sd = model.plod_sd or np.sqrt(((plods[plods > model.plod_mean] - model.plod_mean) ** 2).mean())
    retained = float(ndtr((model.plod_mean - model.plod_threshold) / sd))
    if retained < 0.01:
        raise InputError(
            f"PLOD threshold: {model.plod_threshold:g} would keep under 1% of true pairs, whose "
            f"mean is {model.plod_mean:g}. Lower it."
        )
    return (pairs["kind"] != SECOND_ORDER) | (pairs["plod"] > model.plod_threshold), retained


class _Rules:
    """With ageing error no reading is impossible: the true ages decide, inside the chances."""

    def __init__(self, kind: str, study: CkmrStudy) -> None:
        self.kind = kind
        self.model = study.settings.ckmr
        self.is_parent = kind in (MOTHER, FATHER)
        self.lead = 1 if kind == FATHER else 0  # he counts at the mating, a year before the birth
        self.is_exact = study.tables["ageing_error"].empty

    def concerns(self, rows: pd.DataFrame) -> pd.Series:
        return ((rows["older_female"] == 0) == (self.kind == FATHER)) | (not self.is_parent)

    def impossible(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        if not (self.is_parent and self.is_exact):
            return {}
        event = "mating" if self.kind == FATHER else "birth"
        gone = ~rows["older_alive"] & (rows["older_year"] < rows["younger_birth"] - self.lead)
        return {
            "both were born in one year": rows["gap"] == 0,
            f"the older died before the {event}": gone,
        }

    def left_out(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        rules = {f"born over {self.model.max_age} years apart": rows["gap"] > self.model.max_age}
        if self.is_parent or self.model.grandparents:
            unseen = rows["older_year"] < rows["younger_birth"] - self.lead
            rules["the older has no sex"] = rows["older_female"].isna()
            rules["the older was sampled alive before the birth"] = rows["older_alive"] & unseen
        if self.kind == MOTHER:
            rules["both taken in the younger's birth year"] = died_with_pup(rows)
        return rules


class _Terms:
    """Places in Stan's vector: four tables by gap, then three by lifespan and gap."""

    def __init__(
        self, study: CkmrStudy, true_ages: np.ndarray, read_age: np.ndarray, first_year: int
    ) -> None:
        self.model = study.settings.ckmr
        self.first_year = first_year
        self.n_ages = self.model.max_age + 1
        self.size = 4 * self.n_ages + 3 * self.n_ages**2
        groups, ages = np.nonzero(true_ages)
        self.by_excess: dict[int, np.ndarray] = {}  # of the true age over the reading
        for group, age in zip(groups, ages, strict=True):
            weights = self.by_excess.setdefault(age - read_age[group], np.zeros(len(read_age)))
            weights[group] = true_ages[group, age]

    def summed(self, kind: str, rows: pd.DataFrame, cell: np.ndarray, n_cells: int) -> np.ndarray:
        """By cell and term, the weights of all the comparisons in `rows`."""
        total = np.zeros(n_cells * self.size)
        seals = np.array(
            [
                [rows[f"{side}_{name}"] for name in ("birth", "year", "female")]
                for side in ("older", "younger")
            ]
        )
        for (first, by_first), (second, by_second) in product(self.by_excess.items(), repeat=2):
            weight = (
                rows["comparisons"].to_numpy()
                * by_first[rows["older"]]
                * by_second[rows["younger"]]
            )
            at = np.flatnonzero(weight)
            true = seals[..., at] - np.array([[first, 0, 0], [second, 0, 0]])[..., None]
            older, younger = np.where(true[0, 0] > true[1, 0], true[::-1], true)
            weight = weight[at] * self.model.growth ** (self.first_year - younger[0])
            for term, applies in self._places(kind, older, younger[0]):
                np.add.at(total, (cell[at] * self.size + term)[applies], weight[applies])
        return total.reshape(n_cells, self.size)

    def _places(
        self, kind: str, older: np.ndarray, birth: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        n = self.n_ages
        female = older[2] == 1
        male = older[2] == 0
        gap = (birth - older[0]).astype(int)
        lifespan = (older[1] - older[0]).astype(int)
        near = gap < n
        by_lifespan = 4 * n + gap * n + lifespan
        if kind in (MOTHER, FATHER):
            yield gap, near & female & (gap > 0) & (gap <= lifespan)
            yield n + gap, near & male & (gap > 0) & (gap <= lifespan + 1)
        grandparent = near & self.model.grandparents
        if kind in (SHARED, EITHER):
            yield 2 * n + gap, near
            yield by_lifespan, grandparent & female
        if kind in (DIFFERENT, EITHER):
            yield 3 * n + gap, near
            yield by_lifespan + n * n, grandparent & female
            yield by_lifespan + 2 * n * n, grandparent & male
