"""Females of an age that gave birth at a census, among those examined: binomial."""

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.maturity import maturity_in
from ipm.model.streams.distributions import Tallies, log_coefficient
from ipm.model.streams.record import StreamModel

# So that a row of an age with no mature female, and no birth, has a finite log-likelihood.
_LEAST_CHANCE = 1e-9


def _ages(index: StudyIndex) -> np.ndarray:
    """By row and age: whether the row's females may be of that age."""
    ages = np.array(index.life.ages)
    oldest = index.life.oldest_age
    from_age, to_age = (
        index.detail("birth_counts", name)[:, None] for name in ("from_age", "to_age")
    )
    return ((np.minimum(from_age, oldest) <= ages) & (ages <= to_age)).astype(float)


def _counts(index: StudyIndex) -> np.ndarray:
    with_pup, examined = index.measurements("birth_counts")
    return np.column_stack([with_pup, examined - with_pup])


def _predict(dynamics: Dynamics) -> Tallies:
    index = dynamics.index
    years = index.where("birth_counts")[0]
    ages = _ages(index)
    # Whole animals may leave an age with no female, as under some prior draws.
    females = (dynamics["seals"][:, years, : index.life.n_ages] + 1e-12) * ages
    mature = (females * maturity_in(dynamics, years)).sum(axis=2) / females.sum(axis=2)
    chance = np.minimum(mature * dynamics["birth_rate"][:, years] + _LEAST_CHANCE, 1)
    return Tallies(_counts(index).astype(int), np.stack([chance, 1 - chance], axis=-1))


MODEL = StreamModel(
    _predict,
    lambda _life: {"with a pup": ([1, 0], [1, 1])},
    stan_data=lambda index: {"birth_count_ages": _ages(index).T, "births_found": _counts(index)},
    log_coefficient=lambda index: log_coefficient(_counts(index)),
)
