"""Share out drawing between processes, where they can inherit the fit for free."""

import multiprocessing
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from ipm.core.progress import available_cores

_MOST_PROCESSES = 4
_inherited: list[Callable[[int], list]] = []


def forked_map(work: Callable[[int], list], count: int) -> list[list]:
    """`work` of each number under `count`. Forking is safe only on Linux, with no other thread."""
    processes = min(available_cores(), _MOST_PROCESSES)
    if sys.platform != "linux" or threading.active_count() > 1 or processes == 1:
        return [work(at) for at in range(count)]
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, context, _inherited.append, (work,)) as pool:
        # The report's slowest sections are its last.
        return list(pool.map(_run_inherited, reversed(range(count))))[::-1]


def _run_inherited(at: int) -> list:
    return _inherited[0](at)
