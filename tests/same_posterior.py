"""Whether two fits differ by no more than their Monte Carlo error."""

import numpy as np


def assert_same_posterior(one, other):
    """Each quantity's median in one fit must split the draws of the other in half."""
    for name, row in one.estimates.query("upper > lower").iterrows():
        own, others = ((fit.draws(name) < row["median"]).mean() for fit in (one, other))
        error = 0.5 * np.sqrt(1 / row["ess_bulk"] + 1 / other.estimates.loc[name, "ess_bulk"])
        assert abs(others - own) < 4.5 * error, name
