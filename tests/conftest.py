import gc
import importlib.util
import os
import shutil
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ["STANLI_NO_INTERPRETER"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import ipm
from benchmarks.measure import real_stock
from ipm.cli import main
from ipm.core.bundled import EXAMPLE_STUDY, KIN_STUDY
from ipm.core.cores import using_cores

pytest_plugins = ["shortcuts"]

TESTS = Path(__file__).parent
INPUT_CASES = TESTS / "cases" / "input"
DOCS = TESTS.parent / "docs"
PUBLISHED_EXAMPLE = TESTS / "fixtures" / "release-0.1" / "example"
REFERENCE = Path(os.environ.get("IPM_REFERENCE_DATA", TESTS.parents[1] / "shared" / "data"))


@dataclass
class Outcome:
    code: int
    out: str
    err: str


def pytest_collection_finish():
    """As the command does. Otherwise a sixth of the time goes to walking the libraries' objects."""
    gc.set_threshold(200_000, 5, 5)
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_core_each():
    """Where the tests are shared out every core is busy, and a worker would only add imports."""
    with using_cores(1 if os.environ.get("PYTEST_XDIST_WORKER") else None):
        yield


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command in this process, which spares each call the imports."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ipm", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as stop:
            main()
        signal.signal(signal.SIGTERM, handler)
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def need():
    def check(tool, name):
        if not tool:
            (pytest.fail if os.environ.get("IPM_REQUIRE_TOOLS") else pytest.skip)(f"needs {name}")
        return tool

    return check


@pytest.fixture(scope="session")
def reference_data():
    def folder(name):
        if not (REFERENCE / name).is_dir():
            pytest.skip("the reference data are absent: set IPM_REFERENCE_DATA")
        return REFERENCE / name

    return folder


@pytest.fixture(scope="session")
def reference(reference_data):
    return reference_data("baltic-ringed-seal")


@pytest.fixture(scope="session")
def stock(reference_data, tmp_path_factory):
    """The folder of a real stock's study, by its name in the reference data."""
    work = tmp_path_factory.mktemp("stocks")
    return lambda name: real_stock(name, work, reference_data(name).parent)


@pytest.fixture(scope="session")
def baltic(reference):
    return ipm.import_baltic(reference / "archive")


@pytest.fixture(scope="session")
def example():
    """The example as first released, on the published defaults."""
    return ipm.load_study(PUBLISHED_EXAMPLE)


@pytest.fixture(scope="session")
def general_example():
    return ipm.load_study(EXAMPLE_STUDY)


@pytest.fixture(scope="session")
def kin_example():
    return ipm.load_study(KIN_STUDY)


@pytest.fixture
def example_folder(tmp_path):
    return Path(shutil.copytree(PUBLISHED_EXAMPLE, tmp_path / "study"))


@pytest.fixture(scope="session")
def short_fit(example):
    """Too short to converge, and long enough to be near the posterior."""
    return ipm.fit(example, chains=2, warmup=120, draws=100)


@pytest.fixture(scope="session")
def saved_run(short_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    short_fit.write_into(folder)
    return folder


@pytest.fixture
def run_folder(saved_run, tmp_path):
    return Path(shutil.copytree(saved_run, tmp_path / "run"))


@pytest.fixture
def tiny_folder(tmp_path):
    """Simulated surveys and one hunt, with no ice and no samples. It fits in seconds."""
    folder = tmp_path / "tiny"
    folder.mkdir()
    counts = [3100, 3350, 3200, 3700, 3650, 4050, 4300, 4150, 4700, 4900]
    years = range(2011, 2021)
    files = {
        "study.toml": "simulated = true\n[hunts.main]\nopens_after_months = 2\nlasts_months = 2\n",
        "surveys.csv": "year,count\n" + "".join(map("{},{}\n".format, years, counts)),
        "quotas.csv": "year,country,quota\n2018,main,80\n2019,main,90\n2020,main,90\n",
        "harvest.csv": "year,hunt,bag\n2018,main,41\n2019,main,55\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="session")
def work(tmp_path_factory):
    """Set IPM_WORK to keep the long fits between runs, and to share them with `make reports`."""
    return Path(os.environ.get("IPM_WORK") or tmp_path_factory.mktemp("work")).resolve()


@pytest.fixture(scope="session")
def real_fit(baltic, work):
    def fit(seed=1):
        path = work / f"run-{seed}" / "fit.nc"
        if not path.exists():
            ipm.fit(baltic, seed=seed).save(path)
        return ipm.load_fit(path)

    return fit


@pytest.fixture(scope="session")
def fit_with_status(short_fit):
    """Thresholds do not enter the posterior, so the same draws serve."""
    fit = ipm.Fit(short_fit.tree)
    stated = {"status": {"trend_from": 2015, "growth_percent": 4, "abundance": 24_000}}
    vars(fit)["study"] = short_fit.study.with_settings(stated)
    return fit


@pytest.fixture(scope="session")
def from_prophet(need):
    spec = need(importlib.util.find_spec("prophet"), "prophet's wheel")
    return lambda name: need(next(Path(spec.origin).parent.rglob(name), None), name)
