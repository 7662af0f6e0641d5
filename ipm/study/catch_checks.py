"""Catches that cannot be true, and hunts that may not mean what their rows say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ipm.files.reader import problem_at
from ipm.study.defaults import prior_of
from ipm.study.rough_stock import rough_rows, stock_by_year
from ipm.study.settings import Settings

# No stock is more than so many times what its counts suggest, grows faster, or has more pups.
_MOST_OVER_COUNTS = 5
_MOST_GROWTH = 1.2
_MOST_PUPS = 0.3
_HIGH_QUANTILE = 0.999
_NEAR_COUNTS = 5
_HEAVY_CATCH = 0.5  # of the stock that the counts suggest
_MOST_NAMED = 8


def _kills(counts: xr.Dataset) -> np.ndarray:
    return (counts["catch"] / (1 - counts["catch_lost"])).to_numpy()


def _bag_rows(settings: Settings, harvest: pd.DataFrame, name: str) -> pd.DataFrame:
    return harvest[harvest["hunt"].isin([name, settings.hunts[name].country])]


def impossible_catches(
    settings: Settings, harvest: pd.DataFrame, counts: xr.Dataset
) -> Iterator[str]:
    if "catch" not in counts:
        return
    years = counts["year"].to_numpy()
    kills = _kills(counts)
    first = float(prior_of(settings, counts, "initial_population").quantile(_HIGH_QUANTILE))
    counted, seals = stock_by_year(rough_rows(settings, counts))
    # One poor count must not make a true catch impossible.
    seals = pd.Series(seals).rolling(_NEAR_COUNTS, min_periods=1, center=True).max().to_numpy()
    since = years[:, None] - np.append(years[0], counted)
    growth = _MOST_GROWTH ** np.minimum(abs(since), 100)  # capped, so that it stays finite
    reached = np.append(first, _MOST_OVER_COUNTS * seals) * growth
    most = np.where(since >= 0, reached, np.inf).min(axis=1)
    for at, (name, hunt) in enumerate(settings.hunts.items()):
        takes_older = hunt.takes(settings.life)[~settings.life.is_pup].any()
        room = most if takes_older else _MOST_PUPS * most
        rows = _bag_rows(settings, harvest, name).dropna(subset="bag")
        for row, year in rows["year"][rows["year"].isin(years[kills[:, at] > room])].items():
            yield problem_at(
                harvest,
                row,
                "bag",
                f"with its losses, this catch is more than the "
                f"{room[int(year) - years[0]]:,.0f} seals that the hunt could have met, by the "
                "counts and the prior of initial_population. Correct the bag or its unit, or "
                "those.",
            )


def odd_hunts(settings: Settings, harvest: pd.DataFrame, counts: xr.Dataset) -> Iterator[str]:
    source = harvest.attrs["source"]
    years = counts["year"].to_numpy()
    for name, hunt in settings.hunts.items():
        rows = _bag_rows(settings, harvest, name)
        bags = rows.dropna(subset="bag").sort_values("year")
        is_open = counts["hunt_open"].sel(hunt=name).to_numpy()[:-1]
        guessed = years[:-1][is_open & ~np.isin(years[:-1], bags["year"])]
        if hunt.is_known:
            yield from _odd_known(source, name, rows, guessed, years, is_open)
            continue
        after_last_bag = guessed if bags.empty else guessed[guessed >= bags["year"].max()]
        if len(after_last_bag):
            since = int(after_last_bag[0])
            yield (
                f'{source}: the hunt "{name}" has no bag from {since} on, and is taken to go on '
                "killing at its usual effort. If it has ended, add bags of 0."
            )
        if not hunt.quota and settings.format == 1 and len(bags):
            yield (
                f'study.toml, setting "hunts.{name}": its bags are read as an index of the stock, '
                "so a catch that fell with the market reads as a stock that fell. Unless its "
                'effort has been steady, add catch = "known" there.'
            )
        for column in ("cv", "struck_and_lost"):
            for row in rows.index[rows[column].notna()]:
                yield problem_at(
                    harvest,
                    row,
                    column,
                    f"it is ignored, since only a known catch "
                    f'reads it. Add catch = "known" under [hunts.{name}].',
                )
    yield from _heavy_catches(settings, source, counts)


def _odd_known(
    source: str,
    name: str,
    rows: pd.DataFrame,
    guessed: np.ndarray,
    years: np.ndarray,
    is_open: np.ndarray,
) -> Iterator[str]:
    bags = rows.dropna(subset="bag").sort_values("year")
    if len(guessed):
        basis = "the bags around them" if len(bags) else "the quota"
        yield (
            f'{source}: the hunt "{name}" has no bag for {_some(guessed)}. Those catches are drawn '
            f"widely around {basis}. Write 0 where nothing was taken."
        )
    if bags.empty and not is_open.any():
        yield f'{source}: the hunt "{name}" has no bag, so it takes no seals. Add its bags.'
    elif (
        len(bags)
        and bags["bag"].iloc[-1] > 0
        and rows["year"].max() < years[-2]
        and not is_open[-1]
    ):
        yield (
            f'{source}: the rows of the hunt "{name}" stop in {rows["year"].max():.0f}, so it is '
            "taken to have ended. If it goes on, add a row for each year, with an empty bag where "
            "that is not known."
        )
    joint = bags["year"][bags["hunt"] != name]
    if len(joint):
        yield (
            f'{source}: the hunt "{name}" gets its usual share of its country\'s bag in '
            f"{_some(joint.to_numpy(int))}. Give it a bag of its own where that is known."
        )


def _heavy_catches(settings: Settings, source: str, counts: xr.Dataset) -> Iterator[str]:
    counted, seals = stock_by_year(rough_rows(settings, counts))
    if "catch" not in counts or not len(counted):
        return
    years = counts["year"].to_numpy()
    shares = _kills(counts).sum(axis=1) / np.interp(years, counted, seals)
    heavy = years[(shares > _HEAVY_CATCH) & (years >= counted[0])]
    if len(heavy):
        yield (
            f"{source}: the catches of {_some(heavy)} are over half the stock that the counts "
            "suggest. They are fitted as they stand. Check their unit."
        )


def _some(years: np.ndarray) -> str:
    shown = ", ".join(map(str, years[:_MOST_NAMED]))
    return (
        shown if len(years) <= _MOST_NAMED else f"{shown} and {len(years) - _MOST_NAMED} more years"
    )
