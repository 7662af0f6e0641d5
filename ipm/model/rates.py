"""The life table's arithmetic, for many draws at once. The classes are the last axis."""

import numpy as np

from ipm.core.life_cycle import LifeCycle, by_sex

# Parameters and states by name, with one row a draw.
Values = dict[str, np.ndarray]


def mortality_rates(values: Values, life: LifeCycle) -> np.ndarray:
    adult = -np.log(values["adult_survival"])[:, None]
    pup = adult - np.log(values["pup_survival_ratio"])[:, None]
    age = np.array(life.ages)
    grown = np.where(age > 0, (age / life.oldest_age) ** values["survival_shape"][:, None], 0)
    female = pup * (adult / pup) ** grown
    male_effect = np.where(
        age > 0, values["male_mortality"][:, None], values["male_pup_mortality"][:, None]
    )
    # Heavy-tailed priors draw effects that would overflow.
    return np.hstack([female, female * np.exp(np.clip(male_effect, -20, 20))])


def birth_rate_at_capacity(survival: np.ndarray) -> np.ndarray:
    female = by_sex(survival)[..., 0, :]
    return 2 * (1 - female[..., -1]) / female[..., :-1].prod(axis=-1)


def growth_rate(survival: np.ndarray, birth_rate: np.ndarray) -> np.ndarray:
    """The root of growth^wait (growth - adult survival) = recruits of each female."""
    female = by_sex(survival)[..., 0, :]
    adult, recruits = female[..., -1], birth_rate / 2 * female[..., :-1].prod(axis=-1)
    wait = female.shape[-1] - 2
    growth = adult + np.minimum(recruits / adult**wait, recruits ** (1 / (wait + 1)))
    for _ in range(10):
        slope = growth ** (wait - 1) * ((wait + 1) * growth - wait * adult)
        growth -= (growth**wait * (growth - adult) - recruits) / slope
    return growth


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
    aged[:, life.is_adult] += survivors[:, life.is_adult]
    return aged


def total(array: np.ndarray) -> np.ndarray:
    """The sum over the last axis. For so short an axis, a product is several times faster."""
    return np.asarray(array @ np.ones(array.shape[-1]))


def shares(weights: np.ndarray) -> np.ndarray:
    """Scaled to sum to 1 along the last axis; all zero where the weights are."""
    sums = total(weights)
    return weights * (1 / np.where(sums > 0, sums, 1))[..., None]
