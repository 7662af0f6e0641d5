"""A run's folder loses nothing and reuses nothing stale. Draws stand in for the sampler's."""

import shutil
import stat
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from shortcuts import quick_then_slow

import ipm
from ipm.files import moving
from ipm.files.manifest import MANIFEST

LOOP = 'defaults = false\nrules = ["survey"]\nworlds = ["die-off"]\nyears = 3\nfutures = 20\n'
ONLY = ["--only", "adult-survival-lower", "--no-recommend"]


@pytest.fixture(autouse=True)
def quickly(standing_in, no_sections, without_netcdf, monkeypatch, tiny_folder):
    """Each test works beside the study, which is called tiny."""
    monkeypatch.chdir(tiny_folder.parent)
    (tiny_folder.parent / "loop.toml").write_text(LOOP)
    (tiny_folder.parent / "plan.toml").write_text("years = 3\n")


@pytest.fixture
def run(tmp_path):
    return ipm.assess("tiny", tmp_path / "run", "plan.toml")


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def succeeds(cli, *command):
    done = cli(*command)
    assert done.code == 0, done.err
    return done


def refused(cli, folder, words, *command):
    before, done = contents(folder), cli(*command)
    assert (done.code, words in done.err) == (2, True), done.err
    assert contents(folder) == before


def test_a_run_from_python_is_the_commands_and_keeps_its_results_together(cli, run, tmp_path):
    succeeds(cli, "assess", "tiny", "--out", "command", "--scenarios", "plan.toml")
    other = ipm.load_run("command")
    assert contents(other.folder).keys() == contents(run.folder).keys()
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name])
    assert {"loo", "forecast", "recommendation"} < run.tables.keys()
    assert run.plan.years == 3
    run.forecast(years=2)
    assert "recommendation" not in run.tables
    assert "Outdated:" in (run.folder / "advice.html").read_text("utf-8")
    with pytest.raises(ipm.InputError, match="load_run"):
        ipm.forecast(run.fit, years=2).save(run.folder, overwrite=True)
    changed = ipm.load_study("tiny").with_settings({"name": "Another"})
    ipm.assess(changed, run.folder, "plan.toml", overwrite=True)
    assert run.fit.study.settings.name == "Another"


def test_every_result_saves_itself_and_overwrites_only_if_asked(run, tmp_path):
    advice = ipm.advise(run.fit, "plan.toml")
    results = [
        ipm.check(run.fit),
        advice,
        advice.forecast,
        advice.recommendation,
        ipm.compare(run.fit, run.fit, "plan.toml"),
        ipm.retrospective("tiny", "peels", peels=1, scenarios="plan.toml", recommend=False),
        ipm.calibrate("calibration", like="tiny", studies=1),
    ]
    for at, result in enumerate(results):
        result.save(folder := tmp_path / str(at))
        assert {path.stem for path in folder.glob("*.csv")} == set(result.tables)
        with pytest.raises(ipm.InputError, match="already exists"):
            result.save(folder)
        result.save(folder, overwrite=True)


def test_refits_never_replace_a_users_own_run(cli, tmp_path):
    succeeds(cli, "fit", "tiny", "--out", "results/base")
    command = ["sensitivity", "tiny", "--out", "results", *ONLY]
    refused(cli, tmp_path / "results", "which a refit never replaces", *command)


def test_a_change_in_a_refits_folder_is_refused_before_the_fit(cli, tmp_path, monkeypatch):
    command = ["sensitivity", "tiny", "--out", "out", "--scenarios", "plan.toml", *ONLY]
    succeeds(cli, *command)
    succeeds(cli, "forecast", "out/base", "--years", 2)
    (tmp_path / "out" / "base" / "forecast.csv").write_text("mine")
    monkeypatch.setattr("ipm.refits.runner.sample_posterior", None)
    refused(cli, tmp_path / "out", "has been changed", *command, "--seed", 2)


def test_a_saved_fit_does_not_make_a_users_files_ours(cli, run, tmp_path):
    run.fit.save("mine/fit.nc")
    (tmp_path / "mine" / "figures").mkdir()
    names = ["estimates.csv", "forecast.csv", "advice.csv", "convergence.txt", "report.html"]
    for name in [*names, "figures/abundance.png", "advice_goal.toml"]:
        (tmp_path / "mine" / name).write_text("year,mine\n2020,1\n")
    command = ["fit", "tiny", "--out", "mine", "--overwrite"]
    refused(cli, tmp_path / "mine", "ipm did not write this", *command)


def test_a_run_copied_without_its_list_goes_on_and_its_results_are_set_aside(cli, run, tmp_path):
    copy = shutil.copytree(run.folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    with (copy / "advice.csv").open("a") as table:
        table.write("my own row\n")
    before = contents(copy)
    done = succeeds(cli, "fit", "tiny", "--out", copy, "--overwrite")
    (aside,) = copy.glob("replaced-*")
    assert aside.name in done.err
    assert not (copy / "advice.html").exists()
    del before["fit.nc"]
    assert (contents(copy) | contents(aside)).items() >= before.items()


def test_a_study_of_the_first_release_is_never_replaced_whatever_its_dates(cli, tiny_folder):
    (tiny_folder / MANIFEST).write_text("\n".join(path.name for path in tiny_folder.iterdir()))
    refused(cli, tiny_folder, "cannot tell", "data", "init", tiny_folder, "--overwrite")


@pytest.mark.parametrize(
    ("failure", "code"), [(KeyboardInterrupt, 130), (ipm.InputError("No."), 2)]
)
def test_a_stopped_assessment_keeps_the_old_advice_and_the_new_fit(
    cli, run, monkeypatch, failure, code
):
    def fail(*_):
        raise failure

    monkeypatch.setattr("ipm.runs.assessing.render", fail)
    before = contents(run.folder)
    done = cli("assess", "tiny", "--out", run.folder, "--scenarios", "plan.toml", "--overwrite")
    (refuge,) = run.folder.glob("unfinished-*")
    assert (done.code, str(refuge) in done.err) == (code, True)
    assert contents(run.folder).items() >= before.items()
    succeeds(cli, "forecast", refuge, "--years", 2)
    assert cli("assess", "tiny", "--out", "new", "--scenarios", "plan.toml").code == code
    assert ipm.load_fit("new").id == run.fit.id


@pytest.mark.parametrize("name", ["estimates.csv", "advice.html", "fit.nc"])
def test_a_read_only_file_is_not_replaced(cli, run, name):
    (run.folder / name).chmod(stat.S_IRUSR)
    refused(cli, run.folder, "read-only", "fit", "tiny", "--out", run.folder, "--overwrite")
    if name == "fit.nc":
        with pytest.raises(ipm.InputError, match="read-only"):
            run.fit.save(run.folder / name, overwrite=True)


def test_a_run_may_start_from_itself_keep_its_own_rule_and_hold_a_copy_of_the_settings(cli, run):
    shutil.copy("tiny/study.toml", run.folder)
    again = ["--start-from", "run", "--rule", "run", "--scenarios", "plan.toml", "--overwrite"]
    succeeds(cli, "assess", "tiny", "--out", "run", *again)
    assert not list(run.folder.glob("unfinished-*"))
    assert (run.folder / "study.toml").exists()


def test_a_script_may_refit_and_report_into_one_folder_twice():
    for is_reused in (False, True):
        compared = ipm.refit_variants(
            "tiny", "out", only="adult-survival-lower", scenarios="plan.toml", recommend=False
        )
        ipm.write_report(compared.base, "out", compared)
        compared.save("out", overwrite=True)
        assert [refit.reused for refit in compared.refits] == [is_reused] * 2


@pytest.mark.parametrize(
    "command", ["fit", "assess --no-recommend", "retrospective --peels 1 --no-recommend"]
)
def test_every_command_that_fits_names_a_row_that_it_leaves_out(cli, tiny_folder, command):
    ice = "".join(f"{year},{year % 7 + 5}000\n" for year in range(2011, 2021))
    (tiny_folder / "ice.csv").write_text(f"year,ice_km2\n{ice}")
    (tiny_folder / "bycatch.csv").write_text("year,estimate,cv\n2022,50,0.3\n")
    assert "not fitted" in succeeds(cli, *command.split(), "tiny", "--out", "out").err


SETTINGS = [
    'name = "Renamed"',
    "status = { abundance = 7000 }",
    'advice = { goal = "n70" }',
    "advice = { probability = 0.6 }",
    "model = { bag_cv = 0.2 }",
    'priors = { birth_rate_max = { family = "uniform", lower = 0.5, upper = 0.9 } }',
]


def change_one_thing(study, seed):
    """The first changes the last quota, which enters no draw. Each after it is drawn."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        line = SETTINGS[(seed // 2 + 1) % len(SETTINGS)]
        (study / "study.toml").write_text(f"{line}\n{(study / 'study.toml').read_text()}")
        return
    file = study / f"{rng.choice(['quotas', 'harvest', 'surveys']) if seed else 'quotas'}.csv"
    table = pd.read_csv(file)
    table.iloc[rng.integers(len(table)) if seed else -1, -1] -= 25
    table.to_csv(file, index=False)


@pytest.mark.parametrize("seed", quick_then_slow(1, range(8)))
def test_after_any_change_an_old_folder_gets_what_a_fresh_one_gets(
    cli, tiny_folder, tmp_path, seed
):
    def tables_after_all_commands(out):
        plan = ["--scenarios", "plan.toml"]
        succeeds(cli, "assess", "tiny", "--out", out / "run", *plan, "--overwrite")
        succeeds(cli, "evaluate", out / "run", "--out", out / "loop", "--trials", "loop.toml")
        if seed:
            succeeds(cli, "sensitivity", "tiny", "--out", out / "variants", *ONLY[:2])
            succeeds(cli, "retrospective", "tiny", "--out", out / "peels", "--peels", 1, *plan)
            succeeds(cli, "report", out / "run")
        files = [*out.glob("*/*.csv"), *out.glob("*/*.toml"), out / "run" / "advice.html"]
        return {file.relative_to(out): file.read_text("utf-8") for file in files}

    first = tables_after_all_commands(tmp_path / "old")
    change_one_thing(tiny_folder, seed)
    again, fresh = (tables_after_all_commands(tmp_path / name) for name in ("old", "fresh"))
    assert [name for name in fresh | again if fresh.get(name) != again.get(name)] == []
    assert again != first


class Killed(BaseException):
    pass


@pytest.mark.parametrize("seed", quick_then_slow(1, range(12)))
def test_no_history_of_copies_nesting_and_kills_costs_a_users_file(cli, tmp_path, seed):
    rng, mine = np.random.default_rng(seed), set()
    succeeds(cli, "fit", "tiny", "--out", folder := tmp_path / "runs" / "0")

    def die_while_moving(*command):
        """As a kill does, it leaves no chance to tidy up."""
        move, left = moving._move, iter(range(rng.integers(8), -1, -1))

        def counted(*paths):
            if not next(left):
                patch.setattr(moving, "tidy", lambda *_, **__: None)
                raise Killed
            move(*paths)

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            patch.setattr(moving, "_move", counted)
            cli(*command)

    for step in range(1, 9):
        commands = [
            ("forecast", folder, "--years", rng.integers(2, 5)),
            ("fit", "tiny", "--out", folder, "--overwrite"),
            ("fit", "tiny", "--out", folder / "inner", "--overwrite"),
            ("fit", "tiny", "--out", folder.parent, "--overwrite"),
        ]
        command, event = commands[rng.integers(len(commands))], rng.integers(5)
        if event == 0:
            hidden = shutil.ignore_patterns(".*") if rng.integers(2) else None
            folder = shutil.copytree(folder, folder.with_name(str(step)), ignore=hidden)
        elif event == 1:
            (folder / MANIFEST).unlink(missing_ok=True)
        elif event == 2:
            file = folder / rng.choice(["forecast.csv", "numbers.csv", "advice.csv", "notes.txt"])
            with file.open("a") as handle:
                handle.write(f"mine, at step {step}\n")
            mine.add(f"mine, at step {step}\n".encode())
        elif event == 3:
            die_while_moving(*command)
        done = cli(*command)
        assert done.code in (0, 2), done.err
        assert ipm.load_fit(folder).study.years[-1] == 2020
        everything = b"".join(contents(folder).values())
        assert all(text in everything for text in mine)
