"""The pool of workers, and work that is shared out between them."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pandas as pd
import psutil
import pytest
from threadpoolctl import threadpool_limits

import ipm
from ipm.core.cores import using_cores
from ipm.core.errors import InputWarning
from ipm.core.pool import opened_pool
from ipm.core.sharing import shared_map
from ipm.engines import stanli_model


def workers():
    return [p for p in psutil.Process().children() if "ipm.core.worker" in p.cmdline()]


@pytest.fixture
def in_a_worker(tmp_path, monkeypatch):
    """Makes work whose first item waits here until a worker has begun the second."""
    monkeypatch.setattr("ipm.core.sharing._WORTH_A_WORKER_SECONDS", 0)

    def wrapped(work):
        def both(item):
            if item:
                (tmp_path / "begun").touch()
                return work()
            while not (tmp_path / "begun").exists():
                time.sleep(0.02)
            (tmp_path / "begun").unlink()
            return os.getpid()

        return shared_map(both, [0, 1], "Work")

    with using_cores(2):
        yield wrapped


def test_one_worker_serves_a_whole_call_and_ends_with_it(in_a_worker):
    with opened_pool():
        (here, first), (_, second) = in_a_worker(os.getpid), in_a_worker(os.getpid)
    assert here == os.getpid() != first == second
    assert not workers()


def test_a_workers_errors_and_warnings_are_raised_here(in_a_worker):
    def refuse():
        warnings.warn("Row 2 is odd.", InputWarning, stacklevel=1)
        raise ipm.InputError("Row 1 is wrong.", "So is another.")

    with pytest.warns(InputWarning, match="Row 2"), pytest.raises(ipm.InputError) as error:
        in_a_worker(refuse)
    assert error.value.problems == ["Row 1 is wrong.", "So is another."]


def test_a_killed_worker_gets_a_plain_message(in_a_worker):
    with pytest.raises(ipm.SamplingError, match="Work: a process was killed"):
        in_a_worker(lambda: os.kill(os.getpid(), signal.SIGTERM))


@pytest.mark.parametrize("hindrance", ["one core", "cannot be sent", "cannot start"])
def test_work_is_done_here_where_no_worker_can_help(monkeypatch, hindrance):
    lock = threading.Lock() if hindrance == "cannot be sent" else None
    monkeypatch.setattr("ipm.core.sharing._WORTH_A_WORKER_SECONDS", 0)
    if hindrance == "cannot start":
        monkeypatch.setattr(sys, "executable", "no-such-python")

    def work(item):
        time.sleep(0.1)
        return item, lock, workers()

    with using_cores(1 if hindrance == "one core" else 2):
        assert shared_map(work, range(3), "") == [(item, lock, []) for item in range(3)]


FORKLESS = """
import os
from ipm.cli import main
del os.fork
main()
"""


@pytest.mark.slow
def test_a_run_is_the_same_on_two_cores_without_fork_as_on_one(cli, tiny_folder, tmp_path):
    flags = ["assess", tiny_folder, "--chains", "2", "--warmup", "30", "--draws", "20", "--out"]
    assert cli(*flags, tmp_path / "one", "--cores", 1).code == 3
    command = [sys.executable, "-c", FORKLESS, *flags, tmp_path / "two", "--cores", "2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 3, done.stderr
    for file in [*(tmp_path / "one").rglob("*.csv"), *(tmp_path / "one").rglob("*.svg")]:
        other = tmp_path / "two" / file.relative_to(tmp_path / "one")
        assert file.read_bytes() == other.read_bytes(), file.name


def test_advice_is_the_same_when_a_worker_shares_it(short_fit):
    alone = ipm.advise(short_fit, years=4, draws=100, recommend=False).tables
    with using_cores(2), opened_pool() as pool:
        worker = pool.borrow()
        worker.prepare("ipm.management.advice")
        worker.call(os.getpid)
        pool.give_back(worker)
        shared = ipm.advise(short_fit, years=4, draws=100, recommend=False).tables
    for name, table in alone.items():
        pd.testing.assert_frame_equal(table, shared[name])


def test_the_draws_do_not_depend_on_the_number_of_blas_threads(example):
    def draws(threads):
        with threadpool_limits(threads):
            return ipm.fit(example, chains=1, warmup=60, draws=10).posterior["seals"]

    assert np.array_equal(draws(1), draws(3))


@pytest.mark.parametrize("left", [b"", b"\x1f\x8b\x08"])
def test_a_translation_that_a_full_disk_cut_short_is_made_again(tmp_path, monkeypatch, left):
    program = tmp_path / "one.stan"
    program.write_text("parameters { real x; } model { x ~ normal(0, 1); }")
    monkeypatch.setattr(stanli_model, "user_cache_path", lambda _: tmp_path)
    whole = stanli_model.translate.__wrapped__(program)
    (kept,) = (tmp_path / "embedded").iterdir()
    kept.write_bytes(left)
    assert stanli_model.translate.__wrapped__(program) == whole != ""
