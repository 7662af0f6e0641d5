"""Nothing is lost to a kill, a full disk or a second command."""

import resource
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import ipm
from ipm.files.csv_files import read_result, write_csv
from ipm.files.output import new_folder
from ipm.files.result_kinds import kind


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


def refit(study, run, *flags, **options):
    command = [sys.executable, "-m", "ipm", "fit", study, "--out", run, "--overwrite", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, cwd=study, **pipes, **options)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_fit_leaves_the_earlier_run_and_keeps_others_out(
    cli, tiny_folder, run_folder, stop
):
    before = contents(run_folder)
    with refit(
        tiny_folder, run_folder, "--draws", "50000",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:  # fmt: skip
        while not (run_folder / ".ipm-partial").exists():
            assert process.poll() is None
            time.sleep(0.1)
        for second in (
            ["forecast", run_folder],
            ["fit", tiny_folder, "--out", run_folder, "--overwrite"],
        ):
            done = cli(*second)
            assert (done.code, "another ipm command" in done.err) == (2, True)
        time.sleep(4)
        process.send_signal(stop)
        _, errors = process.communicate()
    assert contents(run_folder) == before
    if stop == signal.SIGINT:
        assert (process.returncode, "Interrupted" in errors, "Traceback" in errors) == (
            130,
            True,
            False,
        )
    assert cli("forecast", run_folder, "--years", 2).code == 0
    assert not (run_folder / ".ipm-partial").exists()


def test_a_full_disk_leaves_the_earlier_run(tiny_folder, run_folder):
    before = contents(run_folder)
    process = refit(
        tiny_folder, run_folder, "--warmup", "20", "--draws", "20",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2),
    )  # fmt: skip
    _, errors = process.communicate()
    assert (process.returncode, "free space" in errors, "Traceback" in errors) == (1, True, False)
    assert contents(run_folder) == before


def test_a_large_fit_is_written_in_pieces_and_survives_a_full_disk(saved_run, tmp_path):
    program = (
        "import sys, ipm, ipm.inference.storage as storage; storage._MOST_IN_MEMORY = 0; "
        "ipm.load_fit(sys.argv[1]).save(sys.argv[2], overwrite=True)"
    )
    command = [sys.executable, "-c", program, saved_run, tmp_path / "fit.nc"]
    subprocess.run(command, check=True)
    before = contents(tmp_path)
    assert ipm.load_fit(tmp_path / "fit.nc").estimates.equals(ipm.load_fit(saved_run).estimates)
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2),
    )
    assert (done.returncode, "too large" in done.stderr) == (1, True), done.stderr
    assert contents(tmp_path) == before


def test_a_folder_that_the_first_release_left_aside_is_put_back(cli, run_folder):
    run_folder.rename(run_folder.with_name(".run.replaced"))
    assert cli("forecast", run_folder, "--years", 2).code == 0


def test_overwriting_drops_stale_results_and_keeps_the_users_files(tmp_path):
    with new_folder(tmp_path / "run", kind("run", "stale fresh"), overwrite=False) as staging:
        (staging / "stale.csv").write_text("old")
    (tmp_path / "run" / "notes.txt").write_text("mine")
    with new_folder(tmp_path / "run", kind("run", "stale fresh"), overwrite=True) as staging:
        (staging / "fresh.csv").write_text("new")
    assert {path.name for path in (tmp_path / "run").glob("[!.]*")} == {"notes.txt", "fresh.csv"}


def test_a_run_never_replaces_a_study(cli, tiny_folder):
    assert cli("fit", tiny_folder, "--out", tiny_folder, "--overwrite").code == 2
    assert (tiny_folder / "surveys.csv").exists()


def test_text_stays_text_in_a_spreadsheet_and_reads_back(tmp_path):
    table = pd.DataFrame({"scenario": ["=1+1", "-270", "NA", "Å"], "value": [-1.5, 2, 3, 4]})
    write_csv(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text("utf-8-sig").split()[1:3] == ["'=1+1,-1.5", "'-270,2"]
    assert read_result(tmp_path / "t.csv").to_dict("list") == table.to_dict("list")
