"""Who is whose parent in a simulated population, and the genes that follow from it.

Nothing here knows a formula for the chance of kinship, so simulations can test those formulas.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ipm.study.kin.samples import PARENT, SECOND_ORDER

NOBODY = -1
_OLD_DEATH_RATE = 0.12  # by which the ages within the oldest class thin out


class Pedigree:
    """Animals are numbered as they are added, so parents come before their young."""

    def __init__(self) -> None:
        self._records = np.empty((4, 0), np.int32)
        self.size = 0

    def add(
        self,
        female: np.ndarray,
        birth: np.ndarray | int,
        mother: np.ndarray | int = NOBODY,
        father: np.ndarray | int = NOBODY,
    ) -> np.ndarray:
        start = self.size
        self.size = self.size + len(female)
        if self.size > self._records.shape[1]:
            self._records = np.pad(self._records, [(0, 0), (0, self.size)])
        for row, values in enumerate((female, birth, mother, father)):
            self._records[row, start : self.size] = values
        return np.arange(start, self.size)

    def is_female(self, animals: np.ndarray) -> np.ndarray:
        return self._records[0, animals] == 1

    def birth(self, animals: np.ndarray) -> np.ndarray:
        return self._records[1, animals]

    def mother(self, animals: np.ndarray) -> np.ndarray:
        return np.where(animals == NOBODY, NOBODY, self._records[2, animals])

    def father(self, animals: np.ndarray) -> np.ndarray:
        return np.where(animals == NOBODY, NOBODY, self._records[3, animals])

    def kin_among(self, animals: np.ndarray) -> pd.DataFrame:
        """Pairs by position in `animals`, each under its closest `relation`."""
        positions = np.arange(len(animals))

        def linked(one: np.ndarray, other: np.ndarray, relation: str) -> pd.DataFrame:
            left = pd.DataFrame({"first": positions, "via": one})
            pairs = left[one != NOBODY].merge(pd.DataFrame({"second": positions, "via": other}))
            ends = np.sort(pairs[["first", "second"]].to_numpy(), axis=1)
            ends = ends[animals[ends[:, 0]] != animals[ends[:, 1]]]
            return pd.DataFrame(ends, columns=["first", "second"]).assign(relation=relation)

        mothers = self.mother(animals)
        fathers = self.father(animals)
        others = (self.father(mothers), self.mother(fathers), self.father(fathers))
        parts = [
            linked(animals, mothers, "mother"),
            linked(animals, fathers, "father"),
            linked(mothers, mothers, "same mother"),
            linked(fathers, fathers, "same father"),
            linked(animals, self.mother(mothers), "mother's mother"),
            *(linked(animals, elders, "other grandparent") for elders in others),
        ]
        return pd.concat(parts).drop_duplicates(["first", "second"], ignore_index=True)

    def genotypes(
        self, animals: np.ndarray, frequencies: Sequence[np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        """Alleles by animal, locus and copy, at unlinked loci. Founders follow `frequencies`."""
        family = animals[:0]
        newest = np.unique(animals)
        while len(newest):
            family = np.union1d(family, newest)
            parents = np.concatenate([self.mother(newest), self.father(newest)])
            newest = np.setdiff1d(parents[parents != NOBODY], family)
        genes = np.zeros((len(family), len(frequencies), 2), np.int8)
        founders = self.mother(family) == NOBODY
        for locus, shares in enumerate(frequencies):
            genes[founders, locus] = rng.choice(len(shares), (founders.sum(), 2), p=shares)
        for year in np.unique(self.birth(family[~founders])):
            young = np.flatnonzero((self.birth(family) == year) & ~founders)
            for copy, parents in enumerate(
                (self.mother(family[young]), self.father(family[young]))
            ):
                theirs = genes[np.searchsorted(family, parents)]
                first = rng.random(theirs.shape[:2]) < 0.5
                genes[young, :, copy] = np.where(first, theirs[..., 0], theirs[..., 1])
        return genes[np.searchsorted(family, animals)]


def with_ages_of_the_oldest(
    ages: np.ndarray, oldest_age: int, most_added: int, rng: np.random.Generator
) -> np.ndarray:
    """Ages in years, from those of the classes."""
    added = np.minimum(rng.geometric(_OLD_DEATH_RATE, len(ages)) - 1, most_added)
    return np.where(ages == oldest_age, ages + added, ages)


def sample_table(
    pedigree: Pedigree, animals: np.ndarray, years: np.ndarray, alive: np.ndarray | bool
) -> pd.DataFrame:
    """As the table of genotyped seals."""
    return pd.DataFrame(
        {
            "id": [f"SIM-G{number}" for number in range(1, len(animals) + 1)],
            "sex": np.where(pedigree.is_female(animals), "f", "m"),
            "year": years,
            "age": (years - pedigree.birth(animals)).astype(str),
            "alive": np.asarray(alive, float),
        }
    )


def pair_table(kin: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """As the table of kin pairs. Haplotypes are never shared by chance."""
    shared = kin["relation"].isin(["mother", "same mother", "mother's mother"])
    return pd.DataFrame(
        {
            "first": ids.to_numpy()[kin["first"]],
            "second": ids.to_numpy()[kin["second"]],
            "kind": np.where(kin["relation"].isin(["mother", "father"]), PARENT, SECOND_ORDER),
            "mtdna": np.where(shared, "shared", "different"),
        }
    )
