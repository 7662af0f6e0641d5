"""The invented files in cases/input, each with the result that its README calls right."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import INPUT_CASES as CASES

import ipm
from ipm.model.index import StudyIndex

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
    "below-outside-the-series": (CHECK, 0, 'no year has "index" under 0.5'),
    "bycatch-zero": (CHECK, 2, "Leave that year out"),
    "covariate-missing-code": (
        CHECK,
        0,
        "-999 is far from the other years, and may mark a missing",
    ),
    "cv-as-percent": (CHECK, 0, "give a fraction: 0.042, not 4.2"),
    "free-hunt-rows-stop": (CHECK, 0, "no bag from 2013 on, and is taken to go on"),
    "geno-heterozygote-coded-2": (kin("g.csv"), 2, "40% fewer heterozygotes than Hardy-Weinberg"),
    "ods-error-cell": (CHECK, 2, 'row 6, column "count": "#DIV/0!" is not a number'),
    "partial-date": (CHECK, 0, '"2013-10-00" has no day'),
    "plink-iid-within-family": (kin("g.raw"), 0, 'labelled FID_IID, as in "north_1"'),
    "pup-counts-as-total": (CHECK, 0, "4,200 were counted in 2012. If it is of pups"),
    "unheaded-number-column": (CHECK, 0, "row 3: column 6 has no heading"),
    "vcf-haploid-call": (kin("g.vcf"), 0, "row 5: calls that are haploid"),
    "wide-table-read-by-spaces": (CHECK, 2, "the years run across"),
    "xls-formula-without-value": (CHECK, 2, 'row 6, column "count": it holds a formula'),
    "zero-survey": (CHECK, 0, "If there was no survey, leave the cell empty"),
}
READ = {
    "age-under-one": ("samples", "age", lambda ages: "0" in list(ages)),
    "by-caught": ("samples", "source", lambda sources: list(sources) == ["bycaught"] * 2),
    "chart-sheet": ("surveys", "year", lambda years: list(years) == [2018, 2019, 2020]),
    "columns-map-covariate": ("covariates", "index", lambda values: list(values[:2]) == [3, 5]),
    "commented-header": (
        "abundance_estimates",
        "estimate",
        lambda x: list(x) == [8100, 8600, 9400],
    ),
    "partial-date": ("samples", "date", lambda dates: dates.iloc[1] == "2013-10-15"),
    "percent-sign": ("haulout", "share", lambda shares: list(shares) == [0.62]),
    "semicolons-decimal-points": ("covariates", "index", lambda values: values.iloc[0] == -1.215),
    "xls-is-text": ("surveys", "count", lambda counts: counts.iloc[0] == 4100),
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
@pytest.mark.usefixtures("blank_figures")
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
    source = Path(__file__).read_text("utf-8")
    tried = {*SAID, *READ, *re.findall(r'(?:CASES / |inside\(|ahead\()"([\w-]+)"', source)}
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


def ahead(name, scenarios=None):
    """The median seals landed in 2021, by scenario."""
    fit = ipm.fit(CASES / name / "study", chains=1, warmup=60, draws=60)
    landed = ipm.forecast(fit, scenarios, years=4).draws["harvest"].sel(year=2021)
    return fit, landed.median("draw").to_series()


def test_a_closed_free_hunt_stays_closed():
    assert ahead("closed-free-hunt-reopens")[1]["unchanged"] == 0


def test_more_of_a_free_hunt_is_no_cut():
    landed = ahead("free-hunt-plus-is-a-cut")[1]
    assert landed["unchanged"] < landed["plus-15"] < landed["plus-35"]


def test_a_rule_without_surveys_goes_by_the_pup_counts():
    fit, landed = ahead("rule-without-surveys", CASES / "rule-without-surveys" / "s.toml")
    stock = fit.estimates.loc["population[2019]", "median"]
    assert landed["high"] == pytest.approx(0.1 * stock, rel=0.25)
    assert landed["low"] == pytest.approx(landed["high"] / 100, abs=1)


def test_the_years_run_to_the_last_estimate():
    assert ipm.load_study(CASES / "estimates-after-last-survey" / "study").years[-1] == 2024


def test_a_seal_belongs_to_the_census_before_it():
    study = ipm.load_study(CASES / "seal-before-census" / "study")
    by_year = study.counts["samples"].sel(source="coast").sum("cell").to_series()
    assert by_year[by_year > 0].to_dict() == {2013: 1, 2014: 2}


def test_two_tagging_studies_are_both_fitted():
    study = ipm.load_study(CASES / "two-haulout-baselines" / "study")
    assert (StudyIndex(study.settings, study.counts).points["stream"] == "haulout").sum() == 2


def test_genepops_missing_code_is_no_haplotype():
    found = ipm.find_kin(CASES / "genepop-mtdna-missing" / "g.gen", error_rate=0.01)
    assert found.tables["kin_pairs"]["mtdna"].tolist()[:2] == ["", ""]


def test_calls_of_depth_0_are_as_good_as_missing_ones():
    found, control = (
        ipm.find_kin(CASES / "vcf-zero-depth" / name, error_rate=0.01).tables["kin_pairs"]
        for name in ("g.vcf", "control.vcf")
    )
    assert (found.equals(control), len(found)) == (True, 6)


def test_loci_that_share_an_id_keep_their_own_frequencies():
    file = CASES / "vcf-repeated-locus-id" / "g.vcf"
    first = ipm.find_kin(file, error_rate=0.01).tables["allele_frequencies"]
    again = ipm.find_kin(file, error_rate=0.01, frequencies=first).tables["allele_frequencies"]
    assert again["frequency"].tolist() == pytest.approx(first["frequency"].tolist())
    with pytest.raises(ipm.InputError, match="has this allele twice"):
        ipm.find_kin(file, error_rate=0.01, frequencies=pd.concat([first, first[:1]]))
