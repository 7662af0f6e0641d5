"""Simulate a close-kin study animal by animal, with its genotypes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.files.config import validate
from ipm.methods.ckmr.study import CkmrSettings, CkmrStudy, assemble_ckmr
from ipm.simulation.pedigree import Pedigree, pair_table, sample_table

_YEARS = np.arange(1960, 2026)
_SAMPLED_YEARS = 12
_LIFE_HISTORY = pd.DataFrame(
    {"age": [4, 5, 6, 7], "fecundity": [0.2, 0.5, 0.7, 0.8], "male_maturity": [0, 0.3, 0.7, 1]}
)
_MAX_AGE = 30
# Of the curve of survival.
_SCALE = 0.05
_SHAPE = 3.0


@dataclass(frozen=True, eq=False)
class CkmrSimulation:
    study: CkmrStudy
    truth: pd.Series
    pedigree: Pedigree
    animals: np.ndarray

    def genotypes(self, frequencies: list[np.ndarray], rng: np.random.Generator) -> pd.DataFrame:
        """SNPs as counts of an allele, or else microsatellites; 1% unread. With mtDNA."""
        genes = self.pedigree.genotypes(self.animals, frequencies, rng).astype(int)
        is_snp = max(map(len, frequencies)) == 2
        lengths = np.sort(100 + 2 * genes).astype(str).astype(object)
        texts = genes.sum(axis=2).astype(str) if is_snp else lengths[..., 0] + "/" + lengths[..., 1]
        texts[rng.random(texts.shape) < 0.01] = ""
        line = self.animals
        while ((mothers := self.pedigree.mother(line)) >= 0).any():
            line = np.where(mothers >= 0, mothers, line)
        labels = {
            "id": self.study.tables["genotyped"]["id"].to_numpy(),
            "mtdna": [f"H{x}" for x in line],
        }
        return pd.DataFrame(labels).join(pd.DataFrame(texts).add_prefix("locus"))


def simulate_ckmr(
    seed: int,
    *,
    seals: int = 20_000,
    per_year: int = 60,
    growth: float = 1.0,
    breeding_share: float = 1.0,
) -> CkmrSimulation:
    """`seals` is about the last year's abundance. Samples are random among each year's dead."""
    rng = np.random.default_rng(seed)
    ages = np.arange(_MAX_AGE + 1)
    by_age = _LIFE_HISTORY.set_index("age").reindex(ages, method="ffill").fillna(0)
    fecundity = by_age["fecundity"].to_numpy()
    maturity = by_age["male_maturity"].to_numpy()
    # The constant hazard that gives this growth, as the model's recruitment has it.
    varying = (_SCALE * ages) ** _SHAPE + (_SCALE * ages) ** (1 / _SHAPE)
    daughters = 0.5 * fecundity[:-1] * np.exp(-varying[1:])
    roots = np.roots(np.append(1, -daughters))
    constant = np.log(roots[np.isreal(roots)].real.max() / growth)
    survivorship = np.exp(-varying - constant * ages)
    survival = np.append(survivorship[1:] / survivorship[:-1], 0)
    stable = survivorship / growth**ages
    birth_chance = fecundity / (0.5 * stable @ fecundity)

    pedigree = Pedigree()
    size = round(seals / growth ** (len(_YEARS) - 1))
    living = pedigree.add(
        rng.random(size) < 0.5, _YEARS[0] - rng.choice(ages, size, p=stable / stable.sum())
    )
    breeds = rng.random(size) < breeding_share
    taken = []
    sizes = []
    for year in _YEARS.tolist():
        sizes.append(len(living))
        age = year - pedigree.birth(living)
        female = pedigree.is_female(living)
        dies = rng.random(len(living)) >= survival[age]
        if year > _YEARS[-1] - _SAMPLED_YEARS:
            taken.append(rng.permutation(living[dies])[:per_year])
        virility = maturity[age] * ~female * breeds[living]
        bears = (
            female & ~dies & (rng.random(len(living)) < birth_chance[np.minimum(age + 1, _MAX_AGE)])
        )
        fathers = rng.choice(living, bears.sum(), p=virility / virility.sum())
        pups = pedigree.add(rng.random(len(fathers)) < 0.5, year + 1, living[bears], fathers)
        breeds = np.concatenate([breeds, rng.random(len(pups)) < breeding_share])
        living = np.concatenate([living[~dies], pups])

    animals = np.concatenate(taken)
    years = np.repeat(_YEARS[-_SAMPLED_YEARS:], [len(part) for part in taken])
    genotyped = sample_table(pedigree, animals, years, False).drop(columns="alive")
    model = {
        "max_age": _MAX_AGE,
        "growth": growth,
        "hazard_medians": [_SCALE, _SHAPE, round(float(constant), 4)],
    }
    settings = {
        "name": "Example sound (simulated)",
        "simulated": True,
        "credit": f"Simulated by ipm with seed {seed}. No real seal is behind these data.",
        "ckmr": model,
        "kin": {"half_siblings_called": 1.0},
    }
    tables = {
        "genotyped": genotyped,
        "kin_pairs": pair_table(pedigree.kin_among(animals), genotyped["id"]),
        "life_history": _LIFE_HISTORY,
    }
    truth = {"population": np.mean(sizes[-_SAMPLED_YEARS:]), "male_breeding_share": breeding_share}
    study = assemble_ckmr(validate(CkmrSettings, settings, "the example"), tables)
    return CkmrSimulation(
        study, pd.Series(truth, name="value").rename_axis("quantity"), pedigree, animals
    )
