"""What is possible but odd in a study. Each gives a warning that says how it was used."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.errors import grouped
from ipm.core.life_cycle import USUAL_ADULT_AGE
from ipm.core.wording import plain_digits
from ipm.files.reader import problem_at
from ipm.study.columns import Tables
from ipm.study.counts import hunting_by_year
from ipm.study.observations import placed_rows, points_of
from ipm.study.settings import Settings
from ipm.study.streams import MEASURED, STREAMS
from ipm.study.tables import FORMS
from ipm.study.validation import rows_of, short_bags

_SEASON_SLACK_MONTHS = 2
_FAR_YEARS = 15
_FAR_RATIO = 50  # to the median of the years around
_FAR_QUOTA_CUT = 500  # a token quota is no slip of the pen
_FAR_BOOM = 5  # times the next largest bag


def oddities(
    settings: Settings, tables: Tables, years: np.ndarray, seals: pd.DataFrame
) -> list[str]:
    hunting = hunting_by_year(settings, tables, years)
    return grouped(
        [
            *_odd_years(tables, seals),
            *_odd_values(settings, tables),
            *_odd_hunting(settings, tables, hunting),
            *_odd_seals(settings, tables["samples"], seals),
            *(
                f"{text} That is within the bag's error, so both are fitted."
                for _, text in short_bags(settings, tables, seals, hunting)
            ),
            *_odd_priors(settings, tables, seals),
        ]
    )


def idle_rules(settings: Settings, counts: xr.Dataset) -> Iterator[str]:
    """Rules of `leave_out` that match no observation."""
    if not settings.leave_out:
        return
    points = points_of(settings, counts)[["stream", "unit", "year", "series"]]
    observed = list(points.itertuples(index=False, name=None))
    if settings.protocols:
        observed += [("sampling_weights", "", int(year)) for year in counts["year"]]
    for number, rule in enumerate(settings.leave_out, start=1):
        alone = settings.model_copy(update={"leave_out": [rule]})
        if all(alone.includes(*point) for point in observed):
            yield (
                f'study.toml, setting "leave_out[{number}]": it matches no observation of '
                f"{rule.stream}, so nothing is left out. Check its years."
            )


def _odd_years(tables: Tables, seals: pd.DataFrame) -> Iterator[str]:
    years = {
        name: (seals if name == "samples" else table)["year"].dropna()
        for name, table in tables.items()
        if "year" in table
    }
    for name, own in years.items():
        distinct = np.sort(own.unique())
        gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
        lonely = distinct[np.minimum(gaps[:-1], gaps[1:]) > _FAR_YEARS]
        if name != "harvest":  # a year with a bag is no slip of the pen
            lonely = np.setdiff1d(lonely, years["harvest"])
        for row, year in own[own.isin(lonely) & (len(distinct) - len(lonely) > 2)].items():
            yield problem_at(
                tables[name],
                row,
                "year",
                f"{year:.0f} is far from the other years, and is used as it stands. Check it.",
            )


def _odd_priors(settings: Settings, tables: Tables, seals: pd.DataFrame) -> Iterator[str]:
    most_ice = tables["ice"]["ice_km2"].max()
    slips = {
        "haulout_half_saturation": (most_ice / 20, "It is in thousands of km2."),
        "survey_noise": (3, "It is a fraction: 0.15, not 15."),
        "extra_cv": (3, "It is a fraction: 0.15, not 15."),
    }
    for name, (most, unit) in slips.items():
        if name in settings.priors and (median := settings.prior(name).quantile(0.5)) > most:
            yield (
                f'study.toml, setting "priors.{name}": its median of '
                f"{plain_digits(float(median), 4)} is implausibly high. {unit}"
            )
    known = set(seals["year"].dropna())
    for name in ("ignored_years", "ageing_unfinished"):
        if idle := [str(year) for year in getattr(settings.samples, name) if year not in known]:
            yield (
                f'study.toml, setting "samples.{name}": no seal is from {", ".join(idle)}, so it '
                f"has no effect there. Check the years."
            )


def _odd_values(settings: Settings, tables: Tables) -> Iterator[str]:
    amounts = {
        name: (tables[name], column, [key for key in FORMS[name].key if key != "year"])
        for name, column in {"ice": "ice_km2", "quotas": "quota", "harvest": "bag"}.items()
    }
    for name, measured in MEASURED.items():
        stream = STREAMS[name]
        if measured.is_count and len(tables[stream.table]):
            rows = placed_rows(settings, stream, tables[stream.table])
            amounts[stream.table] = (rows, measured.value, ["series"])
    for name, (table, column, keys) in amounts.items():
        table = table[table[column] > 0].sort_values("year")
        units = [table[key].fillna("") for key in keys]
        for _, values in table[column].groupby(units or np.zeros(len(table))):
            ratio = values / values.rolling(7, center=True, min_periods=1).median()
            is_high = ratio > _FAR_RATIO
            if name == "harvest":  # a hunt may well take next to nothing, and its booms be short
                is_far = is_high & (values > _FAR_BOOM * values.nlargest(2).min())
            else:
                most_cut = _FAR_QUOTA_CUT if name == "quotas" else _FAR_RATIO
                is_far = is_high | (ratio < 1 / most_cut)
            for row in values.index[is_far]:
                yield problem_at(
                    tables[name],
                    row,
                    column,
                    f"{values[row]:g} is far from the other years. Check its unit.",
                )
    surveys = tables["surveys"]
    ice = tables["ice"]
    iceless = surveys["year"].isin(ice.loc[ice["ice_km2"] == 0, "year"])
    for row in surveys.index[(surveys["count"] == 0) & ~iceless]:
        yield problem_at(
            surveys,
            row,
            "count",
            "0 is fitted as a survey that saw no seal. If there "
            "was no survey, leave the cell empty.",
        )


def _odd_hunting(settings: Settings, tables: Tables, hunting: xr.Dataset) -> Iterator[str]:
    quotas = tables["quotas"]
    years = hunting["year"].to_numpy()
    for country in settings.countries:
        units = [u for u in settings.bag_units if u == country or u in settings.hunts_of(country)]
        bags = hunting["bag"].sel(bag_unit=units).sum("bag_unit").to_pandas()
        own = quotas[(quotas["country"] == country) & quotas["year"].isin(years)]
        for quota in rows_of(own):
            if (bag := bags[int(quota.year)]) > quota.quota:
                yield problem_at(
                    quotas,
                    quota.Index,
                    "quota",
                    f"{country} landed {bag:.0f} seals in "
                    f"{quota.year:.0f}, over its quota of {quota.quota:.0f}. It is fitted "
                    "as it stands.",
                )
        if settings.hunts[settings.hunts_of(country)[0]].is_known:
            continue
        if gaps := [str(y) for y in years[years > own["year"].min()] if y not in set(own["year"])]:
            yield (
                f"{quotas.attrs['source']}: {country} has no quota for {', '.join(gaps)}. A past "
                "year counts as closed, and forecasts start from the latest quota. Add the rows."
            )


def _odd_seals(settings: Settings, samples: pd.DataFrame, seals: pd.DataFrame) -> Iterator[str]:
    def warn(odd: pd.Series, column: str, what: str) -> Iterator[str]:
        return (problem_at(samples, row, column, what) for row in seals.index[odd])

    dates = pd.to_datetime(seals["date"], format="%Y-%m-%d")
    differs = (dates.dt.year != seals["calendar_year"]) | (dates.dt.month != seals["month"])
    yield from warn(
        dates.notna() & differs,
        "date",
        "the date disagrees with the year or month. Those place the seal, and the date gives "
        "only its time of death, if that falls within its year. Check them.",
    )
    yield from warn(
        seals["age"].notna()
        & seals["age_class"].isna()
        & (settings.life.oldest_age > USUAL_ADULT_AGE),
        "age",
        "this bound is under oldest_age, so the seal counts as unaged, and the old seem fewer "
        "than they are. Give its age, or lower oldest_age.",
    )
    months_after_census = (seals["month"] - settings.model.census_month) % 12 + 0.5
    for name, hunt in settings.hunts.items():
        in_season = months_after_census.between(
            hunt.opens_after_months - _SEASON_SLACK_MONTHS,
            hunt.closes_after_months + _SEASON_SLACK_MONTHS,
        )
        yield from warn(
            (seals["hunt"] == name) & seals["month"].notna() & ~in_season,
            "month",
            f"shot well outside the season of {name}, and counted all the same. Check the month.",
        )
