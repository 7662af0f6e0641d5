"""The record of what ipm wrote in a folder: each file's kind of result, and its checksum."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from ipm.files.result_kinds import METHODS, RUN, Kind

MANIFEST = ".ipm-files"
ANY_STUDY = "study of an earlier release"
# Copying a folder can date its files this much later than its manifest.
_COPYING_SECONDS = 5
_PAGE_MARK = b'<link rel="icon" href="data:,">'
_FIT_MARK = b"ipm_format"
_PIECE_BYTES = 2**20
# Release 0.1 listed names alone. The first of these that a folder lists tells its kind.
_EARLIER_KINDS = {
    "refit.json": "refit",
    "fit.nc": RUN.name,
    "mohns_rho.csv": "retrospective",
    "ranks.csv": "calibration",
    "refits.csv": "sensitivity analysis",
    "data_changes.csv": "comparison of runs",
    "ratio_spread.csv": METHODS["kin"].name,
    "movement.csv": METHODS["photo-id"].name,
    "by_birth_year.csv": METHODS["mother-offspring"].name,
    "pairs_by_age.csv": METHODS["ickmr"].name,
    "pairs_by_kind.csv": METHODS["ckmr"].name,
    "figures/spread.csv": METHODS["design mother-offspring"].name,
    "figures/precision.csv": METHODS["design ickmr"].name,
    "figures/genotyping.csv": METHODS["design genotyping"].name,
    "truth.csv": "simulated study",
    "study.toml": ANY_STUDY,
}


@dataclass(frozen=True)
class Entry:
    kind: str
    checksum: str

    def is_of(self, kind: Kind) -> bool:
        # A refit is a run too, which may be checked and reported on.
        return (
            self.kind == kind.name
            or {self.kind, kind.name} == {"run", "refit"}
            or (self.kind == ANY_STUDY and kind.name in ("study", "study template"))
        )


def checksum(path: Path) -> str:
    """Blind to line ends in text, which git changes on Windows."""
    if path.suffix in (".nc", ".png", ".xlsx"):
        with path.open("rb") as handle:
            return hashlib.file_digest(handle, "sha256").hexdigest()
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def is_fit(path: Path) -> bool:
    if not path.is_file():
        return False
    # In pieces, because a fit can be hundreds of megabytes.
    with path.open("rb") as handle:
        seen = b""
        while piece := handle.read(_PIECE_BYTES):
            seen = seen[-len(_FIT_MARK) :] + piece
            if _FIT_MARK in seen:
                return True
    return False


def manifest_text(entries: dict[str, Entry]) -> str:
    return json.dumps({name: asdict(entries[name]) for name in sorted(entries)}, indent=1) + "\n"


def read_manifest(folder: Path) -> dict[str, Entry]:
    """Of the files that are still there. A name that leads out of the folder is never ours."""
    path = folder / MANIFEST
    text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    try:
        entries = {name: Entry(**entry) for name, entry in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        entries = _earlier_entries(folder, text.splitlines())
    if "fit.nc" not in entries and is_fit(folder / "fit.nc"):
        entries = _adopted_run(folder, everything=not text) | entries
    return {name: entry for name, entry in entries.items() if _is_plain_file(folder, name)}


def _is_plain_file(folder: Path, name: str) -> bool:
    path = folder / name
    return path.is_file() and path.resolve() == folder.resolve() / name


def _earlier_entries(folder: Path, names: list[str]) -> dict[str, Entry]:
    """With no checksum to go by, a table counts as changed if it is newer than the list."""
    kind = next((kind for mark, kind in _EARLIER_KINDS.items() if mark in names), RUN.name)
    entries = {}
    for name in (name for name in names if _is_plain_file(folder, name)):
        later = (folder / name).stat().st_mtime - (folder / MANIFEST).stat().st_mtime
        is_changed = later > _COPYING_SECONDS and name.endswith((".csv", ".toml", ".xlsx", ".html"))
        entries[name] = Entry(kind, "" if is_changed else checksum(folder / name))
    return entries


def _adopted_run(folder: Path, everything: bool) -> dict[str, Entry]:
    """A run that was saved from Python, or copied without its hidden files."""
    found = [path for path in [*folder.iterdir(), *folder.glob("figures/*")] if path.is_file()]
    return {
        name: Entry(RUN.name, checksum(path))
        for path in found
        for name in [path.relative_to(folder).as_posix()]
        if name == "fit.nc" or (everything and RUN.covers(name) and path.suffix != ".toml")
        if path.suffix != ".html" or _PAGE_MARK in path.read_bytes()
    }
