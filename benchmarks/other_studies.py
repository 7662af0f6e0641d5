"""Simulated studies with other data, life cycles and hunts than the Baltic ringed seal's."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import ipm
from benchmarks.ordinary_studies import LAST_YEAR, Stock
from ipm.files.config import validate
from ipm.simulation.studies import Simulation
from ipm.study.settings import Settings
from ipm.study.study import Study, assemble


@dataclass(frozen=True)
class WatchedStock(Stock):
    """With telemetry, marked seals, bycatch totals and pup counts in its last years."""

    def plan(self, **settings: Any) -> Study:
        plan = super().plan(**settings)
        years = LAST_YEAR - np.arange(6, 0, -1)
        tables = {
            "haulout": {
                "year": [np.nan, np.nan, years[-1]],
                "group": ["older", "pups", "older"],
                "share": [0.6, 0.35, 0.6],
                "se": 0.03,
            },
            "survival_estimates": {
                "first_year": years[0],
                "last_year": years[-1],
                "sex": [None, "f", "m"],
                "from_age": [0, 5, 1],
                "to_age": [0, np.nan, 4],
                "survival": [0.65, 0.93, 0.88],
                "se": [0.04, 0.01, 0.03],
                "includes_hunting": [1.0, 1.0, 0.0],
            },
            "bycatch": {"year": years, "estimate": 100, "cv": 0.2},
            "abundance_estimates": {
                "year": years[:1],
                "estimate": 1000,
                "cv": 0.5,
                "group": "pups",
            },
        }
        return assemble(
            plan.settings, {**plan.tables, **{name: pd.DataFrame(t) for name, t in tables.items()}}
        )


WATCHED = WatchedStock(5000, 2, 15, bag=60, samples=20)


def three_series(ice: bool = False) -> Study:
    """The plan of fifteen hunted years, with two moult counts a year, an index of pups in every
    second year, and an outside estimate in every fifth."""
    plan = Stock(5000, 2, 15, ice=ice, bag=60).plan()
    years = plan.years
    dates = [f"{year}-06-{day}" for year in years for day in ("01", "16")]
    moult = pd.DataFrame({"date": dates, "series": "moult", "count": 2500, "cv": 0.05})
    pupping = pd.DataFrame({"year": years[::2], "series": "pupping", "count": 300})
    tables = {
        "surveys": pd.concat([moult, pupping], ignore_index=True),
        "abundance_estimates": pd.DataFrame({"year": years[4::5], "estimate": 5000, "cv": 0.15}),
    }
    settings = plan.settings.model_dump(exclude_unset=True, exclude_none=True) | {
        "format": 2,
        "model": {"year_correlation": 0.8},
        "hunts": {"coast": {"opens_after_months": 2, "lasts_months": 3, "catch": "effort"}},
        "series": {
            "moult": {"group": "older"},
            "pupping": {"group": "pups", "seen": "unknown", "after_months": 0.5},
        },
    }
    return assemble(validate(Settings, settings, "the plan"), {**plan.tables, **tables})


def known_catches(tables: dict[str, Any] | None = None, **settings: Any) -> Study:
    """The plan of twenty years of counts and birth rates, with the known catches of a hunt of pups,
    a hunt of older seals and nets that nobody manages."""
    years = np.arange(-20, 0) + LAST_YEAR + 1
    season = {"opens_after_months": 1, "lasts_months": 2, "quota": False}
    stated = {
        "format": 2,
        "simulated": True,
        "model": {"year_effects": ["mortality", "births"]} | settings.pop("model", {}),
        "hunts": {
            "pups": season | {"ages": [0]},
            "older": season | {"ages": "1+", "selectivity": "even", "struck_and_lost": 0.2},
            "nets": season | {"selectivity": "even", "managed": False},
        }
        | settings.pop("hunts", {}),
    }
    bags = {"pups": (150, np.nan), "older": (40, np.nan), "nets": (20, 0.3)}
    rows = [(year, hunt, *bag) for hunt, bag in bags.items() for year in years[:-1]]
    own = {
        "surveys": {"year": years, "count": 3000},
        "birth_rate_estimates": {"year": years[1::2], "rate": 0.8, "se": 0.04},
        "harvest": pd.DataFrame(rows, columns=["year", "hunt", "bag", "cv"]),
    }
    frames = {name: pd.DataFrame(table) for name, table in (own | (tables or {})).items()}
    return Study.from_tables(frames, stated | settings)


def with_ages(**model: Any) -> Study:
    """The same with females examined, seals aged, an estimated maturity and a die-off."""
    years = np.arange(LAST_YEAR - 12, LAST_YEAR, 2)
    examined = pd.MultiIndex.from_product(
        [years, ["3", "4", "5", "6", "7+"]], names=["year", "age"]
    )
    aged = pd.MultiIndex.from_product([years, [*"234567", "8+"]], names=["year", "age"])
    tables = {
        "birth_counts": examined.to_frame(index=False).assign(examined=30, with_pup=10),
        "age_counts": aged.to_frame(index=False).assign(seals=30),
    }
    model = {"oldest_age": 8, "maturity": "estimate"} | model
    return known_catches(tables, model=model, die_offs=[{"year": LAST_YEAR - 9, "ages": "1+"}])


def harp_like(years: int = 70, oldest_age: int = 19, seed: int = 1) -> Simulation:
    """A million seals, a free hunt of pups and one of older seals, eight pup counts, no surveys."""
    calendar = np.arange(-years, 0) + LAST_YEAR + 1
    bags = {"pups": 30_000, "older": 8000}
    settings = {
        "name": "Open sea",
        "simulated": True,
        "model": {
            "defaults": "general",
            "demographic_noise": False,
            "oldest_age": oldest_age,
            "maturity": {4: 0.2, 5: 0.6, 6: 0.9, 7: 1},
        },
        "hunts": {
            "pups": {"opens_after_months": 0.5, "lasts_months": 1, "quota": False, "ages": [0]},
            "older": {
                "opens_after_months": 2,
                "lasts_months": 4,
                "quota": False,
                "ages": list(range(1, oldest_age + 1)),
            },
        },
    }
    counted = calendar[np.linspace(0, years - 1, 8).round().astype(int)]
    tables = {
        "abundance_estimates": pd.DataFrame(
            {"year": counted, "estimate": 180_000, "cv": 0.12, "group": "pups"}
        ),
        "harvest": pd.DataFrame(
            [(y, hunt, bag) for hunt, bag in bags.items() for y in calendar[:-1]],
            columns=["year", "hunt", "bag"],
        ),
    }
    plan = assemble(validate(Settings, settings, "the plan"), tables)
    truth = {"initial_population": 1e6, "adult_survival": 0.92, "pup_survival_ratio": 0.7}
    return ipm.simulate(plan, truth=truth, seed=seed)
