"""The draws from which data are replicated, under the prior and under the posterior."""

import numpy as np

from ipm.model.draws import draw_prior, select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.whole_animals import RandomNumbers, past_conditions, project_one_year, run_history


def prior_dynamics(index: StudyIndex, size: int, rng: np.random.Generator) -> Dynamics:
    """Prior draws, less those whose first census has a class that is not positive."""
    values = draw_prior(index, size, rng)
    with np.errstate(all="ignore"):  # heavy-tailed priors draw survivals of exactly 0 or 1
        is_positive = Dynamics(index, values).first_census()[0].min(axis=1) > 0
    return Dynamics(index, select_draws(values, is_positive))


def prior_histories(index: StudyIndex, size: int, rng: np.random.Generator, seed: int) -> Dynamics:
    dynamics = prior_dynamics(index, size, rng)
    return Dynamics(index, dynamics.values | run_history(dynamics, seed))


def hunted_again(dynamics: Dynamics, seed: int) -> Dynamics:
    """A year's own effort can match any bag, so bags are replicated with effort drawn afresh."""
    index = dynamics.index
    killed = np.zeros_like(dynamics.values["killed"])
    years, hunts = index.seasons
    for t in np.unique(years):
        seals = np.round(dynamics.values["seals"][:, t])
        randoms = RandomNumbers(seed, int(index.years[t]))
        year = project_one_year(
            dynamics.in_year(t), seals, past_conditions(index, t, len(dynamics)), randoms
        )
        killed[:, years == t] = np.swapaxes(year.killed[hunts[years == t]], 0, 1)
    return Dynamics(index, dynamics.values | {"killed": killed})
