"""The docstrings say all that they should, their examples run, and so does the tutorial."""

import doctest
import inspect
import json
import re
import shutil
from pathlib import Path

import make_python
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from typer.main import get_command

import ipm
from benchmarks.ordinary_studies import Stock
from ipm.cli import app
from ipm.cli.examples import EXAMPLES

ARCHIVES = {
    "import_baltic": ("baltic-ringed-seal", "archive", "ringed_seal_data"),
    "import_bearded": ("bearded-seal", "", "bearded_data"),
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """As the page's opening makes them, but with a smaller study and a shorter fit."""
    root = tmp_path_factory.mktemp("examples")
    for name, kind in {"ckmr-study": "ckmr", "survey": "ickmr", "photos": "photo-id"}.items():
        (root / name).mkdir()
        EXAMPLES[kind](root / name)
    Stock(5000, 3, 10, bag=60).simulate(1).study.save(root / "study")
    ipm.fit(root / "study", chains=2, warmup=80, draws=100).save(root / "run" / "fit.nc")
    return root


@pytest.mark.parametrize(
    ("name", "thing"), make_python.documented().items(), ids=make_python.documented()
)
def test_each_public_name_is_explained_and_its_example_runs(
    name, thing, folders, monkeypatch, reference_data
):
    text = inspect.getdoc(thing)
    if inspect.isroutine(thing) or not issubclass(thing, Exception):
        names = getattr(thing, "model_fields", None) or inspect.signature(thing).parameters
        listed = " ".join(re.findall(r"^\w[\w, ]*$", text, re.M))
        assert set(names) - {"self"} <= set(re.findall(r"\w+", listed))
    if inspect.isroutine(thing) and inspect.signature(thing).return_annotation:
        assert "Returns\n" in text
    if name in ARCHIVES:
        source, inner, copy = ARCHIVES[name]
        shutil.copytree(reference_data(source) / inner, folders / copy)
    monkeypatch.chdir(folders)
    example = doctest.DocTestParser().get_doctest(text, {"ipm": ipm, "pd": pd}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted > 0 == outcome.failed


def test_the_reference_is_made_from_todays_docstrings():
    assert make_python.PAGE.read_text("utf-8") == make_python.page(), "run docs/make_python.py"


@pytest.mark.parametrize(
    ("command", "function"),
    {
        "ckmr kin": ipm.find_kin,
        "ckmr mother-offspring": ipm.estimate_mother_offspring,
        "ckmr ickmr": ipm.fit_ickmr,
        "design ickmr": ipm.design_ickmr,
        "design mother-offspring": ipm.design_mother_offspring,
        "design genotyping": ipm.design_genotyping,
        "design monitoring": ipm.design_monitoring,
        "photo-id": ipm.photo_id,
    }.items(),
)
def test_a_command_has_its_functions_defaults_and_its_help_says_them(command, function):
    found, arguments = get_command(app), inspect.signature(function).parameters
    for word in command.split():
        found = found.commands[word]
    for option in (p for p in found.params if p.name in arguments and not p.required):
        default = arguments[option.name].default
        assert option.default in (None, default)
        if default is not None and (said := re.search(r"\(([\d., ]+)\)\.$", option.help)):
            assert [float(x) for x in said[1].replace(",", "").split()] == np.ravel(
                default
            ).tolist()


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = (
        json.loads((make_python.PAGE.parent / "tutorial.ipynb").read_text("utf-8"))["cells"],
        {},
    )
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    pyplot.close("all")
    assert names["fit"].converged
    assert names["compared"].tables["advice_effect"]["quota_change"][1] < 0
    assert Path("lake-run/advice.html").exists()
