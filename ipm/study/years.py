"""The years of a study, and the observations that lie outside them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.files.reader import problem_at
from ipm.study.columns import Tables
from ipm.study.covariates import last_covered_census
from ipm.study.kin.samples import describe_genotyped
from ipm.study.observations import NOT_A_ROW, Observations, placed_rows
from ipm.study.settings import Settings
from ipm.study.streams import MEASURED, STREAMS

_MOST_UNCOUNTED_YEARS = 2  # at the end of a study, before that is worth a warning
# By table and column: the census that each row needs, by its number.
Needs = dict[tuple[str, str], pd.Series]


def censuses_needed(
    settings: Settings, tables: Tables, observations: Observations, seals: pd.DataFrame
) -> Needs:
    """Bags and seals belong to the census before them, and count once a later one is added."""
    needs: Needs = {}
    for name, measured in MEASURED.items():
        years = observations.rows[name]["year"] + measured.years_to_census
        needs[STREAMS[name].table, measured.year_column] = years.drop(NOT_A_ROW, errors="ignore")
        if NOT_A_ROW in years.index:
            needs["site_counts", "year"] = years.loc[[NOT_A_ROW]]
    needs["age_counts", "year"] = tables["age_counts"]["year"]
    needs["harvest", "year"] = tables["harvest"].dropna(subset="bag")["year"]
    needs["samples", "year"] = seals["year"][~seals["year"].isin(settings.samples.ignored_years)]
    if len(tables["genotyped"]):
        genotyped = describe_genotyped(tables["genotyped"], settings.model.census_month)
        needs["genotyped", "year"] = genotyped["year"]
    return {key: years.dropna() for key, years in needs.items()}


def census_years(settings: Settings, tables: Tables, needs: Needs) -> np.ndarray:
    """From the first count or bag to the last observation of any kind, or the last ice."""
    surveyed, estimated = (
        placed_rows(settings, STREAMS[name], tables[STREAMS[name].table])["year"].tolist()
        for name in ("survey", "abundance")
    )
    surveyed += list(needs.get(("site_counts", "year"), ()))
    hunted, genotyped = (tables[name]["year"].tolist() for name in ("harvest", "genotyped"))
    is_surveyed = pd.notna(surveyed).any()
    starts = surveyed if is_surveyed else [*estimated, *hunted, *genotyped]
    ends = [*starts, *tables["ice"]["year"]]
    latest = _latest(*(years.max() for years in needs.values()))
    if settings.format > 1:
        starts = [*starts, *estimated, *needs["harvest", "year"]]
    else:
        # Format 1 keeps the years that it had, and adds only those that its tables can serve.
        if not is_surveyed:
            ends += [year + 1 for year in (*hunted, *genotyped)]
        latest = min(latest, _last_served(settings, tables, _latest(*ends)))
    first = settings.years.first or pd.Series(starts, dtype=float).min()
    last = settings.years.last or _latest(*ends, latest)
    return np.arange(0) if pd.isna(first + last) else np.arange(int(first), int(last) + 1)


def _latest(*years: float) -> float:
    return pd.Series(years, dtype=float).max()


def _last_served(settings: Settings, tables: Tables, known: float) -> float:
    """The last census from `known` on that has its ice, its covariates and its bags' quotas."""
    if len(tables["ice"]) or np.isnan(known):
        return known
    last = last_covered_census(settings, tables, int(known))
    quotas = tables["quotas"]
    harvest = tables["harvest"]
    granted = set(quotas.loc[quotas["quota"] > 0, ["year", "country"]].itertuples(index=False))
    later = harvest[(harvest["year"] > known) & (harvest["bag"] > 0)]
    for year, unit in later[["year", "hunt"]].itertuples(index=False):
        for name in settings.hunts_of(unit):
            hunt = settings.hunts[name]
            if hunt.quota and not hunt.is_known and (year, hunt.country) not in granted:
                last = min(last, year - 1)
    return last


def odd_span(
    settings: Settings, tables: Tables, needs: Needs, years: np.ndarray, last_count: float
) -> Iterator[str]:
    """Rows that the years leave out unasked, and rows that carry them far past the last count."""
    measuring = {"age_counts", *(STREAMS[name].table for name in MEASURED)}
    for (name, column), needed in needs.items():
        table = tables[name]
        if settings.years.first is None and name in measuring:
            for row in needed.index[needed < years[0]]:
                yield problem_at(
                    table,
                    row,
                    column,
                    f"it is before the first census, {years[0]}, and "
                    f"is not fitted. To fit it, write first = {needed.min():.0f} under [years] "
                    f"in study.toml.",
                )
        if settings.years.last is not None:
            continue
        for row in needed.index[needed > years[-1]]:
            text = (
                f"it is after the last census, {years[-1]}, and is not fitted. To fit it, give the "
                f"ice, covariates and quotas that the study has up to {needed.max():.0f}."
            )
            if row == NOT_A_ROW:
                yield f"{table.attrs['source']}: {text}"
            else:
                yield problem_at(table, row, column, text)
        if years[-1] - last_count > _MOST_UNCOUNTED_YEARS and name != "harvest":
            for row in needed.index[needed == years[-1]]:
                yield problem_at(
                    table,
                    row,
                    column,
                    f"it carries the study to {years[-1]}, though the "
                    f"last count is of {last_count:.0f}. Check the year, or set last under "
                    f"[years].",
                )
