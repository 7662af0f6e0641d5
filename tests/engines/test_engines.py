import signal
import subprocess

import numpy as np
import pytest
import stanli
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from ipm.core.bundled import STAN
from ipm.core.diagnostics import diagnose
from ipm.engines import cmdstan
from ipm.engines.embedded import Density
from ipm.engines.protocol import STATISTICS, Chains


@pytest.mark.parametrize("program", sorted(STAN.glob("*.stan")), ids=lambda path: path.name)
def test_the_official_compiler_accepts_each_program(from_prophet, program, tmp_path):
    command = [
        from_prophet("stanc"),
        f"--include-paths={STAN}",
        f"--o={tmp_path / 'x.hpp'}",
        program,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_cmdstan_adapter_runs_a_real_executable(from_prophet, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(from_prophet("stanc").parents[1]))
    time = np.linspace(0, 1, 40)
    data = {
        "T": 40, "K": 1, "S": 1, "t": time, "cap": 0 * time, "t_change": [0.5],
        "X": np.zeros((40, 1)),
        "y": 0.2 + 0.5 * time + np.random.default_rng(1).normal(0, 0.05, 40),
        "sigmas": [1], "tau": 0.001, "trend_indicator": 0, "s_a": [1], "s_m": [0],
    }  # fmt: skip
    start = {"k": 0.5, "m": 0.2, "delta": [0.0], "sigma_obs": 0.05, "beta": [0.0]}
    chains = Chains(
        [start, start], 150, 7, 0.3, np.array([0.03, 0.015, 0.001, 0.1, 1]) ** 2, cores=2
    )
    executable, steps = cmdstan.Executable(from_prophet("prophet_model.bin"), data), []
    output = executable.sample(chains, steps.append)
    assert output.variables["trend"].shape == (2, 150, 40)
    assert {name: x.shape for name, x in output.statistics.items()} == dict.fromkeys(
        STATISTICS.values(), (2, 150)
    )
    assert_allclose(output.statistics["step_size"], 0.3)
    assert_allclose(output.variables["k"].mean(), np.polyfit(time, data["y"], 1)[0], atol=0.02)
    assert_allclose(output.variables["trend"][..., 0], output.variables["m"], rtol=1e-15)
    assert sum(steps) == 300
    assert np.array_equal(
        executable.sample(chains, steps.append).variables["k"], output.variables["k"]
    )


@pytest.mark.parametrize(
    ("version", "expected"), [(None, "not installed"), ((2, 35), "older than")]
)
def test_a_missing_or_old_cmdstan_is_reported_first(
    cli, tiny_folder, tmp_path, monkeypatch, version, expected
):
    monkeypatch.setattr(cmdstan, "installed_version", lambda: version)
    done = cli("fit", tiny_folder, "--out", tmp_path / "run", "--engine", "cmdstan")
    assert done.code == 2
    assert expected in done.err
    assert "install_cmdstan" in done.err
    assert not (tmp_path / "run").exists()


def test_diagnostics_agree_with_arviz():
    noise = np.random.default_rng(1).normal(size=(4, 500, 3))
    draws = noise + np.roll(noise, 1, axis=1) + np.arange(4)[:, None, None] * [0, 0.05, 0.3]
    found, by_quantity = diagnose(draws), np.moveaxis(draws, 2, 0)
    assert_allclose(found["r_hat"], array_stats.rhat(by_quantity), atol=1e-3)
    assert_allclose(found["ess_bulk"], array_stats.ess(by_quantity, method="bulk"), rtol=0.05)


def test_diagnostics_are_stans_own():
    """Rounding makes ties, as refused moves do."""
    noise = np.random.default_rng(2).standard_t(3, size=(4, 750, 90))
    draws = lfilter([1], [1, -0.6], noise, axis=1) + np.arange(4)[:, None, None] * 0.05
    draws[..., :30] = draws[..., :30].round(1)
    statistics = np.zeros((4, 750, len(stanli.SAMPLER_COLUMNS)))
    stans = stanli.Fit([f"q{at}" for at in range(90)], draws, statistics, 10, 0).summary()
    found = diagnose(draws)
    assert_allclose(found["r_hat"], stans.r_hat, rtol=1e-10)
    assert_allclose(found["ess_bulk"], stans.ess_bulk, rtol=1e-10)
    assert_allclose(found["ess_tail"][30:], stans.ess_tail[30:], rtol=1e-10)
    assert np.isnan(list(diagnose(np.ones((2, 50, 1))).values())).all()


def test_ctrl_c_in_the_last_iteration_is_not_lost(tmp_path):
    (program := tmp_path / "normal.stan").write_text(
        "parameters {real x;} model {x ~ normal(0, 1);}"
    )
    density, chains = Density(program, {}), Chains([{"x": np.zeros(1)}], 1, 1, 0.5, np.ones(1))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            density.sample(chains, lambda _: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_quantity_that_is_nearly_always_zero_can_converge_and_a_stuck_chain_cannot():
    draws = np.maximum(np.random.default_rng(1).normal(-2.3, 1, (4, 200, 2)), 0)
    draws[:, [0, 100]], draws[0, :, 1] = 0, 0.5
    nearly_zero, stuck = diagnose(draws)["r_hat"]
    assert nearly_zero < 1.01 < 1.2 < stuck
