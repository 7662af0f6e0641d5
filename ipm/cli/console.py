"""Everything that the commands print."""

import io
import os
import shlex
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console

from ipm.core.display import ORIGIN_COLUMNS
from ipm.core.errors import InputWarning
from ipm.core.progress import Bars, listening

if TYPE_CHECKING:
    import pandas as pd

    from ipm.refits.runner import Refit

# The exit codes.
FAILED = 1
BAD_INPUT = 2
UNCONVERGED = 3
INTERRUPTED = 130
_MOST_PROBLEMS = 200


def _console(*, stderr: bool = False) -> Console:
    # Users' names must not be read as markup, nor paths broken across lines.
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def tolerate_any_name() -> None:
    """A console or a redirected file may lack the letters of a name. They print as "?"."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


class Interruption:
    """What is true if Ctrl-C comes now. Commands update it as they save."""

    NOTHING_SAVED = "Nothing new was saved, and what was saved before is unchanged."
    note = NOTHING_SAVED
    after_error = ""  # what an error must add to its own message
    is_asked = False


@contextmanager
def heeding_signals() -> Iterator[None]:
    """Ctrl-C and `kill` both interrupt. Python drops an interrupt that lands in a finaliser, and
    so may a library, so it is noted too, and the next step of progress raises it again."""

    def interrupt(*_: object) -> None:
        Interruption.is_asked = True
        raise KeyboardInterrupt

    def pass_on(*_: object) -> None:
        Interruption.is_asked = True  # stanli may have put its own handler in place of ours
        signal.raise_signal(signal.SIGINT)

    # A script's background job ignores Ctrl-C, and `kill` must end it all the same.
    if (previous := signal.getsignal(signal.SIGINT)) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
        signal.signal(signal.SIGTERM, pass_on)
    try:
        yield
    finally:
        Interruption.is_asked = False
        signal.signal(signal.SIGINT, previous)


def say(text: object = "") -> None:
    _console().print(str(text))


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        _console(stderr=True).print(f"Warning: {line}", style="yellow")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each warning about the input once, without Python's file and line."""
    usual = warnings.showwarning
    seen = set()

    def show_warning(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place)
        elif str(message) not in seen:
            seen.add(str(message))
            warn([str(message)])

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


def complain(problems: list[str]) -> None:
    lines = problems[:_MOST_PROBLEMS]
    if hidden := len(problems) - len(lines):
        lines.append(f"... and {hidden} more problems.")
    for line in lines:
        _console(stderr=True).print(line, style="red")


def show(table: "pd.DataFrame", title: str = "") -> None:
    from ipm.core.wording import column_text

    table = table.drop(columns=ORIGIN_COLUMNS, errors="ignore")
    if len(table):
        columns = [[str(name), *column_text(table[name])] for name in table]
        widths = [max(map(len, column)) for column in columns]
        pads = [str.rjust if kind.kind in "fi" else str.ljust for kind in table.dtypes]
        say(f"\n{title}" if title else "")
        for row in zip(*columns, strict=True):
            cells = (pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
            say("  " + "  ".join(cells).rstrip())


@contextmanager
def progress_bars() -> Iterator[None]:
    bars = Bars(is_logged=not sys.stderr.isatty())

    def update(label: str, done: int, total: int) -> None:
        if Interruption.is_asked and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        if total:
            bars(label, done, total)

    with closing(bars), listening(update):
        yield


def command_line(*words: object) -> str:
    """As this system's shell takes it. Without words, the command that is running."""
    parts = ["ipm", *map(str, words or sys.argv[1:])]
    return subprocess.list2cmdline(parts) if os.name == "nt" else shlex.join(parts)


def resumable(folder: Path) -> None:
    Interruption.note = (
        f"The fits that had finished are saved in {folder}. To finish the rest, run the same "
        f"command again: {command_line()}"
    )


def exit_unless(converged: bool) -> None:
    if not converged:
        raise typer.Exit(UNCONVERGED)


def conclude_refits(refits: "list[Refit]") -> None:
    """Name every refit that needs attention, and exit by the worst."""
    if refits:
        converged = sum(refit.status == "converged" for refit in refits)
        reused = sum(refit.reused for refit in refits)
        say(f"{converged} of {len(refits)} fits converged; {reused} were saved from before.")
    for refit in refits:
        if refit.detail:
            say(f"  {refit.name}: {refit.status}. {refit.detail}")
    statuses = {refit.status for refit in refits}
    if "failed" in statuses:
        raise typer.Exit(FAILED)
    exit_unless("unconverged" not in statuses)
