"""Where in the posterior the divergent transitions gather."""

import numpy as np
import xarray as xr
from scipy import stats
from scipy.stats import rankdata

from ipm.core.wording import number
from ipm.study.parameters import LABELLED, PARAMETERS

_MOST_NAMED = 3
_STANDARD_ERRORS = 4
_LEAST_SHIFT = 0.1  # of the mean rank, from one half


def divergence_sites(tree: xr.DataTree) -> str:
    """A sentence and a space, or nothing if they gather nowhere."""
    divergent = tree["sample_stats"]["diverging"].to_numpy().ravel()
    posterior = tree["posterior"].to_dataset()
    if not divergent.any():
        return ""
    candidates = {"the smallest class of seals": posterior["seals"].min(["year", "sex", "age"])}
    for name in PARAMETERS.keys() & set(posterior):
        array = posterior[name]
        if PARAMETERS[name].per is None:
            candidates[name] = array
        elif PARAMETERS[name].per in LABELLED:
            labels = enumerate(array[array.dims[2]].to_numpy())
            candidates |= {f"{name}[{label}]": array[..., at] for at, label in labels}
    shifts = {
        name: (rankdata(array.to_numpy().ravel())[divergent].mean() - 0.5) / array.size - 0.5
        for name, array in candidates.items()
    }
    least = max(_STANDARD_ERRORS / np.sqrt(divergent.sum()) * stats.uniform.std(), _LEAST_SHIFT)
    named = sorted((n for n in shifts if abs(shifts[n]) > least), key=lambda n: -abs(shifts[n]))
    sites = [
        f"{name} is {'high' if shifts[name] > 0 else 'low'} "
        f"(about {number(np.median(candidates[name].to_numpy().ravel()[divergent]))})"
        for name in named[:_MOST_NAMED]
    ]
    return f"They gather where {', and where '.join(sites)}. " if sites else ""
