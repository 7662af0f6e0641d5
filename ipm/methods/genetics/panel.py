"""A panel of markers: its allele frequencies, and the likelihood ratios that it gives pairs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.core.progress import counted
from ipm.files import cells
from ipm.files.layout import Column
from ipm.files.reader import problem_at
from ipm.methods.genetics.genotypes import MISSING, Genotypes, allele_name
from ipm.methods.genetics.likelihood import (
    HALF_SIBLING,
    PARENT_OFFSPRING,
    RELATIONSHIPS,
    ErrorModel,
    genotype_numbers,
    pair_chances,
)
from ipm.study.columns import needed

FREQUENCIES = (
    needed(Column("locus", cells.text, "as in the genotypes", numeric=False)),
    needed(Column("allele", cells.text, "a length or a base", numeric=False)),
    needed(Column("frequency", cells.number(1e-9, 1e9), "a share or a count")),
)
# Stands in for the log of zero, which would turn sums of products into NaN.
_IMPOSSIBLE = -200.0
_BLOCK = 500


@dataclass(frozen=True, eq=False)
class Simulated:
    """Log ratios against unrelated, for pairs drawn under each relationship."""

    complete: np.ndarray  # by true relationship, ratio and pair
    as_typed: np.ndarray  # the same, at the loci of random pairs of the real seals
    # By pair and locus, for parents and offspring: against half-siblings, and against unrelated.
    parents: np.ndarray


class Panel:
    """The loci that vary. `numbers` holds the genotypes by seal and locus."""

    def __init__(
        self, genotypes: Genotypes, errors: ErrorModel, given: pd.DataFrame | None
    ) -> None:
        self.chances = []
        numbers = []
        rows = []
        stated = None if given is None else dict(list(given.groupby("locus")))
        for at, locus in enumerate(genotypes.loci):
            calls = genotypes.calls[:, at]
            alleles = genotypes.alleles[at]
            counts = pd.Series(
                np.bincount(calls[calls != MISSING], minlength=len(alleles)), alleles
            )
            if given is not None and stated is not None:
                counts = _stated(stated.get(locus, given[:0]), locus, alleles)
            shares = counts.to_numpy() / max(counts.sum(), 1e-300)
            rows += [
                (locus, allele.upper(), share)
                for allele, share in zip(counts.index, shares, strict=True)
            ]
            if len(shares) < 2:
                continue
            lengths = None
            if errors.error_model == "microsatellite":
                if not all(allele.isdecimal() for allele in counts.index):
                    raise InputError(
                        f'{genotypes.source}, column "{locus}": its alleles are not lengths. Use '
                        "--error-model genotype."
                    )
                lengths = counts.index.astype(int).to_numpy(float)
            self.chances.append(pair_chances(shares, lengths, errors))
            numbers.append(genotype_numbers(calls))
        if not numbers:
            raise InputError(f"{genotypes.source}: no locus has two alleles. Add loci that vary.")
        self.frequencies = pd.DataFrame(rows, columns=["locus", "allele", "frequency"])
        self.numbers = np.column_stack(numbers)
        self.typed = self.numbers >= 0
        with np.errstate(divide="ignore"):
            self.ratios = [
                np.maximum(np.log(x / x[0]), _IMPOSSIBLE).astype(np.float32) for x in self.chances
            ]

    def score(self, seals: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """All pairs, a block at a time: the two seals, and each relationship's log ratio."""
        indicators = []
        partial = []
        for numbers, ratios in zip(self.numbers[seals].T, self.ratios, strict=True):
            present = np.unique(numbers[numbers >= 0])
            indicators.append(numbers[:, None] == present)
            # A last row of zeros serves the missing genotypes, which are numbered -1.
            partial.append(np.pad(ratios[1:, :, present], [(0, 0), (0, 1), (0, 0)]))
        has = np.hstack(indicators).astype(np.float32)
        for start in counted(range(0, len(seals) - 1, _BLOCK), "Scoring pairs"):
            block = self.numbers[seals[start : start + _BLOCK]]
            against = np.concatenate(
                [table[:, own] for table, own in zip(partial, block.T, strict=True)], axis=2
            )
            one, other = np.triu_indices(len(block), 1, len(seals) - start)
            ratios = np.zeros((len(RELATIONSHIPS), len(one)), np.float32)
            ratios[1:] = (against @ has[start:].T)[:, one, other]
            yield seals[start + one], seals[start + other], ratios

    def random_masks(self, seals: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """The loci typed in both seals of random pairs."""
        one = rng.integers(len(seals), size=size)
        other = (one + rng.integers(1, len(seals), size)) % len(seals)
        return self.typed[seals[one]] & self.typed[seals[other]]

    def simulate(self, masks: np.ndarray, rng: np.random.Generator) -> Simulated:
        kinds = len(RELATIONSHIPS)
        size = len(masks)
        complete, missed = np.zeros((2, kinds, kinds, size), np.float32)
        parents = np.empty((2, size, len(self.ratios)), np.float32)
        for locus, (chances, ratios) in enumerate(zip(self.chances, self.ratios, strict=True)):
            below = np.cumsum(chances.reshape(kinds, -1), axis=1)
            drawn = [np.searchsorted(row[:-1], rng.random(size), "right") for row in below]
            terms = np.swapaxes(np.take(ratios.reshape(kinds, -1), drawn, axis=1), 0, 1)
            complete += terms
            untyped = np.flatnonzero(~masks[:, locus])
            missed[..., untyped] += terms[..., untyped]
            own = terms[PARENT_OFFSPRING]
            parents[..., locus] = own[PARENT_OFFSPRING] - own[HALF_SIBLING], own[PARENT_OFFSPRING]
        return Simulated(complete, complete - missed, parents)


def _stated(rows: pd.DataFrame, locus: str, alleles: list[str]) -> pd.Series:
    """The seals' own alleles first, in their order."""
    names = rows["allele"].map(allele_name)
    if names.duplicated().any():
        row = names.index[names.duplicated()][0]
        text = f'the locus "{locus}" has this allele twice. Keep one row, or rename one locus.'
        raise InputError(problem_at(rows, row, "allele", text))
    counts = rows["frequency"].groupby(names).sum()
    if absent := [allele for allele in alleles if allele not in counts]:
        text = (
            f'the locus "{locus}" lacks the allele {absent[0].upper()}, which a seal has. Add its '
            "frequency."
        )
        if rows.empty:
            raise InputError(f"{rows.attrs['source']}: {text}")
        raise InputError(problem_at(rows, rows.index[0], "allele", text))
    return counts[[*alleles, *counts.index.difference(alleles)]]
