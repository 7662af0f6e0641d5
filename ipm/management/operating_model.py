"""True stocks on which any rule can be tried, always with the same random numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ipm.management.goals import Outcome, joined
from ipm.management.projection import outcome_of, project
from ipm.management.quotas import quota_split
from ipm.management.rule_options import NO_HUNT, Rule
from ipm.management.rules.manager import Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import Scenario
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal

_SEED_STRIDE = 2**31  # past any seed that a user gives
FILTER_BATCH = 500  # futures at a time, for which the assessment rule's filter needs little memory


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """Each future takes one draw of `truth`, and lives in `world` with its quotas fully taken.

    Tuning has random numbers of its own, so that a tuned rule can be judged on fresh ones.
    """

    truth: Dynamics
    world: Scenario
    perceived: PerceivedStock
    years: int
    futures: int
    seed: int
    is_tuning: bool = False
    batch: int = FILTER_BATCH

    @cached_property
    def draws(self) -> np.ndarray:
        """The draw of each future. They are evenly thinned or repeated."""
        size = len(self.truth)
        return (np.arange(self.futures) * size // self.futures + self._offset) % size

    @property
    def _offset(self) -> int:
        """Of the draws and the seeds, which keeps tuning apart from judging."""
        return 1 if self.is_tuning else 0

    @cached_property
    def unhunted(self) -> Outcome:
        outcome = self.outcome(NO_HUNT)
        # It is kept for long, so all but its numbers of seals take no memory.
        nothing = np.broadcast_to(0.0, outcome.quota.shape)
        unknown = np.broadcast_to(np.nan, outcome.quota.shape)
        return replace(outcome, landed=nothing, removals=nothing, quota=nothing, estimate=unknown)

    def outcome(self, rule: Rule) -> Outcome:
        index = self.perceived.posterior.index
        parts = []
        if not rule.shares:
            split = quota_split(index, self.perceived.goal.shares)[0]
            shares = dict(zip(index.settings.countries, split, strict=True))
            rule = rule.model_copy(update={"shares": shares if split.any() else {}})
        world = self.world.model_copy(update={"full_take": True})
        for at, first in enumerate(range(0, self.futures, self.batch)):
            rows = self.draws[first : first + self.batch]
            truth = Dynamics(self.truth.index, select_draws(self.truth.values, rows))
            seed = self.seed + (2 * at + self._offset) * _SEED_STRIDE
            manager = Manager(rule, self.perceived, len(rows))
            parts.append(outcome_of(project(truth, world, self.years, seed, manager)))
        return joined(parts)

    def outcome_at(self, rule: Rule, value: float | None) -> Outcome:
        """With the rule's tuned setting at this value. A quota or a rate of 0 is no hunt."""
        is_closed = value == 0 and rule.kind != "function"
        return self.unhunted if is_closed else self.outcome(rule.at(value))

    def margin(self, outcome: Outcome, goal: Goal) -> np.ndarray:
        return outcome.margin(goal, self.unhunted if goal.goal == "stock" else None)
