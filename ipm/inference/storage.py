"""The file of a fit: one NetCDF DataTree, with the study inside it."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.errors import InputError
from ipm.files.reader import complete
from ipm.study.counts import with_observations
from ipm.study.digests import NOT_JUDGED, digest
from ipm.study.observations import Observations
from ipm.study.settings import Settings
from ipm.study.study import Study
from ipm.study.tables import TABLES, columns_of

# Format 4 holds its measurements by year and unit, and is given rows as it is opened. The others
# also lack things: 3 has one life cycle, and no telemetry, survival estimates or bycatch totals;
# 2 no year effects, covariates or switches either; and 1 no kin or outside estimates.
FIT_FORMAT = 5
_FIRST_WITH_ROWS = 5
_UNIT_DIMENSIONS = ("haulout_unit", "survival_unit")
_MOST_IN_MEMORY = 100e6  # bytes of a fit that is built in memory, which is quicker
STUDY_DIGEST = "study_digest"
REFIT_REMEDY = "Name the folder that `ipm fit` wrote, or fit the study again."


class _PatientFile(io.FileIO):
    """It keeps a failed write to itself, because HDF5 crashes the process when a disk fills."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def write_tree(tree: xr.DataTree, file: Path) -> None:
    if tree.nbytes < _MOST_IN_MEMORY:
        file.write_bytes(tree.to_netcdf(engine="h5netcdf"))
        return
    with _PatientFile(file, "w+") as opened:
        try:
            tree.to_netcdf(opened, engine="h5netcdf")
        finally:
            if opened.failure:
                raise opened.failure


def read_tree(file: Path) -> xr.DataTree:
    if not file.is_file():
        raise InputError(f"{file}: there is no saved fit here. {REFIT_REMEDY}")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as opened:
            version = opened.attrs.get("ipm_format")
            tree = opened.load() if version in range(1, FIT_FORMAT + 1) else None
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(
            f"{file}: the file is cut short, or is not NetCDF. {REFIT_REMEDY}"
        ) from None
    if isinstance(version, int | np.integer) and version > FIT_FORMAT:
        raise InputError(
            f"{file}: the fit has format {version}, and this ipm reads up to {FIT_FORMAT}. "
            "Install a newer ipm."
        )
    if tree is None:
        raise InputError(f"{file}: this NetCDF file is not a fit saved by ipm. {REFIT_REMEDY}")
    return tree


def study_attributes(study: Study) -> dict[str, str]:
    settings = study.settings.model_dump_json(exclude_none=True)
    return {"settings": settings, STUDY_DIGEST: digest(study, NOT_JUDGED)}


def pack_study(study: Study) -> dict[str, xr.Dataset]:
    tables = {**study.tables, "left_out": study.left_out}
    return {
        "observed_data": study.counts,
        "study": xr.Dataset(attrs={"warnings": json.dumps(list(study.warnings))}),
        **{f"study/{name}": _pack(table) for name, table in tables.items()},
    }


def unpack_study(tree: xr.DataTree) -> Study:
    stored = tree["study"]
    settings = Settings.model_validate_json(tree.attrs["settings"])
    tables = {}
    for name in TABLES:
        table = _unpack(stored[name]) if name in stored else None
        tables[name] = complete(name, columns_of(name, table), table)
    counts = tree["observed_data"].to_dataset()
    if tree.attrs["ipm_format"] < _FIRST_WITH_ROWS:
        # These rows come in the order in which that format saved their log-likelihoods.
        counts = counts.drop_dims(_UNIT_DIMENSIONS, errors="ignore")
        counts = with_observations(counts, Observations.of(settings, tables, None))
    return Study(
        settings, tables, counts, _unpack(stored["left_out"]), json.loads(stored.attrs["warnings"])
    )


def _pack(table: pd.DataFrame) -> xr.Dataset:
    columns = {
        name: column.to_numpy() if column.dtype.kind in "fi" else column.fillna("").to_numpy(str)
        for name, column in table.items()
    }
    variables = {name: ("row", values) for name, values in columns.items()}
    return xr.Dataset(variables, {"row": table.index.to_numpy(int)}, dict(table.attrs))


def _unpack(node: xr.DataTree | xr.DataArray) -> pd.DataFrame:
    index = pd.Index(node["row"].to_numpy(), name="row")
    columns = {}
    for name, array in node.data_vars.items():
        values = array.to_numpy()
        if values.dtype.kind not in "fi":
            values = values.astype(object)
            values[values == ""] = np.nan
        columns[name] = pd.Series(values, index, dtype=values.dtype)
    table = pd.DataFrame(columns, index)
    table.attrs.update(node.attrs)
    return table
