"""The close-kin comparisons that the population model fits, as cells of equal probability."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ipm.core.life_cycle import LifeCycle
from ipm.study.kin.pooling import Pool, Trial, died_with_pup
from ipm.study.kin.samples import PARENT, SECOND_ORDER
from ipm.study.kin.settings import KinSettings

# The last holds both kinds of half-siblings, where no mtDNA tells them apart.
KINDS = (
    "mother_offspring", "father_offspring", "maternal_half_siblings", "paternal_half_siblings",
    "half_siblings",
)  # fmt: skip
MOTHER, FATHER, MATERNAL, PATERNAL, EITHER = range(5)
CELL_COLUMNS = ("kind", "year", "birth", "gap", "unseen", "called", "comparisons", "pairs")


def kin_trials(
    pool: Pool, settings: KinSettings, life: LifeCycle, years: np.ndarray
) -> Iterator[tuple[Trial, float]]:
    """Each kind's trial, and the share of its true pairs that the genetics call."""
    pairs = pool.pairs
    for kind in (MOTHER, FATHER):
        rules = _Rules(kind, settings, life, years)
        is_parent = pairs["kind"] == PARENT
        trial = Trial(KINDS[kind], is_parent, rules.for_parents, rules.not_parents, rules.concerns)
        yield trial, settings.parents_called
    called, by_mtdna = pool.second_order()
    if not called:
        return
    if not by_mtdna and not settings.paternal:
        pool.warnings.append(
            "Half-siblings are left out: without mtDNA they need the paternal kinds. Fill in "
            "mtdna for every pair, or set paternal = true under [kin] in study.toml."
        )
    mtdna = {MATERNAL: pairs["mtdna"] == "shared", PATERNAL: pairs["mtdna"] == "different"}
    for kind, fits in mtdna.items() if by_mtdna else [(EITHER, True)]:
        rules = _Rules(kind, settings, life, years)
        matches = (pairs["kind"] == SECOND_ORDER) & fits
        yield Trial(KINDS[kind], matches, rules.for_siblings, rules.not_siblings), called


def cell_keys(kind: int, years: np.ndarray, rows: pd.DataFrame) -> pd.DataFrame:
    """`year` is that of the later sample. `unseen` counts the years that a parent sampled alive
    still had to survive."""
    # Fathers count at the mating, a census before the birth.
    needed = rows["younger_birth"] - 1 if kind == FATHER else rows["younger_birth"]
    unseen = pd.Series(0, rows.index)
    if kind in (MOTHER, FATHER):
        unseen = (needed - rows["older_year"]).clip(lower=0)
    later = np.maximum(rows["older_year"], rows["younger_year"]).clip(years[0], years[-1])
    keys = {"year": later, "birth": rows["younger_birth"], "gap": rows["gap"], "unseen": unseen}
    return pd.DataFrame(keys).astype(int)


def kin_cells(
    pool: Pool, settings: KinSettings, life: LifeCycle, years: np.ndarray
) -> pd.DataFrame:
    parts = []
    for trial, called in kin_trials(pool, settings, life, years):
        kind = KINDS.index(trial.name)
        cells = pool.cells(trial, partial(cell_keys, kind, years))
        parts.append(cells.assign(kind=kind, called=called))
    pool.conclude()
    return pd.concat(parts, ignore_index=True)


class _Rules:
    def __init__(
        self, kind: int, settings: KinSettings, life: LifeCycle, years: np.ndarray
    ) -> None:
        self.kind = kind
        self.settings = settings
        self.first = years[0]
        self.last = years[-1]
        self.first_birth_age = life.first_birth_age
        self.lead = 0 if kind in (MOTHER, MATERNAL) else 1  # censuses before the birth

    def concerns(self, rows: pd.DataFrame) -> pd.Series:
        return (rows["older_female"] == 0) == (self.kind == FATHER)

    def not_parents(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        # The age at which males mature is assumed only where they are fitted.
        is_assumed = self.kind == MOTHER or self.settings.paternal
        least = self.first_birth_age + self.lead if is_assumed else 1
        gone = ~rows["older_alive"] & (rows["older_year"] < rows["younger_birth"] - self.lead)
        sexed = rows["older_female"].notna()
        return {
            f"the older was under {least} at the birth": sexed & (rows["gap"] < least),
            f"the older died before the {'mating' if self.lead else 'birth'}": sexed & gone,
        }

    def for_parents(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        earliest = np.minimum(rows["younger_birth"] - self.lead, rows["older_year"])
        return {
            "the older has no sex": rows["older_female"].isna(),
            **self._general(rows, earliest),
        }

    def not_siblings(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        return {"a mother has one pup a year": rows["gap"] == 0} if self.kind == MATERNAL else {}

    def for_siblings(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        longest = self.settings.longest_gap
        return {
            **self._general(rows, rows["older_birth"] - self.lead),
            f"born over {longest} years apart": rows["gap"] > longest,
        }

    def _general(self, rows: pd.DataFrame, earliest: pd.Series) -> dict[str, pd.Series]:
        is_off = bool(self.lead) and not self.settings.paternal
        outside = (earliest < self.first) | (rows["younger_birth"] > self.last)
        return {
            "kin.paternal is off": pd.Series(is_off, rows.index),
            f"needs a census outside {self.first}-{self.last}": outside,
            "both taken in the younger's birth year": died_with_pup(rows),
        }
