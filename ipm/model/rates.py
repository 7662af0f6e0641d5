"""The life table's arithmetic, for many draws at once. The classes are the last axis."""

import numpy as np

from ipm.core.life_cycle import LifeCycle, by_sex

# Parameters and states by name, with one row a draw.
Values = dict[str, np.ndarray]
_MOST_MALE_EFFECT = 20  # heavy-tailed priors draw effects that would overflow
_NEWTON_STEPS = 10


def mortality_rates(values: Values, life: LifeCycle) -> np.ndarray:
    adult = -np.log(values["adult_survival"])[:, None]
    pup = adult - np.log(values["pup_survival_ratio"])[:, None]
    age = np.array(life.ages)
    grown = np.where(
        age > 0, np.minimum(age / life.adult_age, 1) ** values["survival_shape"][:, None], 0
    )
    female = pup * (adult / pup) ** grown
    male_pup = values["male_pup_mortality"][:, None]
    male_adult = values["male_mortality"][:, None]
    male_effect = male_pup + (grown if life.has_male_curve else age > 0) * (male_adult - male_pup)
    male = female * np.exp(np.clip(male_effect, -_MOST_MALE_EFFECT, _MOST_MALE_EFFECT))
    return np.hstack([female, male])


def renewal(female: np.ndarray, life: LifeCycle) -> np.ndarray:
    """The years of maturity that a newborn female can expect, times the oldest class's death rate.

    That factor keeps it finite where the oldest never die, as under a goal of decline.
    """
    if life.only_oldest_breed:
        return female[..., :-1].prod(axis=-1)
    mature = np.cumprod(female[..., :-1], axis=-1) * life.maturity[..., 1:]
    return np.maximum(1 - female[..., -1], 0) * total(mature[..., :-1]) + mature[..., -1]


def birth_rate_at_capacity(survival: np.ndarray, life: LifeCycle) -> np.ndarray:
    """Infinite where no pup lives, as when they are crowded far beyond the capacity."""
    female = by_sex(survival)[..., 0, :]
    with np.errstate(divide="ignore"):
        return 2 * (1 - female[..., -1]) / renewal(female, life)


def growth_rate(survival: np.ndarray, birth_rate: np.ndarray, life: LifeCycle) -> np.ndarray:
    """The root of the Euler-Lotka equation, by Newton steps on log(growth - adult survival)."""
    female = by_sex(survival)[..., 0, :]
    ages = np.arange(1, life.n_ages)
    daughters = (
        np.cumprod(female[..., :-1], axis=-1)
        * life.maturity[..., 1:]
        * np.asarray(birth_rate)[..., None]
        / 2
    )
    adult = female[..., -1]
    excess = np.full(adult.shape, 0.1)
    for _ in range(_NEWTON_STEPS):
        growth = adult + excess
        terms = np.maximum(daughters, 1e-100) * growth[..., None] ** -ages
        terms[..., -1] *= growth / excess
        slope = (excess * (terms @ ages) + adult * terms[..., -1]) / (growth * total(terms))
        excess = np.clip(excess * total(terms) ** (1 / np.maximum(slope, 0.1)), 1e-100, 2)
    return adult + excess


def stable_structure(survival: np.ndarray, growth: np.ndarray | float) -> np.ndarray:
    """Shares of the classes in a population that has long grown at this rate."""
    discounted = by_sex(survival / np.asarray(growth)[..., None])
    relative = np.ones_like(discounted)
    relative[..., 1:] = np.cumprod(discounted[..., :-1], axis=-1)
    relative[..., -1] /= 1 - discounted[..., -1]
    relative = relative.reshape(survival.shape)
    return relative / relative.sum(axis=-1, keepdims=True)


def age_one_year(survivors: np.ndarray, life: LifeCycle) -> np.ndarray:
    """The next census, before its pups are born."""
    aged = np.zeros_like(survivors)
    aged[:, ~life.is_pup] = survivors[:, life.age < life.oldest_age]
    aged[:, life.is_oldest] += survivors[:, life.is_oldest]
    return aged


def total(array: np.ndarray) -> np.ndarray:
    """The sum over the last axis. For so short an axis, a product is several times faster."""
    return np.asarray(array @ np.ones(array.shape[-1]))


def shares(weights: np.ndarray) -> np.ndarray:
    """Scaled to sum to 1 along the last axis; all zero where the weights are."""
    sums = total(weights)
    return weights * (1 / np.where(sums > 0, sums, 1))[..., None]
