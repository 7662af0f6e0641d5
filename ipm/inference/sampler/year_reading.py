"""A rough reading of how firmly the data pin each year's effect on births and on pups."""

import numpy as np

from ipm.model.index import StudyIndex
from ipm.study.streams import SIGN_COUNTS

# What one examined female says of the logit of births, and one aged seal of the log mortality that
# its year class met as pups.
_PER_FEMALE = 0.12
_PER_AGED_SEAL = 0.1
_MOST_AGED = 300  # seals of one year's age counts, past which they say no more
# The precision of all years together, under which it is not worth the trouble.
_LEAST_PINNING = 10.0


def year_precision(index: StudyIndex) -> np.ndarray:
    """By year and rate with year effects. It is 0 for a rate that the data hardly pin."""
    readers = {"births": _of_births, "pup_mortality": _of_pups}
    precision = np.zeros((len(index.years), len(index.settings.model.varying_rates)))
    for at, rate in enumerate(index.settings.model.varying_rates):
        if rate in readers and (found := readers[rate](index)).sum() > _LEAST_PINNING:
            precision[:, at] = found
    return precision


def _of_births(index: StudyIndex) -> np.ndarray:
    precision = np.zeros(len(index.years))
    rates, counts = (
        index.measured[name][index.included(name)] for name in ("birth_rates", "birth_counts")
    )
    spread = rates["value"] * (1 - rates["value"])
    np.add.at(precision, rates["t"].to_numpy(int), (spread / rates["error"]) ** 2)
    mature = counts[counts["to_age"] >= index.life.adult_age]
    np.add.at(precision, mature["t"].to_numpy(int), _PER_FEMALE * mature["error"])
    for stream, tallies, ahead in [
        ("pregnancy", ["pregnancy"], 1),
        ("birth_signs", SIGN_COUNTS, 0),
    ]:
        years = index.where(stream)[0][index.included(stream)]
        precision[years + ahead] += _PER_FEMALE * index.examined(*tallies)[years].sum(axis=(1, 2))
    return precision


def _of_pups(index: StudyIndex) -> np.ndarray:
    """By the seals of each year class that were later aged."""
    life = index.life
    aged = np.zeros((len(index.years), index.life.n_ages))
    years, sources = (axis[index.included("samples")] for axis in index.where("samples"))
    samples = index.counts["samples"].to_numpy()[years, sources, : life.n_classes]
    np.add.at(aged, years, samples[:, : life.n_ages] + samples[:, life.n_ages :])
    if "aged_seals" in index.counts:
        years, sexes = (axis[index.included("age_counts")] for axis in index.where("age_counts"))
        seals = index.counts["aged_seals"].to_numpy()[years, sexes]
        seals = seals * _MOST_AGED / (_MOST_AGED + seals.sum(axis=1, keepdims=True))
        np.add.at(aged[:, life.n_ages - seals.shape[1] :], years, seals)
    born = np.zeros(len(index.years))
    for age in range(1, min(life.oldest_age, len(index.years))):
        born[:-age] += aged[age:, age]
    return _PER_AGED_SEAL * born
