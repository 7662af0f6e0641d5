"""Set the model against simulated surveys, whose truth is known."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import kolmogorov, logit, pdtr

from ipm.core.progress import tell_progress
from ipm.methods.ickmr import information
from ipm.methods.ickmr.comparisons import Data, observe
from ipm.methods.ickmr.model import KINDS, MOTHER, PARAMETERS, SIBLING, Chances, LifeHistory
from ipm.methods.ickmr.population import Population, Survey, simulate_survey


def true_chances(survey: Survey, population: Population, life: LifeHistory) -> Chances:
    """With the level and the trend that the simulated adults followed over the compared years."""
    adults = survey.adults.loc[life.earliest_birth :]
    trend, level = np.polyfit(adults.index - life.reference_year, np.log(np.maximum(adults, 1)), 1)
    survival = logit([population.adult_survival, population.survival[1]])
    return Chances(life, np.array([level, trend, *survival, *life.theta[4:]]))


def pairs_by_age(data: Data, chances: Chances) -> pd.DataFrame:
    """Mothers by their age at the birth, and half-siblings by the gap between theirs."""
    parts = []
    for kind in (MOTHER, SIBLING):
        cells = data.cells[kind]
        pairs = data.pairs[kind]
        gaps = [
            x["gap"] if kind == SIBLING else x["birth"] - x["year"] + x["age"]
            for x in (cells, pairs)
        ]
        table = (
            (cells["n"] * chances.of(kind, cells))
            .groupby(gaps[0].rename("gap"))
            .sum()
            .to_frame("expected")
        )
        table["observed"] = gaps[1].value_counts().reindex(table.index, fill_value=0)
        parts.append(table.reset_index().assign(kind=kind))
    return pd.concat(parts, ignore_index=True)[["kind", "gap", "observed", "expected"]]


def check_by_simulation(
    population: Population,
    plan: pd.DataFrame,
    life: LifeHistory,
    years: Sequence[int],
    *,
    replicates: int,
    adjust: bool,
    drop_offspring: bool = False,
    seed: int,
) -> dict[str, pd.DataFrame]:
    totals = []
    by_age = []
    steps = []
    estimates = []
    free = information.free_parameters(life, "ickmr")
    for replicate in range(1, replicates + 1):
        rng = np.random.default_rng([seed, replicate])
        survey = simulate_survey(population, plan, life, rng)
        data = observe(
            survey.captures, survey.kin, life, adjust=adjust, drop_offspring=drop_offspring
        )
        truth = true_chances(survey, population, life)
        for kind, expected in information.expected_pairs(data.cells, truth).items():
            found = len(data.pairs[kind])
            below = pdtr(found - 1, expected) if found else 0.0
            totals.append(
                (replicate, kind, found, expected, rng.uniform(below, pdtr(found, expected)))
            )
        by_age.append(pairs_by_age(data, truth))
        spread = information.covariance(
            information.information(data.cells, truth), information.METHODS["ickmr"], free
        )
        steps.append([spread @ information.score(data, truth), np.sqrt(np.diag(spread))])
        fitted, _, converged = information.maximise(data, truth)
        table = information.quantities(truth, spread, years).rename(columns={"value": "truth"})
        estimate = information.quantities(fitted, spread, years)["value"]
        estimates.append(table.assign(replicate=replicate, estimate=estimate, converged=converged))
        tell_progress("Simulations", replicate, replicates)
    each = pd.DataFrame(
        totals, columns=["replicate", "kind", "observed", "expected", "poisson_cdf"]
    )
    bias, error = np.mean(steps, axis=0)
    fits = pd.concat(estimates, ignore_index=True)
    score = pd.DataFrame({"parameter": PARAMETERS, "bias": bias, "se": error}).iloc[free]
    return {
        "simulated_totals": _totals(each),
        "simulated_by_age": (
            pd.concat(by_age).groupby(["kind", "gap"], sort=False).sum() / replicates
        ).reset_index(),
        "simulated_bias": score.assign(accepted=score["bias"].abs() < score["se"]),
        "simulated_spread": _spread(fits),
        "simulated_pairs": each,
        "simulated_estimates": fits,
    }


def _totals(each: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for kind in KINDS:
        own = each[each["kind"] == kind]
        ranks = np.sort(own["poisson_cdf"])
        size = len(own)
        distance = np.abs(ranks - (np.arange(size) + 0.5) / size).max() + 0.5 / size
        within = (own["observed"] - own["expected"]).abs() <= 2 * np.sqrt(own["expected"])
        # With Stephens's correction for small samples.
        uniform = kolmogorov(distance * (np.sqrt(size) + 0.12 + 0.11 / np.sqrt(size)))
        rows.append((kind, own["observed"].mean(), own["expected"].mean(), within.mean(), uniform))
    return pd.DataFrame(
        rows, columns=["kind", "observed", "expected", "share_within_2_sd", "uniform_p"]
    )


def _spread(fits: pd.DataFrame) -> pd.DataFrame:
    """Every replicate counts, converged or not."""
    grouped = fits.assign(error=fits["estimate"] - fits["truth"]).groupby("quantity", sort=False)
    summary: Mapping[str, pd.Series] = {
        "truth": grouped["truth"].mean(),
        "bias": grouped["error"].mean(),
        "bias_error": grouped["error"].sem(),
        "sd": grouped["error"].std(),
        "designed_se": grouped["se"].mean(),
        "unconverged": grouped.size() - grouped["converged"].sum(),
    }
    return pd.DataFrame(summary).reset_index()
