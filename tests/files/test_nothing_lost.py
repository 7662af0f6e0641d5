"""A command replaces only its own kind of result, unchanged, and never a user's file."""

import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from shortcuts import quick_then_slow

import ipm
from ipm.core.errors import SavingError
from ipm.files import moving
from ipm.files.output import new_folder
from ipm.files.result_kinds import kind
from ipm.inference.sampler import warmup

QUICK = ["--chains", 2, "--warmup", 20, "--draws", 20]
TABLES = kind("run", "a b c")


def state(folder):
    return {
        path: (stat.S_IMODE(path.stat().st_mode), path.is_file() and path.read_bytes())
        for path in [folder, *folder.rglob("*")]
    }


def refused(cli, folder, named, *command):
    before, beside = state(folder), set(folder.parent.iterdir())
    done = cli(*command)
    assert (done.code, named in done.err) == (2, True), done.err
    assert (state(folder), set(folder.parent.iterdir())) == (before, beside)


def save(folder, text, names="ab"):
    with new_folder(folder, TABLES, overwrite=True) as staging:
        for name in names:
            (staging / f"{name}.csv").write_text(text)


def texts(folder):
    return {path.stem: path.read_text() for path in folder.glob("*.csv")}


def test_a_simulation_never_replaces_its_model(cli, tiny_folder, tmp_path):
    cli("simulate", "--like", tiny_folder, "--out", simulated := tmp_path / "simulated")
    for study in (tiny_folder, simulated):
        refused(cli, study, str(study), "simulate", "--like", study, "--out", study, "--overwrite")


def test_a_template_never_replaces_typed_tables(cli, tmp_path):
    study = tmp_path / "study"
    assert [cli("data", "init", study, "--overwrite").code for _ in range(2)] == [0, 0]
    (study / "surveys.csv").write_text("year,count\n2020,5\n")
    refused(cli, study, "surveys.csv", "data", "init", study, "--overwrite")


def test_an_example_never_replaces_a_run(cli, run_folder):
    refused(cli, run_folder, "fit.nc", "data", "example", run_folder, "--overwrite")


def test_results_never_replace_a_study(cli, tiny_folder, tmp_path):
    cli("data", "example", tmp_path / "photos", "--kind", "photo-id")
    results, before = (
        ipm.photo_id(tmp_path / "photos" / "sightings.csv", draws=100),
        state(tiny_folder),
    )
    with pytest.raises(ipm.InputError, match=r"study\.toml"):
        results.save(tiny_folder, overwrite=True)
    assert state(tiny_folder) == before


def test_refits_never_replace_a_users_page(cli, tiny_folder, tmp_path):
    (notes := tmp_path / "notes").mkdir()
    (notes / "report.html").write_text("mine")
    refused(cli, notes, "report.html", "sensitivity", tiny_folder, "--out", notes, *QUICK)


def test_a_fit_never_replaces_another_kind_of_result(cli, tiny_folder, tmp_path):
    with new_folder(
        out := tmp_path / "out", kind("sensitivity analysis", "comparison"), overwrite=False
    ) as staging:
        (staging / "comparison.csv").write_text("a")
    refused(cli, out, "comparison.csv", "fit", tiny_folder, "--out", out, "--overwrite", *QUICK)


def test_a_check_never_replaces_edited_bounds(cli, run_folder):
    (run_folder / "wider-bounds.toml").write_text("# mine")
    refused(cli, run_folder, "wider-bounds.toml", "check", run_folder)


def test_a_run_of_the_first_release_can_be_overwritten(cli, tiny_folder, run_folder):
    (run_folder / "forecast.csv").write_text("old")
    (run_folder / ".ipm-files").write_text("\n".join(p.name for p in run_folder.iterdir()))
    assert cli("fit", tiny_folder, "--out", run_folder, "--overwrite", *QUICK).code == 3
    assert not (run_folder / "forecast.csv").exists()
    assert [path.read_text() for path in run_folder.glob("replaced-*/forecast.csv")] == ["old"]


def test_the_folder_itself_is_never_renamed_as_a_mount_point_cannot_be(tmp_path):
    save(out := tmp_path / "out", "old")
    before = out.stat().st_ino
    save(out, "new")
    assert (out.stat().st_ino, texts(out)) == (before, {"a": "new", "b": "new"})


@pytest.mark.parametrize("failing", range(6))
def test_results_that_cannot_be_moved_in_are_kept(tmp_path, monkeypatch, failing):
    save(out := tmp_path / "out", "old")
    move, calls = moving._move, iter(range(100))

    def locked_by_excel(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "Access is denied", str(target))
        move(source, target)

    monkeypatch.setattr(moving, "_move", locked_by_excel)
    with pytest.raises(SavingError, match="kept in") as error:
        save(out, "new", "bc")
    (kept,) = out.glob("unsaved-*")
    assert str(kept) in str(error.value)
    assert (texts(out), texts(kept)) == ({"a": "old", "b": "old"}, {"b": "new", "c": "new"})


@pytest.mark.parametrize("fatal", [1, 3, 5])
def test_a_kill_while_files_move_is_undone_by_the_next_command(tmp_path, fatal):
    save(out := tmp_path / "out", "old")
    if not (child := os.fork()):
        move, calls = moving._move, iter(range(100))
        moving._move = lambda *paths: os._exit(9) if next(calls) == fatal else move(*paths)
        save(out, "new", "bc")
        os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    with pytest.raises(ipm.InputError, match="not empty"), new_folder(out, TABLES, overwrite=False):
        pass
    assert texts(out) == {"a": "old", "b": "old"}


def test_drawing_processes_die_with_their_parent(run_folder):
    script = "import sys, ipm; from ipm.core import cores; cores._limit.set(2); "
    command = [sys.executable, "-c", script + "ipm.load_run(sys.argv[1]).report()", run_folder]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as parent:
        while not (children := [child.pid for child in psutil.Process(parent.pid).children()]):
            assert parent.poll() is None
            time.sleep(0.05)
        parent.kill()

    def is_running(child):
        try:
            return Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        except OSError:
            return False

    for _ in range(200):
        if any(map(is_running, children)):
            time.sleep(0.05)
    assert not any(map(is_running, children))


NAMES = [
    "notes.txt",
    "report.html",
    "estimates.csv",
    "surveys.csv",
    "study.toml",
    "fit.nc",
    "design.csv",
    "figures/abundance.png",
    "figures/mine.svg",
    ".git/refs/tags/",
    "empty/",
    "forecast.csv",
    "advice.html",
    "Abundance.CSV",
    "samples.xlsx",
    "data_changes.csv",
]


@pytest.mark.parametrize("seed", quick_then_slow(7, range(14)))
@pytest.mark.usefixtures("blank_figures", "without_netcdf")
def test_no_command_changes_a_users_files(cli, tiny_folder, saved_run, tmp_path, seed):
    rng, out = np.random.default_rng(seed), tmp_path / "work" / "out"
    cli("data", "example", photos := tmp_path / "photos", "--kind", "photo-id")
    writers = [
        ["data", "init", out],
        ["data", "example", out],
        ["simulate", "--like", tiny_folder, "--out", out],
        ["fit", tiny_folder, "--out", out, *QUICK],
        ["photo-id", photos / "sightings.csv", "--out", out, "--draws", 100],
        ["compare", saved_run, saved_run, "--out", out],
        ["forecast", out, "--years", 2],
    ]
    command = writers[seed % len(writers)]
    out.mkdir(parents=True)
    for name in rng.choice(NAMES, 3, replace=False):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).mkdir() if name.endswith("/") else (out / name).write_bytes(rng.bytes(20))
        (out / name).chmod(0o700 | int(rng.integers(0o100)))
    if command[0] == "forecast":
        shutil.copy(saved_run / "fit.nc", out)
    out.chmod(0o750)
    mine = state(out)
    for flags in [[]] if command[0] == "forecast" else [[], ["--overwrite"]]:
        done = cli(*command, *flags)
        assert done.code in (0, 2, 3) and "Usage" not in done.err, done.err
        assert state(out).items() >= mine.items()
        assert list(out.parent.iterdir()) == [out]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize(("ctrl_c", "code"), [("SIG_IGN", -15), ("default_int_handler", 130)])
def test_kill_ends_a_fit_even_where_ctrl_c_is_ignored(tiny_folder, tmp_path, ctrl_c, code):
    script = f"import signal as s; s.signal(s.SIGINT, s.{ctrl_c}); from ipm.cli import main; main()"
    command = [sys.executable, "-c", script, "fit", tiny_folder, "--draws", "50000", "--out"]
    with subprocess.Popen([*command, tmp_path / "run"], stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and not (tmp_path / "run" / moving.PARTIAL).exists():
                time.sleep(0.05)
            process.terminate()
            assert process.wait(30) == code
        finally:
            process.kill()
    assert not (tmp_path / "run" / "fit.nc").exists()


def test_an_interrupt_that_a_library_swallows_still_ends_the_fit(
    cli, tiny_folder, tmp_path, monkeypatch
):
    def swallowing_start(*arguments):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return start(*arguments)

    start = warmup.start
    monkeypatch.setattr(warmup, "start", swallowing_start)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = cli("fit", tiny_folder, "--draws", 10, "--out", tmp_path / "run")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert done.code == 130
    assert not (tmp_path / "run" / "fit.nc").exists()
