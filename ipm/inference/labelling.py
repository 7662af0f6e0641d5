"""Give the sampler's output its names and dimensions."""

import datetime
import json
import platform
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from ipm.core.version import VERSION
from ipm.engines.choice import get_engine
from ipm.engines.protocol import Output
from ipm.inference.dimensions import DIMENSIONS, labelled_draws, row_labels
from ipm.inference.posterior import Fit
from ipm.inference.sampler.sampling import Sampling
from ipm.inference.sampler.warm_start import saved_tuning
from ipm.inference.storage import FIT_FORMAT, pack_study, study_attributes
from ipm.model.draws import name_table
from ipm.model.index import StudyIndex
from ipm.study.parameters import LABELLED, PARAMETERS
from ipm.study.study import Study


def labelled_fit(study: Study, sampling: Sampling) -> Fit:
    index = sampling.index
    output = sampling.output
    tuning = sampling.tuning
    options = sampling.options.model_copy(update={"draws": sampling.draws})
    statistics = output.statistics | {
        "diverging": output.statistics["diverging"].astype(bool),
        "tree_depth": output.statistics["tree_depth"].astype(int),
        "n_steps": output.statistics["n_steps"].astype(int),
    }
    packages = ["stanli", "numpy", "scipy", "arviz-stats"]
    versions = {"python": platform.python_version(), "ringed-seal-ipm": VERSION}
    versions |= {name: metadata.version(name) for name in packages}
    versions |= get_engine(options.engine).versions()
    attributes = {
        "ipm_format": FIT_FORMAT,
        **study_attributes(study),
        "resolved": json.dumps(_resolved(index)),
        "sampler": options.model_dump_json(),
        "versions": json.dumps(versions),
        "created_at": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "gradients": tuning.gradients + sampling.gradients,
        "warmup_gradients": tuning.gradients,
    }
    groups = {
        "posterior": _posterior(index, output),
        "sample_stats": xr.Dataset({k: (("chain", "draw"), v) for k, v in statistics.items()}),
        "log_likelihood": _log_likelihood(index, output.variables["log_lik"]),
        "log_prior": _log_prior(index, output.variables["log_prior"]),
    }
    numbering = {"chain": np.arange(options.chains), "draw": np.arange(options.draws)}
    groups = {name: group.assign_coords(numbering) for name, group in groups.items()}
    groups["tuning"] = saved_tuning(index, tuning)
    return Fit(
        xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes)} | groups | pack_study(study))
    )


def _resolved(index: StudyIndex) -> dict[str, Any]:
    """The model as it was fitted, with every default filled in."""
    settings = index.settings
    priors = {}
    for name, label, prior in index.rows:
        quantity = f"{name}[{label}]" if PARAMETERS[name].per in LABELLED else name
        priors[quantity] = prior.model_dump(exclude_none=True)
    return {
        "year_effects": settings.model.varying_rates,
        "birth_trend": settings.model.has_birth_trend,
        "density_dependence": settings.has_capacity,
        "demographic_noise": settings.model.noise,
        "selectivity_prior": settings.selectivity.model_dump(),
        "priors": priors,
    }


def _posterior(index: StudyIndex, output: Output) -> xr.Dataset:
    stan = output.variables
    shape = stan["value"].shape[:2]
    arrays = name_table(index, stan["value"]) | {
        "selectivity": np.swapaxes(stan["selectivity"], 2, 3),
        "population": stan["seals"].sum(axis=3),
        "killed": stan.get("killed", np.empty((*shape, 0, index.life.n_classes))),
        "effort_noise": stan.get("effort_noise", np.empty((*shape, 0))),
        **{name: stan[name] for name in ("seals", "birth_rate", "survivors")},
    }
    if len(index.catches[0]):
        arrays |= {"catch_intended": stan["catch_intended"], "catch": stan["catch_landed"]}
    if "year_effects" in index.parts:
        arrays["year_noise"] = np.swapaxes(stan["year_noise"], 2, 3)
    return labelled_draws(index, arrays)


def _log_likelihood(index: StudyIndex, values: np.ndarray) -> xr.Dataset:
    group = xr.Dataset()
    for stream in index.streams:
        points = index.points[index.points["stream"] == stream]
        dimension = f"{stream}_point"
        group[stream] = (("chain", "draw", dimension), values[..., points.index])
        group.coords[f"{stream}_year"] = (dimension, points["year"].to_numpy())
        group.coords[f"{stream}_unit"] = (dimension, points["unit"].to_numpy(str))
        group.coords[f"{stream}_included"] = (dimension, points["included"].to_numpy())
    if index.settings.protocols:
        weights = values[..., len(index.points) :]
        group["sampling_weights"] = (("chain", "draw", "sampling_weights_point"), weights)
    return group


def _log_prior(index: StudyIndex, values: np.ndarray) -> xr.Dataset:
    n_rows = len(index.rows)
    terms = name_table(index, values[..., :n_rows]) | {"selectivity": values[..., n_rows:]}
    by_unit = {
        name: DIMENSIONS[p.per][0] for name, p in PARAMETERS.items() if p.per in LABELLED
    } | {"selectivity": "source"}
    variables = {
        name: (("chain", "draw", by_unit[name]), term)
        if name in by_unit
        else (("chain", "draw"), term.sum(axis=tuple(range(2, term.ndim))))
        for name, term in terms.items()
    }
    return xr.Dataset(variables, {"source": index.counts["source"], **row_labels(index)})
