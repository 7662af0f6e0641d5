"""The invented files in cases/input, each with the result that its README calls right."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import ipm

CASES = Path(__file__).parent / "cases" / "input"
CHECK = "data check study"


def kin(name):
    return f"ckmr kin {name} --error-rate 0.01 --out OUT"


SAID = {
    "cp1251-garbled": (CHECK, 0, "read as Windows-1252"),
    "formula-without-value": (
        CHECK,
        2,
        ('rows 5, 6, column "count": it holds a formula with no value'),
    ),
    "genepop-named-pop": (kin("g.gen"), 0, "Genepop, with 3 seals and 2 loci"),
    "genepop-repeated-labels": (kin("g.gen"), 0, 'each is numbered in its order, as in "bay-1"'),
    "geno-blames-good-cells": (kin("g.csv"), 2, 'column "Pop"'),
    "geno-minus-one-missing": (
        kin("g.csv"),
        0,
        ('2 genotypes were taken as unread, because they are written "-1"'),
    ),
    "geno-pop-column": (kin("g.csv"), 2, 'column "pop"'),
    "leave-out-matches-nothing": (CHECK, 2, "from_year is after to_year"),
    "merged-cells-down": (CHECK, 2, "the cells C2:C3 are merged"),
    "near-miss-header": (CHECK, 0, '"Pregnant (1/0)" is ignored. If it is pregnant'),
    "plink-raw": (kin("g.raw"), 0, "PLINK .raw, with 2 seals and 2 loci"),
    "scenario-quota-1.200": ("forecast RUN --scenarios s.toml", 2, "1.2 is not a whole number"),
    "table-file-unread": (CHECK, 0, "ice.csv.txt: it was not read. If it holds the table ice"),
    "toml-windows-path": (
        "forecast RUN --scenarios s.toml",
        2,
        ("Use / in a path, or single quotes"),
    ),
    "total-and-footnote": (CHECK, 0, "row 7: taken for a total"),
    "unheaded-note-column": (CHECK, 0, "column 3, which has no heading"),
    "variant-unknown-hunt": (
        ("sensitivity study --variants v.toml --out OUT"),
        2,
        'Did you mean "north"?',
    ),
    "wide-table": (CHECK, 2, "the years run across"),
    "zero-survey": (CHECK, 0, "If there was no survey, leave the cell empty"),
}
READ = {
    "age-under-one": ("samples", "age", lambda ages: "0" in list(ages)),
    "by-caught": ("samples", "source", lambda sources: list(sources) == ["bycaught"] * 2),
    "chart-sheet": ("surveys", "year", lambda years: list(years) == [2018, 2019, 2020]),
    "compact-date": ("samples", "date", lambda dates: "2019-09-03" in list(dates)),
    "formatted-empty-cell": ("surveys", "count", lambda counts: counts.count() == 20),
    "table-file-unread": ("samples", "id", lambda ids: ids.count() == 2),
    "total-and-footnote": ("surveys", "count", lambda counts: counts.count() == 5),
    "two-row-merged-header": (
        "samples",
        "placental_scar",
        lambda scars: scars.count() == len(scars) == 2,
    ),
}


@pytest.fixture
def inside(tmp_path, monkeypatch):
    return lambda name: monkeypatch.chdir(shutil.copytree(CASES / name, tmp_path / name))


@pytest.mark.parametrize("name", SAID)
def test_the_command_says_what_it_made_of_the_file(cli, inside, request, name):
    command, code, words = SAID[name]
    inside(name)
    if "RUN" in command:
        shutil.copytree(request.getfixturevalue("saved_run"), "RUN")
    done = cli(*command.split())
    assert (done.code, words in done.out + done.err) == (code, True), done.err
    if code:
        assert len(done.err.strip().splitlines()) == 1, "no sound cell is blamed"


@pytest.mark.parametrize("name", READ)
def test_the_table_is_read(name):
    table, column, is_right = READ[name]
    assert is_right(ipm.load_study(CASES / name / "study").tables[table][column])


def test_every_case_is_tried():
    tried = {*SAID, *READ, "numpy-quota", "output-encoding"}
    assert tried == {path.name for path in CASES.iterdir() if path.is_dir()}


def test_a_numpy_integer_is_a_quota():
    last = runpy.run_path(str(CASES / "numpy-quota" / "q.py"))["q"]
    assert ipm.Scenario(name="a", quotas={"north": last}).quotas["north"].constant == 400


def test_a_name_that_the_console_lacks_is_printed():
    command = [sys.executable, "-m", "ipm", "data", "check", CASES / "output-encoding" / "study"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
    )
    assert (done.returncode, b"?" in done.stdout) == (0, True)


def test_ignoring_the_population_column_finds_the_planted_pairs(cli, inside):
    inside("geno-pop-column")
    done = cli(*kin("g.csv").split(), "--ignore", "pop")
    assert "100 loci" in done.out
    assert pd.read_csv("OUT/kin_pairs.csv")["kind"].str.startswith("parent").sum() == 10


def test_a_named_encoding_is_used(inside):
    inside("cp1251-garbled")
    with Path("study/study.toml").open("ab") as file:
        file.write(b'\n[input]\nencoding = "cp1251"\n')
    study = ipm.load_study("study")
    assert (study.settings.name, study.warnings) == (
        "\u041b\u0430\u0434\u043e\u0436\u0441\u043a\u0430\u044f \u043d\u0435\u0440\u043f\u0430",
        [],
    )
