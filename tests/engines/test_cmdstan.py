"""What reaches CmdStan is what its compiler declares, and the engine works through cmdstanpy."""

import json
import logging
import os
import subprocess
import sys
from functools import cache
from itertools import product

import cmdstanpy
import numpy as np
import pytest
from conftest import TESTS
from released import RELEASE
from same_posterior import assert_same_posterior

import ipm
from benchmarks.other_studies import WATCHED, harp_like
from ipm.engines import cmdstan
from ipm.inference.sampler import warmup
from ipm.inference.sampler.coordinates import core_size
from ipm.methods.ckmr import posterior
from ipm.methods.ckmr.comparisons import pool_study
from ipm.methods.ckmr.simulation import simulate_ckmr
from ipm.methods.ckmr.study import assemble_ckmr
from ipm.model.index import StudyIndex


@cache
def declared(stanc, program):
    command = [stanc, "--info", f"--include-paths={program.parent}", program]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["inputs"]


def misfits(stanc, program, data, file):
    cmdstanpy.write_stan_json(file, data)
    written, found = json.loads(file.read_text()), []
    for name, kind in declared(stanc, program).items():
        array = np.array(written[name])
        # CmdStan takes [] for an array of any dimensions whose size is zero.
        is_right = (
            array.dtype.kind in ("i" if kind["type"] == "int" else "if")
            and array.ndim == kind["dimensions"]
        )
        if not (is_right and np.isfinite(array).all()) and (array.size or not kind["dimensions"]):
            found.append(name)
    return found


def test_the_population_data_are_as_declared(from_prophet, example, kin_example, tmp_path):
    options = [
        {
            "defaults": defaults,
            "demographic_noise": noise,
            "birth_trend": on,
            "year_effects": ["mortality", "pup_mortality"] * on,
            "haulout": "simple" if on else "full",
        }
        for defaults, noise, on in product(["published", "general"], [True, False], [True, False])
    ]
    ages = {
        "oldest_age": 8,
        "maturity": {3: 0.5, 5: 1},
        "male_mortality": "curve",
        "density_dependence": False,
    }
    effects = [{"rate": "births", "covariate": "ice_km2"}]
    studies = [
        *(example.with_settings({"model": model}) for model in options),
        kin_example,
        kin_example.with_settings(
            {
                "model": ages,
                "effects": effects,
                "kin": {"paternal": True, "male_breeding_share": "estimate"},
            }
        ),
        ipm.load_study(RELEASE / "bare"),
        WATCHED.plan(),
        harp_like(years=9, oldest_age=8).study,
    ]
    for study in studies:
        index = StudyIndex(study.settings, study.counts)
        size = core_size(index)
        data = warmup.stan_data(index) | {
            "core_centre": np.zeros(size),
            "core_factor": np.eye(size),
        }
        assert misfits(from_prophet("stanc"), warmup.PROGRAM, data, tmp_path / "data.json") == []
    as_released = data | {name: tuple(data[name]) for name in ("origin", "unit")}
    assert misfits(from_prophet("stanc"), warmup.PROGRAM, as_released, tmp_path / "data.json") == [
        "origin",
        "unit",
    ]


@pytest.mark.parametrize(("is_on", "has_pairs"), [(True, True), (False, True), (False, False)])
def test_the_close_kin_data_are_as_declared(from_prophet, tmp_path, is_on, has_pairs):
    study = simulate_ckmr(1).study
    model = study.settings.ckmr.model_copy(
        update={"grandparents": is_on, "male_heterogeneity": is_on}
    )
    tables = {**study.tables, "kin_pairs": study.tables["kin_pairs"][: None if has_pairs else 0]}
    study = assemble_ckmr(study.settings.model_copy(update={"ckmr": model}), tables)
    data = posterior.Program(study, pool_study(study), bayesian=is_on).data
    assert misfits(from_prophet("stanc"), posterior.PROGRAM, data, tmp_path / "data.json") == []


@pytest.fixture
def installation(from_prophet, tmp_path, monkeypatch):
    """Its make runs the official compiler, and then puts the stand-in in the executable's place."""
    (root := tmp_path / "cmdstan").joinpath("bin").mkdir(parents=True)
    (root / "bin" / "stanc").symlink_to(from_prophet("stanc"))
    script = f'#!/bin/sh\\nexec {sys.executable} {TESTS / "cmdstan_stand_in.py"} $< "$$@"\\n'
    steps = ["bin/stanc $<", "echo $< >> compiled", f"printf '{script}' > $@", "chmod +x $@"]
    (root / "makefile").write_text(
        "CMDSTAN_VERSION := 2.37.0\n%: %.stan\n" + "".join(f"\t{step}\n" for step in steps)
    )
    monkeypatch.setenv("CMDSTAN", str(root))
    monkeypatch.setattr("ipm.engines.cmdstan.user_cache_path", lambda _: tmp_path / "cache")
    return root


def test_a_fit_through_cmdstanpy_compiles_once_and_agrees(installation, tiny_folder, tmp_path):
    logger, labels = logging.getLogger("cmdstanpy"), set()
    before = (logger.disabled, logger.level, list(logger.filters))
    fit = ipm.fit(
        tiny_folder,
        engine="cmdstan",
        chains=2,
        draws=300,
        # Ten counts leave a funnel, in whose neck NUTS can stick at the usual step.
        target_accept=ipm.SamplerOptions().more_careful_accept,
        progress=lambda label, *_: labels.add(label),
    )
    assert any(label.startswith("Compiling") for label in labels)
    assert (logger.disabled, logger.level, logger.filters) == before
    assert json.loads(fit.tree.attrs["versions"])["cmdstan"] == "2.37"
    assert next(tmp_path.glob("cache/*/*/population.starts")).read_text().count("started") == 4
    assert_same_posterior(ipm.fit(tiny_folder, chains=2, draws=300), fit)
    os.utime(source := next(tmp_path.glob("cache/*/*/population.stan")), (2e9, 2e9))
    cmdstan.CmdStanEngine().prepare(warmup.PROGRAM)
    assert (installation / "compiled").read_text().split() == [str(source)]
