"""What users of notebooks, ArviZ, threads and Windows expect."""

import os
import pickle
import subprocess
import sys
import tomllib

import arviz
import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import PUBLISHED_EXAMPLE
from matplotlib import pyplot
from numpy.testing import assert_allclose

import ipm
from ipm.methods.ckmr.simulation import simulate_ckmr

QUICK = {"chains": 2, "warmup": 20, "draws": 10}


def test_frames_give_the_study_that_files_give(example):
    frames = {
        name: pd.read_csv(PUBLISHED_EXAMPLE / f"{name}.csv")
        for name, table in example.tables.items()
        if len(table)
    }
    frames["samples"]["date"] = pd.to_datetime(frames["samples"]["date"])
    frames["surveys"] = frames["surveys"].set_index("year").convert_dtypes()
    settings = tomllib.loads((PUBLISHED_EXAMPLE / "study.toml").read_text())
    xr.testing.assert_equal(ipm.Study.from_tables(frames, settings).counts, example.counts)


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        ({"survey": pd.DataFrame()}, {}, 'Did you mean "surveys"'),
        ({"surveys": [1, 2]}, {}, "not a DataFrame"),
        (
            {"surveys": pd.DataFrame({"year": [2020, 2021, 2022], "count": [5, -5, 5]})},
            {},
            r'tables\["surveys"\], row 3, column "count"',
        ),
        ({}, {"model": {"bag_cv": np.float32(7)}}, 'settings, setting "model.bag_cv"'),
    ],
)
def test_frames_get_the_same_checks(tables, settings, message):
    with pytest.raises(ipm.InputError, match=message):
        ipm.Study.from_tables(tables, settings)


def test_edited_tables_are_what_is_fitted(tiny_folder):
    study = ipm.load_study(tiny_folder)
    study.tables["surveys"]["count"] *= 2
    assert ipm.fit(study, **QUICK).study.counts["survey_count"][0] == 6200
    study.tables["surveys"].loc[3, "count"] = -1
    for use in (
        lambda: ipm.fit(study),
        lambda: study.with_settings({}),
        lambda: ipm.simulate(study),
    ):
        with pytest.raises(ipm.InputError, match='row 3, column "count"'):
            use()


def test_close_kin_methods_take_frames(tmp_path):
    study = simulate_ckmr(1).study
    study.save(tmp_path)
    frames = {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}
    settings = study.settings.ckmr.model_dump(exclude_unset=True)
    found, expected = (
        ipm.fit_ckmr(frames, method="ml", **settings),
        ipm.fit_ckmr(tmp_path, method="ml"),
    )
    pd.testing.assert_frame_equal(found.tables["estimates"], expected.tables["estimates"])
    del frames["life_history"]
    assert (
        ipm.estimate_mother_offspring(frames).findings
        == ipm.estimate_mother_offspring(tmp_path).findings
    )


def test_a_lone_scenario_and_none_for_a_default_are_taken(short_fit):
    found = ipm.forecast(short_fit, ipm.Scenario(name="one"), years=2, draws=20, seed=None)
    assert found.draws["scenario"].values.tolist() == ["one"]


def test_paths_and_numpy_numbers_are_taken(short_fit, saved_run):
    found = ipm.forecast(str(saved_run), years=np.int8(3), draws=np.float64(20), seed=np.int64(2))
    xr.testing.assert_equal(found.draws, ipm.forecast(short_fit, years=3, draws=20, seed=2).draws)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: ipm.forecast(fit.study), "Give a Fit or a path"),
        (lambda fit: ipm.fit(fit), "Give a Study or a path"),
        (lambda fit: ipm.forecast(fit, years=2.5), "Give a whole number"),
        (lambda fit: ipm.forecast(fit, years=True), "Give a whole number"),
        (lambda fit: ipm.forecast(fit, yeras=3), 'Did you mean "years"'),
        (lambda fit: ipm.forecast(fit, [3]), "scenarios"),
        (lambda fit: ipm.check(fit, seed=-1), "negative"),
        (lambda fit: ipm.check(), "missing"),
        (lambda fit: ipm.check(None), "Give a Fit"),
        (lambda fit: ipm.demography(fit, goal_percent="x"), "Give a number"),
        (lambda fit: ipm.figure(fit, "abundanse"), 'Did you mean "abundance"'),
        (lambda fit: ipm.figures(fit, "advice"), "give what check"),
        (lambda fit: ipm.compare_loo({"a": 3}), "not a fit"),
        (lambda fit: ipm.design_genotyping(fit, per_year=[-1]), "per_year"),
        (lambda fit: ipm.photo_id(3), "Give a path or a DataFrame"),
        (lambda fit: ipm.Runner({"draws": 5}), "SamplerOptions"),
        (lambda fit: fit.draws("population[1900]"), "not a row"),
        (lambda fit: fit.study.with_settings("model"), "Give a dict"),
    ],
)
def test_bad_arguments_raise_input_errors(short_fit, call, message):
    with pytest.raises(ipm.InputError, match=message):
        call(short_fit)


def test_results_pickle_and_show_themselves(short_fit):
    hostile = ipm.Scenario(name="<script>")
    advice = ipm.advise(short_fit, [hostile], years=2, draws=20)
    for result in (
        short_fit,
        short_fit.study,
        advice,
        advice.forecast,
        ipm.simulate(short_fit.study),
    ):
        copy = pickle.loads(pickle.dumps(result))
        assert copy._repr_html_() == result._repr_html_()
        assert len(repr(result)) < 80
        assert "<table" in copy._repr_html_()
        assert "<script>" not in copy._repr_html_()
    assert "has not converged" in short_fit._repr_html_()


def test_progress_is_shown_only_when_asked_for(short_fit, tiny_folder, capsys):
    ipm.forecast(short_fit, years=2, draws=20)
    assert capsys.readouterr() == ("", "")
    ipm.fit(tiny_folder, **QUICK, progress=True)
    ipm.forecast(short_fit, years=2, draws=20, progress=True)
    shown = capsys.readouterr().err
    assert all(f"{label}: 100%" in shown for label in ("Warm-up", "Sampling", "Scenarios"))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_arviz_takes_a_fit(short_fit):
    tree, names = short_fit.to_arviz(), ["haulout_baseline", "survey_noise"]
    for group in ("log_likelihood", "posterior_predictive", "prior_predictive"):
        assert {k: v.shape[2:] for k, v in tree[group].items()} == {
            k: v.shape for k, v in tree["observed_data"].items()
        }
    assert_allclose(
        tree["observed_data"]["survey"], short_fit.study.counts["survey_count"].dropna("year")
    )
    assert_allclose(tree["prior"]["haulout_baseline"].mean(), 0.65, atol=0.01)
    if arviz.__version__.startswith("0."):
        data = arviz.from_datatree(tree)
        arviz.plot_ppc(data, num_pp_samples=5)
        arviz.plot_dist_comparison(data, var_names=names)
        levels = arviz.loo_pit(data, y="survey")
    else:
        arviz.plot_ppc_dist(tree, num_samples=5)
        arviz.plot_prior_posterior(tree, var_names=names)
        levels = arviz.loo_pit(tree, var_names="survey")["survey"]
    assert 0.35 < np.mean(levels) < 0.65
    assert list(arviz_stats.psense_summary(tree, var_names=names).index) == names
    assert set(arviz_stats.loo_pit(tree)) == set(tree["observed_data"])
    pyplot.close("all")


THREADS = """
import sys, threading, numpy as np
from concurrent.futures import ThreadPoolExecutor

def draws(_=None):
    import ipm
    return ipm.fit(sys.argv[1], chains=2, warmup=20, draws=10).estimates["median"].to_numpy()

with ThreadPoolExecutor(1) as first:
    found = [first.submit(draws).result()]
with ThreadPoolExecutor(2) as pool:
    found += pool.map(draws, "ab")
np.testing.assert_allclose(found, [draws()] * 3, rtol=1e-12)
"""


def test_fits_in_any_thread_give_the_same_draws(tiny_folder):
    done = subprocess.run([sys.executable, "-c", THREADS, tiny_folder], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


AS_ON_WINDOWS = """
import os
from ipm.cli import main

del os.fork
main()
"""


@pytest.mark.slow
def test_refits_run_without_fork_on_a_western_console_beside_the_users_own_modules(
    tiny_folder, tmp_path
):
    (tmp_path / "ipm-script.py").write_text(AS_ON_WINDOWS)
    for name in ("random", "numpy", "ipm"):
        (tiny_folder / f"{name}.py").write_text("raise SystemExit('imported from the study')")
    settings = tiny_folder / "study.toml"
    settings.write_text(
        'name = "\u041d\u0435\u0440\u043f\u0430"\n' + settings.read_text(), encoding="utf-8"
    )
    flags = [
        "retrospective",
        ".",
        "--peels",
        "1",
        "--chains",
        "1",
        "--warmup",
        "20",
        "--draws",
        "20",
        "--no-lengthen",
        "--out",
        "../out",
    ]
    done = subprocess.run(
        [sys.executable, tmp_path / "ipm-script.py", *flags],
        cwd=tiny_folder,
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 3, done.stderr.decode("cp1252")
    assert pd.read_csv(tmp_path / "out" / "refits.csv")["status"].tolist() == ["unconverged"] * 2
