"""The rows of site_counts: which of them count, and what cannot be true of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.files.reader import problem_at
from ipm.study.dates import date_problems, with_census_times
from ipm.study.series_options import SITES, SeriesOptions
from ipm.study.settings import Settings

WHOLE_AREA = "all sites"  # the one region of a table that names none


def described_visits(settings: Settings, table: pd.DataFrame) -> pd.DataFrame:
    """With each visit's series, region, census year and round, and any `rule` against it."""
    visits = with_census_times(table, settings.model)
    for name in ("site", "region"):
        visits[name] = _one_spelling(visits[name])
    region_of_site = visits.groupby("site")["region"].transform("first")
    # With neither a date nor a label, a visit is a round of its own.
    alone = pd.Series(visits.index.astype(str), visits.index)
    is_labelled = visits["date"].notna() | visits["replicate"].notna()
    label = visits["date"].fillna("").astype(str) + " " + visits["replicate"].fillna("").astype(str)
    rules = {"no count": visits["count"].isna(), "sites.between": _is_untimely(settings, visits)}
    return visits.assign(
        series=visits["series"].fillna(SITES),
        region=visits["region"].fillna(region_of_site).fillna(WHOLE_AREA),
        round=label.where(is_labelled, alone),
        rule=np.select(list(rules.values()), list(rules), ""),
    )


def _one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in case or spaces are one place."""
    spellings: dict[str, str] = {}
    meant = {
        name: spellings.setdefault(" ".join(name.casefold().split()), name)
        for name in sorted(names.dropna().unique())
    }
    return names.map(meant).astype(object)


def _is_untimely(settings: Settings, visits: pd.DataFrame) -> pd.Series:
    if settings.sites.between is None:
        return pd.Series(False, visits.index)
    first, last = settings.sites.between
    day = visits["date"].fillna("").astype(str).str[len("2000-") :]
    # The days may run over the new year.
    is_within = day.between(first, last) if first <= last else (day >= first) | (day <= last)
    return visits["date"].notna() & ~is_within


def site_problems(settings: Settings, table: pd.DataFrame) -> Iterator[str]:
    if table.empty:
        return
    yield from date_problems(table, settings.model)
    visits = described_visits(settings, table)
    yield from _region_problems(table, visits)
    for row in table.index[table["pups"] > table["count"]]:
        yield problem_at(
            table,
            row,
            "pups",
            "there are more pups than seals in all. Let count include the pups.",
        )
    for name, rows in visits.dropna(subset="pups").groupby("series"):
        group = settings.series.get(str(name), SeriesOptions()).group
        if group in ("pups", "adult_females"):
            yield problem_at(
                table,
                rows.index[0],
                "pups",
                f'the series "{name}" counts only {group}, '
                "so its counts cannot be split. Remove this column, or that group in "
                "study.toml.",
            )
    used = visits[visits["rule"] == ""]
    if used.empty and (visits["rule"] == "sites.between").any():
        yield (
            f'study.toml, setting "sites.between": no count in {table.attrs["source"]} lies '
            "between these days. Correct them: the month comes first."
        )
    if settings.sites.absent is None:
        yield from _absent_sites(table, used)


def _region_problems(table: pd.DataFrame, visits: pd.DataFrame) -> Iterator[str]:
    named = visits[table["region"].notna()].assign(row=lambda rows: rows.index)
    first = named.groupby("site")[["region", "row"]].transform("first")
    for row in named.index[named["region"] != first["region"]]:
        yield problem_at(
            table,
            row,
            "region",
            f'the site "{named.at[row, "site"]}" is in '
            f'"{first.at[row, "region"]}" in row {first.at[row, "row"]}. Keep a site in one '
            "region, or give two sites two names.",
        )
    if len(named):
        for row in visits.index[~visits["site"].isin(named["site"])]:
            yield problem_at(
                table,
                row,
                "region",
                f'the site "{visits.at[row, "site"]}" has no '
                "region, though others have. Fill it in.",
            )


def _absent_sites(table: pd.DataFrame, visits: pd.DataFrame) -> Iterator[str]:
    for _, rows in visits.groupby(["series", "region"]):
        listed = rows.groupby("year")["site"].nunique()
        if (listed < rows["site"].nunique()).any():
            year = listed.idxmin()
            absent = rows[~rows["site"].isin(rows.loc[rows["year"] == year, "site"])]
            yield problem_at(
                table,
                absent.index[0],
                "site",
                f'"{absent["site"].iloc[0]}" has no count '
                f"in {year:.0f}, when other sites have. Under [sites] in study.toml, write "
                'absent = "empty" if such sites had no seals, or absent = "not_counted" if nobody '
                "looked.",
            )
            return
