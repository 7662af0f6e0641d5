"""Share out work between this process and the pool's workers."""

import gc
import pickle
import queue
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from ipm.core.cores import available_cores, using_cores
from ipm.core.errors import SamplingError
from ipm.core.pool import Crew, opened_pool
from ipm.core.progress import tell_progress
from ipm.core.worker import Worker, WorkerEnded, held, packed

_MOST_WORKERS = 2  # each holds a copy of the fit
_WORTH_A_WORKER_SECONDS = 1.0  # work that is done sooner starts none
_WAIT_SECONDS = 0.05  # Windows heeds Ctrl-C only between two waits
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def shared_map(
    work: Callable[[_Item], _Result], items: Sequence[_Item], label: str
) -> list[_Result]:
    """`work` of each item, begun in their order. The first is always done in this process.

    A worker takes items only once it is ready, so waiting for one never slows the work. Work that
    cannot be sent to a worker is all done here.
    """
    results: dict[int, _Result] = {}
    tell_progress(label, 0, len(items))
    with opened_pool() as pool:
        sharing = _Sharing(Crew(pool), items, label)
        at = sharing.next_item()
        sharing.begin(work)
        try:
            while len(results) < len(items):
                if at is None:
                    results.update(sharing.next_result())
                else:
                    results[at] = work(items[at])
                at = sharing.next_item()
                tell_progress(label, len(results), len(items))
        except BaseException:
            sharing.crew.stop()
            raise
        finally:
            sharing.is_over.set()
    return [results[at] for at in range(len(items))]


class _Sharing:
    """A thread for each worker hands it items, while the main thread takes items too."""

    def __init__(self, crew: Crew, items: Sequence[Any], label: str) -> None:
        self.crew = crew
        self._items = items
        self._label = label
        self.is_over = threading.Event()
        self._waiting = deque(range(len(items)))
        self._finished: queue.SimpleQueue[dict[int, Any] | Exception] = queue.SimpleQueue()
        self._unsent: list[bytes] = []
        self._most_busy = available_cores() - 1

    def begin(self, work: Callable[[Any], Any]) -> None:
        if not (helpers := min(self._most_busy, _MOST_WORKERS, len(self._waiting))):
            return
        with suppress(pickle.PicklingError, TypeError):
            # One for each, so that its memory is freed once all have been sent.
            self._unsent = [packed(_hold, work)] * helpers
            for _ in range(helpers):
                threading.Thread(target=self._help, daemon=True).start()

    def next_item(self) -> int | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def next_result(self) -> dict[int, Any]:
        while True:
            with suppress(queue.Empty):
                finished = self._finished.get(timeout=_WAIT_SECONDS)
                break
        if isinstance(finished, WorkerEnded):
            raise SamplingError(
                f"{self._label}: a process was killed, most likely for lack of memory. Close other "
                "programs, or use fewer --cores or --draws."
            )
        if isinstance(finished, Exception):
            raise finished
        return finished

    def _help(self) -> None:
        pool = self.crew.pool
        if not (pool.has_idle_worker or pool.busy):
            self.is_over.wait(_WORTH_A_WORKER_SECONDS)
        # A worker that cannot be started, or cannot unpack the work, leaves its share to others.
        with suppress(Exception):
            while self._waiting and not self.is_over.is_set():
                with self.crew.borrowing(self._most_busy) as worker:
                    if worker:
                        worker.send_packed(self._unsent.pop())
                        worker.answer()
                        self._serve(worker)
                        worker.call(_let_go)
                        return
                self.is_over.wait(_WAIT_SECONDS)

    def _serve(self, worker: Worker) -> None:
        while (at := self.next_item()) is not None:
            try:
                self._finished.put({at: worker.call(_apply, self._items[at])})
            except Exception as error:
                self._waiting.clear()
                self._finished.put(error)


def _hold(work: Callable[[Any], Any]) -> None:
    held.clear()  # such as the Stan model of a finished fit
    held["work"] = work


def _apply(item: object) -> Any:
    with using_cores(1):
        return held["work"](item)


def _let_go() -> None:
    held.clear()
    gc.collect()  # a fit refers to itself
