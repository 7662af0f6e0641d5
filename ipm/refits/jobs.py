"""Do jobs, each into a folder of its own, and skip those that are saved there and up to date."""

import json
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ipm.core.progress import tell_progress
from ipm.files.output import is_changed, locked, require_room, save_finished
from ipm.files.result_kinds import FIT_FILE, Kind
from ipm.refits.places import Place

Record = dict[str, Any]


@dataclass(frozen=True)
class Job:
    fingerprint: str  # of all that its result comes from
    work: Callable[[], tuple[Record, dict[str, bytes]]]  # its record, and any other files


@dataclass(frozen=True)
class Finished:
    name: str
    record: Record = field(default_factory=dict)
    reused: bool = False
    error: Exception | None = None


def record_file(kind: Kind) -> str:
    return next(name for name in kind.patterns if name.endswith(".json"))


def saved_record(folder: Path, kind: Kind) -> Record | None:
    """Of the job that finished in `folder`, if its files are whole."""
    name = record_file(kind)
    try:
        record = json.loads((folder / name).read_bytes())
        is_cut = kind.covers(FIT_FILE) and (folder / FIT_FILE).stat().st_size != record["bytes"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    is_record = isinstance(record, dict) and "fingerprint" in record
    return record if is_record and not is_cut and not is_changed(folder, name) else None


def run_jobs(
    jobs: Mapping[str, Job], folder: Path, kind: Kind, place: Place, label: str
) -> Generator[Finished, None, None]:
    """Each job as it finishes. A failure is not saved, and does not stop the rest."""
    pending = {}
    for name, job in jobs.items():
        if (folder / name).exists():
            with locked(folder / name):  # which puts back what a killed command had moved aside
                record = saved_record(folder / name, kind)
                if record and record["fingerprint"] == job.fingerprint:
                    yield Finished(name, record, reused=True)
                    continue
                require_room(folder / name, kind)
        pending[name] = job.work
    done = len(jobs) - len(pending)
    tell_progress(label, done, len(jobs))
    with closing(place(pending)) as outcomes:
        for name, outcome in outcomes:
            if isinstance(outcome, Exception):
                yield Finished(name, error=outcome)
            else:
                yield Finished(name, _save(folder / name, kind, jobs[name], *outcome))
            done += 1
            tell_progress(label, done, len(jobs))


def _save(folder: Path, kind: Kind, job: Job, record: Record, files: dict[str, bytes]) -> Record:
    record = {"fingerprint": job.fingerprint} | record
    if FIT_FILE in files:
        record["bytes"] = len(files[FIT_FILE])
    text = json.dumps(record)
    save_finished(folder, kind, files | {record_file(kind): text.encode()})
    return json.loads(text)  # just as it will be when it is reused
