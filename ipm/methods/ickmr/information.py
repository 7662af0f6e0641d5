"""The pseudo-likelihood of the pairs: its information, its score and its maximum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.methods.ickmr.comparisons import Data
from ipm.methods.ickmr.model import KINDS, PARAMETERS, RECAPTURE, Cells, Chances, LifeHistory

# The weight of each kind of pair in each method.
METHODS = {"ickmr": dict.fromkeys(KINDS, 1.0), "imr": {RECAPTURE: 1.0}}
EDGE = 9.0  # the logit past which a rate counts as 0 or 1
_STEP = 1e-5
_REMEDIES = {
    "adults": "Sample more, with adult females and young born since the first cohort",
    "trend": "Sample in more years, or more cohorts",
    "adult_survival": "Sample in more years, or more cohorts",
    "juvenile_survival": "Sample live juvenile females in several years",
    "pregnant_after_calf": "Sample more cohorts of young",
    "pregnant_after_rest": "Sample more cohorts of young",
}


class Unidentified(InputError):
    """The samples cannot tell a parameter's value."""


def free_parameters(life: LifeHistory, method: str) -> list[int]:
    # Recaptures say nothing of the breeding cycle.
    in_model = PARAMETERS[:4] if method == "imr" else PARAMETERS
    return [at for at, name in enumerate(in_model) if name not in life.known]


def slopes(function: Callable[[Chances], np.ndarray], chances: Chances) -> np.ndarray:
    """By parameter, the derivatives of the function's values."""
    moved = [
        function(replace(chances, theta=chances.theta + step))
        - function(replace(chances, theta=chances.theta - step))
        for step in _STEP * np.eye(len(PARAMETERS))
    ]
    return np.array(moved) / (2 * _STEP)


def information(cells: Cells, chances: Chances) -> dict[str, np.ndarray]:
    """By kind."""
    found = {}
    for kind, table in cells.items():
        roots = slopes(lambda at: np.sqrt(at.of(kind, table)), chances)  # noqa: B023
        found[kind] = 4 * (roots * table["n"].to_numpy()) @ roots.T
    return found


def expected_pairs(cells: Cells, chances: Chances) -> dict[str, float]:
    return {kind: float(table["n"] @ chances.of(kind, table)) for kind, table in cells.items()}


def covariance(
    by_kind: Mapping[str, np.ndarray], weights: Mapping[str, float], free: Sequence[int]
) -> np.ndarray:
    """Of all the parameters; zero for those that are not free."""
    chosen = np.ix_(free, free)
    matrix = np.sum([weight * by_kind[kind][chosen] for kind, weight in weights.items()], axis=0)
    scale = np.sqrt(np.diag(matrix))
    blind = scale < 1e-7
    if not blind.any():
        values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        blind = (np.abs(vectors[:, values < 1e-9]) > 0.1).any(axis=1)
    if blind.any():
        names = [PARAMETERS[at] for at in np.array(free)[blind]]
        cause = (
            "no comparison bears on"
            if (scale < 1e-7).any()
            else "the comparisons cannot tell apart"
        )
        known = "" if names[-1] == "adults" else f", or take it as given with --known {names[-1]}"
        remedy = _REMEDIES["adults" if (scale < 1e-7).all() else names[-1]]
        raise Unidentified(f"{cause} {', '.join(names)}. {remedy}{known}.")
    result = np.zeros((len(PARAMETERS), len(PARAMETERS)))
    result[chosen] = np.linalg.inv(matrix)
    return result


def quantities(chances: Chances, spread: np.ndarray, years: Sequence[int]) -> pd.DataFrame:
    """Values with their standard errors, by the delta method. Those taken as given have none."""
    names = [f"adults[{year}]" for year in years]
    names += [
        "trend",
        "adult_survival",
        "juvenile_survival",
        "calving_share",
        "change_in_ten_years",
    ]

    def values(at: Chances) -> np.ndarray:
        return np.array(
            [
                *at.adults(np.array(years)),
                at.theta[1],
                *at.rates[:2],
                at.calving_share,
                at.growth**10 - 1,
            ]
        )

    gradient = slopes(values, chances)
    errors = np.sqrt(np.einsum("ik,ij,jk->k", gradient, spread, gradient))
    return pd.DataFrame(
        {"quantity": names, "value": values(chances), "se": np.where(errors > 0, errors, np.nan)}
    )


def log_likelihood(data: Data, chances: Chances) -> float:
    if chances.growth <= chances.rates[0]:
        return -np.inf
    total = 0.0
    for kind in KINDS:
        cells = data.cells[kind]
        expected = cells["n"] @ chances.of(kind, cells)
        total += np.log(chances.of(kind, data.pairs[kind])).sum() - expected
    return float(total)


def score(data: Data, chances: Chances) -> np.ndarray:
    return slopes(lambda at: np.array(log_likelihood(data, at)), chances)


def maximise(data: Data, start: Chances) -> tuple[Chances, np.ndarray, bool]:
    """By Fisher scoring: the maximum, its covariance, and whether it was reached.

    A rate that runs to 0 or 1 is held there, and gets no variance.
    """
    weights = METHODS["ickmr"]
    free = free_parameters(start.life, "ickmr")
    at = start
    spread = covariance(information(data.cells, at), weights, free)
    for _ in range(100):
        gradient = score(data, at)
        step = spread @ gradient
        if not np.isfinite(step).all():
            break
        if gradient @ step < 1e-7:
            return at, spread, True
        step = step / max(1, np.abs(step).max())
        to_beat = log_likelihood(data, at)
        tries = (replace(at, theta=at.theta + step / 2**halving) for halving in range(20))
        better = next((x for x in tries if log_likelihood(data, x) > to_beat), None)
        if better is None:
            break
        at = better
        free = [k for k in free if k < 2 or abs(better.theta[k]) < EDGE]
        try:
            spread = covariance(information(data.cells, at), weights, free)
        except (Unidentified, np.linalg.LinAlgError):
            break
    return at, spread, False
