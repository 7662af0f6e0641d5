"""The chance of two seals' genotypes at one locus, under each relationship and error model.

The formulas are those of CKMRsim (Anderson 2024). Genotypes are unordered, and numbered as
`np.tril_indices` lists them.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ipm.files.config import Section

# The chances of sharing 0, 1 and 2 alleles by descent.
RELATIONSHIPS = {
    "unrelated": (1, 0, 0),
    "third-order": (0.75, 0.25, 0),
    "half-sibling": (0.5, 0.5, 0),
    "parent-offspring": (0, 1, 0),
    "full-sibling": (0.25, 0.5, 0.25),
    "same": (0, 0, 1),
}
UNRELATED, THIRD_ORDER, HALF_SIBLING, PARENT_OFFSPRING, FULL_SIBLING, SAME = range(6)


class ErrorModel(Section):
    error_model: Literal["genotype", "microsatellite"] = "genotype"
    error_rate: float | None = Field(None, ge=0, le=0.5)
    miscall: float = Field(0.005, ge=0, le=0.5)
    miscall_decay: float = Field(0.8, ge=0, lt=1)
    dropout: float = Field(0.01, ge=0, le=0.1)
    dropout_slope: float = Field(0.25, ge=0, le=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.error_model == "genotype" and self.error_rate is None:
            raise ValueError(
                "the genotyping error is not given. Add --error-rate, such as 0.01, or choose "
                "--error-model microsatellite."
            )
        return self


def genotype_numbers(calls: np.ndarray) -> np.ndarray:
    """From pairs of alleles on the last axis. Missing ones give a negative number."""
    low = calls.min(axis=-1).astype(np.int16)
    high = calls.max(axis=-1).astype(np.int16)
    return high * (high + 1) // 2 + low


def pair_chances(
    frequencies: np.ndarray, lengths: np.ndarray | None, errors: ErrorModel
) -> np.ndarray:
    """By relationship and the two genotypes as they are read."""
    one, other = np.tril_indices(len(frequencies))
    prior = frequencies[one] * frequencies[other] * np.where(one == other, 1, 2)
    alleles = np.arange(len(frequencies))[:, None]
    # A parent passes on an allele; the population gives the other.
    given_allele = np.select(
        [alleles == one, alleles == other], [frequencies[other], frequencies[one]]
    )
    true = [
        np.outer(prior, prior),
        prior[:, None] * (given_allele[one] + given_allele[other]) / 2,
        np.diag(prior),
    ]
    if lengths is None:
        rate = errors.error_rate or 0.0
        reading = rate * prior / (1 - prior[:, None])
        np.fill_diagonal(reading, 1 - rate)
    else:
        reading = _microsatellite_readings(frequencies, lengths, errors)
    return np.tensordot(list(RELATIONSHIPS.values()), reading.T @ np.array(true) @ reading, 1)


def _microsatellite_readings(
    frequencies: np.ndarray, lengths: np.ndarray, errors: ErrorModel
) -> np.ndarray:
    """By true genotype and reading: a miscall is likelier to near lengths, dropout of long ones."""
    apart = np.abs(lengths[:, None] - lengths)
    steps = np.where(apart > 0, apart / apart[apart > 0].min(), np.inf)
    miscall = (1 - errors.miscall_decay) ** (steps - steps.min(axis=1, keepdims=True)) * (apart > 0)
    miscall *= errors.miscall / miscall.sum(axis=1, keepdims=True)
    np.fill_diagonal(miscall, 1 - errors.miscall)
    centred = lengths - frequencies @ lengths
    longer = np.maximum(centred / np.sqrt(frequencies @ centred**2), 0)
    dropout = np.minimum(errors.dropout * (1 + errors.dropout_slope * longer), 0.5)
    c, d = np.tril_indices(len(lengths))
    a = c[:, None]
    b = d[:, None]
    one_seen = (c == d) * (dropout[a] * miscall[b, c] + dropout[b] * miscall[a, c])
    both_seen = miscall[a, c] * miscall[b, d] + (c != d) * miscall[b, c] * miscall[a, d]
    return one_seen + (1 - dropout[a] - dropout[b]) * both_seen
