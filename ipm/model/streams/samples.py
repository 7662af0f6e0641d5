"""The sex and age of hunted and bycaught seals: multinomial on those that died."""

from typing import Any

import numpy as np

from ipm.core.life_cycle import LifeCycle, by_sex
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import shares
from ipm.model.streams.distributions import Tallies, log_coefficient
from ipm.model.streams.record import Shares, StreamModel


def sample_mix(dynamics: Dynamics, t: int, source: int) -> np.ndarray:
    """The chance that a sampled seal is of each class. The last source is the bycatch."""
    index = dynamics.index
    if source == len(index.hunts):
        return shares(dynamics["selectivity"][:, source] * dynamics.other_deaths(t))
    years, hunts = index.seasons
    weights = dynamics["killed"][:, (years == t) & (hunts == source)].sum(axis=1)
    if index.is_known[source]:
        weights = dynamics.hunt_weights(source, 1.0, 0.0)[1] * dynamics["seals"][:, t]
    if (protocol := index.protocols[t, source]) >= 0:
        if_short, if_long = dynamics["sampling_rate"][:, protocol].T[..., None]
        weights = weights * (if_short + dynamics["long_share"] * (if_long - if_short))
    return shares(weights * index.eligible[t, source])


def _counts(index: StudyIndex) -> np.ndarray:
    return index.counts["samples"].to_numpy()[index.where("samples")]


def _predict(dynamics: Dynamics) -> Tallies:
    index = dynamics.index
    points = zip(*index.where("samples"), strict=True)
    mix = np.stack([sample_mix(dynamics, t, source) for t, source in points], axis=1)
    cells = np.concatenate([mix, by_sex(mix).sum(axis=2), by_sex(mix).sum(axis=3)], axis=-1)
    return Tallies(_counts(index), np.minimum(cells, 1), index.life.cell_cuts)


def _shares(life: LifeCycle) -> Shares:
    aged = np.arange(len(life.cells)) < life.cell_cuts[1]
    no_age = np.zeros(life.n_ages)

    def of_age(members: np.ndarray) -> np.ndarray:
        return np.concatenate([members, members[: life.n_ages], [0, 0]])

    return {
        "pups": (of_age(life.is_pup), aged),
        "adults": (of_age(life.is_adult), aged),
        "females": ([*life.is_female, *no_age, 1, 0], [*np.ones(life.n_classes), *no_age, 1, 1]),
    }


def _stan_data(index: StudyIndex) -> dict[str, Any]:
    years, sources = index.where("samples")
    hunted = sources < len(index.hunts)
    season_number = np.zeros(index.counts["hunt_open"].shape, dtype=int)
    season_number[index.seasons] = np.arange(len(index.seasons[0])) + 1
    # The sampled known catches are numbered on from the seasons.
    is_catch = np.append(index.is_known, False)[sources]
    catches = (years[is_catch], sources[is_catch])
    season_number[catches] = len(index.seasons[0]) + np.arange(is_catch.sum()) + 1
    return {
        "n_sampled_catches": int(is_catch.sum()),
        "sampled_catch_year": catches[0] + 1,
        "sampled_catch_hunt": catches[1] + 1,
        "n_hunted_samples": int(hunted.sum()),
        "sample_season": season_number[years[hunted], sources[hunted]],
        "sample_protocol": index.protocols[years[hunted], sources[hunted]] + 2,
        "sample_counts": _counts(index).T,
        "sample_eligible": index.eligible[years, sources].T,
    }


MODEL = StreamModel(
    _predict,
    _shares,
    stan_data=_stan_data,
    log_coefficient=lambda index: log_coefficient(
        *np.split(_counts(index), index.life.cell_cuts, axis=1)
    ),
)
