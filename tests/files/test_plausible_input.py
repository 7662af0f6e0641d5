"""Numbers, genotypes and files that are not what they seem. All data are invented."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xlwt
from conftest import INPUT_CASES as CASES

import ipm
from ipm.core.errors import InputError, InputWarning, Problem
from ipm.management.plans import resolve_plan

YEARS = np.arange(2010, 2018)
SURVEYS = pd.DataFrame({"year": YEARS, "count": 4000 + 100 * np.arange(8)})
FOOD = pd.DataFrame({"year": YEARS, "food": [-1.2, 0.3, 0.9, -0.4, 0.1, 1.1, 0.2, -0.6]})
HUNT = {"hunts": {"main": {"opens_after_months": 1, "lasts_months": 2, "catch": "effort"}}}
HUNTED = {
    "quotas": pd.DataFrame({"year": YEARS, "country": "main", "quota": 90}),
    "harvest": pd.DataFrame({"year": YEARS[:-1], "hunt": "main", "bag": 60}),
}
FED = {"effects": {"rate": "births", "covariate": "food"}}


def study_of(tables=(), **settings):
    return ipm.Study.from_tables({"surveys": SURVEYS, **dict(tables)}, {"format": 2} | settings)


@pytest.mark.parametrize(
    ("tables", "settings", "words"),
    [
        ({"surveys": SURVEYS.replace(4300, 9999)}, {}, "9999 is far from the other years"),
        ({"surveys": SURVEYS.assign(cv=1.5)}, {}, "0.015, not 1.5"),
        ({"covariates": FOOD.replace(0.1, 99)}, FED, "99 is far from the other years"),
        ({"covariates": FOOD.replace(0.1, 120)}, FED, "120 is far from the other years"),
        (
            {"bycatch": pd.DataFrame({"year": [2012], "estimate": 30_000, "cv": 0.2})},
            {},
            "more than all the seals",
        ),
        (
            HUNTED | {"quotas": HUNTED["quotas"].assign(quota=90_000)},
            HUNT,
            "more than all the seals",
        ),
    ],
)
def test_a_number_that_the_others_make_doubtful_gets_a_warning(tables, settings, words):
    assert words in " ".join(study_of(tables, **settings).warnings)


def test_sound_numbers_and_a_covariate_that_marks_one_year_get_none():
    marker = FOOD.assign(food=1.0 * (YEARS == 2013))
    estimate = pd.DataFrame({"year": [2013], "estimate": 3900, "cv": 0.15})
    for covariates in (FOOD, marker):
        tables = HUNTED | {"covariates": covariates, "abundance_estimates": estimate}
        assert study_of(tables, **HUNT, **FED).warnings == []


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (
            {"scenarios": {"name": "s", "covariates": {"food": {"table": {2018: -999, 2019: 0}}}}},
            "-999 in 2018",
        ),
        ({"scenarios": {"name": "s", "covariates": {"food": {"trend": 5}}}}, "whole range"),
        ({"scenarios": {"name": "s", "extra_bycatch": 50_000}}, "more than all the seals"),
        ({"advice": {"largest_stock": 8}}, "8 is far from"),
    ],
)
def test_scenarios_are_doubted_alike(plan, words):
    with pytest.warns(InputWarning, match=words):
        resolve_plan(ipm.Plan(years=2, **plan), study_of({"covariates": FOOD}, **FED))


def test_one_value_serves_for_a_list_of_one():
    def stated(one):
        hunt = HUNT["hunts"]["main"] | {"ages": one(0), "months": one(5)}
        settings = {
            "model": {"year_effects": one("births")},
            "hunts": {"main": hunt},
            "effects": one(FED["effects"]),
            "die_offs": one({"year": 2012, "ages": one(1)}),
            "leave_out": one({"stream": "survey", "years": one(2011)}),
            "samples": {"scar_months": one(4), "length_countries": one("main")},
        }
        study = study_of(HUNTED | {"covariates": FOOD}, **settings)
        return study.with_settings({"leave_out": one({"stream": "harvest"})}).settings

    assert stated(lambda value: value) == stated(lambda value: [value])
    change = {"factor": 2, "hunts": "main", "ages": 0}
    assert ipm.Scenario(name="s", selectivity=change).selectivity[0].hunts == ["main"]


@pytest.mark.parametrize("suffix", [".csv", ".xls", ".xlsx", ".ods"])
@pytest.mark.parametrize("content", ["text", "html", "xlsx", "ods"])
def test_a_file_is_read_by_its_content(tmp_path, content, suffix):
    (tmp_path / "study.toml").write_text("format = 2")
    with (tmp_path / f"surveys{suffix}").open("wb") as file:
        if content in ("text", "html"):
            text = SURVEYS.to_html(index=False) if content == "html" else SURVEYS.to_csv(sep="\t")
            file.write(text.encode())
        else:
            SURVEYS.to_excel(file, index=False, engine="odf" if content == "ods" else "openpyxl")
    assert ipm.load_study(tmp_path).tables["surveys"]["count"].tolist() == [*SURVEYS["count"]]


def test_an_error_in_an_old_workbook_is_no_empty_cell(tmp_path):
    (tmp_path / "study.toml").write_text("format = 2")
    sheet = (book := xlwt.Workbook()).add_sheet("surveys")
    for at, row in enumerate([list(SURVEYS), *SURVEYS.to_numpy().tolist()]):
        sheet.write(at, 0, row[0])
        if at == 8:
            sheet.row(at).set_cell_error(1, "#REF!")
        else:
            sheet.write(at, 1, row[1])
    book.save(tmp_path / "surveys.xls")
    with pytest.raises(InputError, match='row 9, column "count": "#REF!" is not a number'):
        ipm.load_study(tmp_path)


@pytest.mark.parametrize("header", ["#year,count", "# year,count", "# year count"])
def test_a_commented_header_is_read(tmp_path, header):
    (tmp_path / "study.toml").write_text("format = 2")
    rows = SURVEYS.to_csv(index=False, header=False, sep="," if "," in header else " ")
    (tmp_path / "surveys.txt").write_text(f"{header}\n{rows}")
    assert ipm.load_study(tmp_path).tables["surveys"]["count"].tolist() == [*SURVEYS["count"]]


def test_problems_are_grouped_by_their_parts_and_not_by_their_words():
    source = 'odd, row 3, column "x": name.csv'
    problems = [Problem.at(source, row, "count", "it is wrong.") for row in (2, 5)]
    assert InputError(*problems).problems == [f'{source}, rows 2, 5, column "count": it is wrong.']
    assert vars(pickle.loads(pickle.dumps(problems[0]))) == vars(problems[0])


def snps(seed, seals=60, loci=300):
    rng = np.random.default_rng(seed)
    copies = rng.binomial(2, rng.uniform(0.2, 0.8, loci), (seals, loci))
    return pd.DataFrame(copies, columns=[f"snp{at}x" for at in range(loci)])


def kin_of(genotypes, **options):
    return ipm.find_kin(
        genotypes.assign(id=[f"s{at}" for at in genotypes.index]), error_rate=0.01, **options
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_population_has_its_heterozygotes_and_no_flag(seed):
    found = kin_of(snps(seed))
    loci = found.tables["loci"]
    assert loci["heterozygotes"].tolist() == (snps(seed) == 1).mean().tolist()
    assert loci["heterozygotes"].mean() == pytest.approx(
        loci["heterozygotes_expected"].mean(), rel=0.03
    )
    assert not [text for text in found.warnings if "Hardy" in text or "heterozygotes" in text]


def test_a_repeated_gene_and_a_mixed_sample_are_flagged():
    genotypes = snps(1)
    genotypes.iloc[7] = (genotypes.iloc[7] + genotypes.iloc[8]).map({0: 0, 1: 1, 2: 1, 3: 1, 4: 2})
    found = kin_of(genotypes.assign(snp5x=1))
    assert found.tables["loci"].query("flagged")["locus"].tolist() == ["snp5x"]
    assert found.tables["seals_read"].query("flagged")["id"].tolist() == ["s7"]
    assert "heterozygotes" in found.figures()


def test_missing_calls_written_as_homozygotes_are_doubted_and_another_coding_refused():
    genotypes = snps(2)
    lost = genotypes.mask(np.random.default_rng(1).random(genotypes.shape) < 0.1, 0)
    assert "fewer heterozygotes" in " ".join(kin_of(lost).warnings)
    recoded = genotypes.replace({1: 2, 2: 1})
    with pytest.raises(InputError, match="Check that 1 is the heterozygote"):
        kin_of(recoded)
    assert "fewer heterozygotes" in " ".join(kin_of(recoded, hardy_weinberg=False).warnings)


def test_each_mark_of_a_failed_call_in_a_vcf_file_is_honoured(tmp_path):
    lines = (CASES / "vcf-repeated-locus-id" / "g.vcf").read_text().splitlines()
    rows = [line.split("\t") for line in lines[2:]]
    for row, (keys, failed) in zip(
        rows, [("GT:GQ", "0"), ("GT:FT", "low"), ("GT:AD", "0,0")], strict=False
    ):
        row[8], row[9] = keys, f"0/0:{failed}"
    rows[3][6] = "LowQual"
    (tmp_path / "g.vcf").write_text("\n".join([*lines[:2], *map("\t".join, rows)]))
    loci = ipm.find_kin(tmp_path / "g.vcf", error_rate=0.01).tables["loci"]
    assert (len(loci), loci["unread"].tolist()[:4]) == (len(rows) - 1, [1, 1, 1, 0])


def test_a_dash_or_a_negative_number_as_text_in_a_frame_reads_as_in_a_file():
    years = range(2015, 2020)
    tables = {
        "surveys": pd.DataFrame({"year": years, "count": [500, "-", 540, 560, 590]}),
        "covariates": pd.DataFrame({"year": years, "food": ["-1.5", "+2", "0", "1", "-0.5"]}),
    }
    settings = {"format": 2, "effects": [{"rate": "mortality", "covariate": "food"}]}
    read = ipm.Study.from_tables(tables, settings).tables
    assert read["surveys"]["count"].isna().tolist() == [False, True, False, False, False]
    assert read["covariates"]["food"].tolist() == [-1.5, 2, 0, 1, -0.5]
