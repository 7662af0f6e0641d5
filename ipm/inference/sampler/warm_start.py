"""Carry the tuning of one fit over to the next."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ipm.engines.embedded import Density
from ipm.inference.sampler.coordinates import selectivity_sources
from ipm.inference.sampler.count_reading import curve_is_in_doubt
from ipm.inference.sampler.tuning import Tuning
from ipm.inference.sampler.warmup import PROGRAM
from ipm.model.index import StudyIndex


def _core_labels(index: StudyIndex) -> list[str]:
    """Two fits share a coordinate if its label is the same: that takes the same prior."""
    names = [f"{name} ~ {prior}" for name, _, prior in index.rows]
    if curve_is_in_doubt(index):
        names = [name.replace("haulout_threshold", "doubtful haulout_threshold") for name in names]
    names += [
        f"{rate} in {year}" for rate in index.settings.model.varying_rates for year in index.years
    ]
    names += [
        f"selectivity of {source}"
        for source in index.counts["source"].values[selectivity_sources(index)[0]]
        for _ in range(index.life.n_classes - 1)
    ]
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(f"{name} #{seen[name]}")
    return labels


def saved_tuning(index: StudyIndex, tuning: Tuning) -> xr.Dataset:
    ends = [tuning.centre + tuning.factor @ at["whitened_core"] for at in tuning.positions]
    variables = {
        "centre": ("core", tuning.centre),
        "covariance": (("core", "other_core"), tuning.factor @ tuning.factor.T),
        "last_position": (("chain", "core"), np.array(ends)),
    }
    return xr.Dataset(variables, {"core": _core_labels(index)}, {"step_size": tuning.step_size})


def warm_start(
    cold: Tuning, earlier: xr.Dataset, index: StudyIndex, data: dict[str, Any]
) -> Tuning:
    """Take what the earlier fit knew of the core parameters. The yearly noise, whose length may
    differ, needs no tuning. A chain keeps its cold start if the new data reject its old place."""
    known = {label: at for at, label in enumerate(earlier["core"].values)}
    labels = _core_labels(index)
    new = [at for at, label in enumerate(labels) if label in known]
    old = [known[labels[at]] for at in new]
    centre = cold.centre.copy()
    covariance = cold.factor @ cold.factor.T
    centre[new] = earlier["centre"].to_numpy()[old]
    covariance[new] = 0
    covariance[:, new] = 0
    covariance[np.ix_(new, new)] = earlier["covariance"].to_numpy()[np.ix_(old, old)]
    shift_and_stretch = (centre - cold.centre, np.linalg.cholesky(covariance))
    tuning = cold.moved(*(np.linalg.solve(cold.factor, part) for part in shift_and_stretch))

    density = Density(PROGRAM, tuning.data(data))
    ends = earlier["last_position"].values
    positions = []
    for chain, at in enumerate(tuning.positions):
        core = tuning.factor @ at["whitened_core"]
        core[new] = ends[chain % len(ends), old] - centre[new]
        moved = at | {"whitened_core": np.linalg.solve(tuning.factor, core)}
        positions.append(
            moved if np.isfinite(density.log_density(density.flatten(moved))[0]) else at
        )
    return replace(
        tuning, positions=positions, step_size=float(earlier.attrs["step_size"]), is_warm=True
    )
