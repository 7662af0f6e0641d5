"""Simulated studies of ordinary seal stocks, on the general defaults."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import ipm
from ipm.files.config import validate
from ipm.model.rates import growth_rate, mortality_rates
from ipm.simulation.studies import Simulation
from ipm.study.parameters import PARAMETERS
from ipm.study.settings import Settings
from ipm.study.study import Study, assemble

LAST_YEAR = 2025
_HAULED_OUT = 0.6


@dataclass(frozen=True)
class Stock:
    seals: int  # at the first census
    growth_percent: float  # after the hunt, in a typical year
    years: int
    ice: bool = False
    bag: int = 0  # a year
    samples: int = 0  # a year

    def plan(self, **settings: Any) -> Study:
        rng = np.random.default_rng(self.years)
        years = np.arange(-self.years, 0) + LAST_YEAR + 1
        level = _HAULED_OUT * self.seals * (1 + self.growth_percent / 100) ** np.arange(self.years)
        tables = {"surveys": pd.DataFrame({"year": years, "count": level.round()})}
        stated: dict[str, Any] = {"simulated": True, "model": {"defaults": "general"}}
        if self.ice:
            cover = rng.uniform(3000, 15_000, self.years).round()
            tables["ice"] = pd.DataFrame({"year": years, "ice_km2": cover})
        if self.bag:
            stated["hunts"] = {"coast": {"opens_after_months": 2, "lasts_months": 3}}
            hunted = pd.DataFrame({"year": years, "country": "coast", "hunt": "coast"})
            tables["quotas"] = hunted.assign(quota=round(1.6 * self.bag))
            tables["harvest"] = hunted[:-1].assign(bag=self.bag)
        if self.samples:
            size = self.samples * (self.years - 1)
            tables["samples"] = pd.DataFrame(
                {
                    "year": np.repeat(years[:-1], self.samples),
                    "month": 6 if self.bag else 9,
                    "source": "hunted" if self.bag else "bycaught",
                    "sex": rng.choice(["f", "m"], size),
                    "age": "6",
                    "corpus_albicans" if self.bag else "pregnant": 0.0,
                }
            )
        if "covariates" in settings:
            tables["covariates"] = pd.DataFrame({"year": years} | settings.pop("covariates"))
        stated["model"] |= settings.pop("model", {})
        return assemble(validate(Settings, stated | settings, "the plan"), tables)

    def simulate(
        self, seed: int, truth: dict[str, float] | None = None, **settings: Any
    ) -> Simulation:
        plan = self.plan(**settings)
        values = {name: np.array([p.plausible]) for name, p in PARAMETERS.items()}
        values["adult_survival"][0] = 0.94 if self.growth_percent >= 0 else 0.9

        def surplus(ratio: float) -> float:
            mortality = mortality_rates(
                values | {"pup_survival_ratio": np.array([ratio])}, plan.settings.life
            )
            growth = growth_rate(np.exp(-mortality), values["birth_rate_max"], plan.settings.life)[
                0
            ]
            return float(growth - 1 - self.growth_percent / 100 - self.bag / self.seals)

        stated = {
            "initial_population": self.seals,
            "adult_survival": float(values["adult_survival"][0]),
            "pup_survival_ratio": brentq(surplus, 0.05, 0.99),
            "survey_noise": 0.12,
        }
        if self.ice:
            stated |= {"haulout_half_saturation": 2, "haulout_floor": 0.5, "haulout_slope": 2}
        return ipm.simulate(plan, truth=stated | (truth or {}), seed=seed)


SUITE = {
    "100, rising": Stock(100, 4, 20),
    "150, level, 3 hunted": Stock(150, 0, 25, bag=3),
    "400, falling, ice": Stock(400, -4, 15, ice=True),
    "1,000, rising, 8 years, samples": Stock(1000, 3, 8, bag=20, samples=10),
    "3,000, level, 50 years": Stock(3000, 0, 50),
    "5,000, falling, bycatch": Stock(5000, -5, 20, samples=30),
    "10,000, rising, ice, hunt": Stock(10_000, 3, 30, ice=True, bag=200, samples=60),
    "30,000, falling, hunt": Stock(30_000, -3, 12, bag=1000),
    "50,000, level, ice, 8 years": Stock(50_000, 0, 8, ice=True),
    "200,000, rising, 50 years, hunt": Stock(200_000, 1, 50, bag=2000, samples=50),
    "500,000, falling, ice, hunt": Stock(500_000, -2, 25, ice=True, bag=8000),
    "a million, level, 20,000 hunted": Stock(1_000_000, 0, 20, bag=20_000, samples=200),
}


def with_falling_counts(baltic: Study) -> Study:
    """The real study with three invented years: falling counts, ordinary ice and steady hunts."""
    years = np.arange(2024, 2027)
    hunts = ["finland", "sweden_spring", "sweden_fall"]
    later = {
        "surveys": {"year": years, "count": [11_500, 10_300, 9300]},
        "ice": {"year": years, "ice_km2": [33_000, 27_000, 24_000]},
        "quotas": {
            "year": np.tile(years, 2),
            "country": np.repeat(["finland", "sweden"], 3),
            "quota": np.repeat([375, 350], 3),
        },
        "harvest": {
            "year": np.tile(years - 1, 3),
            "hunt": np.repeat(hunts, 3),
            "bag": [280, 260, 290, 120, 110, 130, 70, 60, 80],
        },
    }
    tables = {
        name: pd.concat([baltic.tables[name], pd.DataFrame(rows)], ignore_index=True)
        for name, rows in later.items()
    }
    return assemble(
        baltic.settings.model_copy(update={"simulated": True}), {**baltic.tables, **tables}
    )
