"""The fitted process in NumPy: continuous numbers, driven by standard normal noise."""

import numpy as np
from scipy.special import ndtr, ndtri

from ipm.model.catches import BEND_POWER, catch_sds, known_kill
from ipm.model.dynamics import Dynamics
from ipm.model.rates import Values, age_one_year, shares
from ipm.study.model_options import Noise

# An earlier season can leave a quota that rounds to zero, where the noise is undefined.
LEAST_KILL = 1e-6


def digamma(x: np.ndarray) -> np.ndarray:
    """As in Stan: off by 0.001 at 1, and by 1e-5 at 5."""
    return np.log(x + 0.5 + 1 / (24 * (x + 0.5))) - 1 / x


def trigamma(x: np.ndarray) -> np.ndarray:
    return 1 / (x + 0.5 + 1 / (12 * (x + 0.5))) + 1 / x**2


def unhunted_survivors(seals: np.ndarray, survival: np.ndarray, noise: np.ndarray) -> np.ndarray:
    living = seals * survival
    dying = seals * (1 - survival)
    # Survivors are many, so both of their approximations stop a term sooner.
    mean = digamma(dying) - np.log(living + 0.5) + 1 / living
    variance = trigamma(dying) + 1 / (living + 0.5) + 1 / living**2
    return seals / (1 + np.exp(mean + np.sqrt(variance) * noise))


def survivors_of_few(seals: np.ndarray, survival: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """As in Stan, for a year that may leave next to none of a class."""
    living = seals * survival
    padded = seals + np.exp(-living) + np.exp(-seals)
    return seals / padded * unhunted_survivors(padded, (living + np.exp(-living)) / padded, noise)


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
        landed = dynamics.expected_bag(
            hunt, quota_left[:, index.countries[hunt]], exposure, exposed, effort_noise[:, k]
        )
        quota_left[:, index.countries[hunt]] -= landed
        deaths = landed / index.landed_shares[hunt] + LEAST_KILL
        kills[k] = deaths[:, None] * shares(risk * exposed)
        if index.reach.min() < 1:  # as within_reach in Stan
            kills[k] /= (1 + (kills[k] / exposed) ** BEND_POWER) ** (1 / BEND_POWER)
    return kills


def noisy_share(chance: np.ndarray | float, animals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A binomial share made continuous. Its mean is exact, and it never leaves 0 to 1."""
    probit = ndtri(chance)
    variance = chance * (1 - chance) * 2 * np.pi * np.exp(probit**2) / (animals + 1)
    return ndtr(probit * np.sqrt(1 + variance) + np.sqrt(variance) * noise)


def _deaths(
    dynamics: Dynamics, t: int, alive: np.ndarray, noise: Values
) -> tuple[np.ndarray, np.ndarray]:
    """The survivors, and the kill of each season of the year."""
    season_years = dynamics.index.seasons[0]
    kind = dynamics.index.settings.model.noise
    seasons = np.flatnonzero(season_years == t)
    survival = dynamics.survival
    effort_noise = noise["effort_noise"][:, seasons] if len(seasons) else np.zeros((len(alive), 0))
    kills = expected_kills(dynamics, t, alive, effort_noise)
    unhunted = alive - kills.sum(axis=0)
    if kind is False:
        return unhunted * survival, kills
    death_noise = noise["death_noise"][..., t]
    if kind is not True:
        return unhunted * noisy_share(survival, unhunted, -death_noise), kills
    if not len(seasons):
        pups_vary = "pup_mortality" in dynamics.index.settings.shifted_rates
        survivors = survivors_of_few if pups_vary else unhunted_survivors
        return survivors(alive, survival, death_noise), kills
    survivor_noise = noise["survivor_noise"][..., np.searchsorted(np.unique(season_years), t)]
    fates = realised_fates(
        np.array([unhunted * survival, unhunted * (1 - survival), *kills]),
        np.array(
            [survivor_noise, death_noise, *np.moveaxis(noise["harvest_noise"][..., seasons], -1, 0)]
        ),
    )
    return fates[0], fates[2:]


def _newborn(
    kind: Noise, t: int, mothers: np.ndarray, birth_rate: np.ndarray, noise: Values
) -> tuple[np.ndarray, np.ndarray]:
    """Female and male pups."""
    mean = mothers * birth_rate
    if kind is False:
        return mean / 2, mean / 2
    number_noise = noise["pup_number_noise"][:, t]
    sex_noise = noise["pup_sex_noise"][:, t]
    if kind is True:
        pups = mean + np.sqrt(mean * (1 - birth_rate)) * number_noise
        females = (pups + np.sqrt(pups) * sex_noise) / 2
    else:
        pups = mothers * noisy_share(birth_rate, mothers, number_noise)
        females = pups * noisy_share(0.5, pups, sex_noise)
    return females, pups - females


def run_process(dynamics: Dynamics, noise: Values) -> Values:
    """The states of population.stan from its noise terms. Rejected draws hold NaN or negatives."""
    index = dynamics.index
    life = dynamics.life
    first, birth_rate = dynamics.first_census()
    seals = [first]
    survivors = []
    birth_rates = [birth_rate]
    killed = np.zeros((len(dynamics), len(index.seasons[0]), life.n_classes))
    had = np.zeros((len(dynamics), len(index.catches[0])))
    catches = {}
    if had.size:
        errors = np.exp(catch_sds(index) * noise["catch_noise"])
        catches["catch_intended"] = index.of_catches("catch") * errors
    for t, year in enumerate(index.years[:-1]):
        now = dynamics.in_year(t)
        alive = seals[-1]
        population = seals[-1].sum(axis=1)
        if t in index.catches[0]:
            caught, had[:, index.catches[0] == t] = known_kill(
                index, dynamics.values | catches, t, alive
            )
            alive = alive - caught
        living, kills = _deaths(now, t, alive, noise)
        if index.settings.crowds_pups:
            living = living * now.crowded_survival(population) / now.survival
        living = living * now.spared
        killed[:, index.seasons[0] == t] = np.moveaxis(kills, 0, 1)
        birth_rate = now.birth_rate(int(year) + 1, population)
        census = age_one_year(living, life)
        pups = _newborn(
            index.settings.model.noise, t, now.next_life.adult_females(census), birth_rate, noise
        )
        census[:, life.is_pup] = np.column_stack(pups)
        survivors.append(living)
        seals.append(census)
        birth_rates.append(birth_rate)
    states = {
        "seals": np.stack(seals, axis=1),
        "survivors": np.stack(survivors, axis=1),
        "birth_rate": np.stack(birth_rates, axis=1),
        "killed": killed,
    }
    if had.size:
        catches["catch"] = had * catches["catch_intended"]
    return states | catches
