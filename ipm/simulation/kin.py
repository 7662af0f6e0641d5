"""Give the seals of a simulated history their parents, and genotype some of them."""

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.model.dynamics import Dynamics
from ipm.simulation.pedigree import Pedigree, pair_table, sample_table, with_ages_of_the_oldest
from ipm.study.columns import MAX_AGE
from ipm.study.kin.samples import PARENT, describe_genotyped
from ipm.study.study import Study

_MOST_SEALS = 2_000_000


def simulate_kin(
    plan: Study, dynamics: Dynamics, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """As many seals as `plan` has genotyped, dead and alive, in each year of one drawn history."""
    settings = plan.settings.kin
    planned = describe_genotyped(plan.tables["genotyped"], plan.settings.model.census_month)
    wanted = planned.groupby(["year", "alive"]).size()
    share = float(dynamics["male_breeding_share"][0])
    pedigree, samples = _simulate_individuals(dynamics, wanted, share, rng)
    # An animal that was biopsied and later shot counts once.
    samples = samples.drop_duplicates("animal", ignore_index=True)
    animals, years, alive = (samples[name].to_numpy() for name in ("animal", "year", "alive"))
    genotyped = sample_table(pedigree, animals, years, alive)
    pairs = pair_table(pedigree.kin_among(animals), genotyped["id"])
    siblings = 1.0 if settings.half_siblings_called is None else settings.half_siblings_called
    called = np.where(pairs["kind"] == PARENT, settings.parents_called, siblings)
    pairs = pairs[rng.random(len(pairs)) < called].reset_index(drop=True)
    return {
        "genotyped": genotyped,
        "kin_pairs": pairs.drop(columns="mtdna") if settings.mtdna is False else pairs,
    }


def _simulate_individuals(
    dynamics: Dynamics, wanted: pd.Series, breeding_share: float, rng: np.random.Generator
) -> tuple[Pedigree, pd.DataFrame]:
    """Deal each year's births and deaths out among individuals, at random within their class."""
    index = dynamics.index
    life = dynamics.life
    pedigree = Pedigree()
    seals, survivors = (dynamics.values[name][0].astype(int) for name in ("seals", "survivors"))
    if seals.sum(axis=1).max() > _MOST_SEALS:
        raise InputError(
            f"truth: the population passes {_MOST_SEALS:,} seals, too many to give each its "
            "parents. Lower initial_population or carrying_capacity."
        )
    classes = np.repeat(np.arange(life.n_classes), seals[0] * ~life.is_pup)
    age = with_ages_of_the_oldest(life.age[classes], life.oldest_age, most_added=20, rng=rng)
    founders = pedigree.add(life.is_female[classes], index.years[0] - age)
    breeds = rng.random(pedigree.size) < breeding_share
    samples = []

    def bear(census: int, females: np.ndarray, males: np.ndarray) -> np.ndarray:
        """Fathers were mature at the mating, a year before."""
        nonlocal breeds
        dams = mature(females, index.years[census])
        males = mature(males, index.years[census] - 1)
        sires = males[breeds[males]] if breeds[males].any() else males
        female = np.repeat([True, False], seals[census, life.is_pup])
        # The first census is rounded, and who is mature is drawn again, so mothers may be too few.
        share_dams = len(female) > len(dams)
        parents = (
            (rng.choice(dams, len(female), replace=share_dams), rng.choice(sires, len(female)))
            if len(sires) and len(dams)
            else ()
        )
        breeds = np.concatenate([breeds, rng.random(len(female)) < breeding_share])
        return pedigree.add(female, index.years[census], *parents)

    def mature(animals: np.ndarray, year: int) -> np.ndarray:
        chance = life.maturity_at(year - pedigree.birth(animals))
        is_partly = chance % 1 > 0
        chance[is_partly] = rng.random(is_partly.sum()) < chance[is_partly]
        return animals[chance > 0]

    adults = founders[life.is_female[classes]], founders[~life.is_female[classes]]
    living = np.concatenate([founders, bear(0, *adults)])
    for t, year in enumerate(index.years):
        living = rng.permutation(living)
        age = year - pedigree.birth(living)
        first_class = np.where(pedigree.is_female(living), 0, life.n_ages)
        classes = first_class + np.minimum(age, life.oldest_age)
        young_enough = age <= MAX_AGE
        biopsied = living[young_enough][: wanted.get((year, True), 0)]
        samples.append(pd.DataFrame({"animal": biopsied, "year": year, "alive": True}))
        if t == len(survivors):
            break
        rank = np.empty(len(living), int)
        shot = dynamics.hunted(t)[0]
        for group in range(life.n_classes):
            rank[classes == group] = rng.permutation(seals[t, group])
        is_shot = rank < shot[classes]
        dies = rank < (seals[t] - survivors[t])[classes]
        # The hunted come first; seals found dead make up the number.
        dead = [
            rng.permutation(living[these & young_enough]) for these in (is_shot, dies & ~is_shot)
        ]
        taken = np.concatenate(dead)[: wanted.get((year, False), 0)]
        samples.append(pd.DataFrame({"animal": taken, "year": year, "alive": False}))

        is_female = life.is_female[classes]
        pups = bear(t + 1, living[~dies & is_female], living[~is_female])
        living = np.concatenate([living[~dies], pups])
    return pedigree, pd.concat(samples)
