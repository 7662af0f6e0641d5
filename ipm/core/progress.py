"""How long calls tell of their progress, and how many cores they may use."""

import os
from collections.abc import Callable

# Called with a task's label, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]


def no_progress(_label: str, _done: int, _total: int) -> None:
    """The default: library calls print nothing."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
