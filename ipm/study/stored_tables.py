"""Keep small tables among a study's counts, each on a dimension of its own."""

import numpy as np
import pandas as pd
import xarray as xr


def as_variables(dimension: str, table: pd.DataFrame) -> dict[str, tuple]:
    """An empty table is not kept."""
    if table.empty:
        return {}
    return {f"{dimension}_{name}": (dimension, _plain(column)) for name, column in table.items()}


def _plain(column: pd.Series) -> np.ndarray:
    return column.to_numpy() if column.dtype.kind in "fib" else column.to_numpy(str)


def stored_table(counts: xr.Dataset, dimension: str) -> pd.DataFrame:
    """With no columns, if none was kept."""
    return pd.DataFrame(
        {
            str(name).removeprefix(f"{dimension}_"): variable.values
            for name, variable in counts.variables.items()
            if variable.dims == (dimension,)
        }
    )
