"""How long calls tell of their progress."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

# Called with a task's label, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]
_Item = TypeVar("_Item")
_listener: ContextVar[Progress | None] = ContextVar("progress", default=None)


def no_progress(_label: str, _done: int, _total: int) -> None:
    """As a listener, it is the same as False."""


def tell_progress(label: str, done: int, total: int) -> None:
    """Library calls print nothing, unless their caller has asked through `listening`."""
    if listener := _listener.get():
        listener(label, done, total)


def counted(items: Collection[_Item], label: str) -> Iterator[_Item]:
    tell_progress(label, 0, len(items))
    for done, item in enumerate(items, start=1):
        yield item
        tell_progress(label, done, len(items))


def counter(label: str, total: int) -> Callable[[int], None]:
    """To be told of each batch of steps, from any thread."""
    done, listener = 0, _listener.get()

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        if listener:
            listener(label, done, total)

    return advance


@contextmanager
def listening(progress: Progress | bool) -> Iterator[None]:
    """True shows bars, and False leaves the progress to whoever listens already."""
    bars = _Bars()
    own = bars if progress is True else progress
    token = _listener.set(own if own and own is not no_progress else _listener.get())
    try:
        yield
    finally:
        _listener.reset(token)
        bars.close()


def stop_listening() -> None:
    """In a forked process, which must leave the bars to its parent."""
    _listener.set(None)


class _Bars:
    """One after another, as plain text, which a notebook shows as well as a console does."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, label: str, done: int, total: int) -> None:
        if self._bar is None or self._bar.desc != label or done < self._bar.n:
            from tqdm import tqdm

            self.close()
            # Its watchdog is a thread, which would keep the report from being drawn in parallel.
            self._bar = type("Bar", (tqdm,), {"monitor_interval": 0})(desc=label, total=total)
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
