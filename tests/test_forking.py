"""Work that is shared out between forked processes. Each case needs a process with one thread."""

import subprocess
import sys

import pytest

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


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forks_nest_keep_their_order_pass_on_errors_and_change_no_advice(saved_run):
    done = subprocess.run([sys.executable, "-c", SCRIPT, saved_run], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip() == "row 1 is wrong. So is another."
