"""Share out drawing between processes, where they can inherit the fit for free."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from ipm.core.progress import available_cores, counted

_MOST_PROCESSES = 4
_inherited: list[Callable[[int], list]] = []


def forked_map(work: Callable[[int], list], count: int) -> list[list]:
    """`work` of each number under `count`. Forking is safe only on Linux, with no other thread."""
    processes = min(available_cores(), _MOST_PROCESSES)
    if sys.platform != "linux" or threading.active_count() > 1 or processes == 1:
        return [work(at) for at in counted(range(count), "Drawing")]
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, context, _begin, (work, os.getpid())) as pool:
        # The report's slowest sections are its last.
        drawn = pool.map(_run_inherited, reversed(range(count)))
        return [next(drawn) for _ in counted(range(count), "Drawing")][::-1]


def _begin(work: Callable[[int], list], parent: int) -> None:
    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    _inherited.append(work)
    # Ctrl-C reaches the whole group, and the parent alone reports it.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    threading.Thread(target=die_with_parent, daemon=True).start()


def _run_inherited(at: int) -> list:
    return _inherited[0](at)
