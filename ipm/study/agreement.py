"""Numbers that their unit, their neighbours or the other tables make doubtful. All are warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ipm.files.reader import problem_at
from ipm.study.columns import Tables
from ipm.study.model_options import ICE
from ipm.study.observations import placed_rows
from ipm.study.rough_stock import rough_rows, stock_by_year
from ipm.study.series import series_of
from ipm.study.settings import Settings
from ipm.study.streams import STREAMS

# What people and programs write for a value that is missing.
MISSING_CODES = (-99_999, -9999, -999.9, -999, -99.9, -99, 99, 999, 9999, 99_999, 999_999)
# How far out a missing-value code, and any other value, must lie: times the range of the others.
_CODE_APART = 2
_FAR_APART = 20
_CODE_OVER_OTHERS = 1.5
_LEAST_TO_COMPARE = 4
_MOST_CV = 1
_NEAR_YEARS = 2
_ERRORS = 2  # by which a number must pass another, if it has a cv
_USUAL_CV = 0.1


def disagreements(settings: Settings, tables: Tables, counts: xr.Dataset) -> Iterator[str]:
    yield from _errors_in_percent(tables)
    yield from _missing_codes(tables)
    yield from _odd_covariates(settings, tables)
    yield from _unreached_thresholds(settings, tables)
    yield from _totals_under_counts(settings, tables, counts)
    yield from _takes_over_the_stock(settings, tables, counts)


def _errors_in_percent(tables: Tables) -> Iterator[str]:
    for name, table in tables.items():
        if "cv" not in table or name == "covariates":
            continue
        for row, cv in table["cv"][table["cv"] > _MOST_CV].items():
            yield problem_at(
                table,
                row,
                "cv",
                f"{cv:g} is read as {cv:.0%}, so the row weighs next to nothing. If it is in "
                f"percent, give a fraction: {cv / 100:g}, not {cv:g}.",
            )


def _missing_codes(tables: Tables) -> Iterator[str]:
    amounts = {
        "surveys": "count",
        "abundance_estimates": "estimate",
        "bycatch": "estimate",
        "harvest": "bag",
        "site_counts": "count",
        "ice": "ice_km2",
    }
    for name, column in amounts.items():
        values = tables[name][column].dropna()
        is_code = values.isin(MISSING_CODES) & (values >= 999)
        others = values[~is_code]
        if len(others) >= _LEAST_TO_COMPARE:
            for row, value in values[is_code & (values > _CODE_OVER_OTHERS * others.max())].items():
                yield problem_at(tables[name], row, column, _may_be_missing(value))


def _may_be_missing(value: float) -> str:
    return (
        f"{value:g} is far from the other years, and may mark a missing value. It is used as it "
        "stands. Check it."
    )


def far_values(values: pd.Series, usual: pd.Series | None = None) -> pd.Series:
    """Those that lie far outside the `usual` ones, which by default are the others."""
    is_code = values.isin(MISSING_CODES)
    if usual is None:
        ordered = values[~is_code].sort_values()
        usual = ordered.iloc[1:-1] if len(ordered) >= _LEAST_TO_COMPARE + 2 else ordered
    span = usual.max() - usual.min()
    outside = np.maximum(usual.min() - values, values - usual.max())
    if not span > 0:  # a series that marks one year or one period has no range to go by
        return values[is_code & (outside > 0)]
    return values[outside > span * np.where(is_code, _CODE_APART, _FAR_APART)]


def _odd_covariates(settings: Settings, tables: Tables) -> Iterator[str]:
    table = tables["covariates"]
    for column in dict.fromkeys(e.column for e in settings.effects if e.column != ICE):
        for row, value in far_values(table[column].dropna()).items():
            yield problem_at(table, row, column, _may_be_missing(value))


def _unreached_thresholds(settings: Settings, tables: Tables) -> Iterator[str]:
    for number, effect in enumerate(settings.effects, start=1):
        values = tables["ice" if effect.column == ICE else "covariates"][effect.column]
        if effect.below and effect.below <= values.min():
            lack = f"less ice than {effect.below:g} km2"
            if effect.column != ICE:
                lack = f'"{effect.covariate}" under {effect.below:g}'
            yield (
                f'study.toml, setting "effects[{number}].below": no year has {lack}, so the effect '
                "rests on its prior. Check its unit."
            )
    lengths = tables["samples"]["length_cm"].dropna()
    limit = settings.samples.length_limit_cm
    if settings.protocols and len(lengths) and not lengths.min() <= limit < lengths.max():
        yield (
            f'study.toml, setting "samples.length_limit_cm": all seals lie on one side of '
            f"{limit:g} cm, so their lengths tell nothing. Check its unit."
        )


def _totals_under_counts(settings: Settings, tables: Tables, counts: xr.Dataset) -> Iterator[str]:
    """An estimate of all seals cannot be under a count of some of them."""
    table = tables["abundance_estimates"]
    series = series_of(counts)
    if table.empty:
        return
    rows = rough_rows(settings, counts)
    rows = rows[[not series[name].is_index for name in rows["series"]]]
    for estimate in placed_rows(settings, STREAMS["abundance"], table).itertuples():
        own = series.get(estimate.series)
        if own is None or (own.group, own.seen) != ("total", "all"):
            continue
        is_near = (rows["year"] - estimate.year).abs() <= _NEAR_YEARS
        near = rows[is_near & (rows["series"] != own.name)]
        apart = (near["year"] - estimate.year).abs()
        for count in near[apart == apart.min()].nlargest(1, "value").itertuples():
            margin = np.exp(_ERRORS * np.hypot(estimate.cv, max(count.error, _USUAL_CV)))
            if count.value > margin * estimate.estimate:
                yield problem_at(
                    table,
                    estimate.Index,
                    "estimate",
                    f"{estimate.estimate:,.0f} is fitted as all seals, but {count.value:,.0f} were "
                    f"counted in {count.year}. If it is of pups or another part of the stock, say "
                    "so in the column group.",
                )


def _takes_over_the_stock(settings: Settings, tables: Tables, counts: xr.Dataset) -> Iterator[str]:
    """Within the years that have counts. A known catch that is too large is an error already."""
    years, seals = stock_by_year(rough_rows(settings, counts))
    if not len(years):
        return
    by_effort = [u for u in settings.bag_units if settings.hunts_of(u)[0] in settings.effort_hunts]
    takes = {
        "quota": tables["quotas"],
        "bag": tables["harvest"][tables["harvest"]["hunt"].isin(by_effort)],
        "estimate": tables["bycatch"],
    }
    for column, table in takes.items():
        stock = np.maximum(np.interp(table["year"], years, seals), np.median(seals))
        is_over = (table[column] > stock) & (table["year"] >= years[0])
        for row, value in table[column][is_over].items():
            yield problem_at(
                table,
                row,
                column,
                f"{value:,.0f} is more than all the seals that the counts suggest. Check the unit "
                "of both.",
            )
