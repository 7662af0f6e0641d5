"""Recommend next year's quota, by a rule that is tuned afresh or was saved in an earlier year."""

import os
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.core.wording import listed
from ipm.files.arguments import public
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.goals import failure_in_words
from ipm.management.operating_model import OperatingModel
from ipm.management.plans import PlanLike, resolve_plan
from ipm.management.recommendation import evidence, later_years, options, reasons
from ipm.management.recommendation.result import CLOSED, RECOMMENDED, WITHHELD, Recommendation
from ipm.management.recommendation.saved_rule import SavedRule, band_of, load_rule, saved_series
from ipm.management.recommendation.tuning import (
    BATCH,
    FIRST_FUTURES,
    Tuned,
    horizon,
    next_quota,
    perceived_stock,
    tune,
)
from ipm.management.reference import recall_reference, reference_draws, reference_fit
from ipm.management.rules.formulas import whole_seals
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.management.scenarios import AS_FITTED
from ipm.management.status import thresholds
from ipm.study.goal_options import Goal
from ipm.study.study import Study

RuleLike = Recommendation | str | os.PathLike[str] | None
UNCONVERGED = "The fit has not converged."
_LEAST_FUTURES = 20
_MOST_FUTURES = 200_000
_LATER_COLUMNS = [
    "rate", "stock_estimate", "limit", "largest_stock", "binding", "risk", "risk_without_hunt",
    "chance_under_limit", "reason", "failure", "full_rate_from", "max_rise", "less",
    "previous_quota", "tuned_for", "band_lower", "band_upper", "futures", "reference",
    "growth_since", "growth_lower", "growth_median", "growth_upper", "chance_fallen", "date",
]  # fmt: skip


@public
def recommend(
    fit: FitLike,
    scenarios: PlanLike = None,
    *,
    rule: RuleLike = None,
    futures: int | None = None,
    seed: int = 1,
    progress: Progress | bool = False,
) -> Recommendation:
    """Recommend one quota for next year, with the rule that gives it and its reasons.

    A fit without year effects on mortality, or with their correlation fixed, is fitted again.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    scenarios
        A `Plan` or the path of a TOML file, whose goal overrides [advice] in study.toml.
    rule
        An earlier `Recommendation`, or its folder. Its rule is applied, with its own goal.
    futures
        How many to simulate. By default, enough to keep the quota's error under 5%.
    seed
        Of the random numbers. The same seed gives the same result.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    A `Recommendation`.

    Examples
    --------
    >>> ipm.recommend("run", ipm.Plan(advice={"goal": "n70"})).tables["recommendation"]["goal"][0]
    'n70'
    """
    if futures is not None and not _LEAST_FUTURES <= futures <= _MOST_FUTURES:
        raise InputError(
            f'recommend, argument "futures": {futures} is outside {_LEAST_FUTURES} to '
            f"{_MOST_FUTURES:,}. Choose a number within, or leave it out."
        )
    loaded = as_fit(fit)
    goal = resolve_plan(scenarios, loaded.study).advice
    saved = saved_rule(rule, loaded.study)
    if not isinstance(fit, Fit):
        recall_reference(loaded, Path(fit))
    return recommendation_of(loaded, goal, saved, seed, futures)


def saved_rule(rule: RuleLike, study: Study) -> SavedRule | None:
    """Checked against the study, which needs no fit."""
    if rule is None:
        return None
    saved = rule.rule if isinstance(rule, Recommendation) else load_rule(rule)
    if saved is None:
        raise InputError("rule: that recommendation was withheld, and has no rule. Leave it out.")
    later_years.require_same_stock(saved, study)
    return saved


def rule_to_apply(rule: RuleLike, recommend: bool, study: Study) -> SavedRule | None:
    if rule is not None and not recommend:
        raise InputError("--rule gives the recommendation, which --no-recommend skips. Drop one.")
    return saved_rule(rule, study)


def recommendation_of(
    fit: Fit,
    goal: Goal,
    saved: SavedRule | None,
    seed: int,
    futures: int | None = None,
    reference: Fit | None = None,
) -> Recommendation:
    goal = saved.goal if saved else goal
    if not fit.converged:
        return withheld(fit, goal, UNCONVERGED, saved)
    reference = reference or reference_fit(fit, goal)
    checks = evidence.failed_checks(reference)
    draws = reference_draws(reference, goal)
    perceived = later_years.perceived_under(saved, draws) if saved else perceived_stock(draws, goal)
    reason = evidence.reason_to_withhold(reference, checks)
    if saved and (causes := list(later_years.reasons_to_tune_afresh(saved, perceived))):
        reason += (
            f" The rule that was tuned for {saved.census + 1} must be tuned afresh, because "
            f"{listed(causes)}."
        )
    if reason:
        shown = reference if reference.converged else fit
        found = withheld(shown, goal, reason.strip(), saved)
    else:
        tuned = Tuned(saved.rule, 0.0) if saved else tune(perceived, seed, futures)
        found = _recommended(reference, perceived, tuned, saved, seed, futures or FIRST_FUTURES)
    tables = {**found.tables, "recommendation_checks": checks}
    return Recommendation(
        _labelled(tables, fit), found.rule, None if reference is fit else reference
    )


def withheld(fit: Fit, goal: Goal, reason: str, saved: SavedRule | None = None) -> Recommendation:
    """It still gives the stock and its status, and hands on a rule that was to be applied."""
    draws = dynamics_of(fit)
    goal = perceived_stock(draws, goal).goal
    row = {"status": WITHHELD, "reason": reason, "tuned_for": saved.census + 1 if saved else None}
    tables = {
        "recommendation": _main_row(fit, goal, row),
        "recommendation_outlook": evidence.past_stock(draws),
        "recommendation_status": thresholds(fit, goal).query("indicator != ''"),
    }
    return Recommendation(_labelled(tables, fit), saved)


def _recommended(
    reference: Fit,
    perceived: PerceivedStock,
    tuned: Tuned,
    saved: SavedRule | None,
    seed: int,
    futures: int,
) -> Recommendation:
    goal = perceived.goal
    index = perceived.posterior.index
    rule = tuned.rule
    last = int(index.years[-1])
    quota = float(whole_seals(next_quota(rule, perceived)))
    fresh = OperatingModel(
        perceived.posterior, AS_FITTED, perceived, horizon(goal), futures, seed, batch=BATCH
    )
    rules = options.option_rules(fresh, rule)
    outcomes = options.option_outcomes(fresh, rules)
    compared = options.options_table(fresh, rules, outcomes)
    saved = saved or SavedRule(
        format=1,
        name=index.settings.name,
        census=last,
        countries=index.settings.managed_countries,
        stock=perceived.reader.stock,
        quota=quota,
        binding=reasons.binding_name(tuned, perceived),
        reason=reasons.reason_for_rate(tuned, perceived),
        rule=rule,
        goal=goal,
        band=band_of(outcomes[options.ADVICE].estimate, last),
        series=saved_series(perceived),
    )
    for_rate = saved.reason
    if saved.census < last:
        for_rate = f"The rate was set for {saved.census + 1}, for this reason. {saved.reason}"
    risks = compared.set_index("option")
    row = options.by_country(index, rule, quota) | {
        "status": RECOMMENDED if quota else CLOSED,
        "quota": quota,
        "quota_error": tuned.quota_error,
        "stock_estimate": perceived.stock_by_counts(rule, last + 1),
        "binding": saved.binding,
        "risk": risks["risk"][options.ADVICE],
        "risk_without_hunt": risks["risk"][options.CLOSED],
        "chance_under_limit": risks["chance_under_limit"][options.ADVICE],
        "reason": reasons.reason_for_quota(rule, perceived, for_rate),
        "previous_quota": perceived.previous_quota,
        "tuned_for": saved.census + 1,
        "futures": tuned.binding.model.futures if tuned.binding else futures,
    }
    row |= rule.model_dump(include={"rate", "full_rate_from", "max_rise", "less"})
    for band in saved.band:
        if band.year == last + 2:
            row |= {"band_lower": band.lower, "band_upper": band.upper}
    past = evidence.past_stock(dynamics_of(reference))
    tables = {
        "recommendation": _main_row(reference, goal, row),
        "recommendation_options": compared,
        "recommendation_criteria": _criteria(tuned, goal, last),
        "recommendation_outlook": pd.concat([past, options.future_stock(fresh, outcomes)]),
        "recommendation_counts": evidence.recent_counts(perceived, rule),
        "recommendation_grounds": evidence.grounds(reference, tuned),
        "recommendation_status": thresholds(reference, goal).query("indicator != ''"),
    }
    return Recommendation(tables, saved)


def _main_row(fit: Fit, goal: Goal, found: dict[str, Any]) -> pd.DataFrame:
    """The goal has its figures filled in."""
    last = int(fit.study.years[-1])
    settings = fit.study.settings
    row = found | evidence.recent_trend(dynamics_of(fit))
    row |= {
        "year": last + 1,
        "goal": goal.goal,
        "limit": goal.limit,
        "largest_stock": goal.largest_stock,
        "failure": failure_in_words(goal, last, horizon(goal)),
        "reference": goal.reference,
        "date": date.today().isoformat(),
    }
    quotas = [f"quota[{country}]" for country in settings.countries]
    columns = ["year", "status", "goal", "quota", "quota_error", *quotas, *_LATER_COLUMNS]
    stated = {name: value for name, value in row.items() if value is not None}
    return pd.DataFrame([{"binding": ""} | stated], columns=columns)


def _criteria(tuned: Tuned, goal: Goal, last_census: int) -> pd.DataFrame:
    """On the random numbers of the tuning."""
    rows = []
    for trial in tuned.trials:
        assert tuned.rule.rate is not None
        risk = trial.search.risk(tuned.rule.rate)
        allowance = trial.criterion.allowance
        # With so low a risk, that of no hunt cannot raise what is allowed, and need not be run.
        is_low = allowance.given(risk) == allowance.risk and not allowance.tapers
        rows.append(
            (
                trial.criterion.name,
                trial.criterion.failure(goal, last_census),
                risk,
                allowance.risk if is_low else trial.search.allowed,
                trial.model.futures,
            )
        )
    return pd.DataFrame(rows, columns=["criterion", "failure", "risk", "risk_allowed", "futures"])


def _labelled(tables: dict[str, pd.DataFrame], fit: Fit) -> dict[str, pd.DataFrame]:
    return {
        name: table.reset_index(drop=True).assign(warning=fit.verdict.warning, fit_id=fit.id)
        for name, table in tables.items()
    }


def recommended_quota(
    fit: Fit, reference: Fit | None, goal: Goal, census: int | None = None
) -> dict[str, object]:
    """The few figures by which refits are compared, as at an earlier `census` if one is given.

    `reference` is None where that fit failed.
    """
    if not fit.converged:
        reason = UNCONVERGED
    elif reference is None:
        reason = "The fit with good and bad years failed."
    else:
        reason = evidence.reason_to_withhold(reference, evidence.failed_checks(reference))
    quota = np.nan
    error = np.nan
    status = WITHHELD
    if reference and not reason:
        draws = reference_draws(reference, goal)
        perceived = perceived_stock(draws if census is None else draws.until(census), goal)
        tuned = tune(perceived, seed=1)
        quota = float(whole_seals(next_quota(tuned.rule, perceived)))
        error = tuned.quota_error
        status = RECOMMENDED if quota else CLOSED
        reason = reasons.reason_for_quota(
            tuned.rule, perceived, reasons.reason_for_rate(tuned, perceived)
        )
    return {
        "recommended_quota": quota,
        "recommended_error": error,
        "recommended_status": status,
        "recommended_reason": reason,
    }
