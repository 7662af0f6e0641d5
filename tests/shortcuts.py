"""Fixtures that spare a test the work which it does not judge. Each says what it leaves out."""

import hashlib
import pickle
import warnings
from collections import deque
from contextlib import nullcontext
from pathlib import Path

import pytest
import xarray as xr
from any_study import stand_in

import ipm
from ipm.core.cores import using_cores
from ipm.inference import posterior, storage

_FITS_REMEMBERED = 8
_LARGEST_REMEMBERED = 20e6  # bytes
_PICKLED = b"a pickled fit"


def quick_then_slow(quick, cases):
    """For `parametrize`: the first few cases are quick tests, and the others slow ones."""
    rows = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [
        pytest.param(*row, marks=[] if at < quick else [pytest.mark.slow])
        for at, row in enumerate(rows)
    ]


@pytest.fixture(scope="session", autouse=True)
def each_fit_is_read_once():
    """NetCDF takes a second to read, and many tests open one fit. New bytes are really read."""
    remembered = deque(maxlen=_FITS_REMEMBERED)

    def read_tree(file):
        if not file.is_file() or file.stat().st_size > _LARGEST_REMEMBERED:
            return storage.read_tree(file)
        digest = hashlib.sha256(file.read_bytes()).digest()
        if digest not in dict(remembered):
            remembered.append((digest, storage.read_tree(file)))
        return dict(remembered)[digest].copy(deep=True)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(posterior, "read_tree", read_tree)
        yield


@pytest.fixture
def in_this_process(monkeypatch):
    """No worker is started. One would load the libraries again, and would not see any patch."""

    def in_turn(tasks):
        yield from ((name, task()) for name, task in tasks.items())

    for module in ("refits.runner", "management.loop.running"):
        monkeypatch.setattr(f"ipm.{module}.opened_place", lambda *_: nullcontext(in_turn))
    with using_cores(1):
        yield


@pytest.fixture
def without_netcdf(in_this_process, monkeypatch):
    """A fit's file is written and read as ever, but holds a pickle, which is far quicker."""
    read_netcdf = posterior.read_tree

    def write_tree(tree, file):
        file.write_bytes(_PICKLED + pickle.dumps(tree))

    def read_tree(file):
        if file.is_file() and (content := file.read_bytes()).startswith(_PICKLED):
            return pickle.loads(content.removeprefix(_PICKLED))
        return read_netcdf(file)

    monkeypatch.setattr(posterior, "write_tree", write_tree)
    monkeypatch.setattr(posterior, "read_tree", read_tree)


@pytest.fixture
def counting_as_converged(in_this_process, monkeypatch):
    monkeypatch.setattr(ipm.Fit, "converged", True)


@pytest.fixture
def few_futures(in_this_process, monkeypatch):
    """The advice has all its rows, but its numbers are rough."""
    for name, value in {
        "checks.prior_influence._PRIOR_DRAWS": 400,
        "management.recommendation.recommending.FIRST_FUTURES": 30,
        "management.recommendation.tuning.FIRST_FUTURES": 30,
        "management.recommendation.tuning.MOST_FUTURES": 30,
        "management.recommendation.tuning.GOAL_YEARS": 3,
        "management.recommendation.tuning.LIMIT_YEARS": 10,
        "management.advice._COMPARISON_DRAWS": 30,
        "management.advice._CURVE_POINTS": 3,
        "management.limits._LONG_RUN_YEARS": 3,
        "management.search._PRECISION": 0.2,
    }.items():
        monkeypatch.setattr(f"ipm.{name}", value)


@pytest.fixture
def blank_figures(in_this_process, monkeypatch):
    """Each figure is built, and has its files and its place on the page, but is not rendered."""

    def write_nothing(_figure, target, **_options):
        if not hasattr(target, "write"):
            Path(target).touch()

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", write_nothing)
    monkeypatch.setattr("ipm.report.charts.finish", lambda *_: None)


@pytest.fixture
def no_sections(in_this_process, monkeypatch):
    """The report has its head, and nothing under it."""
    monkeypatch.setattr("ipm.report.page.sections", lambda *_: iter(()))


@pytest.fixture
def standing_in(counting_as_converged, few_futures, monkeypatch):
    """No sampler runs, every fit matches its counts, and no figure is saved."""

    def unsaved(chart, *_):
        return {"kind": "Chart", "name": chart.name, "caption": chart.caption, "alt": chart.alt}

    for module in ("refits.runner", "management.reference", "checks.alarm", "runs.fitting"):
        monkeypatch.setattr(f"ipm.{module}.sample_posterior", stand_in)
    for name, value in {
        "inference.labelling.saved_tuning": lambda *_: xr.Dataset(),
        "management.recommendation.evidence.reason_to_withhold": lambda *_: "",
        "report.html.save_chart": unsaved,
    }.items():
        monkeypatch.setattr(f"ipm.{name}", value)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
