"""Write results so that a crash, a full disk or a second command loses nothing."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from ipm.core.errors import InputError

# Lists what ipm wrote in a folder, so that overwriting it spares the user's own files.
MANIFEST = ".ipm-files"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(table: pd.DataFrame, path: Path, *, digits: int | None = 6) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
        if isinstance(value, float) and value == value:
            rounded = float(f"{value:.{digits}g}") if digits else float(value)
            return repr(rounded).removesuffix(".0")
        return value

    safe = table.astype(object).map(cell).rename(columns=cell)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs the byte-order mark to show letters such as å.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def read_result(path: Path) -> pd.DataFrame:
    """A table that `write_csv` wrote. Names stay text, even "NA" or "2030"."""
    text = dict.fromkeys(("scenario", "status", "note", "warning"), str)
    try:
        table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    except ValueError:
        raise InputError(
            f"{path}: it has been changed. Run the command that made it again."
        ) from None
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = (
            table[name].fillna("").astype(str).str.replace(r"^'(?=[=+\-@])", "", regex=True)
        )
    return table


@contextmanager
def new_file(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` once it is written whole."""
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it already exists. Choose another name, or ask to overwrite.")
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = _beside(path, f"{os.getpid()}.partial")
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of `folder`, and repair what a killed one left."""
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    # The lock file stays: removing it would let two later commands each lock their own.
    lock = FileLock(_beside(folder, "lock"), is_singleton=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: another ipm command is writing here. Wait for it, or choose another folder."
        ) from None
    try:
        if lock.lock_counter == 1:
            _finish_swap(folder)
        yield
    finally:
        lock.release()


@contextmanager
def new_folder(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `folder` once it is filled."""
    with locked(folder), _staging(folder) as staging:
        if folder.is_file():
            raise InputError(f"{folder}: this is a file. Name a folder.")
        if folder.exists() and any(folder.iterdir()) and not overwrite:
            raise InputError(
                f"{folder}: the folder is not empty. Choose another, or add --overwrite."
            )
        folder = folder.resolve()
        if Path.cwd().is_relative_to(folder):
            raise InputError(f"{folder}: this holds the current folder. Name a new one inside it.")
        yield staging
        _seal(staging, set())
        if folder.exists():
            folder.rename(_beside(folder, "replaced"))
        staging.rename(folder)
        _finish_swap(folder)


@contextmanager
def adding_to(folder: Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` once all are written."""
    with locked(folder), _staging(folder) as staging:
        yield staging
        _seal(staging, _listed(folder))
        for name in _files(staging):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    staging = _beside(folder.resolve(), "partial")
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _finish_swap(folder: Path) -> None:
    """Put the earlier folder back if the new one never arrived; else keep the user's files."""
    replaced = _beside(folder, "replaced")
    if not replaced.exists():
        return
    if not folder.exists():
        replaced.rename(folder)
        return
    for name in set(_files(replaced)) - _listed(replaced) - {MANIFEST}:
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (replaced / name).replace(folder / name)
    (replaced / MANIFEST).touch()
    for name in set(_files(replaced)) - {MANIFEST}:
        (replaced / name).unlink()
    shutil.rmtree(replaced)


def _seal(staging: Path, already_listed: set[str]) -> None:
    names = sorted(already_listed | set(_files(staging)))
    (staging / MANIFEST).write_text("\n".join(names) + "\n", encoding="utf-8")
    for name in _files(staging):
        _flush(staging / name)


def _listed(folder: Path) -> set[str]:
    manifest = folder / MANIFEST
    return set(manifest.read_text(encoding="utf-8").splitlines()) if manifest.exists() else set()


def _files(folder: Path) -> list[str]:
    found = (path for path in folder.rglob("*") if path.is_file() or path.is_symlink())
    return [path.relative_to(folder).as_posix() for path in found]


def _flush(path: Path) -> None:
    with path.open("rb+") as handle:
        os.fsync(handle.fileno())


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")
