"""The survey designs, against their published tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ipm
from ipm.cli.examples import EXAMPLES
from ipm.methods.ickmr import information
from ipm.methods.ickmr.comparisons import count_cells, observe
from ipm.methods.ickmr.model import Chances, LifeHistory
from ipm.methods.ickmr.population import Population, simulate_survey

YEARS = [2015, 2020, 2025]


def test_the_mother_offspring_study(reference_data):
    folder = reference_data("ringed-ckmr")
    ours = ipm.design_mother_offspring(
        folder / "ringed_bank.csv",
        abundance=[19384, 29076],
        reference_year=2025,
        trend=0.06409,
        per_year=[25, 50, 100],
        years=[2025, 2030, 2035, 2040],
        first_year=2022,
        like_from=2018,
        maturity_age=7,
        lag=1,
    ).tables["design"]
    published = pd.read_csv(folder / "ringed_published.csv")
    assert_allclose(
        ours[["per_year", "year", "abundance"]],
        published[["per_year", "year", "abundance"]],
        atol=2,
    )
    assert_allclose(ours["trend_median"], 0.064, atol=0.01)
    for name, (middle, quartile) in {
        "potential": (0.04, 0.04),
        "true": (0.12, 0.12),
        "known": (0.08, 0.12),
        "unknown": (0.3, 0.35),
    }.items():
        for point, share in {"median": middle, "q1": quartile, "q3": quartile}.items():
            column = f"{name}_{point}"
            assert (
                (ours[column] - published[column]).abs() <= np.maximum(share * published[column], 3)
            ).all(), column


class Replica(Chances):
    """As in the authors' tables: dead females give birth, and juveniles are miscounted."""

    weaning = (1, 1.0, 1.0)

    def killed_mother_could(self, year, birth):
        return year < birth

    @property
    def juveniles_per_adult(self):
        adult, juvenile = self.rates[:2]
        return (1 + self.theta[1] - adult) / (1 + self.theta[1] - juvenile) * (juvenile**-5 - 1)


@pytest.fixture(scope="module")
def walrus(reference_data):
    samples, published = (
        pd.read_csv(reference_data("walrus") / f"walrus_{name}.csv")
        for name in ("samples", "published")
    )

    def scenario(name):
        rows = published[published["scenario"] == name]
        truth = (
            rows[["N2015", "r", "phiA", "phiJ"]].iloc[0]
            if len(rows)
            else (96240, 0.00093, 0.9458, 0.8605)
        )
        names = ("adults", "trend", "adult_survival", "juvenile_survival")
        life = dict(zip(names, truth, strict=True)) | {"reference_year": 2015}
        return samples[samples["scenario"] == name], life, rows

    return scenario


def cells_of(plan, life):
    return count_cells(
        plan.assign(female=plan["sex"].str.lower() == "f", lethal=plan["lethal"] == 1), life
    )


@pytest.mark.parametrize("name", ["D1_L1_S1", "D1_L1_S3", "D1_L3_S3", "D2_L1_S3", "D3_L1_S3"])
def test_the_replica_gives_every_published_error(walrus, name):
    plan, life, published = walrus(name)
    life = LifeHistory(**life)
    chances = Replica(life, life.theta)
    by_kind = information.information(cells_of(plan, life), chances)
    for (_, row), kin_weight in zip(published.iterrows(), (1, 0.01), strict=True):
        weights = {"mother_offspring": kin_weight, "half_sibling": kin_weight, "self": 1}
        errors = information.quantities(
            chances, information.covariance(by_kind, weights, range(6)), YEARS
        )
        assert_allclose(
            errors.query("quantity != 'trend'")["se"],
            row.filter(like="se_").astype(float),
            rtol=1e-5,
        )


@pytest.mark.parametrize(
    ("name", "missed", "pairs", "tolerance"),
    [
        ("D0_mean", 0, [418.4, 239.6, 193.8], 0.5),
        ("D1_L1_S1", 0.15, [230.2, 110.0, 126.1], 0.1),
        ("D1_L1_S3", 0.15, [371.5, 181.4, 194.0], 0.1),
        ("D1_L3_S3", 0.15, [320.3, 183.5, 209.2], 0.1),
    ],
)
def test_the_replicas_expected_pairs(walrus, name, missed, pairs, tolerance):
    plan, life, _ = walrus(name)
    life = LifeHistory(**life, missed_half_sibs=missed)
    expected = information.expected_pairs(cells_of(plan, life), Replica(life, life.theta))
    assert_allclose(list(expected.values()), pairs, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "variant", "pairs", "cvs"),
    [
        ("D1_L1_S3", "paper", [378.0, 189.5, 196.1], [476, 640, 906, 1119, 1198, 1737]),
        ("D1_L1_S3", "exact", [378.2, 184.6, 196.1], [471, 623, 887, 1119, 1198, 1737]),
        ("D1_L3_S3", "exact", [398.5, 186.8, 211.2], [458, 629, 904, 1109, 1212, 1831]),
        ("D2_L1_S3", "exact", [1402.7, 756.0, 849.4], [224, 295, 426, 492, 526, 782]),
        ("D3_L1_S3", "exact", [321.6, 172.0, 164.9], [519, 681, 960, 1281, 1332, 1906]),
    ],
)
def test_the_table_of_cvs(walrus, name, variant, pairs, cvs):
    plan, life, _ = walrus(name)
    tables = ipm.design_ickmr(plan, years=YEARS, variant=variant, **life).tables
    assert_allclose(tables["expected_pairs"]["expected"], pairs, atol=0.1)
    assert_allclose(tables["design"]["cv"], np.array(cvs) / 1e4, atol=1e-4)


def test_the_breeding_cycle():
    life = LifeHistory(adults=1000, reference_year=2015)
    chances = Chances(life, life.theta)
    assert_allclose(
        [chances.calving_share, *chances.fecundity[5:10]],
        [0.263158, 0, 1.9, 0.95, 0.665, 1.1875],
        rtol=1e-6,
    )


@pytest.fixture(scope="module")
def survey_folder(tmp_path_factory):
    EXAMPLES["ickmr"](folder := tmp_path_factory.mktemp("ickmr"))
    return folder


LIFE = ("--adults", 20000, "--reference-year", 2020, "--years", 2020, 2025)


def test_plans_are_compared_and_the_least_effort_meets_its_target(cli, survey_folder, tmp_path):
    plan = pd.read_csv(survey_folder / "plan.csv")
    plan.query("year < 2025").to_csv(tmp_path / "short.csv", index=False)
    flags = [*LIFE, "--target-cv", 0.08, "--scale-from", 2023, "--out", tmp_path / "both"]
    assert (
        cli("design", "ickmr", survey_folder / "plan.csv", tmp_path / "short.csv", *flags).code == 0
    )
    design, effort = (
        pd.read_csv(tmp_path / "both" / f"{name}.csv") for name in ("design", "effort")
    )
    cvs = design.pivot_table("cv", ["method", "year"], "plan")
    assert (cvs["plan"] < cvs["short"]).all()
    larger = plan.assign(n=plan["n"] * np.where(plan["year"] >= 2023, effort["factor"][0], 1))
    design = ipm.design_ickmr(larger, adults=20000, reference_year=2020, years=[2020, 2025]).tables[
        "design"
    ]
    assert list(design) == ["method", "year", "cv"]
    assert design.query("method == 'ickmr'")["cv"].max() == pytest.approx(0.08, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({"lethal": 1}, [], "no comparison bears on juvenile_survival"),
        ({"sex": "m"}, [], "cannot identify the model"),
        ({}, ["--trend", -0.1], "Raise the trend above -0.0442"),
        ({"n": -1}, [], 'more (444 in all), column "n"'),
    ],
)
def test_hopeless_plans_are_explained(cli, survey_folder, tmp_path, change, flags, message):
    pd.read_csv(survey_folder / "plan.csv").assign(**change).to_csv(
        tmp_path / "plan.csv", index=False
    )
    done = cli("design", "ickmr", tmp_path / "plan.csv", *LIFE, *flags, "--out", tmp_path / "out")
    assert (done.code, message in done.err) == (2, True), done.err


def test_a_lethal_plan_works_once_juvenile_survival_is_given(survey_folder):
    plan = pd.read_csv(survey_folder / "plan.csv").assign(lethal=1)
    results = ipm.design_ickmr(
        plan, adults=20000, reference_year=2020, years=[2020], known=["juvenile_survival"]
    )
    assert np.isinf(results.tables["design"]["cv"]).tolist() == [False, True]
    assert "no estimate from recaptures alone" in results.warnings[0]


def test_the_fit_recovers_the_example(survey_folder):
    results = ipm.fit_ickmr(survey_folder, reference_year=2020, years=[2020, 2025])
    truth = pd.read_csv(survey_folder / "truth.csv", index_col=0)["value"]
    rows = results.tables["estimates"].set_index("quantity").loc[truth.index]
    assert results.converged
    assert truth.between(rows["lower"], rows["upper"]).all()
    assert list(results.figures()) == ["pairs_by_age"]


def test_the_adjustments_by_hand():
    """Animal 0 is caught three times and is the mother of 1. Animals 1 to 4 are half-siblings."""
    rows = [
        (0, 2018, 20),
        (0, 2019, 21),
        (0, 2022, 24),
        (1, 2020, 9),
        (2, 2020, 7),
        (3, 2020, 4),
        (4, 2020, 1),
    ]
    captures = pd.DataFrame(rows, columns=["animal", "year", "age"]).assign(
        female=True, lethal=False
    )
    siblings = [(a, b, "half_sibling") for a in range(1, 5) for b in range(1, a)]
    kin = pd.DataFrame(
        [(1, 0, "mother_offspring"), *siblings], columns=["first", "second", "kind"]
    ).assign(row=0)
    life = LifeHistory(adults=100, reference_year=2020)
    plain, adjusted = (
        observe(captures, kin, life, adjust=flag, drop_offspring=True) for flag in (False, True)
    )
    whole_family = observe(captures, kin, life, adjust=True)
    assert [len(pairs) for pairs in whole_family.pairs.values()] == [1, 3, 2]
    assert [len(pairs) for pairs in plain.pairs.values()] == [3, 6, 3]
    assert [len(pairs) for pairs in adjusted.pairs.values()] == [1, 2, 2]
    assert adjusted.cells["half_sibling"]["n"].sum() == pytest.approx(3 * 2 / 3)
    assert adjusted.cells["self"]["n"].sum() == pytest.approx(
        plain.cells["self"]["n"].sum() * 2 / 3
    )


def test_a_simulated_population_keeps_its_trend_and_holds_the_expected_pairs(survey_folder):
    plan = pd.read_csv(survey_folder / "plan.csv")
    plan["lethal"] = (plan["age"] > 5) & (plan["year"] == 2023)
    life = {"adults": 20000, "reference_year": 2020, "trend": 0.01}
    totals = ipm.design_ickmr(plan, years=[2020], simulate=3, **life).tables["simulated_totals"]
    assert (
        (totals["observed"] - totals["expected"]).abs() < 3.5 * np.sqrt(totals["expected"] / 3)
    ).all()
    life = LifeHistory(**life)
    survey = simulate_survey(
        Population.as_modelled(life),
        plan.assign(female=plan["sex"] == "f"),
        life,
        np.random.default_rng(1),
    )
    assert_allclose(
        survey.adults, Chances(life, life.theta).adults(survey.adults.index.to_numpy()), rtol=0.03
    )


def test_genotyping_narrows_a_fit(cli, run_folder):
    done = cli(
        "design", "genotyping", run_folder, "--per-year", 0, 150, "--years", 4, "--datasets", 10
    )
    design = pd.read_csv(run_folder / "genotyping" / "design.csv")
    now = design.query("quantity == 'population' and year == 2025")
    assert (done.code, "Fit the study with more --draws" in done.err) == (0, True)
    assert "has not converged" in done.err
    assert now["cv_without"].iloc[0] > now["cv"].iloc[0] > now["cv"].iloc[1]
    assert (now["new_samples"].tolist(), sorted(set(design["year"]))) == ([0, 600], [2025, 2028])
    assert cli("design", "genotyping", run_folder, "--scenario", "none", "--overwrite").code == 2
