"""Follow each recommended rule on the true stock that its data came from. All are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from conftest import TESTS
from replicates import each

import ipm
from benchmarks import market_seals
from benchmarks.ordinary_studies import LAST_YEAR, Stock
from ipm.checks.calibration import _narrowed
from ipm.core.stock_estimate import estimate_stock
from ipm.inference.posterior import dynamics_of
from ipm.management.operating_model import OperatingModel
from ipm.management.quotas import apportion
from ipm.management.recommendation.later_years import perceived_under
from ipm.management.rules.formulas import ramp_quota, whole_seals
from ipm.management.scenarios import AS_FITTED
from ipm.model.count_reader import Count, recent_readings
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.replicates import prior_dynamics
from ipm.model.whole_animals import run_history
from ipm.simulation.studies import chance_of_bearing, simulate_from

pytestmark = pytest.mark.slow
STOCKS, SIZES = 100, (300, 3000, 30_000, 300_000)
FUTURES, HERD_FUTURES = 300, 5  # of each true stock
GOAL_YEARS, LIMIT_YEARS = 15, 30


def drawn_from_priors(number):
    size, rng = SIZES[number % len(SIZES)], np.random.default_rng([26, number])
    plan = _narrowed(Stock(size, 0, 20, bag=size // 60).plan(format=2))
    index = StudyIndex(plan.settings, plan.counts)
    drawn = prior_dynamics(index, 100, rng)
    for at in range(len(drawn)):
        values, seed = select_draws(drawn.values, slice(at, at + 1)), int(rng.integers(2**31))
        if rng.random() < chance_of_bearing(index, values, seed):
            lived = values | run_history(Dynamics(index, values), seed)
            return simulate_from(plan, values, seed), lived
    raise AssertionError("no stock could bear its catches")


def stated(found):
    row = found.tables["recommendation"].iloc[0]
    names = ["status", "quota", "rate", "risk", "chance_under_limit", "growth_median", "reason"]
    return row[names].to_dict()


def on_a_stock_from_the_priors(number):
    simulated, lived = drawn_from_priors(number)
    fit = ipm.fit(simulated.study, cores=1)
    found = ipm.recommend(fit)
    row = stated(found) | {"seals": simulated.truth[f"population[{LAST_YEAR}]"]}
    assert row["seals"] == lived["seals"][0, -1].sum()
    if found.rule is None:
        return row
    perceived, truth = (
        perceived_under(found.rule, dynamics_of(fit)),
        Dynamics(dynamics_of(fit).index, lived),
    )
    model = OperatingModel(truth, AS_FITTED, perceived, LIMIT_YEARS, FUTURES, seed=number + 2)
    seals = model.outcome(found.rule.rule).population
    return row | consequences(seals, found.rule.goal.limit)


def consequences(seals, limit):
    """`seals` is by year from the last census, and by future."""
    return {
        "declined": np.mean(seals[GOAL_YEARS] < np.maximum(seals[1], 1)),
        "passed_limit": np.mean(seals[1:].min(axis=0) < limit),
    }


def on_a_herd(number):
    market = list(market_seals.MARKETS)[number % len(market_seals.MARKETS)]
    tables, herd = market_seals.history(market, 100 + number)
    fit = ipm.fit(ipm.Study.from_tables(tables, market_seals.settings("known")), cores=1)
    found = ipm.recommend(fit)
    row = stated(found) | {"seals": len(herd.seals), "market": market}
    if found.rule is None:
        return row
    reader = perceived_under(found.rule, dynamics_of(fit)).reader
    recent_bags = tables["harvest"].tail(10).groupby("hunt")["bag"].mean().round().astype(int)
    futures = [
        follow(found.rule.rule, reader, replace(herd, rng=rng), recent_bags)
        for rng in np.random.default_rng([26, number]).spawn(HERD_FUTURES)
    ]
    return row | consequences(np.transpose(futures), found.rule.goal.limit)


def follow(rule, reader, herd, recent_bags):
    """Only the reading of the counts and the rule's formula are ipm's."""
    readings, quota, seals = dict(reader.past), None, [len(herd.seals)]
    pups, older = recent_bags["pups"], recent_bags["older"]
    for year in range(LAST_YEAR, LAST_YEAR + LIMIT_YEARS):
        if year > LAST_YEAR:
            stock = estimate_stock(recent_readings(readings, year - 1, rule.surveys)).stock
            quota = whole_seals(ramp_quota(rule, stock, quota))
            split = [rule.shares.get(hunt, 0) for hunt in ("pups", "older")]
            pups, older = apportion(quota, np.array(split)).astype(int)
            if (year - LAST_YEAR) % 3 == 0:
                count = Count("pups", herd.count_pups(), market_seals.PUP_CV, 0, 0)
                readings[year] = reader.read([count])
        herd.hunt_pups(pups)
        herd.hunt_older(older)
        herd.live_a_year()
        seals.append(len(herd.seals))
    return seals


def excess_risks(found):
    """By how many standard errors the true risks of the open hunts pass those stated."""
    print(f"\n{found['status'].value_counts()}\n{found.describe().round(3).to_string()}")
    print(found.query("status == 'withheld'")["reason"].value_counts())
    columns = ["risk", "declined", "chance_under_limit", "passed_limit"]
    print(found.groupby("status")[columns].mean().round(3))
    hunted = found.query("status == 'recommended'")
    excess = pd.DataFrame(
        {
            "decline": hunted["declined"] - hunted["risk"],
            "limit": hunted["passed_limit"] - hunted["chance_under_limit"],
        }
    )
    print(excess.agg(["mean", "sem"]).round(3))
    return excess.mean() / excess.sem()


def test_the_stated_risks_hold_for_stocks_from_the_priors(work):
    found = each(on_a_stock_from_the_priors, range(STOCKS))
    found.to_csv(work / "recommended-from-priors.csv")
    assert (excess_risks(found).abs() < 3).all()


def test_the_stated_risks_are_not_passed_by_seals_that_obey_none_of_the_formulas(work):
    found = each(on_a_herd, range(STOCKS))
    found.to_csv(work / "recommended-for-herds.csv")
    assert (excess_risks(found) < 3).all()


def with_a_seed(case):
    name, seed = case
    study = ipm.load_study(TESTS / "cases" / "studies" / name)
    model = {"defaults": "general", "year_effects": ["mortality"], "year_correlation": "estimate"}
    found = ipm.recommend(
        ipm.fit(study.with_settings({"model": model}), seed=seed, cores=1), seed=seed
    )
    row = found.tables["recommendation"].iloc[0]
    allowed = found.tables["recommendation_criteria"]["risk_allowed"][0]
    return row[["quota", "quota_error", "rate", "risk", "futures"]].to_dict() | {"allowed": allowed}


@pytest.mark.parametrize("name", ["million", "small-lake", "pups-only", "one-hunt-free"])
def test_five_seeds_agree_within_the_stated_error_and_keep_the_stated_risk(name):
    found = each(with_a_seed, [(name, seed) for seed in range(1, 6)])
    print(f"\n{name}\n{found.round(4)}")
    assert (found["quota_error"] < np.maximum(0.05 * found["quota"], 1)).all()
    # Rounding down to whole seals adds up to one more.
    assert (abs(found["quota"] - found["quota"].mean()) <= 3 * found["quota_error"] + 1).all()
    error = np.sqrt(2 * found["allowed"] * (1 - found["allowed"]) / 3000)
    assert (found["risk"] < found["allowed"] + 3 * error).all()
