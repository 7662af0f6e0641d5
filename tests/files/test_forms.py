"""The same records, in every form that users keep them, read the same."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_array_equal

import ipm
from ipm.methods.genetics.genotypes import read_genotypes

YEARS = list(range(2011, 2021))
FAULTS = ["12x", "-4", "1e400", "7.5", "9" * 400, "?!"]


def write_rows(rows, path, rng):
    if path.suffix in (".csv", ".tsv"):
        mark = "\t" if path.suffix == ".tsv" else rng.choice([",", ";"])
        text = "".join(mark.join("" if c is None else str(c) for c in row) + "\r\n" for row in rows)
        path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    elif path.suffix == ".ods":
        pd.DataFrame(rows).to_excel(path, header=False, index=False, engine="odf")
    elif path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Data")
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                sheet.write(r, c, cell)
        book.save(path)
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.cell(900, 2).number_format = "0.0"
        book.save(path)


@pytest.mark.parametrize("seed", range(48))
def test_a_study_in_any_form_is_read_or_its_fault_is_placed(tmp_path, seed):
    rng = np.random.default_rng(seed)
    path = tmp_path / f"surveys{['.csv', '.tsv', '.xlsx', '.xlsm', '.xls', '.ods'][seed % 6]}"
    counts, settings = rng.integers(3000, 5000, len(YEARS)).tolist(), "simulated = true\n"
    headings = [" Year", "COUNT"]
    if rng.random() < 0.5:
        headings = ["Vuosi", "Norppia (kpl)"]
        settings += '[input.columns]\nVuosi = "year"\n"Norppia (kpl)" = "count"\n'
    rows = [[*headings, "observer"]]
    rows += [
        [f"{year - 1}/{year % 100}" if rng.random() < 0.1 else year, count, "A"]
        for year, count in zip(YEARS, counts, strict=True)
    ]
    if faulty := int(rng.integers(1, len(rows))) * (seed // 6 % 2):
        rows[faulty][1] = str(rng.choice(FAULTS))
    rows += [["Total", sum(counts), None]] * (rng.random() < 0.5)
    rows += [[None] * 3, ["* from the air", None, None]] * (rng.random() < 0.5)
    write_rows(rows, path, rng)
    (tmp_path / "study.toml").write_text(settings)
    if faulty:
        with pytest.raises(ipm.InputError) as error:
            ipm.load_study(tmp_path)
        (problem,) = error.value.problems
        assert problem.startswith(f"{path.name}, row {faulty + 1}, column")
    else:
        study = ipm.load_study(tmp_path)
        assert (study.years.tolist(), study.counts["survey_count"].values.tolist()) == (
            YEARS,
            counts,
        )
        assert any('"observer"' in line for line in study.account)


def genotype_files(copies):
    """By name. `copies` is by seal and locus, with -1 for unread."""
    seals, loci = [f"s{i}" for i in range(len(copies))], [f"L{i}" for i in range(copies.shape[1])]

    def lines(codes, between, start=lambda seal: seal):
        return "".join(
            between.join([start(seal), *(codes[c] for c in row)]) + "\n"
            for seal, row in zip(seals, copies, strict=True)
        )

    sites = "".join(
        "\t".join(["1", str(at + 1), locus, "A", "G", ".", "PASS", ".", "GT:DP"])
        + "".join(f"\t{['0/0', '0|1', '1/1', './.'][c]}:9" for c in copies[:, at])
        + "\n"
        for at, locus in enumerate(loci)
    )
    return {
        "table.csv": f"id,{','.join(loci)}\n" + lines(["0", "1", "2", ""], ","),
        "genepop.gen": "Simulated\n" + "\n".join([*loci, "Pop\n"])
        + lines(["0101", "0102", "0202", "0000"], " ", lambda seal: f"{seal} ,"),
        "genalex.csv": f"{len(loci)},{len(seals)},1,{len(seals)}\nSimulated,,,bay\n"
        f"Ind,Pop,{',,'.join(loci)},\n"
        + lines(["1,1", "1,2", "2,2", "0,0"], ",", lambda seal: f"{seal},bay"),
        "plink.raw": f"FID IID PAT MAT SEX PHENOTYPE {' '.join(loci)}\n"
        + lines(["0", "1", "2", "NA"], " ", lambda seal: f"bay {seal} 0 0 0 -9"),
        "calls.vcf": "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"
        + "\t".join(seals) + "\n" + sites,
    }  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
def test_genotypes_are_the_same_in_every_format(tmp_path, seed):
    copies = np.random.default_rng(seed).choice([0, 1, 2, -1], (12, 6), p=[0.3, 0.35, 0.25, 0.1])
    for name, text in genotype_files(copies).items():
        (tmp_path / name).write_text(text)
        read = read_genotypes(tmp_path / name)
        assert list(read.ids) == [f"s{i}" for i in range(12)], name
        assert_array_equal(read.typed, copies >= 0, name)
        assert_array_equal(read.calls.sum(axis=2)[copies >= 0], copies[copies >= 0], name)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("study.toml", "a = " + "[" * 5000, "too deeply"),
        ("study.toml", "name = " + "9" * 5000, "too many digits"),
        (
            "study.toml",
            "[priors]\ninitial_population = { family = 'lognormal', median = true, sd = 1 }",
            "true",
        ),
        (
            "surveys.csv",
            "year,count\n" + "".join(f"{y},many\n" for y in range(1950, 2020)),
            "70 in all",
        ),
    ],
    ids=["deep", "huge", "true", "alike"],
)
def test_a_strange_entry_gets_one_short_answer(cli, tiny_folder, name, text, words):
    (tiny_folder / name).write_text(text)
    done = cli("data", "check", tiny_folder)
    assert (done.code, words in done.err, len(done.err) < 600) == (2, True, True), done.err


@pytest.mark.parametrize(
    ("name", "added", "words"),
    [
        ("surveys.csv", "1921,3000\n", "1921"),
        ("surveys.csv", "2021,5000000\n", "far from"),
        ("study.toml", '[[leave_out]]\nstream = "survey"\nyears = [2061]\n', "leave_out"),
    ],
)
def test_the_implausible_is_doubted(tiny_folder, name, added, words):
    with (tiny_folder / name).open("a") as file:
        file.write(added)
    assert any(words in text for text in ipm.load_study(tiny_folder).warnings)


def test_a_number_split_by_its_separator_is_not_taken_for_a_count(cli, tiny_folder):
    (tiny_folder / "surveys.csv").write_text(
        "year,count,note\n2018,3,100\n2019,3,350\n2020,3,200\n"
    )
    done = cli("data", "check", tiny_folder)
    assert "surveys.csv" in done.err and "split" in done.err, done.err


def test_any_name_is_a_name_and_too_many_scenarios_are_refused(cli, run_folder, tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text('years = 2\n[[scenarios]]\nname = "NA"\n[[scenarios]]\nname = "total"\n')
    assert cli("forecast", run_folder, "--scenarios", plan).code == 0
    saved = pd.read_csv(run_folder / "forecast.csv", keep_default_na=False)
    assert set(saved["scenario"]) == {"NA", "total"}
    plan.write_text("".join(f'[[scenarios]]\nname = "{at}"\n' for at in range(50_000)))
    done = cli("forecast", run_folder, "--scenarios", plan)
    assert (done.code, "50,000 scenarios pass the limit" in done.err) == (2, True)


def test_an_accent_is_the_same_however_a_workbook_stores_it(tiny_folder):
    for name in ("study.toml", "quotas.csv"):
        text = (tiny_folder / name).read_text().replace("hunts.main", 'hunts."main"')
        (tiny_folder / name).write_text(text.replace("main", "\u00c5land"), encoding="utf-8")
    bags = pd.read_csv(tiny_folder / "harvest.csv").assign(hunt="A\u030aland")
    bags.to_excel(tiny_folder / "harvest.xlsx", index=False)
    (tiny_folder / "harvest.csv").unlink()
    assert ipm.load_study(tiny_folder).counts["bag"].sum() == 96
