"""Index a study for the model: its seasons, its parameters and its observations."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ipm.core.life_cycle import LifeCycle
from ipm.model.kin import KinModel
from ipm.study.ages import life_of
from ipm.study.defaults import prior_of
from ipm.study.hunt_options import Hunt, of_ages
from ipm.study.kin.comparisons import CELL_COLUMNS
from ipm.study.observations import count_rows, points_of, rows_of_stream
from ipm.study.parameters import OF_SERIES, PARAMETERS, Parameter
from ipm.study.priors import Prior
from ipm.study.series import Series, series_labels, series_of
from ipm.study.settings import Settings
from ipm.study.streams import MEASURED

# Stands in for no ice at all, where the haul-out formulas would divide by zero.
LEAST_ICE = 1e-6
RECENT_YEARS = 5  # over which a hunt's bags and losses say what it does today
_USUAL_CORRELATION = 0.5
# Not 0, since the likelihood of samples takes its log.
_OUT_OF_REACH = 1e-30


class Row(NamedTuple):
    """One sampled number: a parameter, or its entry for a hunt or a class."""

    name: str
    label: str
    prior: Prior


@dataclass(frozen=True, eq=False)
class StudyIndex:
    settings: Settings
    counts: xr.Dataset

    @cached_property
    def life(self) -> LifeCycle:
        """`Dynamics.life` also has the maturity of each draw and year."""
        return life_of(self.settings, self.counts)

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
        """By hunt. For a known catch, that of its last years."""
        landed = np.array([1 - hunt.struck_and_lost for hunt in self.hunts])
        years, hunts = self.catches
        for hunt in np.unique(hunts):
            recent = years[hunts == hunt][-RECENT_YEARS:]
            landed[hunt] = 1 - self.counts["catch_lost"].to_numpy()[recent, hunt].mean()
        return landed

    @cached_property
    def is_known(self) -> np.ndarray:
        """By hunt: whether its catch is known, and does not follow from an effort."""
        return np.array([hunt.is_known for hunt in self.hunts], bool)

    @cached_property
    def effort_columns(self) -> np.ndarray:
        """By hunt, its position among those that have an effort."""
        return np.cumsum(~self.is_known) - 1

    @cached_property
    def catches(self) -> tuple[np.ndarray, np.ndarray]:
        """The year and the hunt, by position, of each known catch."""
        years, hunts = np.nonzero(self.counts["hunt_open"].to_numpy()[:-1] & self.is_known)
        return years, hunts

    def of_catches(self, name: str) -> np.ndarray:
        """The "catch", "catch_cv" or "catch_lost" of each."""
        return self.counts[name].to_numpy()[self.catches] if name in self.counts else np.zeros(0)

    @cached_property
    def hunted_years(self) -> np.ndarray:
        """By position, in order."""
        return np.union1d(self.seasons[0], self.catches[0])

    @cached_property
    def is_managed(self) -> np.ndarray:
        """By country: whether a quota can be set on its hunts."""
        return np.isin(self.settings.countries, self.settings.managed_countries)

    @cached_property
    def die_offs(self) -> tuple[np.ndarray, np.ndarray]:
        """The year of each by position, and by die-off and class whether it struck those seals."""
        stated = self.settings.die_offs
        struck = np.reshape(
            [of_ages(one.ages, self.life) for one in stated], (-1, self.life.n_classes)
        )
        return np.array([one.year - self.years[0] for one in stated], int), struck.astype(float)

    @cached_property
    def is_even(self) -> np.ndarray:
        """By hunt, and last for the bycatch: whether it takes the classes as they come."""
        return np.array([*(hunt.selectivity == "even" for hunt in self.hunts), False])

    @cached_property
    def reach(self) -> np.ndarray:
        """By hunt and class: 1 if it takes such seals, and else as good as 0."""
        takes = np.reshape(
            [hunt.takes(self.life) for hunt in self.hunts], (-1, self.life.n_classes)
        )
        return np.where(takes, 1, _OUT_OF_REACH)

    @cached_property
    def is_free(self) -> np.ndarray:
        """By country: whether its hunts have no quota."""
        return np.isin(self.settings.countries, self.settings.free_countries)

    @cached_property
    def quotas_or_bags(self) -> np.ndarray:
        """By year and country. For a free hunt, its bag stands in for a quota."""
        table = self.counts["quota"].to_numpy().copy()
        for at in np.flatnonzero(self.is_free):
            bags = self.counts["bag"][:, self.bag_hunts @ (self.countries == at)]
            table[:, at] = bags.sum("bag_unit", min_count=1)
        return table

    @cached_property
    def waves(self) -> np.ndarray:
        """Hunts that run at the same time share a wave; a new one starts once any has closed.

        Known catches are taken before them all.
        """
        waves = []
        wave = 0
        first_closing = np.inf
        for at, hunt in enumerate(self.hunts):
            if hunt.is_known:
                waves.append(at - len(self.hunts))
                continue
            if hunt.opens_after_months >= first_closing:
                wave = wave + 1
                first_closing = np.inf
            first_closing = min(first_closing, hunt.closes_after_months)
            waves.append(wave)
        return np.array(waves, dtype=int)

    @cached_property
    def seasons(self) -> tuple[np.ndarray, np.ndarray]:
        """The year and the hunt, by position, of each time that a hunt by effort was open."""
        years, hunts = np.nonzero(self.counts["hunt_open"].to_numpy()[:-1] & ~self.is_known)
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
        eligible = np.ones((len(self.years), len(self.hunts) + 1, self.life.n_classes))
        for at, (_, protocol) in enumerate(self.settings.protocols.values()):
            eligible[:, :-1][self.protocols == at, self.life.n_ages :] = not protocol.females_only
        return eligible

    @cached_property
    def bag_hunts(self) -> np.ndarray:
        """By bag unit and hunt: whether the unit's bag covers the hunt."""
        settings = self.settings
        rows = [[h in settings.hunts_of(u) for h in settings.hunts] for u in settings.bag_units]
        return np.array(rows, dtype=bool).reshape(len(settings.bag_units), len(self.hunts))

    def examined(self, *names: str) -> np.ndarray:
        """Females by year, level of maturity and outcome, with these tallies side by side."""
        if len(self.life.level_ages) > 1:
            return np.dstack([self.counts[f"{name}_by_maturity"] for name in names])
        return np.hstack([self.counts[name] for name in names])[:, None]

    @cached_property
    def kin(self) -> KinModel:
        if "kin_pairs" in self.counts:
            columns = {name: self.counts[f"kin_{name}"].to_numpy() for name in CELL_COLUMNS}
        else:
            columns = {name: np.zeros(0, int) for name in CELL_COLUMNS}
        return KinModel(pd.DataFrame(columns), self.life, self.years)

    @cached_property
    def parts(self) -> set[str]:
        """The optional parts of the model, and the streams, that this study has."""
        series = self.series.values()
        # Format 1 has the parameters of the published survey, whether or not it has one.
        is_format_1 = self.settings.format == 1
        switches = {
            "ice": self.has_ice,
            "plain_survey": is_format_1 or any(one.is_plain_survey for one in series),
            "hauling_out": is_format_1 or self.sees_haulout,
            "extra_errors": series_labels(series, "series"),
            "index_series": series_labels(series, "index_series"),
        }
        on = {name for name, is_on in switches.items() if is_on}
        return self.settings.parts | set(self.streams) | on

    @cached_property
    def sees_haulout(self) -> bool:
        """Whether anything in the study depends on the share of seals that haul out."""
        return bool(self.hauled_out_series) or self.has_ice or "haulout" in self.streams

    @cached_property
    def series(self) -> dict[str, Series]:
        return series_of(self.counts)

    @cached_property
    def hauled_out_series(self) -> list[str]:
        return [name for name, series in self.series.items() if series.seen == "haulout"]

    @cached_property
    def count_rows(self) -> pd.DataFrame:
        """The rows of all series that count living seals, with their `stream` and whether they are
        `included`."""
        return count_rows(self.settings, self.counts)

    def labels_of(self, parameter: Parameter) -> list[str]:
        """One for each of the parameter's rows."""
        if parameter.per in OF_SERIES:
            return series_labels(self.series.values(), parameter.per)
        return self.settings.labels_of(parameter)

    def row_of(self, name: str, label: str = "") -> int:
        return self.first_row[name] + self.labels_of(PARAMETERS[name]).index(label)

    @cached_property
    def sampled(self) -> dict[str, Parameter]:
        present = (None, *self.parts)
        skips_idle = self.settings.model.is_general
        return {
            name: p
            for name, p in PARAMETERS.items()
            # Stan reads the rows of each class even where nothing informs them.
            if p.part in present and (p.idle_without in present or p.per or not skips_idle)
        }

    def prior(self, name: str, label: str = "") -> Prior:
        return prior_of(self.settings, self.counts, name, label)

    def prior_for(self, quantity: str) -> Prior:
        """By a name such as "effort[north]"."""
        name, _, label = quantity.removesuffix("]").partition("[")
        return self.prior(name, label)

    @cached_property
    def covariates(self) -> np.ndarray:
        """By year and effect, as they enter the model."""
        lagged = [
            self.scaled_covariate(
                at,
                self.counts["covariate"][at].sel(covariate_year=self.years - effect.lag).to_numpy(),
            )
            for at, effect in enumerate(self.settings.effects)
        ]
        return np.reshape(lagged, (len(lagged), len(self.years))).T

    def scaled_covariate(self, effect: int, values: np.ndarray) -> np.ndarray:
        if below := self.settings.effects[effect].below:
            return np.maximum(0, 1 - values / below)
        mean, sd = (float(self.counts[f"covariate_{name}"][effect]) for name in ("mean", "sd"))
        return (values - mean) / sd

    @cached_property
    def year_factor(self) -> np.ndarray:
        """Turns independent standard normal terms into a stationary AR(1) series over the years.

        Where the correlation is estimated, this is only a rough guide.
        """
        steps = np.arange(len(self.years))
        fixed = self.settings.model.fixed_correlation
        correlation = _USUAL_CORRELATION if fixed is None else fixed
        return np.linalg.cholesky(correlation ** np.abs(steps[:, None] - steps))

    @cached_property
    def rows(self) -> list[Row]:
        return [
            Row(name, label, self.prior(name, label))
            for name, parameter in self.sampled.items()
            for label in self.labels_of(parameter)
        ]

    @cached_property
    def first_row(self) -> dict[str, int]:
        """Of each parameter. Those that are not sampled follow `rows`, and have one each."""
        sizes = {name: len(self.labels_of(p)) for name, p in self.sampled.items()}
        sizes |= {name: 1 for name in PARAMETERS if name not in sizes}
        return dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))

    def absent_value(self, name: str) -> float:
        """What stands in for a parameter that is not sampled."""
        prior = self.settings.prior(name)
        return prior.arguments[0] if prior.family == "fixed" else PARAMETERS[name].absent

    @cached_property
    def points(self) -> pd.DataFrame:
        """One row for each observation, in Stan's order."""
        return points_of(self.settings, self.counts)

    @cached_property
    def point_labels(self) -> pd.Series:
        """Each point's unit and year, and its number if several share them."""
        points = self.points
        labels = (points["unit"].astype(str) + " " + points["year"].astype(str)).str.strip()
        number = points.groupby(["stream", "unit", "year"]).cumcount() + 1
        return labels.where(number == 1, labels + " (" + number.astype(str) + ")")

    @cached_property
    def streams(self) -> list[str]:
        """Those with a point."""
        return list(self.points["stream"].unique())

    @cached_property
    def measured(self) -> dict[str, pd.DataFrame]:
        """The rows of each stream of measurements, a row for each of its points."""
        return {name: rows_of_stream(self.counts, name) for name in MEASURED}

    def measurements(self, stream: str) -> np.ndarray:
        """The values and the errors of a stream of measurements, each by point."""
        return self.measured[stream][["value", "error"]].to_numpy(float).T

    def detail(self, stream: str, name: str) -> np.ndarray:
        """One of `Measured.details`, by point."""
        return self.measured[stream][name].to_numpy(float)

    def where(self, stream: str) -> tuple[np.ndarray, np.ndarray]:
        """The year of each observation of a stream and, for a tally, its unit, by position."""
        own = self.points["stream"].to_numpy() == stream
        return self.points["t"].to_numpy()[own], self.points["u"].to_numpy()[own]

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
