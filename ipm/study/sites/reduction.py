"""Reduce counts by site to one row a year for each series, with an account of how."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.study.series_options import MOST_CV, PUPS_SUFFIX, UNSPLIT_SUFFIX, SeriesOptions
from ipm.study.settings import Settings
from ipm.study.sites.filling import ratio
from ipm.study.sites.totals import LEAST_COVERED, LEAST_LISTED, Totals, Visits
from ipm.study.sites.visits import described_visits

# The columns of the two tables that a study keeps of its sites.
TOTAL_COLUMNS = (
    "series", "year", "sites", "counted", "filled_in", "total", "cv", "covered", "fitted",
)  # fmt: skip
REGION_COLUMNS = (
    "series", "region", "year", "sites", "counted", "share_listed", "status", "in_total",
)  # fmt: skip
COUNTED = "counted"
SET_ASIDE = "set aside"
NOT_VISITED = "not visited"
_LEAST_SPLIT = 0.5  # of a year's seals, for its pups to be told from the older seals
_MOST_NAMED = 12


@dataclass(frozen=True)
class ReducedSites:
    # TOTAL_COLUMNS, and each row's `group`, its `after_months` and the series that it comes `from`.
    totals: pd.DataFrame
    regions: pd.DataFrame
    left_out: list[tuple[str, str, int]]
    warnings: list[str]


def reduce_sites(settings: Settings, table: pd.DataFrame) -> ReducedSites | None:
    """None if no row counts."""
    if table.empty:
        return None
    visits = described_visits(settings, table)
    source = table.attrs["source"]
    rules = visits["rule"].copy()
    totals = []
    regions = []
    warnings = []
    for name, rows in visits[visits["rule"] == ""].groupby("series"):
        series = _SiteSeries(settings, str(name), rows)
        totals += series.totals()
        regions.append(series.regions())
        rules[rows.index] = series.rules()
        where = f'{source}, series "{name}"' if table["series"].notna().any() else source
        warnings += [f"{where}: {text}" for text in series.warnings()]
    if not totals:
        return None
    n_lost = rules[rules != ""].value_counts().sort_index()
    return ReducedSites(
        pd.concat(totals, ignore_index=True),
        pd.concat(regions, ignore_index=True),
        [("site counts", str(rule), int(rows)) for rule, rows in n_lost.items()],
        warnings,
    )


class _SiteSeries:
    def __init__(self, settings: Settings, name: str, rows: pd.DataFrame) -> None:
        self._name = name
        self._rows = rows
        self._group = settings.series.get(name, SeriesOptions()).group
        visits = Visits(rows, fills_sites=settings.sites.absent == "not_counted")
        self._visits = visits
        self._years = np.asarray(visits.years, dtype=int)
        self._count = rows["count"].to_numpy()
        self._all = visits.totals(self._count)
        self._is_fitted = self._all.covered >= LEAST_COVERED
        self._in_total = visits.is_counted[visits.region, visits.year]

        self._has_pups = rows["pups"].notna().to_numpy() & (self._group != "total")
        self._seals_split = self._by_year(self._count * self._has_pups)
        is_mostly_split = self._seals_split >= _LEAST_SPLIT * self._by_year(self._count)
        self._is_split = is_mostly_split & (self._by_year(self._has_pups) > 0)

    def _by_year(self, by_visit: np.ndarray) -> np.ndarray:
        return np.bincount(self._visits.year, by_visit)

    def totals(self) -> list[pd.DataFrame]:
        visits = self._visits
        is_split = self._is_split
        if not is_split.any():
            return [self._table("", self._group or "total", self._all, ~is_split)]
        pups = np.nan_to_num(self._rows["pups"].to_numpy())
        pup_share = ratio(self._by_year(pups), self._seals_split)
        pups = np.where(self._has_pups, pups, self._count * pup_share[visits.year])
        return [
            self._table("", "older", visits.totals(self._count - pups, is_split), is_split),
            self._table(PUPS_SUFFIX, "pups", visits.totals(pups, is_split), is_split),
            self._table(UNSPLIT_SUFFIX, "total", self._all, ~is_split),
        ]

    def _table(self, suffix: str, group: str, totals: Totals, years: np.ndarray) -> pd.DataFrame:
        visits = self._visits
        is_fitted = self._is_fitted
        months = self._rows["after_months"].where(self._in_total).groupby(visits.year).mean()
        table = pd.DataFrame(
            {
                "series": self._name + suffix,
                "year": self._years,
                "sites": (visits.sites_listed * visits.is_counted).sum(axis=0),
                "counted": totals.counted.round(),
                "filled_in": np.where(
                    is_fitted, totals.total.round() - totals.counted.round(), np.nan
                ),
                "total": np.where(is_fitted, totals.total.round(), np.nan),
                "cv": np.where(is_fitted, np.minimum(totals.cv, MOST_CV).round(4), np.nan),
                "covered": self._all.covered.round(4),
                "fitted": is_fitted,
                "group": group,
                "after_months": months.to_numpy().round(4),
                "from": self._name,
            }
        )
        return table[years]

    def regions(self) -> pd.DataFrame:
        visits = self._visits
        is_visited = visits.sites_listed > 0
        by_region_and_year = {
            "sites": visits.sites_listed,
            "counted": np.where(is_visited, visits.seals_listed.round(), np.nan),
            "share_listed": np.where(is_visited, visits.share_listed.round(4), np.nan),
            "status": np.select([visits.is_counted, is_visited], [COUNTED, SET_ASIDE], NOT_VISITED),
            "in_total": np.where(self._is_fitted, self._all.by_region.round(), np.nan),
        }
        return pd.DataFrame(
            {
                "series": self._name,
                "region": np.repeat(np.asarray(visits.regions), len(self._years)),
                "year": np.tile(self._years, len(visits.regions)),
            }
            | {name: values.ravel() for name, values in by_region_and_year.items()}
        )

    def rules(self) -> np.ndarray:
        """By visit, the rule that keeps it out of the totals, if any does."""
        return np.select(
            [~self._in_total, ~self._is_fitted[self._visits.year]],
            ["its region is set aside that year", "under half the seals were covered that year"],
            "",
        )

    def warnings(self) -> Iterator[str]:
        aside = [
            f"{row['region']} in {row['year']} ({row['share_listed']:.0%})"
            for row in self.regions().query("status == @SET_ASIDE").to_dict("records")
        ]
        if aside:
            yield (
                f"a region is set aside where the sites listed for it hold under "
                f"{LEAST_LISTED:.0%} of its seals in the nearest years: {_some(aside)}. If its "
                "other sites were counted and empty, add rows with a count of 0."
            )
        if not self._is_fitted.all():
            yield (
                f"under half the seals were covered in {_some(self._years[~self._is_fitted])}, so "
                "no total is fitted there."
            )
        guessed = self._is_split[self._visits.year] & ~self._has_pups
        if guessed.any():
            yield (
                f"the pups are not given in {guessed.sum():,} of the rows, which get their year's "
                "share of pups. Write 0 where none was seen."
            )
        if self._is_split.any() and not self._is_split.all():
            yield (
                f"most counts of {_some(self._years[~self._is_split])} do not give the pups, so "
                f'all seals are fitted together there, as "{self._name}{UNSPLIT_SUFFIX}".'
            )


def _some(names: list[str] | np.ndarray) -> str:
    shown = ", ".join(map(str, names[:_MOST_NAMED]))
    return shown if len(names) <= _MOST_NAMED else f"{shown} and {len(names) - _MOST_NAMED} more"
