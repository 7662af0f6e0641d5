"""Share out work between processes, where they can inherit a fit for free."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ipm.core.cores import available_cores, stated_cores
from ipm.core.errors import SamplingError
from ipm.core.progress import counted, stop_listening

if TYPE_CHECKING:  # the import fails on a system without semaphores
    from multiprocessing.synchronize import Semaphore

_MOST_PROCESSES = 4
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class _Job(NamedTuple):
    work: Callable[[int], Any]
    cores: "Semaphore"  # shared by all processes of nested maps, which take one while they work


# In a forked process, its job. It has one thread too, which only waits, and so may fork again.
_inherited: list[_Job] = []


def forked_map(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    label: str,
    meanwhile: Callable[[], None] = lambda: None,
) -> list[_Result]:
    """`work` of each item, begun in their order. Only the results are pickled.

    Forking is safe only on Linux, with no other thread. Elsewhere the items are taken in turn.
    `meanwhile` runs in this process, before any result or error is looked at.
    """
    processes = min(available_cores(), _MOST_PROCESSES, len(items))
    is_alone = threading.active_count() <= 1 + len(_inherited)
    results: Iterator[_Result] = map(work, items)
    cores = None
    with ExitStack() as stack:
        if sys.platform == "linux" and is_alone and processes > 1:
            with suppress(OSError, ImportError):  # no memory to spare, or no semaphores
                cores, results = _fork(lambda at: work(items[at]), len(items), processes, stack)
        meanwhile()
        if cores:  # this process now only waits
            cores.release()
        try:
            done = [next(results) for _ in counted(items, label)]
        except BrokenExecutor:
            raise SamplingError(
                f"{label}: a process was killed, most likely for lack of memory. Close other "
                "programs, or use fewer --cores or --draws."
            ) from None
    if cores:  # not after an error, since a killed process never gives its own back
        cores.acquire()
    return done


def _fork(
    work: Callable[[int], Any], count: int, processes: int, stack: ExitStack
) -> tuple["Semaphore", Iterator[Any]]:
    context = multiprocessing.get_context("fork")
    # Without a stated limit, the system shares the cores out more evenly than turns would.
    most = stated_cores() or _MOST_PROCESSES**2
    cores = _inherited[0].cores if _inherited else context.Semaphore(most - 1)
    pool = ProcessPoolExecutor(processes, context, _begin, (_Job(work, cores), os.getpid()))
    return cores, stack.enter_context(pool).map(_run_inherited, range(count))


def _begin(job: _Job, parent: int) -> None:
    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    _inherited[:] = [job]
    stop_listening()
    # Ctrl-C reaches the whole group, and the parent alone reports it.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_DFL)
    threading.Thread(target=die_with_parent, daemon=True).start()


def _run_inherited(at: int) -> Any:
    with _inherited[0].cores:
        return _inherited[0].work(at)
