"""Estimates of yearly survival from marked seals: normal on the logit scale."""

from typing import Any

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.distributions import LogitNormal
from ipm.model.streams.record import StreamModel


def _covered(index: StudyIndex) -> np.ndarray:
    """By estimate, and by transition and class together: whether the estimate covers them."""
    life = index.life
    years = index.years[:-1]
    last = index.where("survival")[0][:, None]
    first, from_age, to_age, has_females, has_males = (
        index.detail("survival", name)[:, None]
        for name in ("first_year", "from_age", "to_age", "has_females", "has_males")
    )
    of_sex = np.where(life.is_female, has_females, has_males) > 0
    classes = (from_age <= life.age) & (life.age <= to_age) & of_sex
    during = (first <= years) & (years <= years[last])
    is_covered = during[:, :, None] & classes[:, None]
    return is_covered.reshape(len(last), len(years) * life.n_classes).astype(float)


def _predict(dynamics: Dynamics) -> LogitNormal:
    index = dynamics.index
    seals = dynamics["seals"][:, :-1]
    chances = np.stack([dynamics.yearly_survival(t) for t in range(seals.shape[1])], axis=1)
    alive, survived, unhunted = (
        array.reshape(len(dynamics), -1) @ _covered(index).T
        for array in (seals, dynamics["survivors"], seals * chances)
    )
    later = np.where(index.detail("survival", "includes_hunting"), survived, unhunted)
    estimates, errors = index.measurements("survival")
    return LogitNormal(estimates, later / np.maximum(alive, 1e-12), errors)


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    return {
        "survival_covers": _covered(index),
        "includes_hunting": index.detail("survival", "includes_hunting"),
    }


MODEL = StreamModel(_predict, "yearly survival", "Survival", stan_data=_stan_data)
