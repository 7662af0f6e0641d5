"""The one rule for writing results.

A command replaces only what ipm wrote there, for the same kind of result, and unchanged since. It
never replaces its own input. Otherwise it refuses before its work starts, and names the file.
A result that cannot be shown to be unchanged is set aside, and never deleted.
"""

import os
import shutil
import stat
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ipm.core.errors import InputError, SavingError
from ipm.files import moving
from ipm.files.manifest import MANIFEST, UNPROVEN, Entry, checksum, manifest_text, read_manifest
from ipm.files.reading_log import doubt
from ipm.files.result_kinds import FIT_FILE, REFIT, RUN, Kind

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
    if not folder.exists() and _aside(folder).is_dir():
        _aside(folder).rename(folder)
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


def _aside(folder: Path) -> Path:
    """Release 0.1 moved a whole folder there while it replaced it."""
    return folder.parent / f".{folder.name}.replaced"


def put_back(run: Path) -> None:
    """What a killed command had moved aside, of this folder or of the one that holds this file."""
    folder = run.parent if run.suffix == ".nc" else run
    if moving.is_on_the_move(folder) or (not folder.exists() and _aside(folder).is_dir()):
        with locked(folder):
            pass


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


def require_room(folder: Path, kind: Kind) -> None:
    """Refuse before the work what `save_finished` would refuse after it."""
    require_no_other_work(folder, kind)
    _refuse(_objections(folder, kind, [*read_manifest(folder), *_in_the_way(folder, kind)], ()))


def save_finished(folder: Path, kind: Kind, files: Mapping[str, bytes]) -> None:
    """In place of all that ipm wrote in `folder`. If they cannot be, they are kept beside it."""
    with locked(folder), _staging(folder, kind, list(read_manifest(folder)), []) as staging:
        for name, content in files.items():
            (staging / name).write_bytes(content)


def require_no_other_work(folder: Path, kind: Kind) -> None:
    """Not even --overwrite puts one kind of result in the folder of another."""
    entries = read_manifest(folder)
    others = {
        name: entry.kind
        for name, entry in entries.items()
        # Pages and tables that a script saved make no run, without a fit.
        if not _may_replace(kind, entry, entries)
        and (entry.kind != RUN.name or FIT_FILE in entries)
    }
    # Beside results of this kind, it is a copy that the user keeps.
    has_own = any(entry.is_of(kind) for entry in entries.values())
    if (folder / "study.toml").exists() and not kind.covers("study.toml") and not has_own:
        others = {"study.toml": "study"} | others
    if others:
        name = min(others, key=lambda name: name not in ("study.toml", FIT_FILE))
        raise InputError(_of_another_kind(folder / name, others[name], kind))


def _may_replace(kind: Kind, entry: Entry, entries: Mapping[str, Entry]) -> bool:
    """A refit replaces an earlier refit unasked, and so never a run that the user made."""
    is_users_run = FIT_FILE in entries and "refit.json" not in entries
    return entry.is_of(kind) and not (kind.name == REFIT.name and is_users_run)


def _of_another_kind(path: Path, other: str, kind: Kind) -> str:
    return (
        f"{path}: it belongs to a {other}, which a {kind.name} never replaces. Choose another "
        "folder."
    )


def require_replaceable(folder: Path, kind: Kind, inputs: Iterable[Path | None] = ()) -> None:
    """For a command that will add `kind` later, after other work."""
    if folder.is_dir():
        require_no_other_work(folder, kind)
        _refuse(_objections(folder, kind, _in_the_way(folder, kind), inputs))


def is_changed(folder: Path, name: str) -> bool:
    """Since ipm wrote it, as far as the folder's list can tell."""
    entry = read_manifest(folder).get(name)
    return entry is not None and entry.checksum not in (UNPROVEN, checksum(folder / name))


def own_files(folder: Path, names: Iterable[str]) -> list[str]:
    """Those that ipm wrote, and may write again."""
    entries = read_manifest(folder)
    return [
        name
        for name in names
        if name in entries and entries[name].checksum in (UNPROVEN, checksum(folder / name))
        if not _is_read_only(folder / name)
    ]


@contextmanager
def new_file(path: Path, *, overwrite: bool, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` once it is written whole."""
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it already exists. Choose another name, or ask to overwrite.")
    if path.exists() and not is_ours(path):
        raise InputError(
            f"{path}: it is not a result of this kind, so it is not replaced. Choose another name."
        )
    if path.exists() and _is_read_only(path):
        raise InputError(f"{path}: it is read-only, so it is not replaced. Choose another name.")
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
    with _staging(folder, kind, dropped, inputs) as staging:
        yield staging


@contextmanager
def _staging(
    folder: Path, kind: Kind, dropped: list[str], inputs: list[Path | None]
) -> Iterator[Path]:
    try:
        staging = moving.begin_staging(folder)
        yield staging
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
    before = read_manifest(folder)
    written = moving.files_under(staging)
    entries = {name: entry for name, entry in before.items() if name not in dropped}
    entries |= {name: Entry(kind.name, checksum(staging / name)) for name in written}
    unproven = [
        name
        for name, entry in before.items()
        if entry.checksum == UNPROVEN and entries.get(name) != entry
        if name not in written or checksum(folder / name) != entries[name].checksum
    ]
    aside = moving.dated_name("replaced")
    try:
        for name in unproven:
            (staging / aside / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, staging / aside / name)
        (staging / MANIFEST).write_text(manifest_text(entries), encoding="utf-8")
        moving.move_in(folder, dropped)
    except OSError as error:
        raise SavingError(_unsaved(folder, error, moving.tidy(folder, keep=True))) from None
    if unproven:
        doubt(
            f"{folder}: ipm cannot tell whether its earlier results here were changed, so those "
            f"that it replaced are kept in {aside}. Delete that folder if you do not need them."
        )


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


def _is_read_only(path: Path) -> bool:
    """A rename would replace it all the same, and so would an administrator."""
    return not path.stat().st_mode & stat.S_IWUSR


def _protection(path: Path) -> Path | None:
    """On Windows, that mark on a folder does not protect what it holds."""
    guards = [path] if os.name == "nt" else [path, path.parent]
    return next(filter(_is_read_only, guards), None)


def _objections(
    folder: Path, kind: Kind, names: Iterable[str], inputs: Iterable[Path | None]
) -> list[str]:
    entries = read_manifest(folder)
    given = {path.resolve() for path in inputs if path}
    problems = []
    for name in sorted(set(names)):
        path = folder / name
        entry = entries.get(name)
        if not path.exists() and not path.is_symlink():
            continue
        if given & {path.resolve(), folder.resolve()}:
            problems.append(
                f"{path}: it is an input of this command, so it is not replaced. Choose another "
                "folder."
            )
        elif entry is None:
            problems.append(
                f"{path}: ipm did not write this, so it is not replaced. Move it away, or choose "
                "another folder."
            )
        elif not _may_replace(kind, entry, entries):
            problems.append(_of_another_kind(path, entry.kind, kind))
        elif entry.checksum == UNPROVEN and "study.toml" in entries:
            problems.append(
                f"{path}: an earlier release wrote this study, and ipm cannot tell whether you "
                "have added to it, so it is not replaced. Choose another folder."
            )
        elif entry.checksum not in (UNPROVEN, checksum(path)):
            problems.append(
                f"{path}: it has been changed since ipm wrote it, so it is not replaced. Rename "
                "or remove it, or choose another folder."
            )
        elif protected := _protection(path):
            problems.append(
                f"{protected}: it is read-only, so it is not replaced. Make it writable, or "
                "choose another folder."
            )
    return list(dict.fromkeys(problems))


def _refuse(problems: list[str]) -> None:
    if hidden := problems[_MOST_NAMED:]:
        problems = [*problems[:_MOST_NAMED], f"... and {len(hidden)} more files."]
    if problems:
        raise InputError(*problems)
