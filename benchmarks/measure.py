"""Time and memory of a command, and the real study to measure them on."""

import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil
import tomli_w

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = Path(os.environ.get("IPM_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
ARCHIVE = REFERENCE / "baltic-ringed-seal" / "archive"
SEEDS = (1, 2, 3, 4, 5)


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_gb: float  # of the largest process
    exit_code: int
    summed_gb: float  # the most that all its processes held at once

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, {self.peak_gb:.2f} GB, "
            f"{self.summed_gb:.2f} GB in all, exit {self.exit_code}"
        )


def _most_memory(parent: psutil.Process) -> int:
    """On Linux, what they share is counted once. Elsewhere it is counted for each."""
    most = 0
    while parent.is_running():
        with suppress(psutil.Error):
            family = [parent, *parent.children(recursive=True)]
            held = (process.memory_full_info() for process in family)
            most = max(most, sum(getattr(one, "pss", one.rss) for one in held))
        time.sleep(0.5)
    return most


def python(*arguments: object, folder: Path = ROOT) -> Cost:
    """Run in `folder`, whose own ipm package is then the one imported."""
    started = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        with ThreadPoolExecutor(1) as watcher:
            summed = watcher.submit(_most_memory, psutil.Process(process.pid))
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(seconds, cpu, peak, process.returncode, summed.result() / 1e9)


def ipm(*arguments: object, folder: Path = ROOT) -> Cost:
    return python("-m", "ipm", *arguments, folder=folder)


def baltic_study(work: Path, package: Path = ROOT) -> Path:
    study = work.resolve() / "baltic"
    if not study.exists():
        if not ARCHIVE.is_dir():
            sys.exit(f"Run `ipm data import-baltic {study}` first, or set IPM_REFERENCE_DATA.")
        ipm("data", "import-baltic", study, "--from", ARCHIVE)
    if package != ROOT:  # release 0.1 does not know [status], which changes no fit
        study = Path(shutil.copytree(study, study.with_name("baltic-0.1"), dirs_exist_ok=True))
        settings = tomllib.loads((study / "study.toml").read_text("utf-8"))
        settings.pop("status", None)
        (study / "study.toml").write_text(tomli_w.dumps(settings), "utf-8")
    return study


def real_stock(name: str, work: Path, reference: Path = REFERENCE) -> Path:
    """Its tables as they stand, with its settings from reports/stocks."""
    study = work.resolve() / name
    study.mkdir(parents=True, exist_ok=True)
    for table in (reference / name / "study").glob("*.csv"):
        shutil.copyfile(table, study / table.name)
    shutil.copyfile(ROOT / "reports" / "stocks" / f"{name}.toml", study / "study.toml")
    return study


def baltic_run(work: Path) -> Path:
    run = work.resolve() / "run-1"
    if not run.exists():
        ipm("fit", baltic_study(work), "--out", run)
    return run


def machine() -> str:
    return f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def compared(rows: dict[tuple[str, int], dict[str, float]]) -> str:
    """From figures by version and seed: all of them, then each version's medians."""
    table = pd.DataFrame(rows)
    medians = table.T.groupby(level=0, sort=False).median().T
    if medians.shape[1] == 2:
        medians["ratio"] = medians.iloc[:, 0] / medians.iloc[:, 1]
    return f"{table.round(2).to_string()}\n{medians.round(2).to_string()}"


@contextmanager
def checkout(commit: str | None) -> Iterator[dict[str, Path]]:
    """The folders of this version and, if it is given, of `commit`."""
    with tempfile.TemporaryDirectory() as other:
        if commit:
            subprocess.run(["git", "clone", "--quiet", ROOT, other], check=True)
            subprocess.run(["git", "checkout", "--quiet", commit], cwd=other, check=True)
        versions = {"this": ROOT} | ({commit: Path(other)} if commit else {})
        for folder in versions.values():  # as an installed package is
            compileall.compile_dir(folder / "ipm", quiet=1)
        yield versions
