"""Share out work between processes, where they can inherit a fit for free."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from ipm.core.progress import available_cores, counted, stop_listening

_MOST_PROCESSES = 4
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# In a forked process, its work. It has one thread too, which only waits, and so may fork again.
_inherited: list[Callable[[int], Any]] = []


def forked_map(
    work: Callable[[_Item], _Result], items: Sequence[_Item], label: str
) -> list[_Result]:
    """`work` of each item, begun in their order. Only the results are pickled.

    Forking is safe only on Linux, with no other thread. Elsewhere the items are taken in turn.
    """
    processes = min(available_cores(), _MOST_PROCESSES, len(items))
    if sys.platform != "linux" or threading.active_count() > 1 + len(_inherited) or processes <= 1:
        return [work(item) for item in counted(items, label)]
    context, inherited = (
        multiprocessing.get_context("fork"),
        (lambda at: work(items[at]), os.getpid()),
    )
    with ProcessPoolExecutor(processes, context, _begin, inherited) as pool:
        results = pool.map(_run_inherited, range(len(items)))
        return [next(results) for _ in counted(items, label)]


def _begin(work: Callable[[int], Any], parent: int) -> None:
    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    _inherited[:] = [work]
    stop_listening()
    # Ctrl-C reaches the whole group, and the parent alone reports it.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    threading.Thread(target=die_with_parent, daemon=True).start()


def _run_inherited(at: int) -> Any:
    return _inherited[0](at)
