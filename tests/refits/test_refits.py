"""The runner, and the commands built on it, on a study that fits in seconds."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
from numpy.testing import assert_allclose

import ipm
from ipm.core.bundled import STAN
from ipm.core.errors import InputWarning
from ipm.management import advice
from ipm.model.index import StudyIndex
from ipm.refits import runner
from ipm.refits.places import opened_place
from ipm.refits.runner import run_refits
from ipm.sensitivity.recommended import fit_references
from ipm.sensitivity.retrospective import hindcast_skill, mohns_rho, peeled
from ipm.sensitivity.stock_variants import moved
from ipm.sensitivity.variants import PUBLISHED, variant_studies
from ipm.study.priors import make_prior

QUICK = ("--chains", 2, "--warmup", 60, "--draws", 60, "--no-lengthen")
SAMPLER = ipm.SamplerOptions(chains=2, warmup=60, draws=60)


def fitted_years(study, stream):
    points = StudyIndex(study.settings, study.counts).points
    return set(points.query("stream == @stream and included")["year"])


def test_the_published_variants_change_what_their_names_say(example):
    studies = variant_studies(example, None)
    assert len(studies) == 11
    assert max(fitted_years(studies["survey-before-2012"], "survey")) < 2012
    assert min(fitted_years(studies["survey-from-2012"], "survey")) == 2012
    assert min(fitted_years(studies["reproduction-from-2007"], "birth_signs")) >= 2007
    for name, stream in [
        ("survey",) * 2,
        ("harvest",) * 2,
        ("samples",) * 2,
        ("reproduction", "pregnancy"),
    ]:
        odd = {year for year in fitted_years(example, stream) if year % 2}
        assert fitted_years(studies[f"{name}-odd-years"], stream) == odd
    assert studies["simple-haulout"].settings.prior("haulout_floor").bounds == (0, 0)
    assert all(study.counts.attrs == example.counts.attrs for study in studies.values())


@pytest.mark.usefixtures("without_netcdf", "blank_figures")
def test_only_adds_to_a_folder_and_repeats_only_what_changed(
    cli, tiny_folder, tmp_path, monkeypatch
):
    out, lower, higher = tmp_path / "out", "haulout-prior-lower", "haulout-prior-higher"
    monkeypatch.setattr(advice, "_COMPARISON_DRAWS", 120)
    first = cli("sensitivity", tiny_folder, "--out", out, "--only", lower, *QUICK)
    assert (first.code, "0 were saved from before" in first.out) == (3, True)
    stamp = (out / lower / "fit.nc").stat().st_mtime_ns
    study, quick = ipm.load_study(tiny_folder), ipm.Runner(SAMPLER, lengthen=False)
    compared = ipm.refit_variants(study, out, only=[higher], runner=quick)
    assert {r.name: r.reused for r in compared.refits} == {"base": True, higher: False, lower: True}
    assert (out / lower / "fit.nc").stat().st_mtime_ns == stamp
    stock = (
        compared.tables["comparison"].query("quantity == 'population[2020]'").set_index("variant")
    )
    assert stock["median"][lower] > stock["median"]["base"] > stock["median"][higher]
    changes = compared.tables["advice_effect"]["quota_change"].abs()[1:]
    assert changes.is_monotonic_decreasing
    assert 'id="figure-forest"' in (out / "report.html").read_text()

    changed = study.with_settings({"model": {"bag_cv": 0.1}})
    statuses = {
        r.name: (r.status, r.reused)
        for r in ipm.refit_variants(changed, out, only=[higher], runner=quick).refits
    }
    assert (statuses[lower][0], statuses[higher][1]) == ("outdated", False)


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("", ["--only", "simple-haulout", "survey-odd"], '"survey-odd" is not a variant'),
        (
            "[variants.a.priors]\nsurvival = {family='fixed', value=1}",
            [],
            '"survival" is not a parameter',
        ),
        ("[[variants.a.leave_out]]\nstream = 'surveyz'", [], 'Did you mean "survey"'),
        ("[variants.'../a']", [], "cannot name a variant"),
    ],
)
def test_bad_variants_exit_2_before_any_fit(cli, tiny_folder, tmp_path, text, flags, expected):
    (tmp_path / "v.toml").write_text(text)
    flags = flags or ["--variants", tmp_path / "v.toml"]
    done = cli("sensitivity", tiny_folder, "--out", tmp_path / "out", *flags)
    assert (done.code, expected in done.err, (tmp_path / "out").exists()) == (2, True, False)


def test_a_base_of_other_data_is_refused(cli, tiny_folder, saved_run, tmp_path):
    done = cli("sensitivity", tiny_folder, "--out", tmp_path / "out", "--base", saved_run)
    assert (done.code, "other data or settings" in done.err) == (2, True)


def test_a_crashed_fit_is_named_and_the_rest_go_on_and_lengthen(tiny_folder, tmp_path):
    def crash_the_first():
        while not (
            workers := [p for p in psutil.Process().children() if "ipm.core.worker" in p.cmdline()]
        ):
            time.sleep(0.05)
        workers[0].kill()

    threading.Thread(target=crash_the_first, daemon=True).start()
    study, short = ipm.load_study(tiny_folder), ipm.SamplerOptions(chains=1, warmup=20, draws=10)
    refits = run_refits({"a": study, "b": study}, tmp_path / "out", ipm.Runner(short, cores=1))
    assert (refits["a"].status, "ended with code -9" in refits["a"].detail) == ("failed", True)
    assert "so the chains went on to" in refits["b"].detail
    assert ipm.load_fit(refits["b"].folder).options.draws > 10


@pytest.mark.slow
@pytest.mark.usefixtures("without_netcdf")
def test_exact_loo_replaces_the_flagged_points(cli, tiny_folder, tmp_path):
    run = tmp_path / "run"
    cli("fit", tiny_folder, "--out", run, "--chains", 2, "--warmup", 100, "--draws", 400)
    cli("check", run, "--exact", "--no-lengthen")
    points = pd.read_csv(run / "loo_points.csv")
    exact = points.query("method == 'exact'")
    assert set(exact.index) == set(points.query("pareto_k > 0.656").index)
    assert "harvest_main" in set(exact["stream"])
    assert np.isfinite(exact["elpd"]).all()


def test_a_peel_sees_nothing_after_its_census(example):
    earlier = peeled(example, 4)
    assert max(fitted_years(earlier, "survey")) == 2021
    assert {
        max(fitted_years(earlier, s)) for s in ("harvest", "samples", "pregnancy", "birth_signs")
    } == {2020}
    assert earlier.counts["sampled"].sum() == 0


def test_mohns_rho_and_mase_by_hand():
    rows = [(0, 1, 100), (0, 2, 200), (0, 3, 300), (1, 1, 100), (1, 2, 220), (2, 1, 130)]
    paths = pd.DataFrame(rows, columns=["peel", "year", "median"]).assign(quantity="population")
    assert_allclose(mohns_rho(paths)["rho"], 0.2)
    hindcast = {
        "years_ahead": 1,
        "observed": 99,
        "lower": 150,
        "median": 199,
        "upper": 250,
        "naive": 399,
    }
    assert_allclose(hindcast_skill(pd.DataFrame([hindcast]))[["mase", "coverage_95"]], [[0.5, 0]])


@pytest.mark.usefixtures("few_futures", "without_netcdf", "blank_figures")
def test_retrospective_command(cli, tiny_folder, tmp_path):
    assert cli("retrospective", tiny_folder, "--out", tmp_path / "out", "--peels", 9).code == 2
    cli("retrospective", tiny_folder, "--out", tmp_path / "out", "--peels", 1, *QUICK)
    assert len(pd.read_csv(tmp_path / "out" / "mohns_rho.csv").dropna(subset="rho")) == 3
    assert pd.read_csv(tmp_path / "out" / "hindcasts.csv")[
        ["year", "observed", "naive"]
    ].values.tolist() == [[2020, 4900, 4700]]
    assert 'id="figure-retrospective"' in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_calibration_resumes(cli, tiny_folder, tmp_path):
    flags = ("--out", tmp_path / "out", "--like", tiny_folder, *QUICK)
    cli("calibrate", "--studies", 2, *flags)
    assert "2 were saved from before" in cli("calibrate", "--studies", 3, *flags).out
    ranks = pd.read_csv(tmp_path / "out" / "ranks.csv")
    assert (ranks["study"].nunique(), ranks["rank"].between(0, 1).all()) == (3, True)
    assert (pd.read_csv(tmp_path / "out" / "coverage.csv")["studies"] == 3).all()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_an_unreachable_scheduler_exits_2(cli, tiny_folder, tmp_path, monkeypatch):
    monkeypatch.setattr("ipm.refits.places._CONNECT_SECONDS", 1)
    done = cli(
        "sensitivity",
        tiny_folder,
        "--out",
        tmp_path / "out",
        "--scheduler",
        f"tcp://127.0.0.1:{free_port()}",
    )
    assert (done.code, "no Dask scheduler answers" in done.err) == (2, True)


@pytest.mark.slow
def test_a_cluster_gives_the_local_draws_and_survives_kills(tiny_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "_COMPARISON_DRAWS", 120)
    address, out, names = (
        f"tcp://127.0.0.1:{free_port()}",
        tmp_path / "cluster",
        list(PUBLISHED)[-4:],
    )
    dask, study = Path(sys.executable).with_name("dask"), ipm.load_study(tiny_folder)
    with ExitStack() as stack:

        def start(*command):
            folder = tmp_path / f"machine-{len(list(tmp_path.glob('machine-*')))}"
            folder.mkdir()
            quiet = {"stdout": subprocess.DEVNULL}
            process = stack.enter_context(
                subprocess.Popen(list(map(str, command)), cwd=folder, **quiet)
            )
            stack.callback(process.kill)
            return process

        def wait_for(count, command):
            while len(saved := list(out.glob("[!.]*/refit.json"))) < count:
                assert command.poll() is None
                time.sleep(0.05)
            return {path: path.stat().st_mtime_ns for path in saved}

        local = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        start(dask, "scheduler", "--host", address, *local)
        workers = [
            start(
                dask,
                "worker",
                address,
                "--host",
                "127.0.0.1",
                "--nthreads",
                1,
                "--no-nanny",
                *local,
            )
            for _ in "ab"
        ]
        time.sleep(3)
        command = start(
            sys.executable,
            "-m",
            "ipm",
            "sensitivity",
            tiny_folder,
            "--out",
            out,
            "--scheduler",
            address,
            *QUICK,
            "--only",
            *names,
        )
        wait_for(1, command)
        workers[0].kill()
        saved = wait_for(3, command)
        os.kill(command.pid, signal.SIGKILL)
        command.wait()
        remote = ipm.refit_variants(
            study, out, only=names, runner=ipm.Runner(SAMPLER, address, lengthen=False)
        )
        trials = {"rules": ["survey"], "worlds": ["die-off"], "years": 6, "futures": 50}
        loops = [
            ipm.evaluate(remote.base, **trials, runner=ipm.Runner(scheduler=s))
            for s in (address, None)
        ]
    assert [refit.status for refit in remote.refits] == ["unconverged"] * 5
    assert not all(refit.reused for refit in remote.refits)
    assert {path: path.stat().st_mtime_ns for path in saved} == saved
    here = run_refits({"base": study}, tmp_path / "local", ipm.Runner(SAMPLER, lengthen=False))[
        "base"
    ]
    assert np.array_equal(
        ipm.load_fit(here.folder).posterior["seals"], remote.base.posterior["seals"]
    )
    pd.testing.assert_frame_equal(loops[0].tables["tuned"], loops[1].tables["tuned"])
    assert json.loads((out / "base" / "refit.json").read_text())["status"] == "unconverged"


def test_a_cluster_without_workers_is_named_and_leaving_it_stops_its_tasks(tmp_path):
    def note_and_wait():
        (tmp_path / "partial").write_text(str(os.getpid()))
        (tmp_path / "partial").rename(tmp_path / "pid")
        time.sleep(600)

    def start_a_worker(message, *_):
        heard.append(str(message))
        cluster.scale(1)

    heard, local = [], {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=2, **local) as cluster,
        opened_place(cluster.scheduler_address, None) as place,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = start_a_worker
        outcomes = place({"long": note_and_wait, "short": lambda: 7})
        assert next(outcomes) == ("short", 7)
        while not (tmp_path / "pid").exists():
            time.sleep(0.05)
        task = psutil.Process(int((tmp_path / "pid").read_text()))
        outcomes.close()
        task.wait(30)
    assert "has no workers" in heard[0]


def test_an_outdated_refit_says_what_changed(example, tmp_path, monkeypatch):
    refit = runner.Refit("a", tmp_path, "converged", "", origin=runner.fingerprint(example))
    other = example.with_settings({"model": {"bag_cv": 0.1}})
    assert refit.outdated(runner.fingerprint(other)).detail.startswith("The study changed")
    stan = shutil.copytree(STAN, tmp_path / "stan")
    monkeypatch.setattr(runner, "PROGRAM", stan / "population.stan")
    for file in [*stan.glob("[cds]*/*.stan"), stan / "functions" / "survival.stan"]:
        before = runner.fingerprint(example)
        file.write_text(file.read_text() + "// reworded\n  /* and\n moved */\n")
        assert runner.fingerprint(example) == before, file
        file.write_text(file.read_text() + "real changed;\n")
        assert runner.fingerprint(example) != before, file
    assert refit.outdated(runner.fingerprint(example)).detail.startswith("The model in this")


@pytest.mark.slow
@pytest.mark.usefixtures("counting_as_converged")
def test_refits_judge_the_runs_own_goal_and_recommend_a_quota(
    cli, tiny_folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(advice, "_COMPARISON_DRAWS", 120)
    monkeypatch.setattr("ipm.management.recommendation.tuning.FIRST_FUTURES", 100)
    monkeypatch.setattr("ipm.management.recommendation.tuning.MOST_FUTURES", 100)
    monkeypatch.setattr("ipm.management.recommendation.evidence.reason_to_withhold", lambda *_: "")
    (plan := tmp_path / "plan.toml").write_text('years = 6\n[advice]\ngoal = "n70"')
    run = tmp_path / "run"
    ipm.fit(tiny_folder, chains=1, warmup=60, draws=100).save(run / "fit.nc")
    cli("advise", run, "--scenarios", plan, "--draws", 20, "--no-recommend")
    quick = ipm.Runner(SAMPLER, lengthen=False)
    only = ["haulout-baseline-higher"]
    found = ipm.refit_variants(tiny_folder, tmp_path / "v", only=only, base=run, runner=quick)
    effect = found.tables["advice_effect"].set_index("variant")
    assert effect["basis"].str.contains("seals in 2026, with probability 0.8").all()
    assert (effect["recommended_status"]["base"], list(effect)[-5]) == ("recommended", "warning")
    assert found.tables["reference_fits"]["name"].tolist() == ["base", *only]
    assert effect["recommended_status"][only[0]] == "recommended"
    peels = ipm.retrospective(tiny_folder, tmp_path / "p", peels=1, base=run, runner=quick)
    assert (
        peels.tables["peeled_quotas"]["recommended_quota"][0] == effect["recommended_quota"]["base"]
    )
    assert peels.tables["peeled_quotas"]["quota"][0] == pytest.approx(
        effect["quota"]["base"], rel=0.15
    )


def test_an_unconverged_fit_gets_no_reference_fit(short_fit, tmp_path):
    refits = {"short": runner.Refit("short", tmp_path / "short", "unconverged", "")}
    found = fit_references(short_fit, refits, ipm.Plan().advice, tmp_path, ipm.Runner(SAMPLER))
    assert (short_fit.converged, found.refits, list(tmp_path.iterdir())) == (False, {}, [])


def test_the_refits_of_format_2_follow_its_own_streams_and_priors(general_example):
    studies = variant_studies(general_example, None, priors=["haulout_baseline"])
    assert not {"survey-before-2012", "without-survey"} & set(studies)
    assert not fitted_years(studies["without-samples"], "samples")
    first, second = (
        fitted_years(studies[f"survey-{half}-half"], "survey") for half in ("first", "second")
    )
    assert max(first) < min(second)
    assert first | second == fitted_years(general_example, "survey")
    assert abs(len(first) - len(second)) <= 1
    assert {"haulout-baseline-lower", "haulout-baseline-higher"} <= set(studies)


@pytest.mark.parametrize(
    "prior",
    [
        make_prior("normal", 1, 2),
        make_prior("lognormal", 3, 0.5),
        make_prior("gamma", 18, 2),
        make_prior("beta", 4, 4, lower=0.4, upper=0.9),
        make_prior("uniform", lower=0, upper=2),
    ],
    ids=str,
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_prior_is_moved_by_one_sd(prior, sign):
    levels = (np.arange(2000) + 0.5) / 2000
    scale = np.log if prior.family in ("lognormal", "gamma") else np.asarray
    before, after = (scale(one.quantile(levels)) for one in (prior, moved(prior, sign)))
    assert (after.mean() - before.mean()) / before.std() == pytest.approx(sign, abs=0.03)
