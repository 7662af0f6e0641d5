"""How a rule does in each world."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ipm.management.goals import Outcome
from ipm.management.loop.trials import Trials
from ipm.management.operating_model import OperatingModel
from ipm.management.rule_options import Rule
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import Scenario
from ipm.management.search import Allowance
from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal


@dataclass(frozen=True, eq=False)
class LoopDesign:
    """All that is the same for every rule."""

    trials: Trials
    perceived: PerceivedStock  # the reference fit, which is also the truth of most worlds
    other_truths: Mapping[str, Dynamics]  # by the name of their world
    seed: int

    @property
    def goal(self) -> Goal:
        return self.perceived.goal

    @property
    def worlds(self) -> list[Scenario]:
        stated = [world.name for world in self.trials.worlds]
        refits = [Scenario(name=name) for name in self.other_truths if name not in stated]
        return [*self.trials.worlds, *refits]

    @property
    def counted_worlds(self) -> list[Scenario]:
        return [w for w in self.worlds if w.name in (self.trials.goal.worlds or [w.name])]

    @property
    def allowance(self) -> Allowance:
        """Under "stock", a future with no hunt can fail only by the limit. A rule may add a little
        to that chance, so that one bad world does not close the hunt by a hair."""
        if self.goal.goal == "stock":
            return Allowance(self.goal.risk, over_no_hunt=self.goal.risk / 2, tapers=True)
        return Allowance(self.goal.risk)


@dataclass(frozen=True, eq=False)
class OperatingModels:
    """The operating model of each world, with the random numbers of tuning or with fresh ones."""

    design: LoopDesign
    is_tuning: bool
    _models: dict[str, OperatingModel] = field(default_factory=dict)

    def model(self, world: Scenario) -> OperatingModel:
        design = self.design
        key = world.model_dump_json()
        if key not in self._models:
            truth = design.other_truths.get(world.name, design.perceived.posterior)
            years = design.trials.years
            futures = design.trials.futures
            self._models[key] = OperatingModel(
                truth, world, design.perceived, years, futures, design.seed, self.is_tuning
            )
        return self._models[key]

    def margin(self, outcome: Outcome, world: Scenario) -> np.ndarray:
        """Negative for a future that misses the goal, or is ever under the limit."""
        goal = self.design.goal
        return np.minimum(
            self.model(world).margin(outcome, goal), outcome.margin_over_limit(goal.limit)
        )

    def performance(self, rule: Rule, value: float | None) -> pd.DataFrame:
        return pd.DataFrame([self._row(rule, value, world) for world in self.design.worlds])

    def _row(self, rule: Rule, value: float | None, world: Scenario) -> dict[str, object]:
        model = self.model(world)
        outcome = model.outcome_at(rule, value)
        unhunted = model.unhunted
        risk, risk_without_hunt = (np.mean(self.margin(o, world) < 0) for o in (outcome, unhunted))
        quotas = outcome.quota[1:]
        final = outcome.population[-1]
        changes = np.abs(np.diff(quotas, axis=0)).sum(axis=0) / max(len(quotas) - 1, 1)
        return {
            "rule": rule.name,
            "world": world.name,
            "risk": risk,
            "risk_error": np.sqrt(risk * (1 - risk) / model.futures),
            "chance_under_limit": np.mean(outcome.margin_over_limit(self.design.goal.limit) < 0),
            "mean_landed": outcome.mean_landed,
            "quota_variation": np.mean(changes / np.maximum(quotas.mean(axis=0), 1e-9)),
            "years_closed": (quotas == 0).sum(axis=0).mean(),
            "final_median": np.median(final),
            "share_of_unhunted": np.median(final / np.maximum(unhunted.population[-1], 1)),
            "value": np.nan if value is None else value,
            "next_quota": np.floor(np.median(quotas[0])),
            "risk_without_hunt": risk_without_hunt,
            "risk_allowed": self.design.allowance.given(float(risk_without_hunt)),
        }
