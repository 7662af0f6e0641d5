"""The one rule for writing results.

A command replaces only what ipm wrote there, for the same kind of result, and unchanged since. It
never replaces its own input. Otherwise it refuses before its work starts, and names the file.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ipm.core.errors import InputError, SavingError
from ipm.files import moving
from ipm.files.manifest import MANIFEST, Entry, checksum, manifest_text, read_manifest
from ipm.files.result_kinds import Kind

_LOCK = ".ipm-lock"
_OWN = {MANIFEST, _LOCK, moving.PARTIAL}
_MOST_NAMED = 5
_held: set[tuple[int, Path]] = set()  # with the thread that holds each


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of `folder`, and repair what a killed one left."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Name a folder.")
    folder = folder.resolve()
    if (holder := (threading.get_ident(), folder)) in _held:
        yield
        return
    # Release 0.1 moved a whole folder aside while it replaced it.
    if not folder.exists() and (aside := folder.with_name(f".{folder.name}.replaced")).is_dir():
        aside.rename(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another ipm command is writing here. Wait for it, or choose another folder."
        ) from None
    _held.add(holder)
    try:
        moving.tidy(folder)
        yield
    finally:
        _held.discard(holder)
        with suppress(OSError):  # on Windows the release removes it
            (folder / _LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()


@contextmanager
def new_folder(
    folder: Path, kind: Kind, *, overwrite: bool, inputs: Iterable[Path | None] = ()
) -> Iterator[Path]:
    """Yield an empty folder, whose files take the place of all that ipm wrote in `folder`."""
    with locked(folder):
        if not overwrite and (present := sorted({p.name for p in folder.iterdir()} - _OWN)):
            raise InputError(
                f"{folder}: the folder is not empty; it holds {present[0]}. Choose another, or "
                "add --overwrite."
            )
        require_no_other_work(folder, kind)
        with _writing(folder, kind, lambda _name: True, inputs) as staging:
            yield staging


@contextmanager
def adding_to(
    folder: Path, kind: Kind, *, whole: bool = False, inputs: Iterable[Path | None] = ()
) -> Iterator[Path]:
    """Yield an empty folder, whose files join those in `folder`.

    With `whole`, the earlier files of `kind` go even where no new one takes their place.
    """
    with (
        locked(folder),
        _writing(folder, kind, lambda name: whole and kind.covers(name), inputs) as staging,
    ):
        yield staging


def require_no_other_work(folder: Path, kind: Kind) -> None:
    """Not even --overwrite puts one kind of result in the folder of another."""
    entries = read_manifest(folder)
    others = {name: f"a {entry.kind}" for name, entry in entries.items() if not entry.is_of(kind)}
    if (folder / "study.toml").exists() and not kind.covers("study.toml"):
        others = {"study.toml": "a study"} | others
    for name, what in sorted(
        others.items(), key=lambda item: item[0] not in ("study.toml", "fit.nc")
    ):
        raise InputError(
            f"{folder / name}: it belongs to {what}, which a {kind.name} never replaces. "
            "Choose another folder."
        )


def require_replaceable(folder: Path, kind: Kind, inputs: Iterable[Path | None] = ()) -> None:
    """For a command that will write `kind` later, after other work."""
    if folder.is_dir():
        require_no_other_work(folder, kind)
        _refuse(_objections(folder, kind, _in_the_way(folder, kind), inputs))


def own_files(folder: Path, names: Iterable[str]) -> list[str]:
    """Those that ipm wrote, and that nobody has changed."""
    entries = read_manifest(folder)
    return [n for n in names if n in entries and checksum(folder / n) == entries[n].checksum]


@contextmanager
def new_file(path: Path, *, overwrite: bool, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` once it is written whole."""
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it already exists. Choose another name, or ask to overwrite.")
    if path.exists() and not is_ours(path):
        raise InputError(
            f"{path}: it is not a result of this kind, so it is not replaced. Choose another name."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    entries = read_manifest(path.parent) if (path.parent / MANIFEST).exists() else {}
    temporary = path.with_name(f"{path.stem}-unsaved-{os.getpid()}{path.suffix}")
    try:
        yield temporary
        moving.flush(temporary)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise
    try:
        temporary.replace(path)
    except OSError as error:
        raise SavingError(_unsaved(path, error, temporary)) from None
    if path.name in entries:
        entries[path.name] = Entry(entries[path.name].kind, checksum(path))
        (path.parent / MANIFEST).write_text(manifest_text(entries), encoding="utf-8")


@contextmanager
def _writing(
    folder: Path, kind: Kind, drops: Callable[[str], bool], inputs: Iterable[Path | None]
) -> Iterator[Path]:
    inputs = list(inputs)
    dropped = [name for name in read_manifest(folder) if drops(name)]
    _refuse(_objections(folder, kind, [*dropped, *_in_the_way(folder, kind)], inputs))
    try:
        yield (staging := moving.begin_staging(folder))
        # The user may have saved a file here while the work went on.
        written = moving.files_under(staging)
        if late := _objections(folder, kind, [*dropped, *written], inputs):
            raise SavingError(
                f"{late[0]} The new results are kept in {moving.tidy(folder, keep=True)}."
            )
        _commit(folder, kind, staging, dropped)
    finally:
        moving.tidy(folder)


def _commit(folder: Path, kind: Kind, staging: Path, dropped: list[str]) -> None:
    entries = {name: entry for name, entry in read_manifest(folder).items() if name not in dropped}
    entries |= {
        name: Entry(kind.name, checksum(staging / name)) for name in moving.files_under(staging)
    }
    try:
        (staging / MANIFEST).write_text(manifest_text(entries), encoding="utf-8")
        moving.move_in(folder, dropped)
    except OSError as error:
        raise SavingError(_unsaved(folder, error, moving.tidy(folder, keep=True))) from None


def _unsaved(target: Path, error: OSError, kept: Path | None) -> str:
    return (
        f"{error.filename2 or error.filename or target}: {error.strerror or error}. The results "
        f"could not be moved into place, so {target} is as it was. They are kept in {kept}. Close "
        "any of these files that is open in another program."
    )


def _in_the_way(folder: Path, kind: Kind) -> list[str]:
    inner = {pattern.partition("/")[0] for pattern in kind.patterns if "/" in pattern}
    paths = [*folder.iterdir(), *(p for name in inner for p in folder.glob(f"{name}/*"))]
    names = [path.relative_to(folder).as_posix() for path in paths]
    blocked = [
        name
        for name in inner & set(names)
        if (folder / name).is_symlink() or not (folder / name).is_dir()
    ]
    return [*blocked, *filter(kind.covers, names)]


def _objections(
    folder: Path, kind: Kind, names: Iterable[str], inputs: Iterable[Path | None]
) -> list[str]:
    entries, given, problems = (
        read_manifest(folder),
        {path.resolve() for path in inputs if path},
        [],
    )
    for name in sorted(set(names)):
        path, entry = folder / name, entries.get(name)
        if not path.exists() and not path.is_symlink():
            continue
        if given & {path.resolve(), folder.resolve()}:
            problems.append(
                f"{path}: it is an input of this command, so it is not replaced. Choose another "
                f"folder."
            )
        elif entry is None:
            problems.append(
                f"{path}: ipm did not write this, so it is not replaced. Move it away, or choose "
                f"another folder."
            )
        elif not entry.is_of(kind):
            problems.append(
                f"{path}: it belongs to a {entry.kind}, which a {kind.name} never replaces. "
                f"Choose another folder."
            )
        elif checksum(path) != entry.checksum:
            problems.append(
                f"{path}: it has been changed since ipm wrote it, so it is not replaced. Rename "
                f"or remove it, or choose another folder."
            )
    return problems


def _refuse(problems: list[str]) -> None:
    if hidden := problems[_MOST_NAMED:]:
        problems = [*problems[:_MOST_NAMED], f"... and {len(hidden)} more files."]
    if problems:
        raise InputError(*problems)
