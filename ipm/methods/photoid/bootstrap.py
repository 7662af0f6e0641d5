"""Abundance from resampled seals, which carries the doubt in the recaptures, in S and in Q."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from ipm.methods.photoid import corrections, estimator
from ipm.methods.photoid.sightings import Recaptures

_BATCH = 100
_LEAST_SURVIVAL = 0.05


def resampled_abundance(
    sightings: pd.DataFrame,
    counted: Recaptures,
    survival: float | None,
    factor: np.ndarray,
    factor_cv: float,
    draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """By draw and area, then the total. `survival` is None where it is estimated.

    Each seal gets a Poisson weight, which S and the recaptures share: one resighting informs both.
    """
    pooled = corrections.weighted_survival(sightings)
    n_seals = sightings["animal"].max() + 1
    grid = np.linspace(np.log(_LEAST_SURVIVAL), 0, 40)
    log_exposure = CubicSpline(grid, [np.log(counted.exposure(s)) for s in np.exp(grid)])
    parts = []
    for done in range(0, draws, _BATCH):
        size = min(_BATCH, draws - done)
        weights = rng.poisson(1, (size, n_seals)).astype(float)
        recaptured = weights[:, : counted.by_animal.shape[0]] @ counted.by_animal
        drawn = pooled(weights) if survival is None else np.full(size, survival)
        exposure = factor * np.exp(
            log_exposure(np.log(np.clip(np.nan_to_num(drawn), _LEAST_SURVIVAL, 1)))
        )
        exposure *= rng.lognormal(0, np.sqrt(np.log1p(factor_cv**2)), (size, 1, 1))
        parts.append(estimator.abundance(recaptured.reshape(exposure.shape), exposure))
    return estimator.with_total(np.concatenate(parts))
