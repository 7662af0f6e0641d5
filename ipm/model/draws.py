"""Move parameters between Stan's table and named arrays, and draw them from the priors."""

import numpy as np

from ipm.core.errors import InputError
from ipm.model.index import StudyIndex
from ipm.model.rates import Values, birth_rate_at_capacity, mortality_rates
from ipm.study.settings import LENGTHS


def name_table(index: StudyIndex, table: np.ndarray) -> Values:
    """Split an array whose last axis follows `index.rows`."""
    values = {}
    for name, parameter in index.sampled.items():
        first, size = index.first_row[name], len(index.settings.labels_of(parameter))
        values[name] = table[..., first : first + size] if parameter.per else table[..., first]
        if parameter.per == "protocol":
            values[name] = values[name].reshape(
                *table.shape[:-1], size // len(LENGTHS), len(LENGTHS)
            )
    return values


def take(values: Values, rows: np.ndarray | slice) -> Values:
    return {name: array[rows] for name, array in values.items()}


def draw_prior(index: StudyIndex, size: int, rng: np.random.Generator) -> Values:
    """Draws from the stated priors, cut to populations that can grow."""
    settings, priors = index.settings, [row.prior for row in index.rows]
    kept: list[np.ndarray] = []
    for _ in range(200):
        table = np.column_stack([p.quantile(rng.random(max(2 * size, 500))) for p in priors])
        values = name_table(index, table)
        needed = birth_rate_at_capacity(np.exp(-mortality_rates(values, index.life)))
        kept += list(table[needed < values["birth_rate_max"]])
        if len(kept) >= size:
            break
    else:
        raise InputError(
            "study.toml, [priors]: they leave almost no population that can grow. Allow higher "
            "survival or birth rates."
        )
    covariance = settings.selectivity_prior.covariance(index.life)
    contrasts = rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, (size, len(settings.hunts) + 1), method="cholesky"
    )
    weights = np.exp(np.pad(contrasts, [(0, 0), (0, 0), (0, 1)]))
    selectivity = weights / weights.sum(axis=-1, keepdims=True)
    return name_table(index, np.array(kept[:size])) | {"selectivity": selectivity}
