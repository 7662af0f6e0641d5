"""Both programs, compiled and run by a real CmdStan."""

import json
import shutil
import subprocess
import sys

import cmdstanpy
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released import RELEASE
from same_posterior import assert_same_posterior

import ipm
from benchmarks.other_studies import WATCHED, harp_like, three_series
from ipm.engines import cmdstan
from ipm.engines.embedded import Density
from ipm.inference.sampler.warmup import PROGRAM
from ipm.methods.ckmr import posterior
from ipm.methods.ckmr.comparisons import pool_study
from ipm.methods.ckmr.simulation import simulate_ckmr

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def with_cmdstan(need):
    need(cmdstan.installed_version(), "CmdStan")


def compiled_density(program, data, point):
    model = cmdstanpy.CmdStanModel(exe_file=cmdstan._compile(program))
    value, *gradient = model.log_prob(point, data, sig_figs=18).iloc[0]
    return value, np.array(gradient)


def assert_alike(found, expected):
    print(
        (
            f"\n{abs(found[0] / expected[0] - 1):.1e} "
            f"{np.abs(found[1] - expected[1]).max() / np.abs(expected[1]).max():.1e}"
        ),
        end="",
    )
    assert_allclose(found[0], expected[0], rtol=1e-9)
    assert_allclose(found[1], expected[1], atol=1e-8 * np.abs(expected[1]).max())


def test_the_exported_population_model(example, kin_example, general_example, tmp_path):
    gradual = kin_example.with_settings(
        {
            "model": {"oldest_age": 7, "maturity": {4: 0.5, 5: 1}},
            "effects": [{"rate": "births", "covariate": "ice_km2"}],
        }
    )
    studies = [
        example,
        general_example,
        gradual,
        RELEASE / "bare",
        WATCHED.simulate(1).study,
        harp_like(12, 9).study,
        ipm.simulate(three_series(ice=True)).study,
    ]
    compiled_text = cmdstan._compile(PROGRAM).with_suffix(".stan").read_text()
    for at, study in enumerate(studies):
        folder = ipm.export(ipm.fit(study, chains=1, warmup=40, draws=10), tmp_path / str(at))
        assert (folder / "model.stan").read_text() == compiled_text
        data, start = folder / "data.json", folder / "inits-1.json"
        found = compiled_density(PROGRAM, str(data), str(start))
        density = Density(PROGRAM, json.loads(data.read_text()))
        assert_alike(found, density.log_density(density.flatten(json.loads(start.read_text()))))
        written = pd.read_csv(folder / "log_density.csv")["log_density"][0]
        assert_allclose(found[0], written, rtol=1e-9)


def test_the_close_kin_model():
    study = simulate_ckmr(1).study
    program = posterior.Program(study, pool_study(study), bayesian=True)
    point = program.feasible_start()
    point[0] = 8
    found = compiled_density(posterior.PROGRAM, program.data, {"free": point})
    assert_alike(found, program.density.log_density(point))


def test_the_example_has_the_same_posterior_under_cmdstan(general_example):
    own, stans = (ipm.fit(general_example, engine=name) for name in ("embedded", "cmdstan"))
    assert own.converged
    assert stans.converged
    print("\n", own.estimates.head(), "\n", stans.estimates.head())
    assert_same_posterior(own, stans)


def test_the_exported_script_runs_without_the_package(cli, tiny_folder, tmp_path):
    fit, out = ipm.fit(tiny_folder), tmp_path / "out"
    fit.save(tmp_path / "run" / "fit.nc")
    assert cli("export", tmp_path / "run", "--out", out).code == 0
    assert cli("export", tmp_path / "run", "--out", tmp_path / "run", "--overwrite").code == 2
    script = (out / "sample.py").read_text()
    assert (len(script.splitlines()), "ipm" in script) == (10, False)
    # The same text has been compiled already, and that takes minutes.
    executable = cmdstan._compile(PROGRAM)
    shutil.copy(executable, out / f"model{executable.suffix}")
    done = subprocess.run([sys.executable, out / "sample.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    last = float(done.stdout.rpartition("]")[0].split()[-1])
    assert last == pytest.approx(fit.draws("population[2020]").mean(), rel=0.08)
