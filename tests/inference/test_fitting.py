import shutil
from pathlib import Path

import arviz_base
import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import PUBLISHED_EXAMPLE, TESTS

import ipm
from ipm.inference import lengthening
from ipm.inference.convergence import judge
from ipm.inference.sampler.coordinates import core_size
from ipm.inference.sampler.jump_planning import plan_jumps
from ipm.inference.sampler.tuning import Tuning
from ipm.model.index import StudyIndex

QUICK = ("--chains", 2, "--warmup", 30, "--draws", 20)
FIXTURES = TESTS / "fixtures"


def test_an_unconverged_fit_is_saved_and_exits_3(cli, tiny_folder, tmp_path):
    done = cli("fit", tiny_folder, "--out", tmp_path / "run", *QUICK)
    assert done.code == 3
    for text in (
        "has not converged",
        "R-hat",
        "ESS",
        "Divergences",
        "Tree depth",
        "E-BFMI",
        "Try --",
    ):
        assert text in done.out
    estimates = pd.read_csv(tmp_path / "run" / "estimates.csv")
    assert list(estimates)[:6] == ["quantity", "lower", "median", "upper", "ess_bulk", "r_hat"]
    assert {f"population[{year}]" for year in range(2011, 2021)} <= set(estimates["quantity"])
    assert len(pd.read_csv(tmp_path / "run" / "numbers.csv")) == 10 * 12
    again = cli("fit", tiny_folder, "--out", tmp_path / "run", *QUICK)
    assert (again.code, "--overwrite" in again.err) == (2, True)


def test_the_seed_alone_decides_the_draws(tiny_folder):
    study = ipm.load_study(tiny_folder)

    def draws(**options):
        return ipm.fit(study, chains=2, warmup=20, draws=10, **options).draws("population[2020]")

    assert np.array_equal(draws(seed=5, cores=1), draws(seed=5, cores=2))
    assert not np.array_equal(draws(seed=5), draws(seed=6))


def test_the_example_is_what_its_command_makes(general_example):
    xr.testing.assert_allclose(ipm.simulate(seed=1).study.counts, general_example.counts)
    settings = general_example.settings
    assert (settings.simulated, settings.model.defaults, settings.priors) == (True, "general", {})
    assert ipm.simulate(truth={"carrying_capacity": 9e4}).truth["carrying_capacity"] == 9e4


def test_even_a_short_fit_finds_the_truth(short_fit):
    truth = pd.read_csv(PUBLISHED_EXAMPLE / "truth.csv", index_col=0)["value"]
    estimates = short_fit.estimates
    assert truth[estimates.index].between(estimates["lower"], estimates["upper"]).mean() > 0.9


def test_a_saved_fit_opens_whole_here_and_in_arviz(short_fit, saved_run):
    loaded = ipm.load_fit(saved_run)
    pd.testing.assert_frame_equal(loaded.estimates, short_fit.estimates)
    assert loaded.study.settings == short_fit.study.settings
    for name, table in short_fit.study.tables.items():
        pd.testing.assert_frame_equal(loaded.study.tables[name], table)
    tree = arviz_base.convert_to_datatree(str(saved_run / "fit.nc"), engine="h5netcdf")
    assert tree["posterior"]["seals"].dims == ("chain", "draw", "year", "sex", "age")
    assert len(arviz_stats.summary(tree, var_names="population")) == 36


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
@pytest.mark.usefixtures("without_netcdf", "blank_figures")
def test_every_released_format_still_opens(cli, tmp_path, version):
    """Never regenerate these files: they stand for what users have saved."""
    folder = FIXTURES / f"format-{version}"
    study, fit = ipm.load_study(folder / "study"), ipm.load_fit(folder / "run")
    assert fit.tree.attrs["ipm_format"] == version
    xr.testing.assert_allclose(study.counts, fit.study.counts)
    assert {k: len(v) for k, v in fit.study.tables.items()} == {
        k: len(v) for k, v in study.tables.items()
    }
    saved = pd.read_csv(folder / "run" / "estimates.csv", index_col=0)
    np.testing.assert_allclose(fit.estimates.loc[saved.index, "median"], saved["median"], rtol=1e-5)
    run = shutil.copytree(folder / "run", tmp_path / "run")
    assert [cli(command, run).code for command in ("check", "forecast")] == [0, 0]
    assert (
        cli("fit", folder / "study", "--out", tmp_path / "new", "--start-from", run, *QUICK).code
        == 3
    )
    if version == 2:
        assert {"kin", "abundance"} <= set(pd.read_csv(run / "loo.csv")["stream"])
        assert (
            pd.read_csv(run / "kin_by_gap.csv")["observed"].sum() == study.counts["kin_pairs"].sum()
        )
        assert ipm.fit_ckmr(folder / "ckmr-study", method="ml").converged


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def netcdf(**attributes):
    return lambda path: xr.Dataset({"x": 1}, attrs=attributes).to_netcdf(path, engine="h5netcdf")


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (Path.unlink, "no saved fit"),
        (truncate, "cut short"),
        (lambda path: path.write_text("year,count"), "not NetCDF"),
        (netcdf(), "not a fit saved by ipm"),
        (netcdf(ipm_format=1), "missing or damaged"),
        (netcdf(ipm_format=99), "Install a newer ipm"),
    ],
)
def test_a_bad_fit_file_exits_2(cli, run_folder, spoil, expected):
    spoil(run_folder / "fit.nc")
    for command in ("check", "forecast", "advise", "report"):
        done = cli(command, run_folder)
        assert (done.code, expected in done.err) == (2, True)


def test_chains_that_keep_to_one_sign_have_not_converged(short_fit):
    tree = short_fit.tree.copy(deep=True)
    tree["posterior"]["haulout_slope"] = abs(tree["posterior"]["haulout_slope"]) * [[1], [-1]]
    assert (
        "Sign of the haul-out slope" in judge(short_fit.estimates, tree, short_fit.options).failures
    )


def test_a_warm_start_from_fewer_years_takes_less_warm_up(tiny_folder):
    study = ipm.load_study(tiny_folder)
    earlier = ipm.fit(study.with_settings({"years": {"last": 2019}}), draws=100)
    warm = ipm.fit(study, start_from=earlier, draws=300)
    assert warm.tree.attrs["warmup_gradients"] < earlier.tree.attrs["warmup_gradients"] / 2
    assert warm.estimates.loc["population[2020]", "r_hat"] < 1.03


def test_a_fit_goes_on_unless_its_length_is_given(tiny_folder, monkeypatch):
    monkeypatch.setattr(lengthening, "_MOST_EXTENSIONS", 1)
    monkeypatch.setattr(lengthening, "MAX_DIVERGENT", 1)
    study = ipm.load_study(tiny_folder)
    open_ended, fixed = ipm.fit(study, chains=1), ipm.fit(study, chains=1, draws=750)
    assert (fixed.options.draws, fixed.lengthening) == (750, "")
    assert f"went on to {open_ended.options.draws} draws" in open_ended.lengthening
    xr.testing.assert_equal(open_ended.posterior.isel(draw=slice(750)), fixed.posterior)


@pytest.mark.slow
def test_jumps_keep_a_known_distribution_and_cross_between_its_modes(example):
    """Each curve's slope is a mixture of two normals, and all else is normal.

    The guide reads the surveys, and this target does not, so only a few are left to it.
    """
    study = example.with_settings(
        {
            "model": {"year_effects": ["mortality"]},
            "leave_out": [{"stream": "survey", "to_year": 2021}],
        }
    )
    index = StudyIndex(study.settings, study.counts)
    rows, size = index.first_row, core_size(index)
    slopes = [rows["haulout_slope"], rows["recovery_slope"]]

    spread = np.where(np.arange(size) == rows["haulout_threshold"], 3.0, 1)

    class TwoModes:
        def flatten(self, position):
            return position["whitened_core"]

        def evaluate(self, positions):
            return {"seals": np.exp(0.04 * np.arange(len(index.years)))[None, :, None]}

        def log_density(self, point):
            core = 0.1 + 0.8 * point
            modes = [np.log(0.8) - 2 * (core[slopes] - 1.5) ** 2]
            modes += [np.log(0.2) - 2 * (core[slopes] + 1.5) ** 2]
            return np.logaddexp(*modes).sum() - 0.5 * (
                np.delete(core / spread, slopes) ** 2
            ).sum(), None

    rng, density = np.random.default_rng(1), TwoModes()
    before = rng.normal(0, spread, (4000, size))
    before[:, slopes] = 0.5 * before[:, slopes] + rng.choice([1.5, -1.5], (4000, 2), p=[0.8, 0.2])
    points = (before - 0.1) / 0.8
    tuning = Tuning(
        np.full(size, 0.1), 0.8 * np.eye(size), np.ones(0), [{"whitened_core": points[0]}]
    )
    rounds = 10
    with np.errstate(all="ignore"):
        jump = plan_jumps(index, density, tuning).prepare(
            lambda point: density.log_density(point)[0], rounds * len(points), rng
        )
        for _ in range(rounds):
            points = np.array([jump(point, density.log_density(point)[0]) for point in points])
    after = 0.1 + 0.8 * points
    assert (np.sum(before[:, slopes] * after[:, slopes] < 0, axis=0) > 100).all()
    np.testing.assert_allclose((after[:, slopes] > 0).mean(axis=0), 0.8, atol=0.02)
    others = np.delete(after / spread, slopes, axis=1)
    np.testing.assert_allclose([others.mean(axis=0), others.std(axis=0) - 1], 0, atol=0.06)


@pytest.mark.parametrize("flags", [[], ["--workbook"]])
def test_the_template_asks_only_for_data(cli, tmp_path, flags):
    assert cli("data", "init", tmp_path / "new", *flags).code == 0
    with pytest.raises(ipm.InputError) as error:
        ipm.load_study(tmp_path / "new")
    (problem,) = error.value.problems
    assert "it has no rows, and nothing else gives the number of seals" in problem


def test_simulate_takes_true_values_and_refuses_unknown_ones(cli, tiny_folder, tmp_path):
    (tmp_path / "truth.toml").write_text("initial_population = 900\n")
    flags = ("--like", tiny_folder, "--truth", tmp_path / "truth.toml")
    assert cli("simulate", "--out", tmp_path / "s", *flags).code == 0
    assert 300 < ipm.load_study(tmp_path / "s").counts["survey_count"][0] < 900
    (tmp_path / "truth.toml").write_text("initial_populaton = 900\n")
    assert "initial_population" in cli("simulate", "--out", tmp_path / "t", *flags).err
