"""No hunt, the advice and the quota in force, each fully taken, on fresh random numbers."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ipm.core.statistics import LIMITS, interval
from ipm.management.goals import Outcome
from ipm.management.operating_model import OperatingModel
from ipm.management.quotas import apportion, country_shares, quota_split
from ipm.management.rule_options import Rule
from ipm.model.index import StudyIndex

CLOSED = "no hunt"
ADVICE = "advice"
IN_FORCE = "in force"


def option_rules(model: OperatingModel, advised: Rule) -> dict[str, Rule]:
    """A hunt with no quota has its recent bags in force."""
    index = model.perceived.posterior.index
    rules = {CLOSED: Rule(kind="constant", quota=0), ADVICE: advised}
    if quota := model.perceived.quota_in_force:
        shares = dict(zip(index.settings.countries, country_shares(index), strict=True))
        rules[IN_FORCE] = Rule(kind="constant", quota=round(quota), shares=shares)
    return rules


def option_outcomes(model: OperatingModel, rules: Mapping[str, Rule]) -> dict[str, Outcome]:
    return {
        name: model.unhunted if name == CLOSED else model.outcome(rule)
        for name, rule in rules.items()
    }


def by_country(index: StudyIndex, rule: Rule, quota: float) -> dict[str, float]:
    """As columns. A country that is not managed has no quota."""
    parts = apportion(np.asarray(quota), quota_split(index, rule.shares)[0])
    quotas = zip(index.settings.countries, np.where(index.is_managed, parts, np.nan), strict=True)
    return {f"quota[{country}]": float(part) for country, part in quotas}


def options_table(
    model: OperatingModel, rules: Mapping[str, Rule], outcomes: Mapping[str, Outcome]
) -> pd.DataFrame:
    goal = model.perceived.goal
    index = model.perceived.posterior.index
    years = goal.after_years
    rows = []
    assert years
    for name, outcome in outcomes.items():
        quota = float(np.median(outcome.quota[1]))
        final = zip(LIMITS, interval(outcome.population[years]), strict=True)
        rows.append(
            {"option": name, "quota": quota}
            | by_country(index, rules[name], quota)
            | {
                "mean_landed": outcome.landed[1:years].mean(),
                "risk": np.mean(model.margin(outcome, goal) < 0),
                "chance_under_limit": np.mean(outcome.margin_over_limit(goal.limit) < 0),
                "final_year": index.years[-1] + years,
            }
            | {f"final_{limit}": seals for limit, seals in final}
            | {"limit_year": index.years[-1] + model.years}
        )
    return pd.DataFrame(rows)


def future_stock(model: OperatingModel, outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """Up to the year in which the goal is judged."""
    years = model.perceived.goal.after_years
    parts = []
    assert years
    for name, outcome in outcomes.items():
        part = pd.DataFrame(interval(outcome.population[: years + 1].T).T, columns=LIMITS)
        parts.append(part.assign(option=name, year=part.index + model.truth.index.years[-1]))
    return pd.concat(parts, ignore_index=True)
