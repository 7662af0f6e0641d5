"""Why the quota is what it is, in words for a ministry."""

from ipm.core.wording import percent
from ipm.management.limits import potential_removal
from ipm.management.recommendation.tuning import GOAL, LIMIT, Tuned, is_under_limit, next_quota
from ipm.management.rule_options import Rule
from ipm.management.rules.formulas import SEAL_GROWTH_PERCENT
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.search import HOPELESS_RISK

PBR = "pbr"
NOTHING = "nothing"


def binding_name(tuned: Tuned, perceived: PerceivedStock) -> str:
    if perceived.goal.goal == "pbr":
        return PBR
    if is_under_limit(tuned.rule, perceived):
        return LIMIT
    return tuned.binding.criterion.name if tuned.binding else NOTHING


def reason_for_rate(tuned: Tuned, perceived: PerceivedStock) -> str:
    goal = perceived.goal
    index = perceived.posterior.index
    if goal.goal == "pbr":
        return _reason_for_pbr(perceived)
    if is_under_limit(tuned.rule, perceived):
        return f"The counts up to {index.years[-1]} did not put the stock above its limit."
    if not tuned.binding:
        return (
            "Even the highest rate that was tried meets every criterion, since the quota rises so "
            "slowly. The stock could not bear that rate itself."
        )
    criterion = tuned.binding.criterion
    search = tuned.binding.search
    failure = criterion.failure(goal, int(index.years[-1]))
    closed = "no hunt" if index.is_managed.all() else "a quota of 0"
    if criterion.name == GOAL and search.risk(0) >= HOPELESS_RISK:
        return f"Even with {closed}, it is more likely than not that {failure}."
    text = f"A higher rate would give more than a {search.allowed:.0%} chance that {failure}."
    if round(search.allowed, 2) > criterion.allowance.risk:
        text += f" Even with {closed} that chance is {percent(search.risk(0))}."
    return text


def _reason_for_pbr(perceived: PerceivedStock) -> str:
    goal = perceived.goal
    pbr = potential_removal(perceived.posterior, perceived.goal)
    growth = goal.max_growth_percent or SEAL_GROWTH_PERCENT
    text = (
        f"The potential biological removal is {int(pbr.in_all):,} deaths a year. It is a low "
        f"estimate of the stock ({pbr.least_stock:,.0f}), times half the highest growth of seals "
        f"({growth:g}%), times a recovery factor of {goal.recovery_factor:g}."
    )
    if pbr.unmanaged:
        text += f" Hunts that are not managed take {pbr.unmanaged:,.0f} of them."
    if goal.bycatch is None:
        text += " Any bycatch must come out of this."
    else:
        text += f" Bycatch takes {pbr.bycatch:,.0f}."
    if (lost := 1 - 1 / pbr.removals_per_landed) > 1e-6:
        text += f" Of the seals that hunters kill, {percent(lost)} are lost and not landed."
    return text


def reason_for_quota(rule: Rule, perceived: PerceivedStock, for_rate: str) -> str:
    """What holds next year's quota down, which may not be the rate."""
    if is_under_limit(rule, perceived):
        stock = perceived.stock_by_counts(rule, int(perceived.posterior.index.years[-1]) + 1)
        return (
            f"The counts put the stock at {stock:,.0f} seals, which is not above the limit of "
            f"{rule.limit:,.0f}."
        )
    quota = next_quota(rule, perceived)
    unheld = rule.model_copy(update={"max_rise": None})
    full = next_quota(unheld, perceived)
    if quota + 1 <= full:
        return (
            f"The rate would give {int(full):,}, but a quota may rise only step by step. {for_rate}"
        )
    if rule.rate and rule.max_rise and quota < 1:
        return f"The rule gives less than one seal. {for_rate}"
    return for_rate
