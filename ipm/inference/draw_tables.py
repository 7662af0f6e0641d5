"""A fit's draws as tables, in the form that R's posterior package reads."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ipm.inference.posterior import Fit, dynamics_of, log_likelihood
from ipm.model.yearly_points import yearly_points


def quantity_draws(fit: Fit) -> pd.DataFrame:
    """A column for each row of the estimates."""
    return _by_chain(fit, {name: fit.draws(name) for name in fit.estimates.index})


def log_likelihood_draws(fit: Fit) -> pd.DataFrame:
    """A column for each fitted year of each stream, which is what cross-validation leaves out."""
    by_row = log_likelihood(fit)
    columns = {
        f"log_lik[{point.stream},{point.year}]": by_row[:, point.rows].sum(axis=1)
        for point in yearly_points(dynamics_of(fit).index)
    }
    return _by_chain(fit, columns)


def _by_chain(fit: Fit, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    chains, draws = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    position = {
        ".chain": np.repeat(np.arange(chains), draws) + 1,
        ".iteration": np.tile(np.arange(draws), chains) + 1,
        ".draw": np.arange(chains * draws) + 1,
    }
    return pd.DataFrame(position | dict(columns))
