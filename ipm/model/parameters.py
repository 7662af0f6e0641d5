"""Move parameters between Stan's table and named arrays, and draw them from the priors."""

import numpy as np

from ipm.core.errors import InputError
from ipm.model.dynamics import Values, birth_rate_at_capacity, mortality_rates
from ipm.study.priors import SCALARS
from ipm.study.settings import Settings


def name_table(settings: Settings, table: np.ndarray) -> Values:
    """Split an array whose last axis follows the prior table."""
    n_hunts = len(settings.hunts)
    cuts = np.cumsum([len(SCALARS), n_hunts, n_hunts, 12])
    scalars, effort, effort_sd, long_share, sampling_rate = np.split(table, cuts, axis=-1)
    return {name: scalars[..., at] for at, name in enumerate(SCALARS)} | {
        "effort": effort,
        "effort_sd": effort_sd,
        "long_share": long_share,
        "sampling_rate": sampling_rate.reshape(*table.shape[:-1], len(settings.protocols), 2),
    }


def take(values: Values, rows: np.ndarray | slice) -> Values:
    return {name: array[rows] for name, array in values.items()}


def draw_prior(settings: Settings, size: int, rng: np.random.Generator) -> Values:
    """Draws from the stated priors, cut to populations that can grow."""
    priors = [prior for _, prior in settings.prior_table()]
    kept: list[np.ndarray] = []
    for _ in range(200):
        table = np.column_stack([p.quantile(rng.random(max(2 * size, 500))) for p in priors])
        values = name_table(settings, table)
        needed = birth_rate_at_capacity(np.exp(-mortality_rates(values)))
        kept += list(table[needed < values["birth_rate_max"]])
        if len(kept) >= size:
            break
    else:
        raise InputError(
            "study.toml, [priors]: they leave almost no population that can grow. Allow higher "
            "survival or birth rates."
        )
    covariance = settings.selectivity_prior.covariance()
    contrasts = rng.multivariate_normal(
        np.zeros(11), covariance, (size, len(settings.hunts) + 1), method="cholesky"
    )
    weights = np.exp(np.pad(contrasts, [(0, 0), (0, 0), (0, 1)]))
    selectivity = weights / weights.sum(axis=-1, keepdims=True)
    values = name_table(settings, np.array(kept[:size])) | {"selectivity": selectivity}
    if settings.kin.estimates_breeding:
        values["male_breeding_share"] = 1 - rng.random(size)
    return values
