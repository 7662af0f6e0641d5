"""How many cores the work may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_limit: ContextVar[int | None] = ContextVar("cores", default=None)


def stated_cores() -> int | None:
    return _limit.get()


def available_cores() -> int:
    if limit := stated_cores():
        return limit
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def using_cores(cores: int | None) -> Iterator[None]:
    """None and 0 leave the limit as it is."""
    token = _limit.set(cores or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)
