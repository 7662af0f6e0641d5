"""Every observation as a row, with its own time, value and error."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ipm.study.columns import Tables
from ipm.study.dates import with_census_times
from ipm.study.series import Series, default_name, resolved, series_variables
from ipm.study.series_options import GROUPS, PLAIN_SURVEY, SeriesOptions
from ipm.study.settings import Settings
from ipm.study.sites.reduction import ReducedSites
from ipm.study.stored_tables import as_variables, stored_table
from ipm.study.streams import MEASURED, STREAMS, Stream

_ROW_COLUMNS = ["series", "unit", "year", "after_months", "value", "error"]
POINT_COLUMNS = ["stream", "unit", "year", "t", "u", "included", "series", "size"]
NOT_A_ROW = 0  # the row number of a total that was made of many rows


@dataclass(frozen=True)
class Observations:
    """The rows of each stream of measurements, in the model's order and by their number in their
    table. A share that holds for no one year has none."""

    rows: Mapping[str, pd.DataFrame]
    series: list[Series]

    @classmethod
    def of(cls, settings: Settings, tables: Tables, sites: ReducedSites | None) -> "Observations":
        rows = {}
        series = []
        for name, measured in MEASURED.items():
            stream = STREAMS[name]
            table = placed_rows(settings, stream, tables[stream.table])
            table = table.assign(value=table[measured.value], error=table[measured.error].fillna(0))
            table = table.dropna(subset="value")
            if stream.has_series:
                own = _series_of_table(settings, stream, table)
                if sites and name == PLAIN_SURVEY:
                    totals = sites.totals[sites.totals["fitted"]]
                    own += _series_of_sites(settings, stream, totals)
                    table = pd.concat(
                        [part for part in (table, _as_rows(totals)) if len(part)] or [table]
                    )
                own = _in_order(settings, own)
                table = _with_series(settings, table, own)
                series += own
            order = ["rank", "year", "after_months", "value", "error", *measured.details]
            rows[name] = table.sort_values(order)[[*_ROW_COLUMNS, *measured.details]]
        return cls(rows, series)

    def within(self, years: np.ndarray) -> "Observations":
        """Those that can be fitted over these censuses."""
        rows = {}
        for name, table in self.rows.items():
            table = table.fillna({"year": years[0]})
            is_within = table["year"].isin(STREAMS[name].years_within(years))
            rows[name] = table[is_within].astype({"year": int})
        series = [one for one in self.series if (rows[one.stream]["series"] == one.name).any()]
        return Observations(rows, series)

    @property
    def count_years(self) -> pd.Series:
        """Of the rows that count living seals."""
        return pd.concat([self.rows[name]["year"] for name in self.rows if STREAMS[name].seen])

    def variables(self) -> dict[str, tuple]:
        """As a study's counts hold them."""
        variables = series_variables(self.series)
        for name, table in self.rows.items():
            variables |= as_variables(f"{name}_row", table)
        return variables


def placed_rows(settings: Settings, stream: Stream, table: pd.DataFrame) -> pd.DataFrame:
    """A table of measurements, with each row's census year and the name of its series."""
    table = MEASURED[stream.name].placed(table).assign(after_months=np.nan)
    if not stream.seen:
        return table.assign(series=default_name(stream, "") if stream.has_series else "")
    defaults = table["group"].fillna("total").map(lambda group: default_name(stream, group))
    return with_census_times(table, settings.model).assign(
        series=table["series"].fillna(defaults.astype(object)), is_named=table["series"].notna()
    )


def _series_of_table(settings: Settings, stream: Stream, table: pd.DataFrame) -> list[Series]:
    found = []
    for name, rows in table.groupby("series"):
        groups = rows["group"].dropna() if stream.seen else ()
        usual = SeriesOptions(group=next(iter(groups), None))
        is_named = bool(stream.seen and rows["is_named"].any())
        found.append(resolved(settings, stream, str(name), usual, is_named))
    return found


def _series_of_sites(settings: Settings, stream: Stream, totals: pd.DataFrame) -> Iterator[Series]:
    for row in totals.drop_duplicates("series").to_dict("records"):
        parent = settings.series.get(row["from"], SeriesOptions())
        usual = parent.model_copy(update={"group": row["group"]})
        if row["group"] == "pups" and row["series"] != row["from"]:
            # Pups are born, hidden and weaned while the sites are counted.
            usual = SeriesOptions(group="pups", seen="unknown", after_months=parent.after_months)
        yield resolved(settings, stream, row["series"], usual, is_named=True)


def _as_rows(totals: pd.DataFrame) -> pd.DataFrame:
    rows = totals[["series", "year", "after_months"]].assign(
        value=totals["total"], error=totals["cv"]
    )
    return rows.set_axis(pd.Index([NOT_A_ROW] * len(rows), name="row"))


def _in_order(settings: Settings, series: list[Series]) -> list[Series]:
    """A table's own series by their group, and then the named ones as study.toml has them."""
    names = settings.series_names

    def rank(one: Series) -> tuple[bool, int]:
        if one.is_named:
            return True, names.index(one.name) if one.name in names else len(names)
        return False, GROUPS.index(one.group) if one.group in GROUPS else 0

    # Beside others, the series that has its stream's name needs a unit to be told from them.
    return [
        replace(one, unit="total") if len(series) > 1 and not one.unit else one
        for one in sorted(series, key=rank)
    ]


def _with_series(settings: Settings, table: pd.DataFrame, series: list[Series]) -> pd.DataFrame:
    rank = table["series"].map({one.name: at for at, one in enumerate(series)})
    own = [series[at] for at in rank]
    usual_months = np.array([one.after_months for one in own], float)
    # Format 1 once ignored the dates of its unnamed series, and keeps its posterior.
    is_timed = np.array([one.is_named or settings.format > 1 for one in own], bool)
    months = table["after_months"].to_numpy(float)
    return table.assign(
        rank=rank.to_numpy(),
        unit=[one.unit for one in own],
        after_months=np.where(is_timed & ~np.isnan(months), months, usual_months),
    )


def rows_of_stream(counts: xr.Dataset, stream: str) -> pd.DataFrame:
    """The rows of a stream of measurements, each with `t`, the position of its year."""
    table = stored_table(counts, f"{stream}_row")
    years = counts["year"].to_numpy()
    if table.empty:
        numbers = [*_ROW_COLUMNS[3:], *MEASURED[stream].details]
        kinds = {"series": object, "unit": object, "year": int} | dict.fromkeys(numbers, float)
        table = pd.DataFrame({name: np.zeros(0, kind) for name, kind in kinds.items()})
    # Counts may have been cut back to an earlier census.
    table = table[table["year"].isin(STREAMS[stream].years_within(years))].reset_index(drop=True)
    return table.assign(t=table["year"] - years[0])


def points_of(settings: Settings, counts: xr.Dataset) -> pd.DataFrame:
    """One row for each observation of any stream, in Stan's order.

    `t` is the position of its year, and `u` that of its unit if it is a tally. `size` is the seals
    behind a tally, or the value of a measurement.
    """
    first = int(counts["year"][0])
    points = []
    for name, stream in STREAMS.items():
        if stream.tally:
            sizes = stream.tally(counts)
            units = settings.units_of(stream)
            for u, t in zip(*np.nonzero(~np.isnan(sizes.T)), strict=True):
                is_included = settings.includes(name, units[u], first + t)
                points.append((name, units[u], first + t, t, u, is_included, "", sizes[t, u]))
        elif f"{name}_row" in counts.dims:
            rows = rows_of_stream(counts, name)[["unit", "year", "t", "series", "value"]]
            points += [
                (name, unit, year, t, 0, settings.includes(name, unit, year, series), series, value)
                for unit, year, t, series, value in rows.itertuples(index=False)
            ]
    kinds = {"year": int, "t": int, "u": int, "included": bool, "size": float}
    return pd.DataFrame(points, columns=POINT_COLUMNS).astype(kinds)


def count_rows(settings: Settings, counts: xr.Dataset) -> pd.DataFrame:
    """The rows of all series that count living seals, in Stan's order."""
    parts = [
        rows_of_stream(counts, name).assign(stream=name)
        for name, stream in STREAMS.items()
        if stream.seen
    ]
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    labels = rows[["stream", "unit", "year", "series"]].itertuples(index=False)
    return rows.assign(included=np.array([settings.includes(*row) for row in labels], bool))
