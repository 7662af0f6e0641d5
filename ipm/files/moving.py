"""Move a set of finished files into a folder, so that it ends with all of them or none."""

import datetime
import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

PARTIAL = ".ipm-partial"
_NEW = "new"
_OLD = "old"
_JOURNAL = "journal.json"  # it exists only while files are on the move


def files_under(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def dated_name(what: str) -> str:
    return f"{what}-{datetime.datetime.now():%Y%m%d-%H%M%S-%f}"


def begin_staging(folder: Path) -> Path:
    staging = folder / PARTIAL / _NEW
    staging.mkdir(parents=True)
    return staging


def is_on_the_move(folder: Path) -> bool:
    return (folder / PARTIAL / _JOURNAL).is_file()


def move_in(folder: Path, outgoing: Iterable[str]) -> None:
    """The staged files come in, and `outgoing` go. After a failure, call `tidy`."""
    partial = folder / PARTIAL
    incoming = files_under(partial / _NEW)
    for name in incoming:
        flush(partial / _NEW / name)
        with suppress(OSError):
            shutil.copymode(folder / name, partial / _NEW / name)
    (partial / f"{_JOURNAL}.partial").write_text(json.dumps(incoming), encoding="utf-8")
    flush(partial / f"{_JOURNAL}.partial")
    (partial / f"{_JOURNAL}.partial").replace(partial / _JOURNAL)
    for name in sorted({*outgoing, *incoming}):
        if (folder / name).is_file():
            _move(folder / name, partial / _OLD / name)
    for name in incoming:
        _move(partial / _NEW / name, folder / name)
    (partial / _JOURNAL).unlink()


def tidy(folder: Path, *, keep: bool = False) -> Path | None:
    """Undo a move that was cut short, and clear the staging area.

    Results that were finished, as all are once their move has begun, are kept: this returns where.
    """
    partial = folder / PARTIAL
    kept = None
    if (partial / _JOURNAL).is_file():
        keep = True
        for name in json.loads((partial / _JOURNAL).read_text(encoding="utf-8")):
            if not (partial / _NEW / name).exists() and (folder / name).is_file():
                _move(folder / name, partial / _NEW / name)
        for name in files_under(partial / _OLD):
            _move(partial / _OLD / name, folder / name)
    if keep and (partial / _NEW).is_dir():
        kept = folder / dated_name("unsaved")
        # The journal would take the files that are back in place for new ones.
        (partial / _JOURNAL).unlink(missing_ok=True)
        try:
            (partial / _NEW).rename(kept)
        except OSError:
            shutil.copytree(partial / _NEW, kept)
    shutil.rmtree(partial, ignore_errors=True)
    return kept


def flush(path: Path) -> None:
    with path.open("rb+") as handle:
        os.fsync(handle.fileno())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
