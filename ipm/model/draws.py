"""Move parameters between Stan's table and named arrays, and draw them from the priors."""

import numpy as np

from ipm.core.errors import InputError
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.rates import Values
from ipm.study.settings import LENGTHS


def name_table(index: StudyIndex, table: np.ndarray) -> Values:
    """Split an array whose last axis follows `index.rows`."""
    values = {}
    for name, parameter in index.sampled.items():
        first = index.first_row[name]
        size = len(index.labels_of(parameter))
        values[name] = table[..., first : first + size] if parameter.per else table[..., first]
        if parameter.per == "protocol":
            values[name] = values[name].reshape(
                *table.shape[:-1], size // len(LENGTHS), len(LENGTHS)
            )
    return values


def select_draws(values: Values, rows: np.ndarray | slice) -> Values:
    return {name: array[rows] for name, array in values.items()}


def draw_prior(index: StudyIndex, size: int, rng: np.random.Generator) -> Values:
    """Draws from the stated priors, cut to populations that can grow if they have a capacity."""
    settings = index.settings
    priors = [row.prior for row in index.rows]
    kept: list[np.ndarray] = []
    for _ in range(200):
        uniform = rng.random((len(priors), max(2 * size, 500)))
        if not settings.has_capacity:  # none will be cut, and quantiles are slow
            uniform = uniform[:, :size]
        table = np.column_stack([p.quantile(u) for p, u in zip(priors, uniform, strict=True)])
        if settings.has_capacity:
            table = table[Dynamics(index, name_table(index, table)).net_reproduction > 1]
        kept += list(table)
        if len(kept) >= size:
            break
    else:
        raise InputError(
            "study.toml, [priors]: they leave almost no population that can grow. Allow higher "
            "survival or birth rates."
        )
    covariance = settings.selectivity.covariance(index.life)
    contrasts = rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, (size, len(settings.hunts) + 1), method="cholesky"
    )
    contrasts[:, index.is_even] = 0
    weights = np.exp(np.pad(contrasts, [(0, 0), (0, 0), (0, 1)]))
    selectivity = weights / weights.sum(axis=-1, keepdims=True)
    values = name_table(index, np.array(kept[:size])) | {"selectivity": selectivity}
    return values | draw_year_noise(index, size, rng)


def draw_year_noise(index: StudyIndex, size: int, rng: np.random.Generator) -> Values:
    rates = index.settings.model.varying_rates
    return {"year_noise": rng.normal(size=(size, len(rates), len(index.years)))} if rates else {}
