"""The docstrings say all that they should, their examples run, and so does the tutorial."""

import doctest
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import DOCS
from matplotlib import pyplot
from public_methods import PUBLIC_METHODS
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


def documented():
    found = {}
    for name in ipm.__all__:
        found[name] = thing = getattr(ipm, name)
        for method in PUBLIC_METHODS.get(name, ()):
            found[f"{name}.{method}"] = getattr(thing, method)
    return found


@pytest.mark.parametrize(("name", "thing"), documented().items(), ids=documented())
@pytest.mark.usefixtures("blank_figures", "without_netcdf", "few_futures")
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


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ipm\.(\w+)$", (DOCS / "python.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(ipm.__all__)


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


@pytest.mark.slow  # `make docs` runs it too
def test_the_tutorial_shows_what_its_text_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    pyplot.close("all")
    assert names["fit"].converged
    assert names["compared"].tables["advice_effect"]["quota_change"][1] < 0
    assert Path("lake-run/advice.html").exists()
