"""The plan of the example study: an invented population, watched as patchily as the Baltic's.

`simulate` keeps from a plan only who was looked at, when, and what was recorded of them.
"""

from typing import Any

import numpy as np
import pandas as pd

from ipm.files.config import validate
from ipm.study.observations import rows_of_stream
from ipm.study.series import series_of
from ipm.study.series_options import SeriesOptions, SiteOptions
from ipm.study.settings import STUDY_FORMAT, Settings
from ipm.study.study import Study, assemble

_YEARS = np.arange(1990, 2026)
_ROUGH_COUNT = 5000  # it sets the scale of the priors that follow the counts
_UNSURVEYED = [1993, 1998, 1999, 2011]
# As in the Baltic, a few winters are mild enough to show how haul-out changes with the ice.
_MILD_WINTERS = {1996: 9500, 2009: 7000, 2016: 8000, 2022: 10500}
_FIRST_HUNT = {"north": 2018, "south": 2017}
_HUNTS: dict[str, dict[str, Any]] = {
    "north": {"opens_after_months": 1.5, "lasts_months": 1.5, "on_ice": True, "effort_scale": 5},
    "south_spring": {
        "country": "south",
        "opens_after_months": 2,
        "lasts_months": 2,
        "months": [4, 5, 6, 7],
        "protocols": [
            {"years": [2018, 2019, 2020, 2021], "record_years": [2021]},
            {"years": [2022, 2023], "record_years": [2022, 2023], "females_only": True},
        ],
    },
    "south_fall": {
        "country": "south",
        "opens_after_months": 6,
        "lasts_months": 2,
        "months": [8, 9, 10, 11, 12],
    },
}
_SETTINGS = {
    "name": "Example bay",
    "hunts": _HUNTS,
    "samples": {
        "ageing_unfinished": [2024],
        "scars_from_year": 2009,
        "length_countries": ["north"],
    },
}


def example_plan() -> Study:
    """On the general defaults, and so with no prior that is set for the Baltic. Its bags
    follow from the hunters' effort, so that they can be simulated."""
    plan = published_plan()
    hunts = {
        name: {k: v for k, v in hunt.items() if k != "effort_scale"} | {"catch": "effort"}
        for name, hunt in _HUNTS.items()
    }
    stated = _SETTINGS | {"format": STUDY_FORMAT, "hunts": hunts}
    return assemble(validate(Settings, stated, "the example"), plan.tables)


def published_plan() -> Study:
    rng = np.random.default_rng(0)
    hunted = {country: _YEARS[first <= _YEARS] for country, first in _FIRST_HUNT.items()}
    quotas = [
        (year, country, min(120 + 50 * (year - years[0]), 400))
        for country, years in hunted.items()
        for year in years
    ]
    seasons = [("north", year) for year in hunted["north"][:-1]]
    seasons += [("south", year) for year in hunted["south"][:2]]
    seasons += [(hunt, y) for hunt in ("south_spring", "south_fall") for y in hunted["south"][2:-1]]
    usual_ice = np.round(15000 + 22000 * rng.beta(1.5, 0.9, len(_YEARS)), -1)
    ice = [
        _MILD_WINTERS.get(year, usual)
        for year, usual in zip(_YEARS.tolist(), usual_ice, strict=True)
    ]
    tables = {
        "surveys": pd.DataFrame(
            {"year": _YEARS, "count": np.where(np.isin(_YEARS, _UNSURVEYED), np.nan, _ROUGH_COUNT)}
        ),
        "ice": pd.DataFrame(
            {
                "year": _YEARS,
                "ice_km2": ice,
            }
        ),
        "quotas": pd.DataFrame(quotas, columns=["year", "country", "quota"]),
        "harvest": pd.DataFrame(seasons, columns=["hunt", "year"]).assign(bag=1000),
        "samples": pd.concat([group for year in _YEARS[:-1] for group in _seals_of(year, rng)]),
        "hunting_records": pd.DataFrame(
            {
                "year": np.repeat([2021, 2022, 2023], 180),
                "country": "south",
                "sex": rng.choice(["f", "m"], 540),
                "length_cm": np.round(rng.normal(120, 18, 540)),
                "sampled": 0,
            }
        ),
    }
    return assemble(validate(Settings, _SETTINGS, "the example"), tables)


def with_genotyping(plan: Study, dead: int = 80, alive: int = 20, years: int = 8) -> Study:
    """The plan, with this many seals genotyped in each of its last years."""
    sampled = np.repeat(plan.years[:-1][-years:], dead + alive)
    genotyped = pd.DataFrame(
        {
            "id": np.arange(len(sampled)).astype(str),
            "year": sampled,
            "alive": np.arange(len(sampled)) % (dead + alive) >= dead,
        }
    )
    plan = assemble(
        plan.settings, {**plan.tables, "genotyped": genotyped, "kin_pairs": pd.DataFrame()}
    )
    return plan.with_settings(
        {"kin": {"half_siblings_called": plan.settings.kin.half_siblings_called or 0.9}}
    )


def with_site_totals(plan: Study) -> Study:
    """With the yearly totals of any site counts as rows of surveys. The model has no sites."""
    if plan.tables["site_counts"].empty:
        return plan
    in_surveys = set(plan.tables["surveys"]["series"])
    stated = {
        name: plan.settings.series.get(name, SeriesOptions()).model_copy(
            update={"group": one.group, "seen": one.seen, "after_months": one.after_months}
        )
        for name, one in series_of(plan.counts).items()
        if one.stream == "survey" and one.is_named and name not in in_surveys
    }
    rows = rows_of_stream(plan.counts, "survey").query("series in @stated")
    totals = rows[["year", "series"]].assign(count=rows["value"], cv=rows["error"])
    surveys = pd.concat([part for part in (plan.tables["surveys"], totals) if len(part)])
    kept = {
        name: one for name, one in plan.settings.series.items() if name in series_of(plan.counts)
    }
    settings = plan.settings.model_copy(update={"series": kept | stated, "sites": SiteOptions()})
    tables = {
        **plan.tables,
        "surveys": surveys.reset_index(drop=True),
        "site_counts": pd.DataFrame(),
    }
    return assemble(settings, tables)


def small_plan() -> Study:
    """The example's last fifteen years on the published defaults, with two seasons and no sampling
    protocols."""
    plan = published_plan()
    tables = {
        name: table[table["year"] > _YEARS[-16]]
        for name, table in plan.tables.items()
        if len(table)
    }
    harvest = tables["harvest"]
    samples = tables["samples"]
    tables["harvest"] = harvest[harvest["hunt"] != "south_spring"].replace("south", "south_fall")
    tables["samples"] = samples[(samples["country"] == "north") | (samples["month"] > 7)]
    del tables["hunting_records"]
    hunts = {name: _HUNTS[name] for name in ("north", "south_fall")}
    return assemble(
        validate(Settings, {"name": "Small bay", "hunts": hunts}, "the example"), tables
    )


def _seals_of(year: int, rng: np.random.Generator) -> list[pd.DataFrame]:
    def group(source: str, country: str, months: list[int], mean: float) -> pd.DataFrame:
        size = rng.poisson(mean * rng.gamma(4) / 4)
        month = rng.choice(months, size)
        day = rng.integers(1, 29, size)

        def recorded(share: float, value: object) -> pd.Series:
            return pd.Series(value, index=range(size)).where(rng.random(size) < share)

        is_fall = months[0] >= 8
        signs = recorded(0 if is_fall else 0.85, 0.0)
        return pd.DataFrame(
            {
                "year": year,
                "month": month,
                "date": recorded(
                    0.9, [f"{year}-{m:02}-{d:02}" for m, d in zip(month, day, strict=True)]
                ),
                "source": source,
                "country": country,
                "sex": recorded(0.99, rng.choice(["f", "m"], size)),
                "age": recorded(0.97, rng.integers(0, 20, size).astype(str)),
                "length_cm": recorded(0.9, 100.0),
                "pregnant": recorded(0.9 if is_fall else 0, 0.0),
                "corpus_albicans": signs,
                "placental_scar": signs,
            }
        )

    groups = [group("bycaught", "south", [8, 9, 10, 11], 1.0 if year < 2005 else 9)]
    if year < _FIRST_HUNT["north"] and year % 3:
        groups.append(group("hunted", "north", [4, 5], 14))  # shot for research
    if year >= _FIRST_HUNT["north"]:
        groups.append(
            group("hunted", "north", [4, 4, 5], 70 if year == _FIRST_HUNT["north"] else 170)
        )
    if year >= _FIRST_HUNT["south"]:
        groups += [group("hunted", "south", [5, 6], 28), group("hunted", "south", [9, 10], 28)]
    return groups
