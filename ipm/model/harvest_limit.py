"""The critical harvest: the yearly take that leaves a population a chosen growth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize.elementwise import find_root

from ipm.core.life_cycle import by_sex
from ipm.model.dynamics import Dynamics
from ipm.model.index import RECENT_YEARS, StudyIndex
from ipm.model.rates import birth_rate_at_capacity, renewal, shares, stable_structure

_MOST_AT_ONCE = 500_000  # numbers
# Most critical rates lie under this, and the narrower bracket saves a third of the steps.
_USUAL_MOST_RATE = 0.15


def mean_kill_times(index: StudyIndex) -> np.ndarray:
    times, hunt_open = (index.counts[name].to_numpy()[:-1] for name in ("kill_time", "hunt_open"))
    return np.average(times, axis=0, weights=hunt_open | ~hunt_open.any(axis=0))


@dataclass(frozen=True, eq=False)
class TypicalHunt:
    """The hunts at mean ice and mean kill times, sharing the take as they have in the past."""

    dynamics: Dynamics
    split: np.ndarray | None = None  # by country, in place of the past one

    @cached_property
    def hunt_shares(self) -> np.ndarray:
        """Each hunt's share of the landed seals."""
        if self.split is None:
            return self._past_shares
        countries = self.dynamics.index.countries
        past = self._past_shares + 1e-12
        return self.split[countries] * past / np.bincount(countries, past)[countries]

    @cached_property
    def _past_shares(self) -> np.ndarray:
        """The mean, over the years when most hunts were open."""
        index = self.dynamics.index
        landed = np.zeros((len(index.years), len(index.hunts)))
        landed[index.seasons] = self.dynamics.landed.mean(axis=0)
        landed[index.catches] = index.of_catches("catch")
        n_open = index.counts["hunt_open"].to_numpy()[:-1].sum(axis=1)
        if index.is_known.any() and len(index.hunted_years):
            # Over a long history of catches, only the last years say how the hunts share the take.
            return shares(landed[index.hunted_years[-RECENT_YEARS:]].sum(axis=0))
        if not landed.any():
            return shares(np.ones(len(index.hunts)))
        return shares(shares(landed[:-1])[n_open == n_open.max()].mean(axis=0))

    @cached_property
    def removals_per_landed(self) -> float:
        return float((self.hunt_shares / self.dynamics.index.landed_shares).sum())

    @cached_property
    def risks(self) -> list[np.ndarray]:
        """For each hunt, the relative risk to a seal of each class."""
        index = self.dynamics.index
        times = enumerate(mean_kill_times(index))
        return [shares(self.dynamics.hunt_weights(h, index.ice.mean(), t)[1]) for h, t in times]

    def escaping(self, rate: np.ndarray, structure: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """The share of each class that is not killed, when `rate` of all seals are landed."""
        index = self.dynamics.index
        left = np.ones_like(structure)
        for wave in np.unique(index.waves):
            exposed = left.copy()
            for hunt in np.flatnonzero(index.waves == wave):
                risk = self.risks[hunt][draws] * exposed
                deaths = rate * self.hunt_shares[hunt] / index.landed_shares[hunt]
                at_risk = np.maximum(np.einsum("ij,ij->i", risk, structure), 1e-300)
                left -= risk * (deaths / at_risk)[:, None]
            left = np.maximum(left, 0)
        return left

    def critical_harvest(self, population: np.ndarray, growth: float = 1.0) -> np.ndarray:
        """Landed seals a year, for `population` by draw and year; 0 where `growth` is out of reach.

        The population has the stable structure of that growth without hunting, and the highest
        birth rate. Its density lowers that, or the survival of its pups.
        """
        dynamics = self.dynamics
        # A few years at a time, since each step of the search holds every draw's classes for each.
        at_once = max(_MOST_AT_ONCE // (len(dynamics) * dynamics.life.n_classes), 1)
        if dynamics.index.settings.crowds_pups:
            at_once = 1
        parts = np.split(population, range(at_once, population.shape[1], at_once), axis=1)
        return np.hstack(
            [
                self._critical_harvest(part, dynamics.crowded_survival(part[:, 0]) / growth)
                for part in parts
            ]
        )

    def _critical_harvest(self, population: np.ndarray, survival: np.ndarray) -> np.ndarray:
        """`survival` is over the growth that must be left."""
        dynamics = self.dynamics
        # A goal of decline may lie under adult survival, where no stable structure exists.
        structure = stable_structure(np.minimum(survival, 0.999), 1.0)
        birth_rate = dynamics.healthy_birth_rate * dynamics.crowding_factor(population.T)

        def surplus(rate: np.ndarray, birth_rate: np.ndarray, draws: np.ndarray) -> np.ndarray:
            draws = draws.astype(int)
            kept = by_sex(survival[draws] * self.escaping(rate, structure[draws], draws))[:, 0]
            return birth_rate / 2 * renewal(kept, dynamics.life.of_draws(draws)) - (1 - kept[:, -1])

        draws = np.broadcast_to(np.arange(len(dynamics)), birth_rate.shape)
        reachable = birth_rate > birth_rate_at_capacity(survival, dynamics.life)
        arguments = (birth_rate[reachable], draws[reachable])
        is_usual = surplus(np.full(reachable.sum(), _USUAL_MOST_RATE), *arguments) < 0
        bracket = (0.0, np.where(is_usual, _USUAL_MOST_RATE, 1.0))
        found = find_root(surplus, bracket, args=arguments, tolerances={"xatol": 1e-9})
        rate = np.zeros(birth_rate.shape)
        rate[reachable] = np.where(found.success, found.x, 1.0)
        # A hunt of males alone never stops growth, but can take no more of them than there are.
        rate = np.minimum(rate, structure @ dynamics.index.reach.max(axis=0))
        return rate.T * population
