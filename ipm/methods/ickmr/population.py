"""An individual-based population with a breeding cycle, and samples from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.methods.ickmr.model import (
    MOTHER,
    PREGNANT,
    RESTING,
    SIBLING,
    WITH_CALF,
    Chances,
    LifeHistory,
)
from ipm.simulation.pedigree import Pedigree

_OUTSIDE_CYCLE = -1
_BURN_IN = 20
_MOST_ADULTS = 1_000_000
_PAST_ANY_AGE = 1000  # added to a female's age, so that one number sorts by sex and age
# Survival at 0, 1-5, 6-28 and 29-36, and the last breeding age (Jacobson et al. 2025).
WALRUS_SCENARIOS = {
    "D0": (0.70, 0.90, 0.9622, 0.9622, 37),
    "D1": (0.70, 0.90, 0.99, 0.55, 29),
    "D2": (0.66, 0.85, 0.985, 0.50, 29),
    "D3": (0.70, 0.925, 0.99, 0.60, 29),
}


@dataclass(frozen=True, eq=False)
class Population:
    survival: np.ndarray  # by age; none outlives the last
    last_breeding_age: int
    first_year: int
    founders: np.ndarray  # by age
    adult_survival: float  # as the model sees it
    # Lethal samples are among the year's deaths, so they leave survival as it is.
    samples_within_deaths: bool

    @classmethod
    def as_modelled(cls, life: LifeHistory) -> "Population":
        """Constant adult survival, and no age cap that any animal is likely to meet."""
        chances = Chances(life, life.theta)
        if chances.calf_survival > 1 or life.adults > _MOST_ADULTS:
            raise InputError(
                f"--simulate: it needs at most {_MOST_ADULTS:,} adults, and a trend that some "
                "survival of calves can give. Lower the adults or the trend."
            )
        juveniles = [life.juvenile_survival] * (life.adult_age - 1)
        survival = np.array([chances.calf_survival, *juveniles, *[life.adult_survival] * 400, 0])
        stable = np.append([0, 1], np.cumprod(survival[1:-1] / chances.growth))
        first_year = life.earliest_birth - _BURN_IN
        founders = 2 * stable * chances.adults(first_year) / stable[life.adult_age :].sum()
        return cls(survival, len(survival), first_year, founders, life.adult_survival, True)

    @classmethod
    def walrus(cls, scenario: str) -> "Population":
        calf, juvenile, prime, old, last_breeding = WALRUS_SCENARIOS[scenario]
        survival = np.repeat([calf, juvenile, prime, old, 0], [1, 5, 23, 8, 1])
        alive = np.append(0, np.cumprod(survival[:-1]))
        adult = np.repeat([prime, old, 0], [24, 6, 1])
        weights = np.append(1, np.cumprod(adult[:-1]))
        return cls(
            survival,
            last_breeding,
            1950,
            250_000 * alive / alive.sum(),
            weights @ adult / weights.sum(),
            False,
        )


@dataclass(frozen=True, eq=False)
class Survey:
    captures: pd.DataFrame
    kin: pd.DataFrame  # among the animals, less the half-siblings that the genetics miss
    adults: pd.Series  # females, by year


def simulate_survey(
    population: Population, plan: pd.DataFrame, life: LifeHistory, rng: np.random.Generator
) -> Survey:
    """`plan` asks for `n` of a sex, year and kind, from `age` to `oldest`.

    By default, juveniles are taken at their age, and adults at random among all adults.
    """
    if "oldest" not in plan:
        plan = plan.assign(age=plan["age"].clip(upper=life.adult_age))
        plan = plan.groupby(["year", "female", "lethal", "age"])["n"].sum().reset_index()
        plan["oldest"] = plan["age"].where(plan["age"] < life.adult_age, len(population.survival))
    pedigree = Pedigree()
    survival = population.survival
    age = np.repeat(np.arange(len(survival)), rng.poisson(population.founders))
    female = rng.random(len(age)) < 0.5
    living = pedigree.add(female, population.first_year - age)
    share = Chances(life, life.theta).calving_share
    state = rng.choice(3, len(age), p=[share, share, 1 - 2 * share])
    state[age == life.adult_age - 2] = RESTING
    maiden = age == life.adult_age - 1
    state[maiden] = np.where(rng.random(maiden.sum()) < life.pregnant_after_rest, PREGNANT, RESTING)
    conceives = np.array([0, life.pregnant_after_calf, life.pregnant_after_rest, 0])
    captures = []
    adults = {}
    for year in range(population.first_year, int(plan["year"].max()) + 1):
        is_barren = ~female | (age < life.adult_age - 2) | (age > population.last_breeding_age)
        state[is_barren] = _OUTSIDE_CYCLE
        adults[year] = np.count_nonzero(female & (age >= life.adult_age))
        dams = np.flatnonzero(state == WITH_CALF)
        sires = living[~female & (age >= life.settled_age)]
        daughters = rng.random(len(dams)) < 0.5
        calves = pedigree.add(
            daughters, year, living[dams], rng.choice(sires, len(dams)) if len(sires) else -1
        )
        calf_at = len(living) + np.arange(len(dams))
        living = np.append(living, calves)
        female = np.append(female, daughters)
        age = np.pad(age, (0, len(dams)))
        state = np.pad(state, (0, len(dams)), constant_values=_OUTSIDE_CYCLE)
        dies = rng.random(len(living)) >= survival[age]
        wanted = plan[plan["year"] == year]
        if len(wanted):
            taken, lethal = _sample(
                wanted, female, age, dies | (not population.samples_within_deaths), rng
            )
            dies[taken[lethal]] = True
            columns = {"animal": living[taken], "female": female[taken], "age": age[taken]}
            captures.append(pd.DataFrame(columns).assign(year=year, lethal=lethal))
        dies[calf_at[dies[dams]]] = True
        living = living[~dies]
        female = female[~dies]
        age = age[~dies] + 1
        state = state[~dies]
        following = np.where(rng.random(len(state)) < conceives[state], PREGNANT, RESTING)
        state = np.where(state == PREGNANT, WITH_CALF, following)
    sampled = pd.concat(captures, ignore_index=True)
    animals = sampled["animal"].unique()
    kin = pedigree.kin_among(animals)
    kin["kind"] = kin["relation"].map({"mother": MOTHER, "same mother": SIBLING})
    missed = (kin["kind"] == SIBLING) & (rng.random(len(kin)) < life.missed_half_sibs)
    kin = kin[kin["kind"].notna() & ~missed]
    pairs = pd.DataFrame({side: animals[kin[side]] for side in ("first", "second")})
    return Survey(sampled, pairs.assign(kind=kin["kind"].to_numpy(), row=0), pd.Series(adults))


def _sample(
    wanted: pd.DataFrame,
    female: np.ndarray,
    age: np.ndarray,
    may_die: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Who is sampled, and whether lethally. An animal counts once a year; live samples go first."""
    key = age + _PAST_ANY_AGE * female
    order = np.argsort(key.astype(np.int16), kind="stable")
    key = key[order]
    free = np.ones(len(age), bool)
    taken = []
    lethal = []
    for row in wanted.sort_values("lethal").to_dict("records"):
        bounds = _PAST_ANY_AGE * row["female"] + np.array([row["age"], row["oldest"] + 1])
        among = order[slice(*np.searchsorted(key, bounds))]
        among = among[free[among] & (may_die[among] | (not row["lethal"]))]
        size = min(int(row["n"] + rng.random()), len(among))
        taken.append(rng.choice(among, size, replace=False))
        lethal += [row["lethal"]] * size
        free[taken[-1]] = False
    return np.concatenate(taken), np.array(lethal, bool)
