"""The chances of kinship in the population model, for Stan and NumPy alike.

Each chance is a product of factors from one table: the survival of each class in each year, one
over the mature seals of each sex at each census, one over the share of males that breed and, where
several ages breed, the numbers in each class.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import gammaln

from ipm.core.life_cycle import LifeCycle
from ipm.study.kin.comparisons import EITHER, FATHER, MATERNAL, MOTHER, PATERNAL

_CELL = ["kind", "birth", "gap", "unseen"]
_TERM = [*_CELL, "age"]  # of half-siblings' parent, when it had the older one


def _years_to_birth(kinds: pd.Series | np.ndarray) -> np.ndarray:
    """From the census at which a parent is counted: a father's is that of the mating."""
    return np.where(kinds == FATHER, 1, 0)


@dataclass(frozen=True, eq=False)
class KinModel:
    """`cells` is from `kin_cells`. A cell's chance is a sum of terms: over the two sexes of the
    parent without mtDNA, and over the ages that it may have had."""

    cells: pd.DataFrame
    life: LifeCycle
    years: np.ndarray

    @cached_property
    def _terms(self) -> tuple[pd.DataFrame, sparse.csr_array]:
        """The distinct terms, and by cell and term, which are whose."""
        cells = self.cells[_CELL].assign(cell=np.arange(len(self.cells)))
        either = cells["kind"] == EITHER
        maternal = cells[either & (cells["gap"] > 0)].assign(kind=MATERNAL)
        terms = pd.concat([cells[~either], maternal, cells[either].assign(kind=PATERNAL)])
        # Where only the oldest breed, a parent's age matters only if it was sampled alive.
        adult_when_seen = self.life.oldest_age + _years_to_birth(terms["kind"]) + terms["unseen"]
        age_matters = (terms["unseen"] > 0) | (not self.life.only_oldest_breed)
        parent_gap = np.where(
            age_matters, np.minimum(terms["gap"], adult_when_seen), adult_when_seen
        )
        terms["gap"] = np.where(terms["kind"] >= MATERNAL, terms["gap"], parent_gap)
        ages = pd.DataFrame({"age": np.flatnonzero(self.life.maturity)})
        siblings = terms["kind"] >= MATERNAL
        terms = pd.concat(
            [terms[~siblings].assign(age=0), terms[siblings].merge(ages, how="cross")]
        )
        grouped = terms.groupby(_TERM)
        whose = (terms["cell"], grouped.ngroup())
        owners = sparse.csr_array((np.ones(len(terms)), whose), (len(cells), grouped.ngroups))
        return grouped.size().reset_index()[_TERM], owners

    @property
    def cell_terms(self) -> sparse.csr_array:
        return self._terms[1]

    @cached_property
    def term_factors(self) -> sparse.csr_array:
        """By term, its places in the table of factors."""
        n_years = len(self.years)
        places = []
        bounds = [0]
        life = self.life
        # Where two parts of the table begin: one over the adults, and the numbers by class.
        per_adult = life.n_classes * (n_years - 1)
        per_seal = per_adult + 2 * n_years + 1
        for kind, birth, gap, unseen, first_age in self._terms[0].itertuples(index=False):
            male = int(kind not in (MOTHER, MATERNAL))
            census = birth - self.years[0] - male
            if kind in (MOTHER, FATHER):
                ages = {
                    t: min(gap - male - (census - t), life.oldest_age)
                    for t in range(census - unseen, census)
                }
            else:
                earlier = census - gap
                ages = {
                    earlier + later: min(first_age + later, life.oldest_age) for later in range(gap)
                }
                if not life.only_oldest_breed:  # the share of the parents that were of this age
                    in_class = life.n_classes * earlier + life.n_ages * male + first_age
                    places += [per_seal + in_class, per_adult + male * n_years + earlier]
            places += [life.n_classes * t + life.n_ages * male + age for t, age in ages.items()]
            places += [per_adult + male * n_years + census]
            if kind == PATERNAL:
                places.append(per_adult + 2 * n_years)
            bounds.append(len(places))
        n_factors = per_seal if life.only_oldest_breed else per_seal + life.n_classes * n_years
        shape = (len(bounds) - 1, n_factors)
        return sparse.csr_array((np.ones(len(places)), places, bounds), shape)

    @cached_property
    def term_weights(self) -> np.ndarray:
        """By term, the chance that the parent was mature whenever it bred."""
        kind, gap, age = (self._terms[0][name].to_numpy(int) for name in ("kind", "gap", "age"))
        mature = self.life.maturity_at
        # A father of two pups in one year needs to be mature only then.
        both_times = mature(age) * np.where(gap > 0, mature(age + gap), 1)
        return np.where(kind >= MATERNAL, both_times, mature(gap - _years_to_birth(kind)))

    def chances(self, seals: np.ndarray, survivors: np.ndarray, breeding: np.ndarray) -> np.ndarray:
        """By draw and term. Later years than the model's are ignored."""
        n_years = len(self.years)
        seals = seals[:, :n_years]
        survivors = survivors[:, : n_years - 1]
        # Whole animals can die out, as under some prior draws.
        survival = np.maximum(survivors, 1e-12) / np.maximum(seals[:, :-1], 1e-12)
        adults = np.maximum(
            np.hstack([self.life.adult_females(seals), self.life.adult_males(seals)]), 1e-3
        )
        factors = np.column_stack([survival.reshape(len(seals), -1), 1 / adults, 1 / breeding])
        if not self.life.only_oldest_breed:
            factors = np.hstack([factors, np.maximum(seals, 1e-12).reshape(len(seals), -1)])
        return np.exp(self.term_factors @ np.log(factors).T).T * self.term_weights

    def trials(self, group: np.ndarray, size: int) -> sparse.csr_array:
        """By group of cells and term: what turns chances into expected pairs."""
        return (
            self.summing(group, size, self.cells["comparisons"] * self.cells["called"])
            @ self.cell_terms
        )

    def summing(self, group: np.ndarray, size: int, weights: pd.Series) -> sparse.csr_array:
        where = (group, np.arange(len(group)))
        return sparse.csr_array((weights.to_numpy(float), where), (size, len(group)))

    @cached_property
    def point(self) -> np.ndarray:
        """Each cell's observation: its kind and year, in the order of `StudyIndex.points`."""
        return self.cells.groupby(["kind", "year"]).ngroup().to_numpy(int)

    @property
    def n_points(self) -> int:
        return int(self.point.max(initial=-1)) + 1

    def by_point(self, values: pd.Series) -> np.ndarray:
        return np.bincount(self.point, values.to_numpy(float), self.n_points)

    @cached_property
    def log_coefficient(self) -> np.ndarray:
        pairs = self.cells["pairs"]
        trials = self.cells["comparisons"] * self.cells["called"]
        return self.by_point(pairs * np.log(trials) - gammaln(pairs + 1))

    @cached_property
    def found(self) -> np.ndarray:
        """The cells that hold a pair, sorted by point."""
        cells = np.flatnonzero(self.cells["pairs"])
        return cells[np.argsort(self.point[cells], kind="stable")]

    def stan_data(self) -> dict[str, Any]:
        trials = self.trials(self.point, self.n_points)
        found = self.cell_terms[self.found]
        found_bounds = np.searchsorted(self.point[self.found], np.arange(self.n_points + 1))
        data = {
            "n_kin_terms": self.term_factors.shape[0],
            "n_kin_found": len(self.found),
            "kin_term_weights": self.term_weights,
            "kin_trials": trials.toarray(),
            "kin_pairs": self.cells["pairs"].to_numpy(float)[self.found],
            "kin_pair_bounds": found_bounds + 1,
        }
        for name, matrix in {"factor": self.term_factors, "match": found}.items():
            data[f"n_kin_{name}"] = matrix.nnz
            data[f"kin_{name}"] = matrix.indices + 1
            data[f"kin_{name}_bounds"] = matrix.indptr + 1
        return data
