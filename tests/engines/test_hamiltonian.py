"""The package's own sampler, against distributions that are known exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from same_posterior import assert_same_posterior
from scipy import stats

import ipm
from ipm.core.errors import SamplingError
from ipm.engines.hamiltonian import Paths, follow
from ipm.engines.path_sampler import PathEngine
from ipm.engines.protocol import Chains


def funnel(point):
    """Neal's: a standard normal, and two normals whose log sd it is."""
    precision, squares = np.exp(-2 * point[0]), point[1:] @ point[1:]
    height = -(point[0] ** 2 + precision * squares) / 2 - 2 * point[0]
    return height, np.append(precision * squares - point[0] - 2, -precision * point[1:])


def half_normal(point):
    return -(point @ point) / 2 if point[0] > 0 else -np.inf, -point


def moved(slope, starts, step_size, steps):
    """One move from each start, with its statistics."""
    ones = np.ones(starts.shape[1])
    runs = [
        follow(slope, Paths(start, 1.3 * ones, 0.8 * ones, step_size, np.array([steps]), (1, at)))
        for at, start in enumerate(starts)
    ]
    statistics = {name: np.array([by[name][0] for _, by in runs]) for name in runs[0][1]}
    return np.array([points[0] for points, _ in runs]), statistics


def test_a_move_keeps_a_funnel_whose_neck_needs_halved_steps():
    """In a reversible move, as many draws go down the neck as come up."""
    starts = np.random.default_rng(1).normal(size=(20_000, 3))
    starts[:, 1:] *= np.exp(starts[:, :1])
    ends, statistics = moved(funnel, starts, 0.8, 2)
    halved = (statistics["halvings"] > 0) & (ends != starts).any(axis=1)
    assert halved.mean() > 0.1
    change = (ends - starts)[halved, 0]
    assert abs(change.mean()) < 3 * stats.sem(change)
    assert stats.kstest(ends[:, 0], "norm").pvalue > 0.01
    assert stats.kstest(ends[:, 1] / np.exp(ends[:, 0]), "norm").pvalue > 0.01


def test_a_wall_is_a_divergence_and_is_never_crossed():
    starts = np.abs(np.random.default_rng(2).normal(size=(3000, 1)))
    ends, statistics = moved(half_normal, starts, 0.3, 3)
    assert 0.1 < statistics["diverging"].mean() < 0.5
    assert_allclose(ends[statistics["diverging"] > 0], starts[statistics["diverging"] > 0])
    assert stats.kstest(ends[:, 0], "halfnorm").pvalue > 0.01


def test_a_standard_normal_is_followed_without_error():
    ones = np.ones(500)
    paths = Paths(ones, ones, ones, 0.6, np.full(20, 3), (1,))
    statistics = follow(lambda point: (-(point @ point) / 2, -point), paths)[1]
    assert_allclose(statistics["acceptance_rate"], 1, atol=1e-9)
    assert statistics["n_steps"].sum() == 1 + 20 * 3


@pytest.fixture
def gamma_program(tmp_path):
    (program := tmp_path / "gamma.stan").write_text(
        "parameters {vector[20] log_x;} transformed parameters {vector[20] x = exp(log_x);}"
        "model {target += 3 * sum(log_x) - sum(x);}"
    )
    return program, Chains([{"log_x": np.ones(20)}] * 3, 1500, 1, 0.05, np.ones(20) / 4)


def test_a_stan_program_is_sampled_alike_on_any_number_of_cores(gamma_program):
    program, chains = gamma_program
    told = []
    alone, shared = (
        PathEngine(cores).load(program, {}).sample(chains, told.append, 200, 0.9)
        for cores in (1, 3)
    )
    assert np.array_equal(alone.variables["x"], shared.variables["x"])
    assert sum(told) == 2 * 3 * 1700
    draws = alone.variables["x"][:, 200:]
    assert_allclose([draws.mean(), draws.var()], [3, 3], rtol=0.03)
    assert 0.88 < alone.statistics["acceptance_rate"][:, 200:].mean() < 0.96


def test_a_helper_that_dies_is_a_plain_error(gamma_program):
    program, chains = gamma_program
    sampler = (engine := PathEngine(2)).load(program, {})
    engine._helpers[0]._worker.kill()
    with pytest.raises(SamplingError, match="process ended"):
        sampler.sample(chains, lambda _: None)


@pytest.mark.slow
def test_paths_and_stans_nuts_find_the_same_posterior(tiny_folder):
    own, stans = (
        ipm.fit(tiny_folder, engine=name, draws=500) for name in ("embedded", "embedded-nuts")
    )
    assert "halvings" in own.tree["sample_stats"]
    assert "halvings" not in stans.tree["sample_stats"]
    assert_same_posterior(own, stans)
