"""What cannot be true of a study's series and their rows, and what is odd about them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from ipm.core.errors import suggest
from ipm.files.reader import problem_at
from ipm.study.columns import Tables
from ipm.study.dates import date_problems
from ipm.study.hunt_options import BYCATCH
from ipm.study.observations import Observations, placed_rows, rows_of_stream
from ipm.study.parameters import OF_SERIES, parameter_of
from ipm.study.series import Series, series_labels, series_of
from ipm.study.series_options import PLAIN_SURVEY, PUPS_SUFFIX, SITES, UNSPLIT_SUFFIX
from ipm.study.settings import Settings
from ipm.study.streams import MEASURED, STREAMS, stream_name

_NAMING_TABLES = [*(stream.table for stream in STREAMS.values() if stream.seen), "site_counts"]
_LEAST_TO_SCATTER = 4  # years
_TOO_SCATTERED = 0.01  # the chance of as much scatter, under the rows' own errors
_MOST_BYCATCH_SPAN = 3


def match_series(settings: Settings, tables: Tables) -> list[str]:
    """Spell series as study.toml does, and report the unknown ones."""
    spelling = {name.strip().casefold(): name for name in settings.series}
    problems: list[str] = []
    for table in (tables[name] for name in _NAMING_TABLES):
        given = table["series"]
        meant = {name: spelling.get(name.casefold()) for name in given.dropna().unique()}
        matched = given.map(meant).astype(object)
        for row, name in given[given.notna() & matched.isna()].items():
            hint = f"{suggest(name, settings.series)} Or add" if settings.series else "Add"
            problems.append(
                problem_at(
                    table,
                    row,
                    "series",
                    f'"{name}" is not a series of study.toml. {hint} a '
                    f'block [series."{name}"] there, to say which seals it counts.',
                )
            )
        table["series"] = matched.where(matched.notna(), given)
    return problems


def row_problems(settings: Settings, tables: Tables, flawed: set[str]) -> Iterator[str]:
    """`flawed` tables have bad cells, so what they lack is not held against them."""
    for name, measured in MEASURED.items():
        stream = STREAMS[name]
        table = tables[stream.table]
        if table.empty or not measured.form.key:
            continue
        rows = placed_rows(settings, stream, table)
        if stream.seen:
            yield from _mixed_groups(settings, table, rows)
            if stream.table not in flawed:
                yield from date_problems(table, settings.model)
        yield from _repeats(table, rows)


def _mixed_groups(settings: Settings, table: pd.DataFrame, rows: pd.DataFrame) -> Iterator[str]:
    for name, groups in rows.dropna(subset="group").groupby("series")["group"]:
        stated = settings.series[str(name)].group if name in settings.series else None
        origin = "study.toml" if stated else f"row {groups.index[0]}"
        group = stated or groups.iloc[0]
        for row in groups.index[groups != group]:
            yield problem_at(
                table,
                row,
                "group",
                f'the series "{name}" counts "{group}" by {origin}, '
                "and a series has one group. Correct this, or give the row a series of its "
                "own.",
            )


def _repeats(table: pd.DataFrame, rows: pd.DataFrame) -> Iterator[str]:
    apart = [name for name in ("date", "replicate") if name in rows]
    key = rows.dropna(subset="year")[["series", "unit", "year", *apart]].fillna("")
    remedy = "give them different labels in a column replicate"
    if "date" in apart:
        remedy = "tell them apart in a column date or replicate, or in series if the methods differ"
    for _, same in key[key.duplicated(keep=False)].groupby(list(key)):
        for row in same.index[1:]:
            yield problem_at(
                table,
                row,
                "year",
                f"{same.at[row, 'year']:.0f} repeats row "
                f"{same.index[0]}. If both are real, {remedy}. Otherwise keep one of the rows.",
            )


def series_problems(settings: Settings, tables: Tables, series: list[Series]) -> Iterator[str]:
    """Of the series as a whole."""
    yield from _shared_names(settings, tables, series)
    used = set(_tables_by_series(settings, tables))
    for name, options in settings.series.items():
        setting = f'study.toml, setting "series.{name}"'
        if name not in used:
            others = f" Or state it for one of: {', '.join(sorted(used))}." if used else ""
            yield (
                f"{setting}: no row belongs to this series. Name it in a column series of "
                f"surveys, abundance_estimates or site_counts, or remove it.{others}"
            )
        elif name == BYCATCH and set(options.model_dump(exclude_none=True)) - {"extra_cv"}:
            yield f"{setting}: totals of bycatch take only extra_cv. Remove the other settings."
        prior = "survey_noise" if name == PLAIN_SURVEY else f"extra_cv[{name}]"
        if isinstance(options.extra_cv, float) and prior in settings.priors:
            yield f'{setting}: its extra_cv is a number, and "{prior}" has a prior too. Keep one.'


def _tables_by_series(settings: Settings, tables: Tables) -> dict[str, list[pd.DataFrame]]:
    named = [
        (name, tables[stream.table])
        for stream in STREAMS.values()
        if stream.has_series and len(tables[stream.table])
        for name in placed_rows(settings, stream, tables[stream.table])["series"].unique()
    ]
    sites = tables["site_counts"]
    for name, pups in sites["pups"].groupby(sites["series"].fillna(SITES)):
        suffixes = ("", PUPS_SUFFIX, UNSPLIT_SUFFIX) if pups.notna().any() else ("",)
        named += [(f"{name}{suffix}", sites) for suffix in suffixes]
    found: dict[str, list[pd.DataFrame]] = {}
    for name, table in named:
        found.setdefault(name, []).append(table)
    return found


def _shared_names(settings: Settings, tables: Tables, series: list[Series]) -> Iterator[str]:
    for name, holders in _tables_by_series(settings, tables).items():
        sources = [table.attrs["source"] for table in holders]
        if len(holders) > 1:
            yield (
                f'{sources[0]}, column "series": "{name}" is also the name of a series in '
                f"{sources[1]}. Rename one of them."
            )
        elif name in STREAMS and holders[0] is not tables[STREAMS[name].table]:
            yield (
                f'{sources[0]}, column "series": "{name}" is kept for the rows of '
                f"{STREAMS[name].table}.csv. Rename the series."
            )
    listed: dict[str, Series] = {}
    for one in series:
        first = listed.setdefault(stream_name(one.stream, one.unit), one)
        if first.name != one.name:
            yield (
                f'study.toml, setting "series": results would not tell "{first.name}" from '
                f'"{one.name}". Rename one of them.'
            )


def trend_only(settings: Settings, tables: Tables, observations: Observations) -> Iterator[str]:
    """The error of a study that has counts, and nothing that turns them into a number of seals."""
    counting = [series for series in observations.series if series.seen]
    has_level = (
        any(not one.is_index or settings.stated_prior("share_seen", one.name) for one in counting)
        or len(tables["genotyped"])
        or "initial_population" in settings.priors
    )
    if counting and not has_level:
        yield (
            f'study.toml, setting "series.{counting[0].name}.seen": every series sees an unknown '
            "share, which gives a trend and no number of seals. Set seen to "
            '"haulout" or "all" for one, add an outside estimate to abundance_estimates.csv, or '
            f'state a prior for "share_seen[{counting[0].name}]".'
        )


def odd_rows(settings: Settings, tables: Tables, counts: xr.Dataset) -> Iterator[str]:
    for name, measured in MEASURED.items():
        table = tables[STREAMS[name].table]
        if not measured.form.key:
            for row in table.index[table.duplicated()]:
                yield problem_at(
                    table,
                    row,
                    measured.value,
                    "the row is the same as an earlier one, "
                    "and both are fitted. Remove it if it is a copy.",
                )
    series = series_of(counts)
    for one in series.values():
        rows = rows_of_stream(counts, one.stream).query("series == @one.name")
        source = tables[STREAMS[one.stream].table].attrs["source"]
        is_default = one.name not in settings.series or settings.series[one.name].extra_cv is None
        if not one.has_extra_error and is_default and _scatters(rows):
            yield (
                f'{source}: the rows of "{one.name}" jump about more than their cv allows, and the '
                f'fit will chase them. In study.toml, add [series."{one.name}"] with extra_cv = '
                '"estimate".'
            )
        if one.stream == BYCATCH and rows["value"].max() > _MOST_BYCATCH_SPAN * rows["value"].min():
            yield (
                f"{source}: the totals span more than threefold. The model takes bycatch to be a "
                "steady share of all deaths, so a change in the fishery would be read as a change "
                'in the stock. Give them in harvest.csv, as a hunt with catch = "known", quota = '
                "false and managed = false."
            )
    yield from _idle_priors(settings, list(series.values()))


def _scatters(rows: pd.DataFrame) -> bool:
    """Whether the logs stray too far from the straight line between their neighbours."""
    rows = rows.drop_duplicates("year")
    if len(rows) < _LEAST_TO_SCATTER:
        return False
    years = rows["year"].to_numpy(float)
    before, after = np.diff(years)[:-1], np.diff(years)[1:]
    bends = np.zeros((len(years) - 2, len(years)))
    at = np.arange(len(years) - 2)
    bends[at, at] = after
    bends[at, at + 1] = -before - after
    bends[at, at + 2] = before
    # Each bend alone, so that a stock's slow turns do not add up to a fault.
    variances = bends**2 @ np.log1p(rows["error"].to_numpy() ** 2)
    squares = (bends @ np.log(rows["value"].to_numpy())) ** 2 / variances
    # Neighbouring bends share two of their rows, which halves what they are worth.
    return bool(stats.chi2.sf(squares.sum() / 2, len(squares) / 2) < _TOO_SCATTERED)


def _idle_priors(settings: Settings, series: list[Series]) -> Iterator[str]:
    for name in settings.priors:
        kind = parameter_of(name).per
        label = name.removesuffix("]").partition("[")[2]
        if kind in OF_SERIES:
            labels = series_labels(series, kind)
            is_idle = label not in labels if label else not labels
        else:
            has_plain_survey = any(one.is_plain_survey for one in series)
            is_idle = name == "survey_noise" and bool(series) and not has_plain_survey
        if is_idle:
            yield (
                f'study.toml, setting "priors.{name}": no series has this parameter, so the prior '
                "has no effect. Check the series' names and settings."
            )
