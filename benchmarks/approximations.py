"""Errors of the model's two approximations: python -m benchmarks.approximations WORK_FOLDER"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import ipm
from benchmarks.measure import baltic_run
from ipm.inference.posterior import dynamics_of
from ipm.management.forecasting import futures
from ipm.management.quotas import latest_quotas
from ipm.model.continuous import expected_kills, realised_fates, unhunted_survivors
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import mean_kill_times
from ipm.model.rates import shares


def solved_harvest(
    dynamics: Dynamics, hunt: int, seals: np.ndarray, quota: float, rates: np.ndarray
) -> np.ndarray:
    """Eq. 6 and 7 of the paper, solved numerically for every draw at once."""
    season = dynamics.index.hunts[hunt]

    def change(_time: float, state: np.ndarray) -> np.ndarray:
        taken, alive = state.reshape(2, *seals.shape)
        killing = rates * (quota - taken.sum(axis=1, keepdims=True)) * alive
        return np.ravel([killing, -dynamics.mortality * alive - killing])

    start = np.ravel(
        [0 * seals, seals * np.exp(-dynamics.mortality * season.opens_after_months / 12)]
    )
    path = solve_ivp(change, (0, season.lasts_months / 12), start, rtol=1e-8, atol=1e-8)
    return path.y[:, -1].reshape(2, *seals.shape)[0]


def harvest_errors(dynamics: Dynamics, rng: np.random.Generator) -> pd.DataFrame:
    """Each hunt alone, on the last census, with a random past year's ice and fresh effort."""
    index = dynamics.index
    values = dynamics.values
    rows = []
    seals = values["seals"][:, -1]
    ice = rng.choice(index.ice, len(dynamics))
    for hunt, (name, season) in enumerate(index.settings.hunts.items()):
        noise = rng.normal(size=len(dynamics))
        effort = values["effort"][:, hunt] * np.exp(values["effort_sd"][:, hunt] * noise)
        rates = np.minimum(effort, 100)[:, None] * values["selectivity"][:, hunt]
        if season.on_ice:
            rates = rates * dynamics.hauled_out(ice) / ice[:, None]
        exposure, risk = dynamics.hunt_weights(hunt, ice, mean_kill_times(index)[hunt])
        for multiple in (1, 2, 5, 10):
            quota = multiple * latest_quotas(index)[index.countries[hunt]]
            closed = dynamics.expected_bag(hunt, quota, exposure, seals, noise)
            solved = solved_harvest(dynamics, hunt, seals, quota, rates)
            in_total = 100 * (closed / solved.sum(axis=1) - 1)
            in_mix = 100 * np.abs(shares(risk * seals) - shares(solved)).max(axis=1)
            rows.append(
                (
                    name,
                    multiple,
                    np.median(in_total),
                    np.quantile(in_total, 0.975),
                    np.quantile(in_mix, 0.975),
                )
            )
    columns = [
        "hunt",
        "x quota",
        "total, median %",
        "total, 97.5% point",
        "class share, 97.5% point",
    ]
    return pd.DataFrame(rows, columns=columns)


def noise_errors(dynamics: Dynamics, rng: np.random.Generator, size: int = 200_000) -> pd.DataFrame:
    """The continuous noise against multinomial draws, for the posterior's mean classes."""
    index = dynamics.index
    survival = dynamics.survival.mean(axis=0)
    rows = []
    for t in (0, len(index.years) - 3):
        seals = np.round(dynamics.values["seals"][:, t].mean(axis=0))
        noise = dynamics.values["effort_noise"][:, index.seasons[0] == t]
        kills = expected_kills(dynamics, t, dynamics.values["seals"][:, t], noise).mean(axis=1)
        unhunted = seals - kills.sum(axis=0)
        expected = np.array([unhunted * survival, unhunted * (1 - survival), *kills])
        exact = rng.multinomial(seals.astype(int), (expected / seals).T, (size, 12)).transpose(
            2, 0, 1
        )
        if len(kills):
            drawn = realised_fates(expected[:, None], rng.normal(size=exact.shape))
        else:
            living = unhunted_survivors(seals, survival, rng.normal(size=(size, 12)))
            drawn = np.array([living, seals - living])
        for fate, name in enumerate(["survived", "died", *index.settings.hunts][: len(expected)]):
            ours = drawn[fate].sum(axis=1)
            true = exact[fate].sum(axis=1)
            by_class = drawn[fate].std(axis=0) / exact[fate].std(axis=0)
            bias = 100 * (ours.mean() / true.mean() - 1)
            rows.append(
                (
                    index.years[t],
                    name,
                    true.mean(),
                    bias,
                    ours.std() / true.std(),
                    by_class.min(),
                    by_class.max(),
                )
            )
    columns = [
        "year",
        "fate",
        "seals",
        "mean, error %",
        "sd ratio",
        "least class",
        "greatest class",
    ]
    return pd.DataFrame(rows, columns=columns)


if __name__ == "__main__":
    fit = ipm.load_fit(baltic_run(Path(sys.argv[1])))
    generator = np.random.default_rng(1)
    print(harvest_errors(futures(fit, 500, 1), generator).round(2).to_string(index=False))
    print(noise_errors(dynamics_of(fit), generator).round(2).to_string(index=False))
