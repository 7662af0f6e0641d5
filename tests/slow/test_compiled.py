"""Both programs under the official compiler and Stan Math, which httpstan's wheel holds."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import cmdstanpy
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released import RELEASE

import ipm
from benchmarks.other_studies import WATCHED, harp_like, three_series
from ipm.engines.embedded import Density
from ipm.inference.sampler.warmup import PROGRAM
from ipm.methods.ckmr import posterior
from ipm.methods.ckmr.comparisons import pool_study
from ipm.methods.ckmr.simulation import simulate_ckmr

pytestmark = pytest.mark.slow
WHEEL = (
    "--no-deps --only-binary :all: --python-version 3.12 --platform manylinux2014_x86_64 "
    "httpstan==4.17.0"
)
FLAGS = "-std=c++17 -O0 -w -D_REENTRANT -DBOOST_DISABLE_ASSERTS -pthread"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    root = tmp_path_factory.mktemp("stan")
    subprocess.run(
        [sys.executable, "-m", "pip", "download", "-q", "-d", root, *WHEEL.split()], check=True
    )
    zipfile.ZipFile(next(root.glob("*.whl"))).extractall(root)
    (stan := root / "httpstan").joinpath("stanc").chmod(0o755)

    def compile_(program):
        (folder := root / program.stem).mkdir()
        subprocess.run(
            [
                stan / "stanc",
                f"--o={folder / 'model.hpp'}",
                f"--include-paths={program.parent}",
                program,
            ],
            check=True,
        )
        paths = [
            f"-I{folder}",
            f"-I{stan / 'include'}",
            f"-L{stan / 'lib'}",
            f"-Wl,-rpath,{stan / 'lib'}",
        ]
        main = Path(__file__).with_name("log_density.cpp")
        subprocess.run(
            ["g++", *FLAGS.split(), main, *paths, "-ltbb", "-o", folder / "main"], check=True
        )

        def evaluate(data, point):
            done = subprocess.run([folder / "main", data, point], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            value, *gradient = map(float, done.stdout.split())
            return value, np.array(gradient)

        return evaluate

    return compile_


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


def test_the_exported_population_model(compiled, example, kin_example, general_example, tmp_path):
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
    folders = [
        ipm.export(ipm.fit(s, chains=1, warmup=40, draws=10), tmp_path / str(at))
        for at, s in enumerate(studies)
    ]
    evaluate = compiled(folders[0] / "model.stan")
    for folder in folders:
        data, start = (
            json.loads((folder / name).read_text()) for name in ("data.json", "inits-1.json")
        )
        density, found = (
            Density(PROGRAM, data),
            evaluate(folder / "data.json", folder / "inits-1.json"),
        )
        assert_alike(found, density.log_density(density.flatten(start)))
        assert_allclose(
            found[0], pd.read_csv(folder / "log_density.csv")["log_density"][0], rtol=1e-9
        )


def test_the_close_kin_model(compiled, tmp_path):
    study = simulate_ckmr(1).study
    program = posterior.Program(study, pool_study(study), bayesian=True)
    point = program.feasible_start()
    point[0] = 8
    cmdstanpy.write_stan_json(tmp_path / "data.json", program.data)
    cmdstanpy.write_stan_json(tmp_path / "point.json", {"free": point})
    found = compiled(posterior.PROGRAM)(tmp_path / "data.json", tmp_path / "point.json")
    assert_alike(found, program.density.log_density(point))
