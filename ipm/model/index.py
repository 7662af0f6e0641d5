"""Index a study for the model: its seasons, and the list of its observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ipm.model.kin import KinModel
from ipm.study.kin.comparisons import CELL_COLUMNS, KINDS
from ipm.study.settings import BYCATCH, ESTIMATED_GROUPS, Hunt, Settings

STREAMS = ("survey", "harvest", "samples", "pregnancy", "birth_signs", "kin", "abundance")
# Stands in for no ice at all, where the haul-out formulas would divide by zero.
LEAST_ICE = 1e-6


@dataclass(frozen=True, eq=False)
class StudyIndex:
    settings: Settings
    counts: xr.Dataset

    @cached_property
    def years(self) -> np.ndarray:
        return self.counts["year"].to_numpy()

    @cached_property
    def hunts(self) -> list[Hunt]:
        return list(self.settings.hunts.values())

    @cached_property
    def has_ice(self) -> bool:
        return bool(self.counts["ice_km2"].notnull().all())

    @cached_property
    def ice(self) -> np.ndarray:
        """In 1000 km2, the model's unit."""
        return np.maximum(self.counts["ice_km2"].fillna(1000).to_numpy() / 1000, LEAST_ICE)

    def scaled_year(self, year: np.ndarray | int) -> np.ndarray:
        return np.asarray((year - self.counts.attrs["year_mean"]) / self.counts.attrs["year_sd"])

    def scaled_ice(self, ice: np.ndarray | float) -> np.ndarray:
        scales = self.counts.attrs
        return np.asarray((1000 * ice - scales["ice_mean_km2"]) / scales["ice_sd_km2"])

    @cached_property
    def countries(self) -> np.ndarray:
        """Each hunt's country, by position."""
        return np.array([self.settings.countries.index(str(h.country)) for h in self.hunts], int)

    @cached_property
    def landed_shares(self) -> np.ndarray:
        return np.array([1 - hunt.struck_and_lost for hunt in self.hunts])

    @cached_property
    def waves(self) -> np.ndarray:
        """Hunts that run at the same time share a wave; a new one starts once any has closed."""
        waves, wave, first_closing = [], 0, np.inf
        for hunt in self.hunts:
            if hunt.opens_after_months >= first_closing:
                wave, first_closing = wave + 1, np.inf
            first_closing = min(first_closing, hunt.closes_after_months)
            waves.append(wave)
        return np.array(waves, dtype=int)

    @cached_property
    def seasons(self) -> tuple[np.ndarray, np.ndarray]:
        """The year and the hunt, by position, of each time that a hunt was open."""
        years, hunts = np.nonzero(self.counts["hunt_open"].to_numpy()[:-1])
        return years, hunts

    @cached_property
    def protocols(self) -> np.ndarray:
        """By year and hunt, the position of the sampling protocol, or -1."""
        table = np.full((len(self.years), len(self.hunts)), -1)
        for at, (hunt, protocol) in enumerate(self.settings.protocols.values()):
            table[np.isin(self.years, protocol.years), list(self.settings.hunts).index(hunt)] = at
        return table

    @cached_property
    def eligible(self) -> np.ndarray:
        """By year, source and class: 1 if the sampling protocol takes such seals."""
        eligible = np.ones((len(self.years), len(self.hunts) + 1, 12))
        for at, (_, protocol) in enumerate(self.settings.protocols.values()):
            eligible[:, :-1][self.protocols == at, 6:] = not protocol.females_only
        return eligible

    @cached_property
    def bag_hunts(self) -> np.ndarray:
        """By bag unit and hunt: whether the unit's bag covers the hunt."""
        settings = self.settings
        rows = [[h in settings.hunts_of(u) for h in settings.hunts] for u in settings.bag_units]
        return np.array(rows, dtype=bool).reshape(len(settings.bag_units), len(self.hunts))

    @cached_property
    def sign_counts(self) -> np.ndarray:
        names = ("birth_signs", "ca_only", "scar_only")
        return np.hstack([self.counts[name].to_numpy() for name in names])

    @cached_property
    def kin(self) -> KinModel:
        columns = {
            name: self.counts[f"kin_{name}"].to_numpy()
            if "kin_pairs" in self.counts
            else np.zeros(0, int)
            for name in CELL_COLUMNS
        }
        return KinModel(pd.DataFrame(columns), self.settings.kin, self.years)

    @cached_property
    def outside_estimates(self) -> np.ndarray:
        """Estimates and their CVs, each by year and group; NaN where there is none."""
        if "abundance_estimate" not in self.counts:
            return np.full((2, len(self.years), len(ESTIMATED_GROUPS)), np.nan)
        return np.array([self.counts[name] for name in ("abundance_estimate", "abundance_cv")])

    def kin_by_year(self, column: str) -> np.ndarray:
        """The sum of a column of the kin cells, by year and kind."""
        cells, sums = self.kin.cells, np.zeros((len(self.years), len(KINDS)))
        np.add.at(sums, (cells["year"] - self.years[0], cells["kind"]), cells[column])
        return sums

    @cached_property
    def points(self) -> pd.DataFrame:
        """One row for each stream, unit and year with data, in Stan's order."""
        counts, settings = self.counts, self.settings
        sources = [*settings.hunts, BYCATCH]
        present = {
            "survey": ([""], counts["survey_count"].notnull().to_numpy()[:, None]),
            "harvest": (settings.bag_units, counts["bag"].to_numpy()[:-1] > 0),
            "samples": (sources, counts["samples"].to_numpy().any(axis=2)),
            "pregnancy": ([""], counts["pregnancy"].to_numpy().any(axis=1, keepdims=True)),
            "birth_signs": ([""], self.sign_counts.any(axis=1, keepdims=True)),
            "kin": (list(KINDS), self.kin_by_year("comparisons") > 0),
            "abundance": (list(ESTIMATED_GROUPS), self.outside_estimates[0] > 0),
        }
        rows = [
            (stream, units[u], int(self.years[t]), t, u)
            for stream, (units, has_data) in present.items()
            for u, t in zip(*np.nonzero(has_data.T), strict=True)
        ]
        points = pd.DataFrame(rows, columns=["stream", "unit", "year", "t", "u"])
        points["included"] = [settings.includes(*row[:3]) for row in rows]
        return points.astype({"year": int, "t": int, "u": int, "included": bool})

    def where(self, stream: str) -> tuple[np.ndarray, np.ndarray]:
        """The year and the unit, by position, of each observation of a stream."""
        points = self.points[self.points["stream"] == stream]
        return points["t"].to_numpy(), points["u"].to_numpy()

    def included(self, stream: str) -> np.ndarray:
        return self.points.loc[self.points["stream"] == stream, "included"].to_numpy()

    @cached_property
    def season_bags(self) -> np.ndarray:
        """For each season, the position of the bag that covers it, or -1."""
        years, hunts = self.seasons
        bags = np.full(len(years), -1)
        for at, (t, unit) in enumerate(zip(*self.where("harvest"), strict=True)):
            bags[(years == t) & self.bag_hunts[unit, hunts]] = at
        return bags
