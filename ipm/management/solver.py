"""The largest constant quota that meets a goal with a chosen probability."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ipm.management.goals import Outcome
from ipm.management.projection import outcome_of, project
from ipm.management.quotas import apportion, quota_split
from ipm.management.scenarios import AS_FITTED, Quota, Scenario
from ipm.management.search import Allowance, Search
from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal

SOLVED = "solved"
UNREACHABLE = "no quota meets the goal"
UNLIMITED = "effort limits the take"
_WELL_USED = 0.9  # of a quota
# Shares of the stock.
_FIRST_GUESS = 0.04
_GRID_STEP = 0.01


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
    """Runs constant total quotas on shared random numbers. Goals have been through `for_stock`."""

    dynamics: Dynamics
    years: int
    seed: int
    full_take: bool
    conditions: Scenario = AS_FITTED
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
        if (whole := round(total)) not in self._outcomes:
            censuses = project(self.dynamics, self.scenario(whole), self.years, self.seed)
            self._outcomes[whole] = outcome_of(censuses)
        return self._outcomes[whole]

    def margin(self, total: float, goal: Goal) -> np.ndarray:
        return self(total).margin(goal, self(0) if goal.goal == "stock" else None)

    def chance(self, total: float, goal: Goal) -> float:
        """That the goal is met."""
        return float(np.mean(self.margin(total, goal) >= 0))

    def largest_by_draw(self, goal: Goal) -> np.ndarray:
        """The largest quota that meets the goal in each future."""
        stocks = self(0).population[0]

        def quotas() -> Iterator[float]:
            quota = 0
            step = max(round(_GRID_STEP * np.median(stocks)), 1)
            while quota < stocks.max():
                quota += max(step, quota // 8)
                yield quota

        return self._search(goal).largest_by_future(quotas())

    def solve(self, goal: Goal) -> Solution:
        def solution(status: str, quota: float, error: float, note: str) -> Solution:
            outcome = self(quota)
            return Solution(
                status,
                quota if status == SOLVED else np.nan,
                error,
                self.chance(quota, goal),
                outcome.mean_landed,
                outcome.mean_removals,
                outcome.chance_falling_at_end,
                note,
            )

        search = self._search(goal)
        stock = float(np.median(self.dynamics["seals"][:, -1].sum(axis=1)))
        stock *= self.conditions.abundance_factor
        most = float(np.ceil(stock)) + 1
        quota = search.largest(max(_FIRST_GUESS * stock, 2), most, stride=2)
        if np.isnan(quota):
            closed = "no hunt at all" if self.dynamics.index.is_managed.all() else "a quota of 0"
            note = f"With {closed}, the chance is {self.chance(0, goal):.0%}."
            return solution(UNREACHABLE, 0, np.nan, note)
        if quota == most:
            cause = "the hunts reach too few seals" if self.full_take else "effort is too low"
            note = f"A quota above the whole stock still meets the goal: {cause}."
            return solution(UNLIMITED, most, np.nan, note)
        return solution(SOLVED, quota, search.error(quota), " ".join(self._notes(quota)))

    def _search(self, goal: Goal) -> Search:
        return Search(lambda total: self.margin(total, goal), Allowance(goal.risk), is_whole=True)

    def _notes(self, quota: float) -> Iterator[str]:
        used = self(quota).mean_landed / max(quota, 1)
        if quota and used < _WELL_USED and not self.full_take:
            yield (
                f"Effort, not the quota, limits the take: {used:.0%} of it is used. The quota is "
                "safe only while effort stays as fitted."
            )
        if (falling := self(quota).chance_falling_at_end) > 0.5:
            yield (
                "It meets the goal, but the stock is probably falling in the last year (chance "
                f"{falling:.0%}), so it cannot be kept up."
            )
