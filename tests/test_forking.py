"""Work that is shared out between forked processes. Each case needs a process with one thread."""

import subprocess
import sys

import pytest

import ipm

SCRIPT = """
import os, sys
import pandas as pd
import ipm
from ipm.cli.console import progress_bars
from ipm.core import forking

def refuse(number):
    raise ipm.InputError(f"row {number} is wrong.", "So is another.")

forking.available_cores = lambda: 2
with progress_bars():
    for _ in range(2):  # the first one's bar must not keep the second from forking
        nested = forking.forked_map(
            lambda n: (os.getpid(), forking.forked_map(lambda k: (n * k, os.getpid()), [1, 2], "")),
            [3, 5],
            "a",
        )
        assert [[value for value, _ in inner] for _, inner in nested] == [[3, 6], [5, 10]]
        assert all(os.getpid() != outer != pid for outer, inner in nested for _, pid in inner)
try:
    forking.forked_map(refuse, [1, 2], "c")
except ipm.InputError as error:
    print(*error.problems)

forked = ipm.advise(sys.argv[1], years=4, draws=100).tables
forking.available_cores = lambda: 1
for name, table in ipm.advise(sys.argv[1], years=4, draws=100).tables.items():
    pd.testing.assert_frame_equal(table, forked[name])
"""


LIMITED = """
import multiprocessing, os, signal, time
import ipm
from ipm.core import forking
from ipm.core.cores import using_cores

busy = multiprocessing.get_context("fork").Array("i", 2)

def work(_):
    with busy.get_lock():
        busy[0] += 1
        busy[1] = max(busy[:])
    time.sleep(0.05)
    with busy.get_lock():
        busy[0] -= 1
    return os.getpid()

def nested(inner):
    return forking.forked_map(lambda _: forking.forked_map(inner, range(4), "in"), range(3), "out")

def die(_):
    os.kill(os.getpid(), signal.SIGKILL)

def no_locks(*_):
    raise OSError("no semaphores")

with using_cores(1):
    assert nested(work) == [[os.getpid()] * 4] * 3
with using_cores(2):
    assert os.getpid() not in sum(nested(work), [])
    assert busy[1] <= 2
    try:
        nested(die)
    except ipm.SamplingError as error:
        print(error)
    forking.ProcessPoolExecutor = no_locks
    assert nested(work) == [[os.getpid()] * 4] * 3
"""
FAILING_ADVICE = """
import os, sys
import ipm
from ipm.cli import main
from ipm.management import advice

def refuse(*_):
    raise ipm.InputError(f"advice failed in {'parent' if os.getpid() == parent else 'child'}")

advice.advise, parent = refuse, os.getpid()
main()
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def run(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_forks_nest_keep_their_order_pass_on_errors_and_change_no_advice(saved_run):
    done = run(SCRIPT, saved_run)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == "row 1 is wrong. So is another."


def test_nested_forks_keep_to_the_stated_cores_and_outlive_the_systems_failures():
    done = run(LIMITED)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("in: a process was killed")


@pytest.mark.parametrize(("cores", "where"), [(1, "parent"), (2, "child")])
def test_assess_keeps_to_its_cores_and_keeps_the_fit_if_the_advice_fails(
    tiny_folder, tmp_path, cores, where
):
    short = ["--chains", 2, "--warmup", 20, "--draws", 10, "--cores", cores]
    done = run(FAILING_ADVICE, "assess", tiny_folder, "--out", tmp_path / "run", *short)
    assert (done.returncode, f"advice failed in {where}" in done.stderr) == (2, True), done.stderr
    assert ipm.load_fit(tmp_path / "run").options.draws == 10
