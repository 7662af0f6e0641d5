"""Known catches by year and hunt: the bags as given, and a guess where one is missing."""

import numpy as np
import pandas as pd
import xarray as xr

from ipm.study.settings import Settings

GUESS_CV = 0.8  # of a bag that is not known
_SPLIT_YEARS = 3  # the nearest with bags of their own, by which a joint bag is split


def catches_by_year(
    settings: Settings, harvest: pd.DataFrame, quota: np.ndarray, years: np.ndarray
) -> xr.Dataset:
    """What each hunt landed, its CV and its share struck and lost. `quota` is by year and country.

    The catch is 0 where a hunt was closed, and for hunts by effort.
    """
    catch, cv, lost = np.zeros((3, len(years), len(settings.hunts)))
    for at, (name, hunt) in enumerate(settings.hunts.items()):
        if not hunt.is_known:
            continue
        rows = _own_rows(settings, harvest, name)
        own_quota = quota[:, settings.countries.index(str(hunt.country))]
        n_sharing = len(settings.hunts_of(str(hunt.country)))
        given = rows.reindex(years.astype(float))
        is_given = given["bag"].notna().to_numpy()
        catch[:, at] = np.where(is_given, given["bag"], _guesses(rows, own_quota, n_sharing, years))
        cv[:, at] = given["cv"].fillna(
            pd.Series(np.where(is_given, settings.model.bag_cv, GUESS_CV), given.index)
        )
        # A guessed bag had the losses of its neighbours, and any other those of its hunt.
        losses = rows["struck_and_lost"].fillna(hunt.struck_and_lost)[rows["bag"].notna()]
        usual = np.interp(years, losses.index, losses) if len(losses) else hunt.struck_and_lost
        lost[:, at] = np.where(given["struck_and_lost"].isna(), usual, given["struck_and_lost"])
    is_known = [settings.hunts[settings.hunts_of(unit)[0]].is_known for unit in settings.bag_units]
    return xr.Dataset(
        {
            "catch": (("year", "hunt"), catch),
            "catch_cv": (("year", "hunt"), cv),
            "catch_lost": (("year", "hunt"), lost),
            "bag_is_known": ("bag_unit", np.array(is_known)),
        }
    )


def _own_rows(settings: Settings, harvest: pd.DataFrame, name: str) -> pd.DataFrame:
    """By year, with the hunt's part of any bag that covers all its country's hunts."""
    harvest = harvest.dropna(subset="year").drop_duplicates(["year", "hunt"])
    country = str(settings.hunts[name].country)
    own = harvest[harvest["hunt"] == name].set_index("year")
    hunts = settings.hunts_of(country)
    joint = harvest[harvest["hunt"] == country].dropna(subset="bag").set_index("year")
    if len(hunts) == 1 or joint.empty:
        return own.sort_index()
    apart = harvest[harvest["hunt"].isin(hunts)].pivot(index="year", columns="hunt", values="bag")
    apart = apart.reindex(columns=hunts).dropna()
    parts = []
    for year in joint.index:
        nearest = apart.iloc[
            np.argsort(np.abs(apart.index - year), kind="stable")[:_SPLIT_YEARS]
        ].sum()
        parts.append(nearest[name] / nearest.sum() if nearest.any() else 1 / len(hunts))
    joint = joint.assign(bag=joint["bag"] * parts)
    return pd.concat([own.drop(joint.index, errors="ignore"), joint]).sort_index()


def _guesses(
    rows: pd.DataFrame, quota: np.ndarray, n_sharing: int, years: np.ndarray
) -> np.ndarray:
    """A hunt runs from its first row to its last, and in any other year with a quota."""
    is_running = (years >= rows.index.min()) & (years <= rows.index.max()) | (quota > 0)
    bags = rows["bag"].dropna()
    guess = np.interp(years, bags.index, bags) if len(bags) else np.nan_to_num(quota) / n_sharing
    return np.where(is_running, np.fmin(guess, quota), 0)
