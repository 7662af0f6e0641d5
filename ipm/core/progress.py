"""How long calls tell of their progress."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

# Called with a task's label, the steps done and the steps in all.
Progress = Callable[[str, int, int], None]
_Item = TypeVar("_Item")
_BAR = "{l_bar}{bar:30}| {n_fmt}/{total_fmt} [{elapsed}]"
_LOGGED = {"mininterval": 60, "maxinterval": 60, "position": 0}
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
    done = 0
    listener = _listener.get()

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        if listener:
            listener(label, done, total)

    return advance


@contextmanager
def listening(progress: Progress | bool) -> Iterator[None]:
    """True shows bars, and False leaves the progress to whoever listens already."""
    bars = Bars()
    own = bars if progress is True else progress
    token = _listener.set(own if own and own is not no_progress else _listener.get())
    try:
        yield
    finally:
        _listener.reset(token)
        bars.close()


class Bars:
    """As plain text, which a notebook shows as well as a console does."""

    def __init__(self, *, is_logged: bool = False) -> None:
        """Bars that go to a file are seldom redrawn, and never stacked."""
        self._options = _LOGGED if is_logged else {}
        self._open: dict[str, Any] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        from tqdm import tqdm

        if label not in self._open:
            self._open[label] = tqdm(desc=label, total=total, bar_format=_BAR, **self._options)
        bar = self._open[label]
        bar.total = total
        bar.update(done - bar.n)
        if done >= total:
            self._open.pop(label).close()

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
