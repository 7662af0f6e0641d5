"""The one estimate of the stock, and the counts that futures bring. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ipm
from benchmarks.ordinary_studies import Stock
from benchmarks.other_studies import three_series
from ipm.core.stock_estimate import Reading, estimate_stock
from ipm.inference.posterior import dynamics_of
from ipm.management.loop.trials import World
from ipm.management.monitoring import programmes
from ipm.management.projection import outcome_of, project
from ipm.management.rule_options import Rule
from ipm.management.rules.assessment import Filter
from ipm.management.rules.manager import Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.index import StudyIndex
from ipm.study.study import assemble

SHORT = {"chains": 2, "warmup": 100, "draws": 200}
POSITIVE = st.floats(0.01, 2)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.floats(0, 1e6), POSITIVE, POSITIVE), min_size=1, max_size=6), POSITIVE)
def test_it_lies_among_its_readings_and_ignores_the_unit_of_a_series(rows, unit):
    readings = [Reading("a", seals, seen, 0.5, cv**2) for seals, seen, cv in rows]
    found, each = estimate_stock(readings), [seals / seen for seals, seen, _ in rows]
    assert min(each) * (1 - 1e-9) <= found.stock <= max(each) * (1 + 1e-9)
    seals, seen, cv = rows[0]
    readings[0] = Reading("b", unit * seals, unit * seen, unit * 0.5, cv**2)
    assert_allclose(estimate_stock(readings).stock, found.stock, rtol=1e-9, atol=1e-9)


def test_it_weighs_by_precision():
    found = estimate_stock(
        [Reading("a", 600, 0.6, 0.6, 0.1**2), Reading("b", 400, 0.2, 0.2, 0.2**2)]
    )
    assert found.stock == pytest.approx(0.8 * 1000 + 0.2 * 2000)
    assert found.variance == pytest.approx(1 / (100 + 25))


def habits(years, others=()):
    tables = {"surveys": pd.DataFrame({"year": years, "count": 500, "cv": 0.4})}
    if others:
        tables["abundance_estimates"] = pd.DataFrame({"year": others, "estimate": 900, "cv": 0.2})
    study = ipm.Study.from_tables(tables, {"format": 2})
    return {one.series: one.every for one in programmes(StudyIndex(study.settings, study.counts))}


def test_each_series_goes_on_at_its_recent_interval_unless_it_has_ended():
    assert habits([2001, 2002, 2003, 2005, 2006, 2007]) == {"survey": 1}
    assert habits([*range(1980, 2000), 2003, 2007, 2011, 2015], [2010]) == {"survey": 4}
    assert habits(range(2000, 2010), [2005, 2010, 2015]) == {"total": 5}


@pytest.fixture(scope="module")
def pups():
    plan = Stock(5000, 3, 25, bag=60).plan()
    counted = pd.DataFrame({"year": plan.years[::4], "estimate": 900, "cv": 0.1, "group": "pups"})
    plan = assemble(plan.settings, {**plan.tables, "surveys": None, "abundance_estimates": counted})
    return ipm.fit(ipm.simulate(plan).study, **SHORT)


def lived(fit, rule="survey", world="as-fitted", years=13):
    """The perceived stock, the records and the outcome of one future for each draw."""
    draws = dynamics_of(fit)
    manager = Manager(Rule(name=rule, rate=0.01), PerceivedStock(draws), len(draws))
    censuses = project(draws, World(name=world, full_take=True), years, 1, manager)
    return manager.perceived, manager.records, outcome_of(censuses)


def test_a_study_of_pup_counts_gets_pup_counts_and_no_surveys(pups):
    for world in ("as-fitted", "few-surveys"):
        future = lived(pups, world=world)[1].counts[len(pups.study.years) :]
        assert [[count.series for count in year] for year in future] == [[], [], [], ["pups"]] * 3


def test_a_rules_first_quota_follows_its_rate(pups):
    def first_quota(rate):
        scenario = ipm.Scenario(name="rule", rule={"rate": rate, "surveys": 1})
        return ipm.forecast(pups, [scenario], years=2).draws["quota[coast]"][0, 1].median().item()

    stock = np.median(pups.draws("population[2025]"))
    assert first_quota(0.01) == pytest.approx(0.01 * stock, rel=0.2)
    assert first_quota(0.04) == pytest.approx(4 * first_quota(0.01), abs=3)


@pytest.mark.usefixtures("without_netcdf")
def test_the_loop_of_pup_counts_says_what_it_assumes(pups):
    found = ipm.evaluate(pups, rules=["pbr"], worlds=["as-fitted"], years=6, futures=40)
    assert found.tables["survey_worth"]["survey_every"].tolist() == [4, 12]
    assert "estimates of pups every 4 years" in " ".join(found.findings)


def test_a_stated_cv_is_simulated():
    plan = Stock(5000, 3, 15, bag=60).plan()
    plan = assemble(
        plan.settings, {**plan.tables, "surveys": plan.tables["surveys"].assign(cv=0.4)}
    )
    fit = ipm.fit(ipm.simulate(plan).study, **SHORT)
    _, records, lives = lived(fit)
    seen = np.array([year[0].seals for year in records.counts[15:]]) / lives.population[1:-1]
    found = np.sqrt(np.mean(seen.var(axis=0, ddof=1) / seen.mean(axis=0) ** 2))
    assert found == pytest.approx(
        np.sqrt(0.4**2 + np.mean(fit.draws("survey_noise") ** 2)), rel=0.06
    )


@pytest.fixture(scope="module")
def several():
    return ipm.fit(ipm.simulate(three_series(ice=True)).study, **SHORT)


def test_a_rule_reads_all_series_without_bias(several):
    _, records, lives = lived(several)
    assert [len(year) for year in records.counts[15:21]] == [2, 3, 2, 3, 3, 3]
    ratio = lives.estimate[-1] / lives.population[-5:-2].mean(axis=0)
    assert np.median(ratio) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("name", ["several", "pups"])
def test_the_filter_covers_the_truth_with_any_series(name, request):
    fit = request.getfixturevalue(name)
    perceived, records, lives = lived(fit, "assessment", years=21)
    assessed, known = Filter(perceived.model, records.futures), len(fit.study.years)
    for bags, counts in zip(records.bags[known - 1 :], records.counts[known:], strict=False):
        assessed.predict(bags)
        assessed.observe(counts)
    mean, sd = assessed.log_stock()
    errors = (np.log(lives.population[-2]) - mean) / sd
    assert_allclose([errors.mean(), errors.std()], [0, 1], atol=0.2)


@pytest.mark.usefixtures("without_netcdf")
def test_a_function_is_told_each_years_stock_by_all_series(several):
    def rule(history):
        assert np.isfinite(history.stock_estimates).all()
        assert (history.counts < history.stock_estimates).all()
        return 0.01 * history.stock_estimates[-1]

    found = ipm.evaluate(several, rules=[rule], worlds=["as-fitted"], years=4, futures=20)
    stock = np.median(several.draws("population[2025]"))
    assert found.tables["performance"]["next_quota"][0] == pytest.approx(0.01 * stock, rel=0.25)
