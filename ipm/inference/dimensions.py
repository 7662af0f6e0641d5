"""The dimensions of each parameter and state, and their labels."""

import numpy as np
import xarray as xr

from ipm.core.life_cycle import by_sex
from ipm.model.index import StudyIndex
from ipm.model.rates import Values
from ipm.study.parameters import LABELLED, PARAMETERS

_CLASS = ("sex", "age")
DIMENSIONS: dict[str | None, tuple[str, ...]] = {
    None: (),
    "hunt": ("hunt",),
    "rate": ("rate",),
    "effect": ("effect_of",),
    "die_off": ("die_off",),
    "series": ("series",),
    "index_series": ("index_series",),
    "class": _CLASS,
    "protocol": ("protocol", "length"),
}
_STATES = {
    "selectivity": ("source", *_CLASS),
    "seals": ("year", *_CLASS),
    "population": ("year",),
    "birth_rate": ("year",),
    "survivors": ("transition", *_CLASS),
    "killed": ("season", *_CLASS),
    "catch_intended": ("known_catch",),
    "catch": ("known_catch",),
    "effort_noise": ("season",),
    "year_noise": ("rate", "year"),
}


def row_labels(index: StudyIndex) -> dict[str, np.ndarray]:
    return {
        DIMENSIONS[p.per][0]: np.array(index.labels_of(p), dtype=str)
        for p in index.sampled.values()
        if p.per in LABELLED
    }


def labelled_draws(index: StudyIndex, arrays: Values) -> xr.Dataset:
    """From arrays by chain and draw, with the classes on their last axis."""
    years, hunts = index.seasons
    variables = {}
    for name, array in arrays.items():
        dimensions = _STATES.get(name) or DIMENSIONS[PARAMETERS[name].per]
        values = by_sex(array) if "age" in dimensions else array
        variables[name] = (("chain", "draw", *dimensions), values)
    labels = ("year", "sex", "age", "source", "protocol", "length")
    coordinates = {name: index.counts[name] for name in labels} | {
        **row_labels(index),
        "transition": index.years[:-1],
        "season_year": ("season", index.years[years]),
        "season_hunt": ("season", index.counts["hunt"].to_numpy()[hunts]),
    }
    if "catch" in arrays:
        years, hunts = index.catches
        coordinates["catch_year"] = ("known_catch", index.years[years])
        coordinates["catch_hunt"] = ("known_catch", index.counts["hunt"].to_numpy()[hunts])
    return xr.Dataset(variables, coordinates)
