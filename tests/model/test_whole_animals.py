"""Properties of the process that forecasts and simulations run on."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ipm.core.life_cycle import LifeCycle
from ipm.inference.posterior import dynamics_of
from ipm.model.binomial import binomial_quantile
from ipm.model.continuous import expected_kills
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.replicates import prior_dynamics
from ipm.model.whole_animals import (
    Conditions,
    RandomNumbers,
    _split,
    past_conditions,
    project_one_year,
)


def test_binomial_quantiles_are_scipys():
    rng = np.random.default_rng(1)
    uniform, chance = rng.random(200_000), rng.random(200_000) ** 2
    trials = np.floor(10 ** rng.uniform(0, 6, 200_000))
    assert_array_equal(
        binomial_quantile(uniform, trials, chance), stats.binom.ppf(uniform, trials, chance)
    )
    assert_array_equal(
        binomial_quantile(np.full(3, 0.5), np.array([0, 9, 9]), np.array([0.5, 0, 1])), [0, 0, 9]
    )


def test_binomial_quantiles_are_scipys_also_where_one_look_settles_them():
    rng = np.random.default_rng(2)
    uniform, chance = rng.uniform(0.02, 0.98, (2, 200_000))
    trials = rng.integers(400, 3000, 200_000).astype(float)
    assert_array_equal(
        binomial_quantile(uniform, trials, chance), stats.binom.ppf(uniform, trials, chance)
    )


def test_a_bag_is_split_as_a_multinomial_and_a_larger_one_takes_no_fewer_of_any_class():
    chances, draws = np.array([0.3, 0, 0.05, 0.2, 0.01, 0.14, 0.3, 0, 0, 0]), 40_000
    weights = np.tile(7 * chances, (draws, 1))
    drawn, more = (
        _split(RandomNumbers(1, 2030), 0, np.full(draws, bag), weights) for bag in (60.0, 61.0)
    )
    assert (drawn.sum(axis=1) == 60).all() and (more >= drawn).all()
    assert not drawn[:, chances == 0].any()
    exact = stats.multinomial(60, chances)
    assert_allclose(drawn.mean(axis=0), exact.mean(), atol=0.07)  # four standard errors
    assert_allclose(np.cov(drawn.T), exact.cov(), atol=0.36)


@pytest.fixture(scope="module")
def wild(example):
    """Draws from the wide priors, with struck-and-lost seals."""
    study = example.with_settings({"hunts": {"north": {"struck_and_lost": 0.3}}})
    return prior_dynamics(StudyIndex(study.settings, study.counts), 60, np.random.default_rng(1))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    size=st.sampled_from([0, 2, 30, 3000]),
    quota=st.sampled_from([0, 1, 50, 10**5]),
    ice=st.sampled_from([0.0, 0.01, 30.0]),
    full_take=st.booleans(),
    bycatch=st.sampled_from([0.0, 500.0]),
)
def test_animals_are_whole_conserved_and_within_quota(
    wild, seed, size, quota, ice, full_take, bycatch
):
    seals = np.random.default_rng(seed).poisson(size, (len(wild), 12)).astype(float)
    quotas, times = np.full((len(wild), 2), float(quota)), np.array([0.2, 0.2, 0.6])
    conditions = Conditions(ice, quotas, times, np.ones(3, bool), full_take, extra_bycatch=bycatch)
    year = project_one_year(wild, seals, conditions, RandomNumbers(seed, 2030))
    other_deaths = seals - year.killed.sum(axis=0) - year.survivors
    for counts in (
        year.landed,
        year.killed - year.landed,
        year.survivors,
        other_deaths,
        year.next_census,
    ):
        assert (counts >= 0).all()
        assert_array_equal(counts, np.round(counts))
    assert_array_equal(year.next_census @ ~LifeCycle().is_pup, year.survivors.sum(axis=1))
    assert (year.next_census @ LifeCycle().is_pup <= year.next_census[:, 5]).all()
    landed = year.landed.sum(axis=2)
    assert (landed[0] <= (quota if ice else 0)).all()
    assert (landed[1] + landed[2] <= quota).all()


@pytest.fixture
def one_draw(short_fit):
    dynamics = dynamics_of(short_fit)
    index = StudyIndex(
        short_fit.study.with_settings(
            {"hunts": {"south_fall": {"struck_and_lost": 0.25}}}
        ).settings,
        dynamics.index.counts,
    )
    values = select_draws(dynamics.values, np.zeros(20_000, dtype=int))
    return Dynamics(
        index, values | {"effort_sd": 0 * values["effort_sd"], "effort": values["effort"] / 3}
    )


def test_mean_kills_are_those_of_the_fitted_process(one_draw):
    t, seals = 33, np.round(one_draw.values["seals"][:, 33])
    year = project_one_year(
        one_draw, seals, past_conditions(one_draw.index, t, len(seals)), RandomNumbers(1, 2023)
    )
    expected = expected_kills(one_draw, t, seals, np.zeros((len(seals), 3)))[:, 0]
    assert_allclose(year.killed.mean(axis=1), expected, rtol=0.01, atol=0.05)
    assert_allclose(year.landed[2].sum() / year.killed[2].sum(), 0.75, atol=0.005)


def test_a_full_take_lands_the_quota_exactly(one_draw):
    conditions = replace(past_conditions(one_draw.index, 33, len(one_draw)), full_take=True)
    year = project_one_year(
        one_draw, np.round(one_draw.values["seals"][:, 33]), conditions, RandomNumbers(1, 2023)
    )
    assert_array_equal(year.landed.sum(axis=(0, 2)), conditions.quotas.sum(axis=1))
