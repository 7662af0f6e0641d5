"""The bearded seal, against Conn (2023) and a second implementation of its model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bearded_by_hand import PRIOR, ByHand
from numpy.testing import assert_allclose

import ipm


@pytest.fixture(scope="module")
def bearded(reference_data):
    return ipm.import_bearded(reference_data("bearded-seal"))


@pytest.fixture(scope="module")
def by_hand(bearded, reference_data):
    survival = pd.read_csv(reference_data("bearded-seal") / "Survival_ests.csv")["bearded"]
    return [ByHand(bearded, published, survival.to_numpy()) for published in (False, True)]


def summary(results):
    estimates = results.tables["estimates"].set_index("quantity")
    return estimates, results.tables["fit"]["objective"][0]


def test_the_cleaned_samples(bearded):
    seals = bearded.tables["genotyped"]
    ages = seals["age"].astype(int)
    assert (len(seals), (seals["sex"] == "f").sum(), ages.sum(), (ages == 0).sum()) == (
        1460,
        738,
        6112,
        668,
    )
    assert bearded.cleaning["seals"].tolist() == [9, 1, 8, 3, 3, 13, 9, 5]


RUNS = {
    "A": ({"grandparents": False}, 162_165, 0.195, -330.663),
    "B": ({}, 204_533, 0.194, -335.874),
    "C": ({"plod_threshold": 40}, 229_770, 0.206, -303.045),
    "D": ({"plod_threshold": 30}, 204_499, 0.194, -335.875),
    "E": ({"plod_threshold": 50}, 258_729, 0.220, -269.092),
    "F": ({"plod_threshold": 40, "male_heterogeneity": True}, 397_855, 0.334, -299.256),
    "G": ({"plod_threshold": 40, "growth": 1.02}, 233_640, 0.205, -304.057),
    "H": ({"plod_threshold": 40, "growth": 0.98}, 238_138, 0.206, -303.454),
}


@pytest.mark.parametrize("run", RUNS)
def test_the_reference_runs(bearded, by_hand, run):
    options, population, cv, objective = RUNS[run]
    results = ipm.fit_ckmr(bearded, method="ml", **options)
    estimates, height = summary(results)
    best = estimates["median"]
    assert results.converged
    assert best["population"] == pytest.approx(population, rel=1e-3 if run in "GH" else 1e-4)
    assert (estimates["cv"]["population"], height) == pytest.approx((cv, objective), abs=0.002)
    if run == "B":
        assert best["expected_grandparent_pairs"] == pytest.approx(5.518, rel=1e-3)
        comparisons = results.tables["pairs_by_kind"]["comparisons"].tolist()
        assert comparisons == [173_177, 164_612, 1_064_611, 1_064_611]
    if run in "FG":
        share = best.get("male_breeding_share", 1)
        assert share == pytest.approx(0.3121 if run == "F" else 1, abs=0.001)
        eta = best[["hazard_scale", "hazard_shape", "hazard_constant"]].to_numpy()
        state = by_hand[0].numbers(best["recruits"], eta, options.get("growth", 1))
        again = sum(by_hand[0].kin_terms(*state, share, 40)) + PRIOR.logpdf(np.log(eta)).sum()
        assert height == pytest.approx(again, abs=2e-4)


@pytest.mark.parametrize(
    ("published", "expected"),
    [
        (
            0,
            [
                120675.74,
                383153.78,
                1.50552e-5,
                1.41543e-5,
                1.06795e-6,
                2.11065e-6,
                5.58310e-6,
                5.92945e-6,
                1.28116e-5,
                -26.50403,
                -274.43170,
            ],
        ),
        (
            1,
            [
                85872.70,
                255466.25,
                3.09699e-5,
                5.82255e-5,
                1.59655e-6,
                3.15492e-6,
                8.32938e-6,
                8.84514e-6,
                1.45150e-5,
                -29.34667,
                -276.65031,
            ],
        ),
    ],
)
def test_the_second_implementation_at_a_fixed_point(by_hand, published, expected):
    model = by_hand[published]
    seals, alive = model.numbers(20_000, (0.04, 3, 0.06), 1.02)
    cells = pd.DataFrame({"female": [True, False], "b_i": 1995, "d_i": 2004, "b_j": 2012})
    chances = np.array(model.chances(cells, seals, alive, 0.5))
    found = [
        *seals.sum(1)[[0, -1]],
        *chances[:, 0],
        chances[5, 1],
        *model.kin_terms(seals, alive, 0.5, 40),
    ]
    assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("heterogeneous", "expected"),
    [(False, (231_814, -303.182, 1)), (True, (408_651, -299.979, 0.3395))],
)
def test_the_published_variant(by_hand, heterogeneous, expected):
    population, objective, share = by_hand[1].maximum(40, heterogeneous)
    assert population == pytest.approx(expected[0], rel=1e-4)
    assert objective == pytest.approx(expected[1], abs=0.002)
    assert share == pytest.approx(expected[2], abs=0.001)


def test_ageing_error_that_never_errs_changes_nothing(bearded):
    exact = pd.DataFrame({"true_age": range(40), "read_age": range(40), "chance": 1})
    study = replace(bearded, tables={**bearded.tables, "ageing_error": exact})
    estimates, objective = summary(ipm.fit_ckmr(study, method="ml", plod_threshold=40))
    assert estimates["median"]["population"] == pytest.approx(229_770, rel=1e-4)
    assert objective == pytest.approx(-303.045, abs=0.002)


@pytest.mark.slow
def test_the_commands_and_the_bayesian_fit(cli, reference_data, tmp_path):
    done = cli(
        "data", "import-bearded", tmp_path / "study", "--from", reference_data("bearded-seal")
    )
    assert "1,460 seals" in done.out
    for name, flags in {"plain": [], "males": ["--male-heterogeneity"]}.items():
        done = cli(
            "ckmr",
            "fit",
            tmp_path / "study",
            "--out",
            tmp_path / name,
            "--plod-threshold",
            40,
            *flags,
        )
        print(done.out, (tmp_path / name / "convergence.txt").read_text())
        assert done.code == 0
    row = pd.read_csv(tmp_path / "plain" / "estimates.csv", index_col=0).loc["population"]
    assert row["lower"] < 229_770 < row["upper"]
    with xr.open_datatree(tmp_path / "plain" / "ckmr.nc", engine="h5netcdf") as tree:
        assert float(tree["posterior/population"].median()) == pytest.approx(
            row["median"], rel=1e-5
        )
