"""The kinship core, and the kin block of the population model."""

import shutil
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from kin_simulations import GRADUAL_MATURITY, pairs_against_expected
from shortcuts import quick_then_slow

import ipm
from ipm.core.bundled import KIN_STUDY
from ipm.engines.embedded import Density
from ipm.files.reader import complete
from ipm.inference.sampler import warmup
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.whole_animals import run_history
from ipm.sensitivity.retrospective import peeled
from ipm.sensitivity.variants import variant_studies
from ipm.simulation.kin import _simulate_individuals
from ipm.simulation.pedigree import NOBODY
from ipm.simulation.plans import small_plan
from ipm.simulation.studies import _true_values
from ipm.study.kin.pooling import Pool, Trial
from ipm.study.kin.samples import describe_genotyped
from ipm.study.kin.settings import PairRules
from ipm.study.study import assemble
from ipm.study.tables import TABLES


def random_seals(rng, size=70):
    day = pd.Timestamp("2019-11-01") + pd.to_timedelta(rng.integers(0, 500, size), "D")
    known, placed = rng.integers(0, 4, size), rng.random(size) < 0.8
    return pd.DataFrame(
        {
            "id": np.arange(size).astype(str),
            "sex": rng.choice(["f", "m", None], size),
            "year": day.year,
            "month": np.where(known > 0, day.month, np.nan),
            "date": np.where(known > 1, day.strftime("%Y-%m-%d"), None),
            "age": rng.choice(["0", "1", "2", "7", "5+", None], size),
            "latitude": np.where(placed, rng.uniform(64, 65, size), np.nan),
            "longitude": np.where(placed, rng.uniform(22, 24, size), np.nan),
        }
    )


def taken_together(one, other):
    spans = [
        pd.Period(
            x.date
            if pd.notna(x.date)
            else f"{x.year}-{x.month:.0f}"
            if pd.notna(x.month)
            else str(x.year)
        )
        for x in (one, other)
    ]
    days = (max(x.start_time for x in spans) - min(x.end_time.normalize() for x in spans)).days
    (a, b), east = (
        np.radians([one.latitude, other.latitude]),
        np.radians(one.longitude - other.longitude),
    )
    km = (
        2
        * 6371
        * np.arcsin(
            np.sqrt(np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(east / 2) ** 2)
        )
    )
    return days <= 20 and not km > 40


@pytest.mark.parametrize("seed", range(3))
def test_pooling_agrees_with_listing_every_pair(seed):
    table = random_seals(np.random.default_rng(seed))
    seals = describe_genotyped(complete("genotyped", TABLES["genotyped"], table), 3)
    births, rows = seals["birth"].to_numpy(), list(table.itertuples())
    listed = pd.DataFrame(
        [
            (a.id, b.id, abs(births[a.Index] - births[b.Index]), taken_together(a, b))
            for a, b in combinations(rows, 2)
        ],
        columns=["first", "second", "gap", "together"],
    )
    pairs = complete("kin_pairs", TABLES["kin_pairs"], listed[::9].assign(kind="second-order"))
    pool = Pool(seals, pairs, PairRules(within_km=40, within_days=20))
    cells = pool.cells(Trial("any", pairs["kind"].notna()), lambda rows: rows[["gap"]])
    kept = listed["gap"].notna() & ~listed["together"]
    assert cells["comparisons"].tolist() == listed[kept].groupby("gap").size().tolist()
    assert cells["pairs"].sum() == kept[::9].sum()
    tally = pool.tables["left_out"].set_index("rule")
    assert (
        tally["comparisons"]["taken close together"]
        == (listed["gap"].notna() & listed["together"]).sum()
    )
    assert (tally["comparisons"].sum(), tally["pairs"].sum()) == ((~kept).sum(), (~kept[::9]).sum())


@pytest.mark.parametrize(
    ("hunted", "model"), quick_then_slow(1, [(True, {}), (False, {}), (True, GRADUAL_MATURITY)])
)
def test_simulated_pedigrees_hold_the_expected_pairs(hunted, model):
    table = pairs_against_expected(range(5), hunted, **model)
    assert len(table) == 6
    # Kin come in families, which at most doubles the variance of a Poisson count.
    assert (
        (table["observed"] - table["expected"]).abs() < 3.5 * np.sqrt(2 * table["expected"])
    ).all()


def test_every_simulated_seal_born_within_the_study_has_a_mother():
    plan = small_plan()
    index, truth = StudyIndex(plan.settings, plan.counts), _true_values(plan, {})
    dynamics = Dynamics(index, truth | run_history(Dynamics(index, truth), 1))
    pedigree, _ = _simulate_individuals(dynamics, pd.Series(), 1.0, np.random.default_rng(1))
    seals = np.arange(pedigree.size)
    born = seals[pedigree.birth(seals) >= index.years[0]]
    assert (pedigree.mother(born) != NOBODY).all()
    assert (pedigree.birth(born) - pedigree.birth(pedigree.mother(born))).min() == 5


def log_density(study):
    index = StudyIndex(study.settings, study.counts)
    data = warmup.stan_data(index)
    centre = warmup.plausible_core(index, warmup.read_counts(index))
    density = Density(
        warmup.PROGRAM, data | {"core_centre": centre, "core_factor": np.eye(len(centre))}
    )
    size = len(density.flatten(warmup.zero_parameters(index)))
    return density.log_density(0.1 * np.sin(np.arange(size)))[0]


def test_without_kin_the_density_is_what_it_was(kin_example):
    bare = assemble(
        kin_example.settings, {**kin_example.tables, "genotyped": None, "kin_pairs": None}
    )
    # From the program of fit format 1, which had no kin block.
    assert log_density(bare) == pytest.approx(-1493.04285167, abs=1e-7)
    assert log_density(
        variant_studies(kin_example, None, ["without-kin"])["without-kin"]
    ) == pytest.approx(log_density(bare), abs=1e-7)
    assert log_density(kin_example) < log_density(bare) - 50


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(KIN_STUDY, tmp_path / "study")


@pytest.mark.parametrize(
    ("seals", "pair", "message"),
    [
        ("a,f,2022,5,0\nb,m,2021,0,0", "a,b,parent-offspring,", "under 5 at the birth"),
        ("a,f,2019,9,0\nb,m,2021,0,0", "a,b,parent-offspring,", "died before the birth"),
        ("a,f,2022,1,0\nb,m,2021,0,0", "a,b,second-order,shared", "one pup a year"),
        ("a,f,2022,1,0\nb,m,2021,0,0", "a,b,self,", "are one animal"),
        ("a,f,2022,1,0", "a,c,second-order,shared", '"c" is not an id'),
        ("a,f,2022,1,0\na,m,2021,0,0", "", '"a" repeats row'),
    ],
)
def test_impossible_pairs_are_named(cli, folder, seals, pair, message):
    for name, rows in {"genotyped": seals, "kin_pairs": pair}.items():
        with (folder / f"{name}.csv").open("a") as table:
            table.write(rows)
    done = cli("data", "check", folder)
    assert (done.code, message in done.err, ".csv, row " in done.err) == (2, True, True), done.err


def test_what_is_left_out_is_said(cli, folder):
    pairs = pd.read_csv(folder / "kin_pairs.csv")
    pairs.drop(columns="mtdna").to_csv(folder / "kin_pairs.csv", index=False)
    study = ipm.load_study(folder)
    gone = study.left_out[study.left_out["use"].str.endswith(" pairs")]["records"].sum()
    assert "without mtDNA they need the paternal kinds" in " ".join(study.warnings)
    assert gone + study.counts["kin_pairs"].sum() == len(pairs)
    pairs[:0].to_csv(folder / "kin_pairs.csv", index=False)
    assert "only a lower bound" in cli("data", "check", folder).err
    (folder / "kin_pairs.csv").unlink()
    assert "kin_pairs.csv: the table is missing" in cli("data", "check", folder).err


def test_a_peel_drops_the_later_kin(kin_example):
    study = peeled(kin_example, 2)
    points = StudyIndex(study.settings, study.counts).points.query("stream == 'kin'")
    assert points["included"].tolist() == (points["year"] < 2023).tolist()


def test_the_share_of_males_that_breed_takes_a_prior(kin_example):
    prior = {"male_breeding_share": {"family": "beta", "alpha": 40, "beta": 60}}
    with pytest.raises(ipm.InputError, match="needs paternal = true"):
        kin_example.with_settings({"priors": prior})
    study = kin_example.with_settings(
        {"priors": prior, "kin": {"paternal": True}, "leave_out": [{"stream": "kin"}]}
    )
    share = ipm.fit(study, chains=2, warmup=40, draws=60).draws("male_breeding_share")
    assert share.mean() == pytest.approx(0.4, abs=0.03)
