"""From genotypes to kin pairs."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ipm
from ipm.methods.ckmr.simulation import simulate_ckmr
from ipm.methods.genetics.genotypes import read_genotypes
from ipm.methods.genetics.likelihood import (
    HALF_SIBLING,
    PARENT_OFFSPRING,
    ErrorModel,
    genotype_numbers,
    pair_chances,
)
from ipm.methods.genetics.panel import Panel

SHARES, LENGTHS = np.array([0.5, 0.3, 0.2]), np.array([100.0, 102, 104])


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ({"error_rate": 0}, [0, 0.35667, -np.inf]),
        ({"error_rate": 0.01}, [0.00037, 0.35203, -3.02007]),
        ({"error_model": "microsatellite"}, [0.00217, 0.34660, -1.93326]),
    ],
)
def test_the_ratios_at_one_locus(errors, expected):
    chances = pair_chances(
        SHARES, LENGTHS if "error_model" in errors else None, ErrorModel(**errors)
    )
    pairs = tuple(genotype_numbers(np.array([[[0, 0], [1, 2], [0, 0]], [[0, 1], [2, 2], [2, 2]]])))
    with np.errstate(divide="ignore"):
        assert_allclose(
            np.log(chances[PARENT_OFFSPRING] / chances[HALF_SIBLING])[pairs], expected, atol=1e-4
        )


@pytest.mark.parametrize("seed", range(4))
def test_every_relationship_is_a_distribution_with_the_same_margins(seed):
    rng = np.random.default_rng(seed)
    shares, lengths = rng.dirichlet(np.ones(6)), 100 + 2.0 * rng.choice(30, 6, replace=False)
    chances = pair_chances(shares, lengths if seed % 2 else None, ErrorModel(error_rate=0.05))
    assert_allclose(chances.sum(axis=(1, 2)), 1)
    assert_allclose(chances, np.swapaxes(chances, 1, 2), atol=1e-15)
    assert_allclose(chances.sum(axis=1), np.tile(chances[0].sum(axis=0), (6, 1)))


FORMS = {
    "one.csv": "id,Hg1,Hg2\na,100/102,090/090\nb,102/102,\nc,104/100,90/92\n",
    "spaced.csv": "ID;sex;Hg1;Hg2\r\na;f;100 102;90|90\r\nb;m;102 102;NA\r\nc;f;104 100;92|90\r\n",
    "two.csv": "id,Hg1.1,Hg1.2,Hg2.1,Hg2.2\na,100,102,90,90\nb,102,102,0,0\nc,104,100,90,92\n",
    "blank.csv": "Seals\nid,Hg1,,Hg2,\na,100,102,90,90\nb,102,102,90,\nc,104,100,90,92\n",
    "frame.csv": "id,Hg1,Hg1.1,Hg2,Hg2.1\na,100,102,90.0,90.0\nb,102,102,,\nc,104,100,90.0,92.0\n",
    "ab.txt": "id,Hg1a,Hg1b,Hg2a,Hg2b\na,100,102,90,90\nb,102,102,-9,-9\nc,104,100,90,92\n",
    "seals.gen": "T\nHg1\nHg2\nPop\na , 100102 090090\nb, 102102 0000\nPOP\nc,104100\n 090092",
    "seals.txt": "Title\nHg1, Hg2\npop\na, 100102 9090\nb, 102102 0000\nc, 104100 9092\n",
}


@pytest.mark.parametrize("name", FORMS)
def test_the_forms_of_a_genotype_file(name, tmp_path):
    (tmp_path / name).write_text(FORMS[name])
    read = read_genotypes(tmp_path / name)
    assert (read.ids.tolist(), read.loci) == (["a", "b", "c"], ["Hg1", "Hg2"])
    assert read.alleles == [["100", "102", "104"], ["90", "92"]]
    assert genotype_numbers(read.calls).tolist() == [[1, 0], [2, -1], [3, 1]]


def test_the_forms_of_a_snp(tmp_path):
    (tmp_path / "snps.csv").write_text(
        "id,s_1,s_2,s_3,s_4\na,0,AA,0/0,A/A\nb,1.0,GA,0|1,A/G\nc,2,GG,1/1,G/G\nd,-,NN,./.,N/N\n"
    )
    assert (
        genotype_numbers(read_genotypes(tmp_path / "snps.csv").calls).T.tolist()
        == [[0, 1, 2, -1]] * 4
    )


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (FORMS["one.csv"], [], "--error-rate"),
        (
            "id,Hg1\na,100/102\nb,torn\n",
            ["--error-rate", 0.01],
            'row 3, column "Hg1": "torn" is not a genotype',
        ),
        ("id,Hg1\na,100/102\na,100/100\n", ["--error-rate", 0.01], 'row 3, column "id"'),
        ("Title\npop\n", ["--error-rate", 0.01], "at least two seals"),
        ("id,s\na,AG\nb,GG\n", ["--error-model", "microsatellite"], "not lengths"),
        (FORMS["one.csv"], ["--error-rate", 0, "--ratio", "cousin/same"], "not a relationship"),
        (
            "Title\nHg1\nHg2\npop\na, 0102\n",
            ["--error-rate", 0],
            "row 5: it has 1 entries, and not 2",
        ),
    ],
)
def test_bad_genotypes_are_named(cli, tmp_path, text, flags, message):
    (tmp_path / "genes.txt").write_text(text)
    done = cli("ckmr", "kin", tmp_path / "genes.txt", "--out", tmp_path / "out", *flags)
    assert (done.code, message in done.err) == (2, True), done.err


@pytest.fixture(scope="module")
def simulated():
    return simulate_ckmr(2, seals=3000, per_year=25)


def microsatellites(simulated, loci, path):
    rng = np.random.default_rng(loci)
    simulated.genotypes(list(rng.dirichlet(np.full(9, 2), loci)), rng).to_csv(path, index=False)
    return path


def test_scores_in_blocks_are_sums_over_the_shared_loci(simulated, tmp_path, monkeypatch):
    monkeypatch.setattr("ipm.methods.genetics.panel._BLOCK", 7)
    read = read_genotypes(microsatellites(simulated, 30, tmp_path / "genes.csv"))
    panel, seals = Panel(read, ErrorModel(error_model="microsatellite"), None), np.arange(3, 43, 2)
    one, other, ratios = (np.hstack(part) for part in zip(*panel.score(seals), strict=True))
    assert list(zip(one, other, strict=True)) == list(combinations(seals, 2))
    assert not panel.typed[seals].all()
    expected = sum(
        np.log(chances / chances[0])[:, numbers[one], numbers[other]]
        * (np.minimum(numbers[one], numbers[other]) >= 0)
        for chances, numbers in zip(panel.chances, panel.numbers.T, strict=True)
    )
    assert_allclose(ratios, expected, atol=1e-3)


def as_set(pairs, kind):
    return set(map(frozenset, pairs.loc[pairs["kind"] == kind, ["first", "second"]].to_numpy()))


def test_snps_give_back_the_pedigree_and_feed_the_estimators(cli, simulated, tmp_path):
    rng, truth = np.random.default_rng(1), simulated.study.tables["kin_pairs"]
    table = simulated.genotypes([np.array([0.4, 0.6])] * 1200, rng)
    twin, blurred = table[:1].assign(id="twin"), table[1:2].assign(id="blurred")
    twin.iloc[:, 2:200], blurred.iloc[:, 2:900] = "", ""
    pd.concat([table, twin, blurred]).to_csv(tmp_path / "genes.csv", index=False)
    simulated.study.save(tmp_path / "study")
    flags = [
        "--samples",
        tmp_path / "study" / "genotyped.csv",
        "--error-rate",
        0.005,
        "--false-negative",
        0.001,
    ]
    assert cli("ckmr", "kin", tmp_path / "genes.csv", "--out", tmp_path / "kin", *flags).code == 0
    called, aside = (
        pd.read_csv(tmp_path / "kin" / f"{name}.csv") for name in ("kin_pairs", "set_aside")
    )
    assert aside["id"].tolist() == ["twin", "blurred"]
    assert aside["reason"][0] == "the same animal as SIM-G1"
    assert as_set(called, "parent-offspring") == as_set(truth, "parent-offspring")
    found, true = (as_set(x, "second-order") for x in (called, truth))
    assert len(found & true) > 0.9 * max(len(found), len(true)) > 40
    assert cli("ckmr", "mother-offspring", tmp_path / "kin", "--out", tmp_path / "run").code == 0


def test_weak_markers_warn_and_err_as_often_as_foretold(simulated, tmp_path):
    results = ipm.find_kin(
        microsatellites(simulated, 10, tmp_path / "genes.csv"), error_model="microsatellite"
    )
    called, truth = results.tables["kin_pairs"], simulated.study.tables["kin_pairs"]
    false = (
        as_set(called, "parent-offspring")
        - as_set(truth, "parent-offspring")
        - as_set(truth, "second-order")
    )
    foretold = results.tables["error_rates"]["unrelated_pairs_expected"][0]
    assert "too weak for this many comparisons" in results.warnings[0]
    assert not as_set(called, "second-order")
    assert foretold / 2 < len(false) < 2 * foretold
    assert list(results.figures()) == ["ratios", "heterozygotes"]
