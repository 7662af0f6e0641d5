"""Simulated seals that obey none of the model's formulas, and whose catches follow a market.

Each seal has its own frailty and age of maturity, and the old weaken. Crowding kills pups, and bad
years come at random. Hunters take what they can sell, and prefer the young. Nothing of ipm is used.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_YEAR, YEARS = 1996, 30
_SEALS, _ROOM = 20_000, 100_000
_SETTLING_YEARS = 40
_PREGNANT = 0.85
PUP_CV, _FEMALES_EXAMINED = 0.12, 80
# What sells, as a share of the first stock, at some years after the first.
MARKETS = {
    "a boom and a ban": {0: 0.02, 10: 0.16, 17: 0.16, 18: 0.002, YEARS: 0.002},
    "a steady rise": {0: 0.01, YEARS: 0.18},
    "no change": {0: 0.08, YEARS: 0.08},
}
_PUPS_IN_BAG = 0.75


@dataclass
class Herd:
    seals: pd.DataFrame
    rng: np.random.Generator
    birth_rate: float = _PREGNANT

    def newborn(self, number: int) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "age": np.zeros(number, int),
                "is_female": self.rng.random(number) < 0.5,
                "frailty": self.rng.gamma(10, 0.1, number),
                "matures_at": self.rng.choice([4, 5, 6, 7], number, p=[0.2, 0.4, 0.3, 0.1]),
            }
        )

    def hunt(self, liking: pd.Series, wanted: int) -> int:
        """Returns the bag. Hunters give up at half the seals that they would take."""
        bag = min(wanted, (liking > 0).sum() // 2)
        if not bag:
            return 0
        taken = self.rng.choice(liking.index, bag, replace=False, p=liking / liking.sum())
        self.seals = self.seals.drop(taken)
        return int(bag)

    def hunt_pups(self, wanted: int) -> int:
        return self.hunt(1.0 * (self.seals["age"] == 0), wanted)

    def hunt_older(self, wanted: int) -> int:
        age = self.seals["age"]
        return self.hunt((age > 0) * (1 + (age < 4)), wanted)

    def count_pups(self) -> float:
        return (self.seals["age"] == 0).sum() * self.rng.lognormal(0, PUP_CV)

    def live_a_year(self) -> None:
        seals = self.seals
        rng = self.rng
        hazard = 0.06 + 0.15 / (1 + seals["age"]) + 0.002 * np.exp(0.2 * (seals["age"] - 10))
        hazard += (seals["age"] == 0) * (0.1 + len(seals) / _ROOM)
        hazard *= seals["frailty"] * np.where(seals["is_female"], 1, 1.1) * rng.lognormal(0, 0.15)
        seals = seals[rng.random(len(seals)) < np.exp(-hazard)]
        seals = seals.assign(age=seals["age"] + 1)
        self.birth_rate = rng.beta(40 * _PREGNANT, 40 * (1 - _PREGNANT))
        mothers = (seals["is_female"] & (seals["age"] >= seals["matures_at"])).sum()
        pups = self.newborn(rng.binomial(mothers, self.birth_rate))
        self.seals = pd.concat([seals, pups], ignore_index=True)


def _settled_herd(rng: np.random.Generator) -> Herd:
    herd = Herd(pd.DataFrame(), rng)
    herd.seals = herd.newborn(_SEALS).assign(age=rng.geometric(0.13, _SEALS) - 1)
    for _ in range(_SETTLING_YEARS):
        herd.live_a_year()
        herd.seals = herd.seals.sample(min(_SEALS, len(herd.seals)), random_state=rng)
    return herd


def history(market: str, seed: int) -> tuple[dict[str, pd.DataFrame], Herd]:
    """The tables of a study, and the true seals at its last census.

    Pups are counted every third year from the ninth on, and females examined every fifth.
    """
    rng = np.random.default_rng([seed, list(MARKETS).index(market)])
    herd = _settled_herd(rng)
    demand = MARKETS[market]
    bags, pups, births = [], [], []
    for t, year in enumerate(range(FIRST_YEAR, FIRST_YEAR + YEARS)):
        if t >= 8 and t % 3 == 2:
            counted = herd.count_pups()
            pups.append({"year": year, "estimate": counted, "cv": PUP_CV, "group": "pups"})
        if t % 5 == 4:
            rate = (rng.binomial(_FEMALES_EXAMINED, herd.birth_rate) + 0.5) / (
                _FEMALES_EXAMINED + 1
            )
            se = np.sqrt(rate * (1 - rate) / _FEMALES_EXAMINED)
            births.append({"year": year, "rate": rate, "se": se})
        if t == YEARS - 1:
            break
        sold = _SEALS * np.interp(t, list(demand), list(demand.values())) * rng.lognormal(0, 0.2)
        bag = herd.hunt_pups(round(_PUPS_IN_BAG * sold))
        bags.append({"year": year, "hunt": "pups", "bag": bag})
        bag = herd.hunt_older(round((1 - _PUPS_IN_BAG) * sold))
        bags.append({"year": year, "hunt": "older", "bag": bag})
        herd.live_a_year()
    tables = {"harvest": bags, "abundance_estimates": pups, "birth_rate_estimates": births}
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}, herd


def settings(catch: str) -> dict[str, object]:
    """As this stock's biologist would write them."""
    season = {"opens_after_months": 0, "lasts_months": 1, "quota": False, "catch": catch}
    return {
        "format": 2,
        "simulated": True,
        "model": {
            "oldest_age": 8,
            "maturity": {4: 0.2, 5: 0.6, 6: 0.9, 7: 1},
            "demographic_noise": False,
        },
        "hunts": {
            "pups": season | {"ages": [0], "selectivity": "even"},
            "older": season | {"ages": "1+", "selectivity": "even"},
        },
    }
