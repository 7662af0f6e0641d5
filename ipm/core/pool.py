"""The one pool of workers, from which chains, checks, quota trials, figures and refits borrow.

A worker takes seconds to load its libraries, so it is kept until the outermost call ends.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING
from weakref import WeakSet

if TYPE_CHECKING:
    from ipm.core.worker import Worker

_MOST_KEPT_BYTES = 500e6  # a worker that has grown past this gives its memory back by ending


class Pool:
    def __init__(self) -> None:
        self._idle: list[Worker] = []
        self._lock = threading.RLock()
        self._is_closed = False
        self._crews: WeakSet[Crew] = WeakSet()
        self.busy = 0  # workers in a crew

    @property
    def has_idle_worker(self) -> bool:
        return bool(self._idle)

    def borrow(self) -> "Worker":
        from ipm.core.worker import Worker  # `ipm --help` should not wait for it

        with self._lock:
            self._idle = [worker for worker in self._idle if worker.is_idle]
            return self._idle.pop() if self._idle else Worker()

    def give_back(self, worker: "Worker") -> None:
        with self._lock:
            if worker.is_idle and not self._is_closed and worker.memory < _MOST_KEPT_BYTES:
                self._idle.append(worker)
            else:
                worker.kill()

    def prepare(self, module: str) -> None:
        """Let the idle workers import what they will need, while this process does other things."""
        with self._lock:
            for worker in self._idle:
                worker.prepare(module)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for crew in self._crews:
                crew.stop()
            while self._idle:
                self._idle.pop().kill()


class Crew:
    """The workers that one piece of work has borrowed, so that it can stop those and no others."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._workers: set[Worker] = set()
        self._is_stopped = False
        pool._crews.add(self)

    @contextmanager
    def borrowing(self, most_busy: float = float("inf")) -> Iterator["Worker | None"]:
        """None if the crew is stopped, or if `most_busy` workers of the pool are busy already."""
        with self.pool._lock:
            is_free = not self._is_stopped and self.pool.busy < most_busy
            worker = self.pool.borrow() if is_free else None
            if worker:
                self._workers.add(worker)
                self.pool.busy += 1
        try:
            yield worker
        finally:
            if worker:
                with self.pool._lock:
                    self._workers.discard(worker)
                    self.pool.busy -= 1
                    self.pool.give_back(worker)

    def stop(self) -> None:
        with self.pool._lock:
            self._is_stopped = True
            for worker in self._workers:
                worker.kill()


_open: ContextVar[Pool | None] = ContextVar("pool", default=None)


def current_pool() -> Pool:
    """Outside `opened_pool` it is a new one, whose workers end when they are no longer used."""
    return _open.get() or Pool()


@contextmanager
def opened_pool() -> Iterator[Pool]:
    """It starts no worker until one is wanted."""
    if outer := _open.get():
        yield outer
        return
    pool = Pool()
    token = _open.set(pool)
    try:
        yield pool
    finally:
        _open.reset(token)
        pool.close()
