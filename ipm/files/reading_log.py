"""An account of what was read: the files, sheets and columns, and what was odd about them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from ipm.core.errors import InputError, InputWarning


@dataclass
class ReadingLog:
    account: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    clues: list[str] = field(default_factory=list)  # the warnings that may explain an error


_current: ContextVar[ReadingLog | None] = ContextVar("reading_log", default=None)


@contextmanager
def reading_log() -> Iterator[ReadingLog]:
    log = ReadingLog()
    token = _current.set(log)
    try:
        yield log
    except InputError as error:
        raise InputError(*error.problems, *log.clues) from None
    finally:
        _current.reset(token)


def record(line: str) -> None:
    if (log := _current.get()) and line not in log.account:
        log.account.append(line)


def doubt(line: str, *, is_clue: bool = False) -> None:
    """Where no log is kept, this is a Python warning."""
    if (log := _current.get()) is None:
        warnings.warn(line, InputWarning, stacklevel=2)
    elif line not in log.warnings:
        log.warnings.append(line)
        if is_clue:
            log.clues.append(line)
