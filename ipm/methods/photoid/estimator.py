"""The stratified moment estimator of Hiby et al. (2007), and its confidence limits."""

import numpy as np

_SINGULAR = 1e10  # a condition number


def abundance(recaptured: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """By area, for one matrix of recaptures or a stack of them. NaN where it is singular."""
    rates = recaptured / exposure
    sizes = np.linalg.svd(rates, compute_uv=False)
    singular = ~(sizes[..., -1] * _SINGULAR > sizes[..., 0])
    solvable = np.where(singular[..., None, None], np.eye(exposure.shape[-1]), rates)
    return np.where(
        singular[..., None], np.nan, np.linalg.solve(solvable, np.ones(exposure.shape[-1]))
    )


def with_total(by_area: np.ndarray) -> np.ndarray:
    return np.concatenate([by_area, by_area.sum(axis=-1, keepdims=True)], axis=-1)


def redraw(
    recaptured: np.ndarray, distinct: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """A seal's recaptures come together, so the seals are what is Poisson."""
    return recaptured / np.maximum(distinct, 1) * rng.poisson(distinct, (size, *distinct.shape))


def limits(estimate: np.ndarray, simulated: np.ndarray, level: float) -> np.ndarray:
    """Lower and upper. An upper limit may be infinite; an estimate under zero has neither."""
    solved = simulated[~np.isnan(simulated).any(axis=1)]
    if not len(solved):
        return np.full((2, len(estimate)), np.nan)
    points = np.quantile(solved, [(1 + level) / 2, (1 - level) / 2], axis=0)
    reflected = np.where(points > 0, estimate**2 / np.where(points > 0, points, 1), np.inf)
    return np.where(estimate > 0, reflected, np.nan)


def cv_from_limits(estimate: np.ndarray, bounds: np.ndarray, z: float = 1.96) -> np.ndarray:
    return (bounds[1] - bounds[0]) / (2 * z * estimate)
