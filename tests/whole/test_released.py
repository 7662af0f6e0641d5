"""Hold the package to its releases: 0.1 (commit 108e188) and 0.2 (commit b847089).

Never regenerate their fixtures. All their data are simulated.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import released
from numpy.testing import assert_allclose
from released import FIXTURES, RELEASE, RELEASE_0_2

import ipm
from ipm.core.bundled import KIN_STUDY
from ipm.engines.embedded import Density
from ipm.inference.sampler import warmup
from ipm.model.index import StudyIndex

SURFACES = {
    release.name: json.loads((release / "surface.json").read_text())
    for release in (RELEASE, RELEASE_0_2)
}
STUDIES = {
    "example": (RELEASE, RELEASE / "example"),
    "kin": (RELEASE, KIN_STUDY),
    "bare": (RELEASE, RELEASE / "bare"),  # with neither ice nor hunts
    **{
        name: (RELEASE_0_2, RELEASE_0_2 / name)
        for name in ("varying", "free-hunts", "watched", "watched-published")
    },
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_keeps_its_log_density_and_gradient(name):
    release, folder = STUDIES[name]
    study, saved = ipm.load_study(folder), np.load(release / "densities.npz")
    centre = saved[f"{name}_centre"]
    data = warmup.stan_data(StudyIndex(study.settings, study.counts))
    density = Density(
        warmup.PROGRAM, data | {"core_centre": centre, "core_factor": np.eye(len(centre))}
    )
    for at, point in enumerate(saved[f"{name}_points"].astype(float)):
        value, gradient = density.log_density(point)
        expected = saved[f"{name}_gradient"][at]
        assert_allclose(value, saved[f"{name}_log_density"][at], rtol=1e-10)
        assert_allclose(gradient, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("release", "run"),
    [(RELEASE, FIXTURES / "format-2" / "run"), (RELEASE_0_2, RELEASE_0_2 / "run")],
)
def test_a_saved_run_keeps_its_estimates(release, run):
    saved = pd.read_csv(release / "estimates.csv", index_col=0)
    found = ipm.load_fit(run).estimates
    assert_allclose(found.loc[saved.index, saved.columns], saved, rtol=1e-8)


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release, surface in SURFACES.items() for name in surface["python"]],
)
def test_a_call_that_worked_still_works(release, name):
    before, now = SURFACES[release]["python"][name], released.python_surface()[name]

    def positional(arguments):
        return [key for key, (kind, _) in arguments.items() if kind.startswith("POSITIONAL")]

    named = {key for key, (kind, _) in before.items() if kind != "VAR_KEYWORD"}
    assert named <= set(now)
    assert positional(now)[: len(positional(before))] == positional(before)
    needed = {key for key, (kind, must) in now.items() if must and not kind.startswith("VAR")}
    assert needed <= {key for key, (_, must) in before.items() if must} | OPTIONS.get(name, set())


# What had to be given among the keywords that a function took as **options.
OPTIONS = {
    "design_ickmr": {"adults", "reference_year", "years"},
    "design_mother_offspring": {"abundance", "reference_year", "per_year", "years"},
    "fit_ickmr": {"reference_year"},
}


@pytest.mark.parametrize("release", SURFACES)
def test_every_command_keeps_its_arguments_and_flags(release):
    now = released.commands()
    for name, before in SURFACES[release]["commands"].items():
        assert now[name]["arguments"] == before["arguments"], name
        assert set(before["flags"]) <= set(now[name]["flags"]), name
        assert set(now[name]["required"]) <= set(before["required"]), name


@pytest.mark.usefixtures("blank_figures")
def test_every_output_keeps_its_columns(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(FIXTURES / "format-2", tmp_path / "work"))
    for command in released.COMMANDS:
        done = cli(*command.split())
        assert done.code == 0, done.err
    now = released.columns(folder)
    before = SURFACES[RELEASE.name]["columns"]
    lost = {file: set(names) - set(now.get(file, ())) for file, names in before.items()}
    assert {file: names for file, names in lost.items() if names} == {}


@pytest.mark.usefixtures("blank_figures", "without_netcdf")
def test_every_output_keeps_its_rows_and_gains_columns_only_at_its_end(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(RELEASE_0_2, tmp_path / "work"))
    for command in released.COMMANDS_0_2:
        done = cli(*command.split())
        assert done.code in (0, 3), done.err
    before = SURFACES[RELEASE_0_2.name]["outputs"]
    now = released.outputs(folder)
    for file, output in before.items():
        now[file]["columns"] = now[file]["columns"][: len(output["columns"])]
    assert {file: now[file] for file in before} == before
