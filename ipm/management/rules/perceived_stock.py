"""Today's assessment, as a rule holds it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm.core.stock_estimate import estimate_stock
from ipm.management.environment import with_year_effects
from ipm.management.monitoring import Programme, programmes
from ipm.management.quotas import managed_quotas
from ipm.management.rule_options import Rule
from ipm.management.rules.assessment import AssessmentModel
from ipm.model.count_reader import Count, CountReader, fitted_counts, recent_readings
from ipm.model.dynamics import Dynamics
from ipm.study.goal_options import Goal

_MOST_RATE = 0.5


@dataclass(frozen=True, eq=False)
class PerceivedStock:
    """Rules take only averages from `posterior`, and PBR its defaults from `goal`."""

    posterior: Dynamics
    goal: Goal = Goal()  # noqa: RUF009 (a Goal is frozen)
    stated_reader: CountReader | None = None
    stated_model: AssessmentModel | None = None
    last_advised: float | None = None  # the quota, for hunts whose study lists none

    @cached_property
    def reader(self) -> CountReader:
        return self.stated_reader or CountReader(self.posterior)

    @cached_property
    def model(self) -> AssessmentModel:
        return self.stated_model or AssessmentModel(with_year_effects(self.posterior, seed=1))

    @cached_property
    def programmes(self) -> list[Programme]:
        return programmes(self.posterior.index)

    @cached_property
    def counts(self) -> dict[int, list[Count]]:
        return fitted_counts(self.posterior.index)

    @cached_property
    def quota_in_force(self) -> float:
        """Or the recent bags, of managed hunts that have no quota."""
        return float(managed_quotas(self.posterior.index).sum())

    @property
    def previous_quota(self) -> float | None:
        """From which a rule's first quota may rise. Hunts that have had none start freely."""
        index = self.posterior.index
        has_quota = (index.is_managed & ~index.is_free).any()
        return self.quota_in_force if has_quota else self.last_advised

    def stock_by_counts(self, rule: Rule, year: int) -> float:
        """By the study's own counts, for the quota of `year`."""
        readings = recent_readings(self.reader.past, year - rule.delay, rule.surveys)
        return float(estimate_stock(readings).stock) if readings else self.reader.stock

    @cached_property
    def past_bags(self) -> np.ndarray:
        """Of all hunts, in each year that has ended."""
        counts = self.posterior.index.counts
        bags = counts["bag"].sum("bag_unit", min_count=1).to_numpy()
        return np.where(counts["hunt_open"].any("hunt"), bags, 0)[:-1]

    def completed(self, rule: Rule) -> Rule:
        """A quota or a rate that it does not state is today's."""
        if rule.value is not None or rule.kind == "function":
            return rule
        if rule.kind == "constant":
            return rule.at(self.quota_in_force)
        return rule.at(min(self.quota_in_force / self.reader.stock, _MOST_RATE))

    def most_value(self, rule: Rule) -> float:
        """Up to which the rule is tuned."""
        most = {"quota": _MOST_RATE * self.reader.stock, "rate": _MOST_RATE, "recovery_factor": 1.0}
        return most.get(rule.tuned_setting) or rule.most or 10 * (rule.setting or 1)
