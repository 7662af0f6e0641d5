"""The series that effects act through: check them, and scale them for the model."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.errors import suggest
from ipm.files.reader import problem_at
from ipm.study.model_options import ICE, Effect
from ipm.study.section_options import MAX_YEARS
from ipm.study.settings import Settings

# How many of the last years the future may be like, by an effect's `future`.
FUTURE_YEARS = {None: MAX_YEARS, "past": MAX_YEARS, "recent": 5, "last": 1}
_LASTING = 0.7  # sd by which the recent years all lie to one side, on average


def _table_of(effect: Effect, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return tables["ice" if effect.column == ICE else "covariates"]


def _series(effect: Effect, tables: Mapping[str, pd.DataFrame], years: np.ndarray) -> np.ndarray:
    values = _table_of(effect, tables).drop_duplicates("year").set_index("year")[effect.column]
    return values.reindex(years.astype(float)).to_numpy(float)


def last_covered_census(
    settings: Settings, tables: Mapping[str, pd.DataFrame], known: int
) -> float:
    """Going on from the census `known`, the last for which every effect has its value."""
    last = np.inf
    for effect in settings.effects:
        table = _table_of(effect, tables)
        given = set(table["year"][table[effect.column].notna()]) if effect.column in table else ()
        census = known
        while census + 1 - effect.lag in given:
            census += 1
        last = min(last, census)
    return last


def covariate_problems(
    settings: Settings, tables: Mapping[str, pd.DataFrame], years: np.ndarray
) -> Iterator[str]:
    known = list(tables["covariates"].columns.drop("year"))
    if len(tables["ice"]):
        known.append(ICE)
    for number, effect in enumerate(settings.effects, start=1):
        if effect.column not in known:
            remedy = (
                suggest(effect.column, known)
                if known
                else "Add covariates.csv, with a column for the year and one for each series."
            )
            yield (
                f'study.toml, setting "effects[{number}].covariate": "{effect.covariate}" is not '
                f"a column of numbers in covariates.csv. {remedy}"
            )
            continue
        table = _table_of(effect, tables)
        needed = years - effect.lag
        values = _series(effect, tables, needed)
        where = f'{table.attrs["source"]}, column "{effect.column}"'
        span = f"The effect on {effect.rate} needs every year from {needed[0]} to {needed[-1]}."
        gaps = needed[np.isnan(values)]
        for row in table.index[table["year"].isin(gaps)]:
            yield problem_at(table, row, effect.column, f"it is empty. {span} Fill it in.")
        if absent := [str(year) for year in gaps if year not in set(table["year"])]:
            yield f"{where}: there is no row for {', '.join(absent)}. {span} Add the rows."
        if not len(gaps) and effect.below is None and not np.ptp(values):
            yield (
                f"{where}: it is the same in every year, so it can explain nothing. Correct it, "
                f"or remove the effect."
            )


def covariate_counts(
    settings: Settings, tables: Mapping[str, pd.DataFrame], years: np.ndarray
) -> xr.Dataset:
    """Each effect's series as given, and the mean and sd of the values that the fit uses."""
    effects = settings.effects
    span = np.arange(years[0] - max(effect.lag for effect in effects), years[-1] + 1)
    used = np.array([_series(effect, tables, years - effect.lag) for effect in effects])
    return xr.Dataset(
        {
            "covariate": (
                ("effect", "covariate_year"),
                [_series(e, tables, span) for e in effects],
            ),
            "covariate_mean": ("effect", used.mean(axis=1)),
            "covariate_sd": ("effect", used.std(axis=1, ddof=1)),
        },
        {"effect": np.array([effect.label for effect in effects], str), "covariate_year": span},
    )


def undone_changes(settings: Settings, counts: xr.Dataset) -> Iterator[tuple[int, Effect]]:
    """The effects, by number, whose future is any past year though their series has moved."""
    for at, effect in enumerate(settings.effects):
        series = counts["covariate"][at].to_series().dropna()
        if effect.below:
            series = series.clip(upper=effect.below)
        recent = (series - series.mean()).to_numpy()[-FUTURE_YEARS["recent"] :]
        is_one_sided = (recent > 0).all() or (recent < 0).all()
        if (
            effect.is_like_any_past_year
            and is_one_sided
            and abs(recent.mean()) > _LASTING * series.std()
        ):
            yield at + 1, effect


def lasting_changes(settings: Settings, counts: xr.Dataset) -> Iterator[str]:
    for number, effect in undone_changes(settings, counts):
        yield (
            f'study.toml, setting "effects[{number}]": "{effect.covariate}" has changed for good '
            "in the last years, but forecasts draw it from any past year, which undoes the change. "
            'Add future = "recent" there.'
        )
