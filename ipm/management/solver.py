"""The largest constant quota that meets a goal with a chosen probability."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq

from ipm.core.diagnostics import effective_draws
from ipm.management.projection import project
from ipm.management.quotas import apportion, quota_split
from ipm.management.scenarios import AdviceSettings, Quota, Scenario
from ipm.model.dynamics import Dynamics

SOLVED, UNREACHABLE, UNLIMITED = "solved", "no quota meets the goal", "effort limits the take"
_STEEP_FALL, _FALL_YEARS = 0.1, 10
_WELL_USED = 0.9
_SLOPE_DRAWS = 1600
_GRID_STEP = 0.01  # of the stock


@dataclass(frozen=True)
class Outcome:
    """A scenario's futures. `population` is by year and draw, from the last census on."""

    population: np.ndarray
    landed: float
    removals: float

    @property
    def judged(self) -> np.ndarray:
        """From the census at which a new quota begins. The year before it ran on the old one."""
        return self.population[1:]

    @property
    def growth_percent(self) -> np.ndarray:
        """The mean yearly growth under the new quota. A stock that is gone has not held its own."""
        ratio = self.judged[-1] / np.maximum(self.judged[0], 1)
        return 100 * (ratio ** (1 / (len(self.judged) - 1)) - 1)

    @property
    def chance_falling_at_end(self) -> float:
        return float(np.mean(self.judged[-1] < np.maximum(self.judged[-2], 1)))

    @property
    def chance_of_steep_fall(self) -> float:
        return float(np.mean(steepest_fall(self.judged, _FALL_YEARS) > _STEEP_FALL))

    def margin(self, goal: str, settings: AdviceSettings) -> np.ndarray:
        """By how much each future meets the goal; negative where it fails."""
        if goal == "limit":
            return self.judged.min(axis=0) - settings.limit
        return self.growth_percent - (settings.growth_percent if goal == "growth" else 0)

    def chance(self, goal: str, settings: AdviceSettings) -> float:
        return float(np.mean(self.margin(goal, settings) >= 0))


def steepest_fall(population: np.ndarray, years: int) -> np.ndarray:
    """The largest share lost between two censuses at most `years` apart. Years are the first
    axis."""
    lags = range(1, min(years, len(population) - 1) + 1)
    kept = [(population[lag:] / np.maximum(population[:-lag], 1)).min(axis=0) for lag in lags]
    return 1 - np.min(kept, axis=0)


@dataclass(frozen=True)
class Solution:
    status: str
    quota: float
    monte_carlo_error: float
    chance: float
    landed: float
    removals: float
    chance_falling_at_end: float
    note: str

    @property
    def is_unreachable(self) -> bool:
        return self.status == UNREACHABLE


@dataclass(frozen=True, eq=False)
class QuotaTrials:
    """Runs constant total quotas on shared random numbers."""

    dynamics: Dynamics
    years: int
    seed: int
    full_take: bool
    conditions: Scenario = field(default_factory=lambda: Scenario(name="as fitted"))
    shares: Mapping[str, float] = field(default_factory=dict)
    _outcomes: dict[int, Outcome] = field(default_factory=dict)

    def scenario(self, total: float) -> Scenario:
        index = self.dynamics.index
        parts = apportion(np.asarray(total), quota_split(index, self.shares)[0])
        quotas = {
            c: Quota(constant=min(q, 1e8))
            for c, q in zip(index.settings.countries, parts, strict=True)
            if c in index.settings.managed_countries
        }
        return self.conditions.conditions().model_copy(
            update={"quotas": quotas, "full_take": self.full_take}
        )

    def __call__(self, total: float) -> Outcome:
        whole = round(total)
        if whole not in self._outcomes:
            population, landed, killed = [], [], []
            index = self.dynamics.index
            managed = index.is_managed[index.countries]
            for census in project(self.dynamics, self.scenario(whole), self.years, self.seed):
                population.append(census.seals.sum(axis=1))
                if census.outcome:
                    landed.append(census.outcome.landed[managed].sum() / len(self.dynamics))
                    killed.append(census.outcome.killed[managed].sum() / len(self.dynamics))
            means = float(np.mean(landed[1:])), float(np.mean(killed[1:]))
            self._outcomes[whole] = Outcome(np.array(population), *means)
        return self._outcomes[whole]

    def largest_by_draw(self, settings: AdviceSettings) -> np.ndarray:
        """The largest quota that meets the goal in each future. The solved quota is a quantile."""
        stock = float(self(0).population[0].max())
        largest, below = np.zeros(len(self.dynamics)), 0
        before = self(0).margin(settings.goal, settings)
        is_open = before >= 0
        step = max(round(_GRID_STEP * np.median(self(0).population[0])), 1)
        while is_open.any() and below < stock:
            above = below + max(step, below // 8)
            margin = self(above).margin(settings.goal, settings)
            reached = np.where(margin < 0, before / np.maximum(before - margin, 1e-300), 1)
            largest[is_open] = (below + reached * (above - below))[is_open]
            is_open, below, before = is_open & (margin >= 0), above, np.maximum(margin, 0)
        return largest

    def solve(self, settings: AdviceSettings) -> Solution:
        goal, needed = settings.goal, settings.probability

        def slack(total: float) -> float:
            margin = self(total).margin(goal, settings)
            return float(np.quantile(margin, 1 - needed, method="lower"))

        def solution(status: str, quota: float, error: float, note: str) -> Solution:
            at = self(quota)
            shown = quota if status == SOLVED else np.nan
            return Solution(
                status,
                shown,
                error,
                at.chance(goal, settings),
                at.landed,
                at.removals,
                at.chance_falling_at_end,
                note,
            )

        if slack(0) < 0:
            chance = self(0).chance(goal, settings)
            closed = "no hunt at all" if self.dynamics.index.is_managed.all() else "a quota of 0"
            return solution(UNREACHABLE, 0, np.nan, f"With {closed}, the chance is {chance:.0%}.")
        stock = float(np.median(self(0).population[0]))
        low, high = 0.0, max(round(0.07 * stock), 2)
        while slack(high) >= 0:
            if high > stock:
                cause = "the hunts reach too few seals" if self.full_take else "effort is too low"
                note = f"A quota above the whole stock still meets the goal: {cause}."
                return solution(UNLIMITED, high, np.nan, note)
            low, high = high, 2 * high
        # Finer than this is lost in the Monte Carlo error.
        brentq(slack, low, high, xtol=1, rtol=4e-3)
        failing = min(total for total in self._outcomes if slack(total) < 0)
        quota = max(total for total in self._outcomes if total < failing)
        used = self(quota).landed / max(quota, 1)
        note = ""
        if quota and used < _WELL_USED and not self.full_take:
            note = (
                f"Effort, not the quota, limits the take: {used:.0%} of it is used. The quota is "
                "safe only while effort stays as fitted."
            )
        if (falling := self(quota).chance_falling_at_end) > 0.5:
            note += (
                f" It meets the goal, but the stock is probably falling in the last year (chance "
                f"{falling:.0%}), so it cannot be kept up."
            )
        return solution(SOLVED, quota, self._error(quota, settings), note.strip())

    def _error(self, quota: int, settings: AdviceSettings) -> float:
        """The error of the chance, allowing for autocorrelation, over its slope in the quota."""
        step = max(round(0.1 * quota), 2)
        lower, upper = max(quota - step, 0), quota + step
        # The slope needs no precision, so a share of the draws will do.
        rough = replace(self, dynamics=self.dynamics.thinned(_SLOPE_DRAWS), _outcomes={})
        low, high = (rough(total).chance(settings.goal, settings) for total in (lower, upper))
        fall = low - high
        met = self(quota).margin(settings.goal, settings) >= 0
        variance = settings.probability * (1 - settings.probability) / effective_draws(met)
        return float(np.sqrt(variance) * (upper - lower) / fall) if fall > 0 else float(step)
