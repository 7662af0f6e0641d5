"""The record of what ipm wrote in a folder: each file's kind of result, and its checksum."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from ipm.files.result_kinds import FIT_FILE, METHODS, REFIT, RUN, Kind

MANIFEST = ".ipm-files"
ANY_STUDY = "study of an earlier release"
# In place of a checksum: ipm seems to have written the file, but it may have been changed since.
UNPROVEN = ""
# How the files of a run begin.
_MARKS = {
    ".html": rb'(?s).{,1000}<link rel="icon" href="data:,">',
    ".csv": rb"[^\n]*(,(warning|fit_id|ess_tail)\b|year,sex,age,lower,median,upper)",
    ".txt": rb"The fit has (not )?converged",
    ".toml": rb"# (From fit-|What this run's advice|The recommended rule)",
    ".json": rb'\{\s*"fingerprint"',
}
_FIT_MARK = b"ipm_format"
_PIECE_BYTES = 2**20
# Release 0.1 listed names alone. The first of these that a folder lists tells its kind.
_EARLIER_KINDS = {
    "refit.json": "refit",
    FIT_FILE: RUN.name,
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
            or {self.kind, kind.name} == {RUN.name, REFIT.name}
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
        entries = _listed_by_name(text.splitlines())
    fit = entries.get(FIT_FILE, Entry(RUN.name, UNPROVEN))
    if fit.checksum == UNPROVEN and is_fit(folder / FIT_FILE):
        # The run was saved from Python, or copied without its hidden files.
        entries = entries or _recognised(folder)
        entries[FIT_FILE] = Entry(fit.kind, checksum(folder / FIT_FILE))
    return {name: entry for name, entry in entries.items() if _is_plain_file(folder, name)}


def _is_plain_file(folder: Path, name: str) -> bool:
    path = folder / name
    return path.is_file() and path.resolve() == folder.resolve() / name


def _listed_by_name(names: list[str]) -> dict[str, Entry]:
    kind = next((kind for mark, kind in _EARLIER_KINDS.items() if mark in names), RUN.name)
    return dict.fromkeys(names, Entry(kind, UNPROVEN))


def _recognised(folder: Path) -> dict[str, Entry]:
    """A name alone says nothing, so each file must also bear one of our marks."""
    contents = {
        path.name: path.read_bytes()
        for path in folder.iterdir()
        if path.is_file() and path.suffix in _MARKS and (RUN | REFIT).covers(path.name)
    }
    names = [name for name, text in contents.items() if re.match(_MARKS[Path(name).suffix], text)]
    if is_fit(folder / "reference.nc"):
        names.append("reference.nc")
    if "report.html" in names:
        names += [
            f"figures/{path.name}"
            for path in folder.glob("figures/*")
            if RUN.covers(f"figures/{path.name}")
            if path.suffix == ".txt" or f'"figure-{path.stem}"'.encode() in contents["report.html"]
        ]
    return dict.fromkeys(names, Entry(RUN.name, UNPROVEN))
