"""The stand-alone close-kin methods, on simulated animals."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ipm
from ipm.methods.ckmr.ageing import true_age_weights
from ipm.methods.ckmr.comparisons import pool_study
from ipm.methods.ckmr.posterior import hazard_medians
from ipm.methods.ckmr.simulation import simulate_ckmr
from ipm.methods.ckmr.study import assemble_ckmr
from ipm.methods.mother_offspring import estimators
from ipm.methods.mother_offspring.design import roles
from ipm.methods.mother_offspring.estimate import PotentialPairs
from ipm.study.kin.samples import describe_genotyped


@pytest.fixture(scope="module")
def simulated():
    return simulate_ckmr(1, seals=8000, per_year=40, growth=1.02)


@pytest.fixture
def folder(simulated, tmp_path):
    simulated.study.save(tmp_path / "study")
    return tmp_path / "study"


def changed(study, **tables):
    return assemble_ckmr(study.settings, {**study.tables, **tables})


def population(results):
    return results.tables["estimates"].set_index("quantity").loc["population"]


def one_year_off(chance=0.2):
    rows = [
        (age, age + off, chance if off else 1 - 2 * chance)
        for age in range(1, 30)
        for off in (-1, 0, 1)
    ]
    return pd.DataFrame(rows, columns=["true_age", "read_age", "chance"])


def test_both_methods_recover_the_truth(cli, simulated, folder, tmp_path):
    for method, flags in {
        "ml": [],
        "bayes": ["--chains", 2, "--warmup", 100, "--draws", 100],
    }.items():
        done = cli("ckmr", "fit", folder, "--out", tmp_path / method, "--method", method, *flags)
        row = pd.read_csv(tmp_path / method / "estimates.csv", index_col=0).loc["population"]
        assert done.code == (3 if flags else 0)
        assert abs(np.log(row["median"] / simulated.truth["population"])) < 3 * row["cv"]
    page = (tmp_path / "bayes" / "report.html").read_text("utf-8")
    assert all(text in page for text in ("simulated", "has not converged", "figure-kin_by_gap"))
    assert cli("ckmr", "fit", folder, "--out", tmp_path / "ml").code == 2
    assert "ready for `ipm ckmr fit`" in cli("data", "check", folder).out
    assert "ipm ckmr fit" in cli("fit", folder, "--out", tmp_path / "other").err


def test_no_pairs_give_a_lower_bound(simulated):
    results = ipm.fit_ckmr(changed(simulated.study, kin_pairs=None), method="ml")
    row, with_pairs = population(results), ipm.fit_ckmr(simulated.study, method="ml")
    expected = with_pairs.tables["pairs_by_kind"]["expected"].sum()
    assert (row["median"], "only a lower bound" in " ".join(results.warnings)) == (np.inf, True)
    assert row["lower"] * 3.69 == pytest.approx(
        population(with_pairs)["median"] * expected, rel=0.1
    )


@pytest.mark.parametrize(
    ("seals", "pair", "message"),
    [
        ([], "SIM-G1,nobody,parent-offspring,", '"nobody" is not an id in genotyped.csv'),
        ([], "SIM-G1,SIM-G1,parent-offspring,", "is paired with itself"),
        (
            ["a,f,2020,9", "b,m,2020,0"],
            "a,b,second-order,shared\nb,a,po,",
            'the pair "b" and "a" repeats row 2',
        ),
        (["a,f,2016,9", "b,m,2020,0"], "a,b,parent-offspring,", "the older died before the birth"),
        (["a,f,2021,3", "b,m,2020,0"], "a,b,parent-offspring,", "born 2 years apart, cannot be"),
        (["a,f,2021,1", "b,m,2020,0"], "a,b,second-order,shared", "born 0 years apart, cannot be"),
        (["a,f,2021,45"], "SIM-G1,SIM-G2,second-order,different", "no seal outlives 30"),
    ],
)
def test_bad_pairs_are_named(cli, folder, tmp_path, seals, pair, message):
    with (folder / "genotyped.csv").open("a") as table:
        table.write("\n".join(seals))
    (folder / "kin_pairs.csv").write_text(f"first,second,kind,mtdna\n{pair}\n")
    done = cli("ckmr", "fit", folder, "--out", tmp_path / "run", "--method", "ml")
    assert (done.code, message in done.err, ", row " in done.err) == (2, True, True), done.err
    assert not (tmp_path / "run").exists()


def test_ageing_error_averages_the_chances_of_the_true_ages(simulated):
    """Against the error-free model, run once for each way that two seals' ages could be."""
    seals = pd.DataFrame(
        {
            "id": ["a", "b", "c"],
            "sex": ["f", "m", "f"],
            "year": [2024, 2020, 2024],
            "age": ["12", "7", "13"],
        }
    )
    study = changed(simulated.study, genotyped=seals, kin_pairs=None, ageing_error=one_year_off())
    weights = true_age_weights(study, describe_genotyped(study.tables["genotyped"], 3))[1][0]

    def totals(these):
        cells = pool_study(these)
        return cells.table["comparisons"].to_numpy() @ cells.weights

    expected = 0
    for ages in product([11, 12, 13], [6, 7, 8], [12, 13, 14]):
        exact = changed(study, genotyped=seals.assign(age=list(map(str, ages))), ageing_error=None)
        expected += weights[[12, 7, 13], ages].prod() * totals(exact)
    by_gap = slice(4 * 31)  # grandparents born in one year have no order, and no chance
    assert_allclose(totals(study)[by_gap], expected[by_gap], atol=1e-9)
    assert_allclose(totals(study)[5 * 31 :].sum(), expected[5 * 31 :].sum())


def test_a_survival_table_centres_the_priors(simulated):
    age = np.arange(32)
    alive = np.exp(-((0.04 * age) ** 3.5) - (0.04 * age) ** (1 / 3.5) - 0.06 * age)
    life = pd.DataFrame(
        {"age": age[:-1], "fecundity": 0.5, "male_maturity": 1, "survival": alive[1:] / alive[:-1]}
    )
    study = changed(simulated.study, life_history=life)
    model = study.settings.ckmr.model_copy(update={"hazard_medians": None})
    study = replace(study, settings=study.settings.model_copy(update={"ckmr": model}))
    assert_allclose(hazard_medians(study), [0.04, 3.5, 0.06], rtol=1e-4)


TIME, POTENTIAL = np.array([-10.0, -5, 0]), np.array([4000.0, 8000, 12000])


def test_the_estimators_exact_values():
    found = np.array([2.0, 2, 3])
    assert np.exp(estimators.known_trend(TIME, POTENTIAL, found, 0.064)) == pytest.approx(
        4371.85, abs=0.005
    )
    level, trend = estimators.unknown_trend(TIME, POTENTIAL, found)
    assert (np.exp(level), trend) == (
        pytest.approx(4380.20, abs=0.005),
        pytest.approx(0.064446, abs=5e-7),
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_unknown_trend_maximises_the_likelihood(seed):
    rng, time = np.random.default_rng(seed), np.arange(-12.0, 1)
    potential = rng.integers(0, 9000, len(time)).astype(float)
    found = rng.poisson(potential / 3000)

    def loss(x):
        return found @ (x[0] + x[1] * time) + potential @ np.exp(-x[0] - x[1] * time)

    best = optimize.minimize(
        loss, [8, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-12}
    )
    assert_allclose(estimators.unknown_trend(time, potential, found), best.x, atol=1e-5)


def test_the_estimators_at_their_edges():
    found = np.array([[0, 0, 0], [2, 0, 0], [0, 0, 3]], float)
    level, trend = estimators.unknown_trend(TIME, POTENTIAL, found)
    assert_allclose(np.exp(level), [np.inf, np.inf, 4000])
    assert_allclose(trend, [np.nan, np.inf, -np.inf])
    assert estimators.unknown_trend(TIME - 2, POTENTIAL, found[2])[0] == -np.inf


def test_mother_offspring_abundance(cli, simulated, folder, tmp_path):
    results = ipm.estimate_mother_offspring(folder, trend=0.02, maturity_age=5, most_abundance=1e9)
    cells, rows = (
        results.tables["by_birth_year"],
        results.tables["estimates"].set_index(["method", "quantity"]),
    )
    seals = simulated.study.tables["genotyped"].astype({"age": int})
    by_formula = roles(
        seals["year"].to_numpy(),
        seals,
        cells["birth_year"].to_numpy(),
        PotentialPairs(maturity_age=5),
    )
    assert_allclose(cells["comparisons"], by_formula.sum(axis=1).prod(axis=0))
    # Under a flat prior on the log, one over the females is gamma.
    exposure = cells["comparisons"] @ np.exp(-0.02 * (cells["birth_year"] - 2025))
    exact = exposure / stats.gamma.ppf([0.975, 0.5, 0.025], cells["pairs"].sum())
    assert_allclose(rows.loc[("bayes", "mature_females")][:3], exact, rtol=1e-3)

    (folder / "kin_pairs.csv").write_text("first,second,kind\n")
    done = cli("ckmr", "mother-offspring", folder, "--out", tmp_path / "none")
    table = pd.read_csv(tmp_path / "none" / "estimates.csv").set_index("method")
    assert (done.code, "only a lower bound" in done.err) == (0, True)
    assert np.isfinite(table.loc["bayes", ["lower", "median", "upper"]]).all(axis=None)


@pytest.mark.parametrize(
    ("file", "counts"), [("bank", (11542, 15273)), ("samples", (14024, 18579))]
)
def test_the_potential_pairs_of_the_swedish_seals(reference_data, tmp_path, file, counts):
    if file == "bank":
        seals = pd.read_csv(reference_data("ringed-ckmr") / "ringed_bank.csv")
    else:
        seals = pd.read_csv(
            reference_data("baltic-ringed-seal") / "archive/source_data/samples_SW.csv"
        )
        seals = (
            seals[["year", "sex", "age"]]
            .dropna()
            .query("2003 <= year <= 2022 and sex in ['f', 'm']")
        )
    seals.rename_axis("id").to_csv(tmp_path / "genotyped.csv")
    (tmp_path / "kin_pairs.csv").write_text("first,second,kind\n")
    for (age, lag), count in zip([(7, 1), (6, 0)], counts, strict=True):
        results = ipm.estimate_mother_offspring(tmp_path, maturity_age=age, lag=lag)
        assert results.tables["by_birth_year"]["comparisons"].sum() == count
