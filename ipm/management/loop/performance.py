"""How a rule does in a world, over any number of futures in the same memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ipm.management.forecasting import evenly_picked
from ipm.management.loop.history import Records
from ipm.management.loop.living import Lives, live, true_draws
from ipm.management.loop.rules import Belief, decisions
from ipm.management.loop.trials import Rule, Trials, World
from ipm.management.quotas import quota_split
from ipm.model.dynamics import Dynamics

_BATCH = 500  # futures at a time
_SEED_STRIDE = 2**31  # past any seed that a user gives
_NO_HUNT = Rule(name="no hunt", kind="constant")


@dataclass(frozen=True, eq=False)
class Stage:
    """All that is the same for every rule. A world that `refits` names takes its truth from
    there."""

    trials: Trials
    belief: Belief
    refits: Mapping[str, Dynamics]
    limit: float
    seed: int

    @property
    def worlds(self) -> list[World]:
        # A refit may have any name, even that of a usual world, whose settings it must not get.
        return [*self.trials.worlds, *(World.model_construct(name=name) for name in self.refits)]

    @property
    def counted_worlds(self) -> list[World]:
        return [w for w in self.worlds if w.name in (self.trials.goal.worlds or [w.name])]

    @property
    def split(self) -> np.ndarray:
        return quota_split(self.belief.posterior.index, self.trials.shares)[0]


@dataclass(frozen=True, eq=False)
class Bench:
    """Runs rules on shared random numbers. Tuning has draws and numbers of its own."""

    stage: Stage
    is_tuning: bool
    _unhunted: dict[World, np.ndarray] = field(default_factory=dict)

    def batches(
        self, rule: Rule, value: float | None, world: World
    ) -> Iterator[tuple[Dynamics, Lives]]:
        stage, futures = self.stage, self.stage.trials.futures
        posterior = stage.refits.get(world.name, stage.belief.posterior)
        for at, done in enumerate(range(0, futures, _BATCH)):
            turn, size = 2 * at + self.is_tuning, min(_BATCH, futures - done)
            seed = stage.seed + turn * _SEED_STRIDE
            truth = true_draws(evenly_picked(posterior, size, turn), world, seed)
            records = Records(stage.belief.posterior.index, size)
            deciding = decisions(rule, value, stage.belief, records)
            yield (
                truth,
                live(truth, world, deciding, records, stage.split, stage.trials.years, seed),
            )

    def outcomes(self, rule: Rule, value: float | None, world: World) -> pd.DataFrame:
        """One row a future. It misses the goal where its `margin` is negative."""
        goal, judged = self.stage.trials.goal, self.stage.trials.judged_after
        if world not in self._unhunted:
            twins = self.batches(_NO_HUNT, 0, world)
            self._unhunted[world] = np.hstack(
                [lives.population[[judged, -1]] for _, lives in twins]
            )
        found = pd.concat(
            [self._summary(*batch) for batch in self.batches(rule, value, world)], ignore_index=True
        )
        twin, last_twin = self._unhunted[world]
        needed = goal.share_of_capacity * found["capacity"]
        if goal.kind == "stock":
            needed = np.minimum(found["today"], goal.share_of_unhunted * twin)
        return found.assign(
            margin=(found["judged"] - needed) / found["today"].clip(lower=1),
            share_of_unhunted=found["final"] / np.maximum(last_twin, 1),
        )

    def _summary(self, truth: Dynamics, lives: Lives) -> pd.DataFrame:
        quotas = lives.quota[1:]
        changes = np.abs(np.diff(quotas, axis=0)).sum(axis=0) / max(len(quotas) - 1, 1)
        return pd.DataFrame(
            {
                "today": lives.population[0],
                "judged": lives.population[self.stage.trials.judged_after],
                "final": lives.population[-1],
                "capacity": truth["carrying_capacity"],
                "is_under_limit": lives.population[1:].min(axis=0) < self.stage.limit,
                "landed": lives.landed[1:].mean(axis=0),
                "quota_variation": changes / np.maximum(quotas.mean(axis=0), 1e-9),
                "years_closed": (quotas == 0).sum(axis=0),
                "next_quota": quotas[0],
            }
        )

    def performance(self, rule: Rule, value: float | None) -> pd.DataFrame:
        rows = []
        for world in self.stage.worlds:
            found = self.outcomes(rule, value, world)
            risk = (found["margin"] < 0).mean()
            rows.append(
                {
                    "rule": rule.name,
                    "world": world.name,
                    "risk": risk,
                    "risk_error": np.sqrt(risk * (1 - risk) / len(found)),
                    "chance_under_limit": found["is_under_limit"].mean(),
                    "mean_landed": found["landed"].mean(),
                    "quota_variation": found["quota_variation"].mean(),
                    "years_closed": found["years_closed"].mean(),
                    "final_median": found["final"].median(),
                    "share_of_unhunted": found["share_of_unhunted"].median(),
                    "value": np.nan if value is None else value,
                    "next_quota": np.floor(found["next_quota"].median()),
                }
            )
        return pd.DataFrame(rows)
