"""A fit in the groups that ArviZ's checks and plots read."""

import numpy as np
import xarray as xr

from ipm.inference.dimensions import labelled_draws
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.replicates import hunted_again, prior_histories
from ipm.model.streams.record import StreamModel, stream_model

_PRIOR_DRAWS = 1000


def arviz_tree(saved: xr.DataTree, dynamics: Dynamics, seed: int) -> xr.DataTree:
    index = dynamics.index
    rng = np.random.default_rng(seed)
    posterior = saved["posterior"].to_dataset()
    prior = prior_histories(index, _PRIOR_DRAWS, rng, seed)
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    rehunted = hunted_again(dynamics, seed)
    names = ("observed_data", "log_likelihood", "posterior_predictive", "prior_predictive")
    groups = {name: xr.Dataset() for name in names}
    for stream in (name for name in index.streams if index.included(name).any()):
        model = stream_model(stream)
        fitted = index.included(stream)
        axis = f"{stream}_point"
        predicted = model.predict(rehunted if model.follows_effort else dynamics)
        points = index.points.query("stream == @stream and included")
        labels = {axis: index.point_labels[points.index].to_numpy(str)}
        replicated = _one_number(predicted.replicate(rng), model, index)
        from_prior = _one_number(model.predict(prior).replicate(rng), model, index)
        by_point = {
            "observed_data": _one_number(predicted.observed, model, index),
            "log_likelihood": saved["log_likelihood"][stream].to_numpy(),
            "posterior_predictive": replicated.reshape(*shape, -1),
            "prior_predictive": from_prior[None],
        }
        for name, values in by_point.items():
            dimensions = ["chain", "draw", axis][-values.ndim :]
            groups[name][stream] = xr.DataArray(values[..., fitted], labels, dimensions)
    drawn = prior.values | {"population": prior["seals"].sum(axis=2)}
    groups["prior"] = labelled_draws(
        index, {name: drawn[name][None] for name in drawn if name in posterior}
    )
    groups |= {
        name: saved[name].to_dataset() for name in ("posterior", "sample_stats", "log_prior")
    }
    return xr.DataTree.from_dict({name: _tidied(group) for name, group in groups.items()})


def _one_number(values: np.ndarray, model: StreamModel, index: StudyIndex) -> np.ndarray:
    """ArviZ needs one for each point. A tally gives the seals that its first share counts."""
    if isinstance(model.measure, str):
        return values.astype(float)
    counted, _among = next(iter(model.measure(index.life).values()))
    return values @ np.asarray(counted, dtype=float)


def _tidied(group: xr.Dataset) -> xr.Dataset:
    """With its chains and draws numbered, and without what is empty, which ArviZ cannot plot."""
    numbered = {
        name: np.arange(group.sizes[name]) for name in ("chain", "draw") if name in group.dims
    }
    return group.drop_dims([name for name, size in group.sizes.items() if not size]).assign_coords(
        numbered
    )
