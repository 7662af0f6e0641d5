"""The filter inside the closed loop, against Stan fits of the same data. All are simulated."""

import numpy as np
import pandas as pd
import pytest
from replicates import SHORT, each

import ipm
from benchmarks.ordinary_studies import LAST_YEAR, Stock
from ipm.inference.posterior import dynamics_of
from ipm.management.loop.trials import World
from ipm.management.projection import project
from ipm.management.rule_options import Rule
from ipm.management.rules.assessment import Filter
from ipm.management.rules.manager import Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.study.study import assemble

pytestmark = pytest.mark.slow
WORLDS, FUTURES, AHEAD = ("as-fitted", "survey-drift", "die-off"), 7, (5, 20)


def extended(study, records, future, ahead):
    """With what a manager would have at that census. The quota leaves the bag its usual room."""
    years, new = (
        LAST_YEAR + np.arange(ahead + 1),
        slice(len(study.years) - 1, len(study.years) + ahead),
    )
    ice, bags = (np.array(x)[new, future] for x in (records.ice, records.bags))
    counts = [year[0].seals[future] for year in records.counts[new][1:]]
    hunt = {"year": years[:-1], "hunt": "coast", "bag": bags[:-1]}
    later = {
        "surveys": {"year": years[1:], "count": counts},
        "ice": {"year": years[1:], "ice_km2": 1000 * ice[1:]},
        "harvest": hunt,
        "quotas": {"year": years[1:], "country": "coast", "quota": np.round(1.6 * bags[1:])},
    }
    tables = {
        name: pd.concat([study.tables[name], pd.DataFrame(rows)], ignore_index=True)
        for name, rows in later.items()
    }
    return assemble(
        study.with_settings({"scales": study.counts.attrs}).settings, {**study.tables, **tables}
    )


def against_a_refit(case):
    study, row = case
    fit = ipm.fit(study, **SHORT)
    logs = np.log(fit.draws(name := f"population[{study.years[-1]}]"))
    return row | {
        "difference": (row["mean"] - logs.mean()) / logs.std(),
        "spread": row["sd"] / logs.std(),
        "r_hat": fit.estimates.loc[name, "r_hat"],
    }


def test_the_filter_agrees_with_true_refits():
    fit = ipm.fit(Stock(10_000, 3, 20, ice=True, bag=200, samples=30).simulate(1).study)
    draws, cases = dynamics_of(fit), []
    perceived = PerceivedStock(draws)
    for at, name in enumerate(WORLDS):
        rows = (np.arange(FUTURES) * len(draws) // FUTURES + 100 * at) % len(draws)
        truth = Dynamics(draws.index, select_draws(draws.values, rows))
        manager = Manager(Rule(name="assessment", rate=0.03), perceived, FUTURES)
        list(project(truth, World(name=name, full_take=True), 21, at, manager))
        records = manager.records
        assessed, known = Filter(perceived.model, FUTURES), len(fit.study.years) - 1
        for ahead in range(1, max(AHEAD) + 1):
            assessed.predict(records.bags[known + ahead - 1])
            assessed.observe(records.counts[known + ahead])
            cases += [
                (
                    extended(fit.study, records, future, ahead),
                    {"world": name, "ahead": ahead, "mean": mean, "sd": sd},
                )
                for future, (mean, sd) in enumerate(zip(*assessed.log_stock(), strict=True))
                if ahead in AHEAD
            ]
    found = each(against_a_refit, cases).assign(size=lambda table: table["difference"].abs())
    summary = found.groupby(["ahead", "world"])[["difference", "size", "spread", "r_hat"]]
    print("", summary.agg(["mean", "min", "max"]).round(2).to_string(), sep="\n")
    assert (found.groupby("ahead")["size"].mean() < 0.3).all()
    assert found.groupby("ahead")["spread"].mean().between(0.85, 1.15).all()
