"""The kin that a fitted study's bank, and its coming hunts, would hold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.life_cycle import by_sex
from ipm.files.reader import complete
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.projection import project
from ipm.management.scenarios import Scenario
from ipm.methods.reweighting import Reweighted
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.kin import KinModel
from ipm.study.kin.comparisons import KINDS, cell_keys, kin_trials
from ipm.study.kin.pooling import Pool
from ipm.study.kin.samples import describe_genotyped
from ipm.study.tables import TABLES

_OLDEST = 30  # older seals are sampled as this age


class KinFutures:
    """Each posterior draw carried through the sampling years, and the kin that it would give."""

    def __init__(
        self, fit: Fit, scenario: Scenario, n_years: int, called: float | None, seed: int
    ) -> None:
        dynamics = dynamics_of(fit)
        study = fit.study
        self.life = dynamics.life
        censuses = list(project(dynamics, scenario, n_years, seed))[:-1]
        outcomes = [census.outcome for census in censuses if census.outcome]
        self.landed = np.stack([year.landed.sum(axis=0) for year in outcomes], axis=1).astype(int)
        self.years = np.arange(study.years[0], study.years[-1] + n_years)
        later = {
            "seals": [c.seals for c in censuses[1:]],
            "survivors": [year.survivors for year in outcomes[:-1]],
        }
        self.states = dynamics.values | {
            name: np.concatenate([dynamics.values[name], *(x[:, None] for x in more)], axis=1)
            for name, more in later.items()
        }
        self.population = self.states["seals"][:, -n_years:].sum(axis=2)
        self.critical_harvest = TypicalHunt(dynamics).critical_harvest(self.population)

        stated = study.settings.kin
        called = stated.half_siblings_called if called is None else called
        changes = {
            "half_siblings_called": 1.0 if called is None else called,
            "within_km": None,
            "within_days": None,
        }
        self.settings = stated.model_copy(update=changes)
        self._pool(fit, n_years)
        model = KinModel(self.cells, self.life, self.years)
        chances = model.chances(
            self.states["seals"], self.states["survivors"], dynamics["male_breeding_share"]
        )
        self.chances = chances @ model.cell_terms.T * self.cells["called"].to_numpy()
        self._log_chances = np.log(self.chances)

    def _pool(self, fit: Fit, n_years: int) -> None:
        """Pool once, with two stand-ins for each seal that might be sampled."""
        tables = fit.study.tables
        month = fit.study.settings.model.census_month
        fitted = tables["genotyped"]
        samples = tables["samples"]
        bank = describe_genotyped(
            complete("bank", TABLES["genotyped"], samples[~samples["id"].isin(fitted["id"])]), month
        )
        bank = bank.dropna(subset=["female", "birth"])
        grid = pd.MultiIndex.from_product(
            [self.years[-n_years:], ["f", "m"], np.arange(_OLDEST + 1).astype(str)],
            names=["year", "sex", "age"],
        ).to_frame(index=False)
        new = describe_genotyped(complete("new", TABLES["genotyped"], grid), month)
        seals = pd.concat([bank, describe_genotyped(fitted, month), new, new], ignore_index=True)
        pool = Pool(seals.assign(id=seals.index), tables["kin_pairs"][:0], self.settings)
        banked, already, self._new_group, _ = np.split(
            pool.group_of, np.cumsum([len(bank), len(fitted), len(new)])
        )
        self.bank_size = len(bank)
        self._already, self._banked = (
            np.bincount(x, minlength=len(pool.groups)) for x in (already, banked)
        )
        parts = []
        for trial, called in kin_trials(pool, self.settings, self.life, self.years):
            rows = pool.sift(trial)[0]
            kind = KINDS.index(trial.name)
            keys = cell_keys(kind, self.years, rows).assign(
                kind=kind, called=called, year=self.years[-1]
            )
            parts.append(keys.join(rows[["older", "younger"]]))
        rows = pd.concat(parts, ignore_index=True)
        grouped = rows.groupby(["kind", "year", "birth", "gap", "unseen", "called"])
        self.cells = grouped.size().reset_index()
        self._cell = grouped.ngroup().to_numpy()
        self._older, self._younger = (rows[side].to_numpy(int) for side in ("older", "younger"))
        self._fitted = self._comparisons(self._already)

    def simulate(
        self, draw: int, per_year: int, n_years: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """If this draw were true: new comparisons and pairs by cell, and the new seals sampled."""
        taken = np.zeros((self.landed.shape[1], 2, _OLDEST + 1), int)
        for t, ages in zip(range(n_years), self._adult_ages(draw), strict=False):
            landed = self.landed[draw, t]
            classes = by_sex(rng.multivariate_hypergeometric(landed, min(per_year, landed.sum())))
            taken[t] = np.hstack([classes[:, :-1], rng.multinomial(classes[:, -1], ages)])
        new = np.bincount(self._new_group, taken.ravel(), len(self._banked))
        comparisons = self._comparisons(self._already + self._banked + new) - self._fitted
        return comparisons, rng.poisson(comparisons * self.chances[draw]), int(taken.sum())

    def log_likelihood(self, comparisons: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """By simulated data set and draw."""
        return pairs @ self._log_chances.T - comparisons @ self.chances.T

    def reweighted(
        self, truths: np.ndarray, per_year: int, n_years: int, rng: np.random.Generator
    ) -> tuple[Reweighted, dict[str, float]]:
        """With the mean number of new samples, and of pairs."""
        drawn = [self.simulate(draw, per_year, n_years, rng) for draw in truths]
        comparisons, pairs, sampled = (np.array(part) for part in zip(*drawn, strict=True))
        means = {"new_samples": sampled.mean(), "pairs": pairs.sum(axis=1).mean()}
        return Reweighted.of(self.log_likelihood(comparisons, pairs), truths), means

    def _comparisons(self, sizes: np.ndarray) -> np.ndarray:
        one, other = sizes[self._older], sizes[self._younger]
        pairs = np.where(self._older == self._younger, one * (one - 1) / 2, one * other)
        return np.bincount(self._cell, pairs, len(self.cells))

    def _adult_ages(self, draw: int) -> Iterator[np.ndarray]:
        """For each sampling year, by sex: the shares of the adults at each age."""
        survivors = by_sex(self.states["survivors"][draw])[..., -2:] + 1e-9
        newcomers = survivors[..., :1] / survivors.sum(axis=2, keepdims=True)
        shares = (1 - newcomers[0]) ** np.arange(_OLDEST - self.life.oldest_age + 1)
        shares /= shares.sum(axis=1, keepdims=True)
        for t, fresh in enumerate(newcomers, start=1):
            shares[:, -2] += shares[:, -1]
            shares = np.hstack([fresh, (1 - fresh) * shares[:, :-1]])
            if t >= len(self.years) - self.landed.shape[1]:
                yield shares / shares.sum(axis=1, keepdims=True)
