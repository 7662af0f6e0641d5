"""The fitted process in NumPy: continuous numbers, driven by standard normal noise."""

import numpy as np

from ipm.model.dynamics import Dynamics
from ipm.model.rates import Values, age_one_year, shares

# An earlier season can leave a quota that rounds to zero, where the noise is undefined.
LEAST_KILL = 1e-6


def digamma(x: np.ndarray) -> np.ndarray:
    """As in Stan: off by 0.001 at 1, and by 1e-5 at 5."""
    return np.log(x + 0.5 + 1 / (24 * (x + 0.5))) - 1 / x


def trigamma(x: np.ndarray) -> np.ndarray:
    return 1 / (x + 0.5 + 1 / (12 * (x + 0.5))) + 1 / x**2


def unhunted_survivors(seals: np.ndarray, survival: np.ndarray, noise: np.ndarray) -> np.ndarray:
    living, dying = seals * survival, seals * (1 - survival)
    # Survivors are many, so both of their approximations stop a term sooner.
    mean = digamma(dying) - np.log(living + 0.5) + 1 / living
    variance = trigamma(dying) + 1 / (living + 0.5) + 1 / living**2
    return seals / (1 + np.exp(mean + np.sqrt(variance) * noise))


def realised_fates(expected: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Numbers by fate, which is the first axis, in a year with hunting."""
    shape = expected * (1 + 1 / expected.min(axis=0))
    weights = np.exp(digamma(shape) + np.sqrt(trigamma(shape)) * noise)
    return expected.sum(axis=0) * weights / weights.sum(axis=0)


def expected_kills(
    dynamics: Dynamics, t: int, seals: np.ndarray, effort_noise: np.ndarray
) -> np.ndarray:
    """Deaths by class in each hunt open in year `t`. `effort_noise` has a column for each."""
    index = dynamics.index
    quota_left = np.tile(index.counts["quota"].to_numpy()[t], (len(seals), 1))
    hunts = index.seasons[1][index.seasons[0] == t]
    kills = np.zeros((len(hunts), *seals.shape))
    for k, hunt in enumerate(hunts):
        exposed = seals - kills[index.waves[hunts] < index.waves[hunt]].sum(axis=0)
        kill_time = index.counts["kill_time"].to_numpy()[t, hunt]
        exposure, risk = dynamics.hunt_weights(hunt, index.ice[t], kill_time)
        used = dynamics.quota_used(hunt, exposure, exposed, effort_noise[:, k])
        landed = quota_left[:, index.countries[hunt]] * used
        quota_left[:, index.countries[hunt]] -= landed
        deaths = landed / index.landed_shares[hunt] + LEAST_KILL
        kills[k] = deaths[:, None] * shares(risk * exposed)
    return kills


def run_process(dynamics: Dynamics, noise: Values) -> Values:
    """The states of population.stan from its noise terms. Rejected draws hold NaN or negatives."""
    index = dynamics.index
    season_years = index.seasons[0]
    first, birth_rate = dynamics.first_census()
    seals, survivors, birth_rates = [first], [], [birth_rate]
    killed = np.zeros((len(dynamics), len(season_years), index.life.n_classes))
    for t, year in enumerate(index.years[:-1]):
        alive, seasons = seals[-1], np.flatnonzero(season_years == t)
        if len(seasons):
            kills = expected_kills(dynamics, t, alive, noise["effort_noise"][:, seasons])
            unhunted = alive - kills.sum(axis=0)
            hunted_year = np.searchsorted(np.unique(season_years), t)
            fates = realised_fates(
                np.array(
                    [unhunted * dynamics.survival, unhunted * (1 - dynamics.survival), *kills]
                ),
                np.array(
                    [
                        noise["survivor_noise"][..., hunted_year],
                        noise["death_noise"][..., t],
                        *np.moveaxis(noise["harvest_noise"][..., seasons], -1, 0),
                    ]
                ),
            )
            survivors.append(fates[0])
            killed[:, seasons] = np.moveaxis(fates[2:], 0, 1)
        else:
            survivors.append(
                unhunted_survivors(alive, dynamics.survival, noise["death_noise"][..., t])
            )
        census = age_one_year(survivors[-1], index.life)
        birth_rate = dynamics.birth_rate(int(year) + 1, alive.sum(axis=1))
        mean = index.life.adult_females(census) * birth_rate
        pups = mean + np.sqrt(mean * (1 - birth_rate)) * noise["pup_number_noise"][:, t]
        census[:, 0] = (pups + np.sqrt(pups) * noise["pup_sex_noise"][:, t]) / 2
        census[:, index.life.n_ages] = pups - census[:, 0]
        seals.append(census)
        birth_rates.append(birth_rate)
    return {
        "seals": np.stack(seals, axis=1),
        "survivors": np.stack(survivors, axis=1),
        "birth_rate": np.stack(birth_rates, axis=1),
        "killed": killed,
    }
