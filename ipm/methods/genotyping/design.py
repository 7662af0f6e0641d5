"""How far genotyping would narrow a fitted study's abundance and critical harvest."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from ipm.core.errors import InputError, suggest
from ipm.core.life_cycle import by_sex
from ipm.core.statistics import reliable_k, smoothed_weights
from ipm.files.config import Section, Seed, validate
from ipm.files.reader import complete
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.projection import project
from ipm.management.scenarios import PlanLike, Scenario, resolve_plan
from ipm.methods.genotyping.charts import PAGE
from ipm.methods.method_results import Results, with_reading_log
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.kin import KinModel
from ipm.study.kin.comparisons import KINDS, cell_keys, kin_trials
from ipm.study.kin.pooling import Pool
from ipm.study.kin.samples import describe_genotyped
from ipm.study.tables import TABLES

_OLDEST = 30  # older seals are sampled as this age
_LEAST_EFFECTIVE = 50


class _Options(Section):
    per_year: list[Annotated[int, Field(ge=0, le=10_000)]] = Field(
        [0, 50, 100, 200], min_length=1, max_length=20
    )
    years: list[Annotated[int, Field(ge=1, le=30)]] = Field([3, 6, 10], min_length=1, max_length=10)
    scenario: str | None = None
    half_siblings_called: float | None = Field(None, ge=0, le=1)
    datasets: int = Field(100, ge=5, le=2000)
    seed: Seed = 1


class Futures:
    """Each posterior draw carried through the sampling years, and the kin that it would give."""

    def __init__(
        self, fit: Fit, scenario: Scenario, n_years: int, called: float | None, seed: int
    ) -> None:
        dynamics, study = dynamics_of(fit), fit.study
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
        tables, month = fit.study.tables, fit.study.settings.model.census_month
        fitted, samples = tables["genotyped"], tables["samples"]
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
            rows, kind = pool.sift(trial)[0], KINDS.index(trial.name)
            keys = cell_keys(kind, self.years, rows).assign(
                kind=kind, called=called, year=self.years[-1]
            )
            parts.append(keys.join(rows[["older", "younger"]]))
        rows = pd.concat(parts, ignore_index=True)
        grouped = rows.groupby(["kind", "year", "birth", "gap", "unseen", "called"])
        self.cells, self._cell = grouped.size().reset_index(), grouped.ngroup().to_numpy()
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


@with_reading_log
def design_genotyping(fit: Fit, scenarios: PlanLike = None, **options: Any) -> Results:
    """Simulate kin counts for the specimen bank and new samples, and reweight the fit's draws.

    The options are those of `ipm design genotyping`: `per_year` and `years` are lists, and
    `scenario` names one of `scenarios`, by default the first.
    """
    chosen, study = validate(_Options, options, "options"), fit.study
    if not study.settings.hunts:
        raise InputError(
            "The study has no hunt to take new samples from. Use `ipm design mother-offspring`."
        )
    known = {s.name: s for s in resolve_plan(scenarios, study, max(chosen.years)).scenarios}
    if (name := chosen.scenario or next(iter(known))) not in known:
        raise InputError(f'--scenario: "{name}" is not a scenario. {suggest(name, known)}')
    futures = Futures(fit, known[name], max(chosen.years), chosen.half_siblings_called, chosen.seed)
    rng = np.random.default_rng(chosen.seed)
    truths = np.resize(rng.permutation(len(futures.population)), chosen.datasets)
    rows = [
        row
        for n_years in sorted(set(chosen.years))
        for per_year in sorted(set(chosen.per_year))
        for row in _precision(futures, truths, per_year, n_years, rng)
    ]
    design, last = pd.DataFrame(rows), int(study.years[-1])
    most = design[
        (design["per_year"] == max(chosen.per_year)) & (design["years"] == max(chosen.years))
    ]
    findings = [
        f"The bank holds {futures.bank_size:,} seals. With {max(chosen.per_year)} more a year for "
        f'{max(chosen.years)} years, under the scenario "{name}", expect '
        f"{most['pairs'].iloc[0]:,.0f} kin pairs.",
        *(
            f"The CV of {row['quantity'].replace('_', ' ')} in {row['year']} would go from "
            f"{row['cv_without']:.3f} to {row['cv']:.3f}."
            for row in most.to_dict("records")
        ),
    ]
    warnings = list(filter(None, [fit.verdict.warning]))
    if design["unreliable"].any():
        warnings.append(
            "For the plans marked unreliable, few draws carry the weight, so their CVs are too "
            "low or too noisy. Fit the study with more --draws."
        )
    if (design["new_samples"] < 0.95 * design["per_year"] * design["years"]).any():
        warnings.append(
            f"From {last} on, the hunts land too few seals for some plans: see new_samples."
        )
    labels = study.settings.model_dump(include={"simulated", "credit"})
    return Results(
        "design genotyping",
        findings,
        {"design": design.assign(fit_id=fit.id)},
        chosen,
        warnings,
        converged=fit.converged,
        layout=PAGE,
        **labels,
    )


def _precision(
    futures: Futures, truths: np.ndarray, per_year: int, n_years: int, rng: np.random.Generator
) -> Iterator[dict]:
    drawn = [futures.simulate(draw, per_year, n_years, rng) for draw in truths]
    comparisons, pairs, sampled = (np.array(part) for part in zip(*drawn, strict=True))
    log_weights = futures.log_likelihood(comparisons, pairs)
    # The true draw would claim too much of the weight: no real fit holds the truth.
    log_weights[np.arange(len(truths)), truths] = log_weights.min(axis=1)
    weights, shapes = (
        np.array(part) for part in zip(*map(smoothed_weights, log_weights), strict=True)
    )
    effective = 1 / (weights**2).sum(axis=1)
    failed = (shapes > reliable_k(weights.shape[1])) | (effective < _LEAST_EFFECTIVE)
    for quantity in ("population", "critical_harvest"):
        for t in sorted({0, n_years - 1}):
            values = getattr(futures, quantity)[:, t]
            mean = np.maximum(weights @ values, 1e-9)
            cv = np.sqrt(np.maximum(weights @ values**2 - mean**2, 0)) / mean
            yield {
                "per_year": per_year,
                "years": n_years,
                "quantity": quantity,
                "year": int(futures.years[t - futures.landed.shape[1]]),
                "cv_without": values.std() / max(values.mean(), 1e-9),
                "cv": np.median(cv),
                "cv_q10": np.quantile(cv, 0.1),
                "cv_q90": np.quantile(cv, 0.9),
                "new_samples": sampled.mean(),
                "pairs": pairs.sum(axis=1).mean(),
                "effective_draws": np.median(effective),
                "failed_share": failed.mean(),
                "unreliable": bool(failed.mean() > 0.2),
            }
