"""Placental scars and corpora albicantia (CA) in the spring: multinomial."""

import numpy as np

from ipm.core.life_cycle import LifeCycle
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.maturity import maturity_levels
from ipm.model.streams.distributions import Tallies, level_cuts, log_coefficient
from ipm.model.streams.record import Shares, StreamModel
from ipm.study.seals import ANSWERS, SIGNS
from ipm.study.streams import SIGN_COUNTS

# The columns are the outcomes of SIGNS, then CA or none, then scar or none.
_CUTS = (len(SIGNS), len(SIGNS) + len(ANSWERS))
# For each share: the columns that it counts, and those that it is out of.
_SHARES = {
    "with a corpus albicans": ([0, 1, 0, 1, 1, 0, 1, 0, 0, 0], [1] * 8 + [0] * 2),
    "with a scar": ([0, 0, 1, 1, 0, 0, 0, 0, 1, 0], [1] * 4 + [0] * 4 + [1] * 2),
}


def sign_chances(dynamics: Dynamics, birth_rate: np.ndarray) -> np.ndarray:
    """By draw and year: the six outcomes, then CA or none, then scar or none."""
    scar_seen, ca_seen, false_ca, skipped_with, skipped_without = (
        dynamics[name][:, None]
        for name in (
            "scar_detection",
            "ca_detection",
            "ca_without_birth",
            "scar_skipped_with_ca",
            "scar_skipped_without_ca",
        )
    )
    ca = (birth_rate + (1 - birth_rate) * false_ca) * ca_seen
    both = birth_rate * scar_seen * ca_seen
    scar_only = birth_rate * scar_seen * (1 - ca_seen)
    assessed = [
        (1 - ca - scar_only) * (1 - skipped_without),
        (ca - both) * (1 - skipped_with),
        scar_only * (1 - skipped_without),
        both * (1 - skipped_with),
    ]
    scar = (assessed[2] + assessed[3]) / np.sum(assessed, axis=0)
    unassessed = [ca * skipped_with, (1 - ca) * skipped_without]
    return np.stack([*assessed, *unassessed, ca, 1 - ca, scar, 1 - scar], axis=-1)


def _counts(index: StudyIndex) -> np.ndarray:
    """By point, level of maturity and outcome."""
    return index.examined(*SIGN_COUNTS)[index.where("birth_signs")[0]]


def _predict(dynamics: Dynamics) -> Tallies:
    counts = _counts(dynamics.index)
    years = dynamics.index.where("birth_signs")[0]
    levels = np.moveaxis(maturity_levels(dynamics, years), -1, 0)
    chances = [sign_chances(dynamics, level * dynamics["birth_rate"][:, years]) for level in levels]
    cuts = level_cuts(counts.shape[1], counts.shape[2], _CUTS)
    return Tallies(counts.reshape(len(counts), -1), np.concatenate(chances, axis=-1), cuts)


def _shares(life: LifeCycle) -> Shares:
    levels = len(life.level_ages)
    return {name: (cells * levels, among * levels) for name, (cells, among) in _SHARES.items()}


MODEL = StreamModel(
    _predict,
    _shares,
    figure="reproduction",
    stan_data=lambda index: {"sign_counts": _counts(index).swapaxes(0, 1)},
    log_coefficient=lambda index: log_coefficient(*np.split(_counts(index), _CUTS, axis=2)).sum(
        axis=1
    ),
)
