"""The recommended rule as a file, with all that is needed to apply it in later years."""

import os
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ipm.core.errors import InputError
from ipm.core.statistics import interval
from ipm.files.config import Section, read_toml, toml_text, validate
from ipm.management.rule_options import Rule
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.count_reader import Count, CountReader
from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal
from ipm.study.series import Series

RULE_FILE = "recommended_rule.toml"
RULE_YEARS = 5  # for which a rule is good
_KEPT_YEARS = 6  # with counts, by which the stock is known again
_ICE_STEPS = 30
_MOST_ICE = 1.5  # times the study's largest
_HEADER = "# The recommended rule. Apply it to later data with --rule. Do not edit it.\n"


class Band(Section):
    """Where the stock by the counts should lie, 95 times in 100, for the quota of `year`."""

    year: int
    lower: float
    upper: float


class SharesSeen(Section):
    """Of the stock, by a count at one time of the year, for each cover of ice."""

    after_months: float
    ice_km2: list[float] = Field(min_length=1)
    shares: list[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.shares) != len(self.ice_km2):
            raise ValueError("it needs one share for each cover of ice. Restore the file.")
        return self


class SavedSeries(Section):
    group: str
    usual_share: float
    extra_cv: float
    seen: list[SharesSeen] = Field(min_length=1)
    years: list[int]  # of its last counts
    counts: list[float]  # the mean of each of those years
    every: int | None = Field(None, ge=1)  # years, if it goes on


class SavedRule(Section):
    format: Literal[1]
    name: str
    census: int  # the last, when it was tuned
    countries: list[str]
    stock: float  # as then estimated
    quota: float  # its first
    binding: str
    reason: str  # why its rate is no higher
    rule: Rule
    goal: Goal
    band: list[Band]
    series: dict[str, SavedSeries]

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_whole = self.goal.largest_stock and self.goal.after_years and self.rule.rate is not None
        if self.rule.kind != "ramp" or not is_whole:
            raise ValueError("its rule or its goal has been changed. Restore the file.")
        return self

    def write_into(self, folder: Path) -> None:
        stated = self.model_dump(exclude_none=True)
        stated["rule"] = self.rule.model_dump(exclude_defaults=True)
        (folder / RULE_FILE).write_text(_HEADER + toml_text(stated), encoding="utf-8")


def load_rule(run: str | os.PathLike[str]) -> SavedRule:
    """From a run's folder, or from the file itself."""
    file = Path(run) / RULE_FILE if Path(run).is_dir() else Path(run)
    if file.suffix != ".toml" or not file.is_file():
        raise InputError(
            f"--rule: {run} holds no {RULE_FILE}. Name a run that recommended a quota, or leave "
            "--rule out to tune a rule afresh."
        )
    return validate(SavedRule, read_toml(file), str(file))


def band_of(estimates: np.ndarray, last_census: int) -> list[Band]:
    """`estimates` are the rule's own, by year from the last census and by future.

    Until a new count is due they cannot vary, so those years take the band of the first that can.
    """
    varying = np.flatnonzero(np.ptp(estimates[1:], axis=1) > 0) + 1
    if not len(varying):
        return []
    bands = []
    for ahead in range(2, RULE_YEARS + 2):
        lower, _, upper = interval(estimates[max(ahead, varying[0])])
        bands.append(Band(year=last_census + ahead, lower=np.floor(lower), upper=np.ceil(upper)))
    return bands


def saved_series(perceived: PerceivedStock) -> dict[str, SavedSeries]:
    """How today's assessment reads each series."""
    index = perceived.posterior.index
    reader = perceived.reader
    rows = index.count_rows
    going_on = {one.series: one for one in perceived.programmes}
    saved = {}
    for name, own in rows[rows["included"]].groupby("series", sort=False):
        series = index.series[str(name)]
        programme = going_on.get(str(name))
        recent = own[own["year"] >= np.unique(own["year"])[-_KEPT_YEARS:][0]]
        ice = np.array([float(np.median(index.ice))])
        if series.seen == "haulout" and index.has_ice:
            steps = np.linspace(0, _MOST_ICE * index.ice.max(), _ICE_STEPS)
            ice = np.union1d(steps.round(3), index.ice[recent["t"]])
        times = {*recent["after_months"], *([programme.after_months] if programme else [])}
        by_year = recent.groupby("year")["value"].mean()
        saved[series.name] = SavedSeries(
            group=series.group,
            usual_share=reader.usual_share(series.name),
            extra_cv=np.sqrt(reader.extra_variances[series.name]),
            seen=[
                SharesSeen(
                    after_months=time,
                    ice_km2=1000 * ice,
                    shares=[reader.share_seen(series.name, cover, time) for cover in ice],
                )
                for time in sorted(times)
            ],
            years=by_year.index,
            counts=by_year.to_numpy(),
            every=programme.every if programme else None,
        )
    return saved


class SavedReader(CountReader):
    """Reads counts as the rule did when it was tuned, since only so has it been shown safe."""

    def __init__(self, posterior: Dynamics, saved: SavedRule) -> None:
        super().__init__(posterior)
        self.stock = saved.stock
        self._series = saved.series
        self.extra_variances = {name: one.extra_cv**2 for name, one in saved.series.items()}

    def knows(self, series: str) -> bool:
        return series in self._series

    def usual_share(self, series: str) -> float:
        return self._series[series].usual_share

    def _mean_seen(self, series: Series, count: Count) -> np.ndarray | float:
        tables = self._series[series.name].seen
        nearest = min(tables, key=lambda table: abs(table.after_months - count.after_months))
        return np.interp(1000 * count.ice, nearest.ice_km2, nearest.shares)
