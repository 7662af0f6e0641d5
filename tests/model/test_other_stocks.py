"""Other life cycles, hunts and kinds of data. All data are simulated."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import ipm
from benchmarks.ordinary_studies import Stock
from benchmarks.other_studies import WATCHED, harp_like
from ipm.core.bundled import KIN_STUDY
from ipm.inference.posterior import dynamics_of
from ipm.management.solver import QuotaTrials
from ipm.model.continuous import run_process
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.index import StudyIndex
from ipm.sensitivity.variants import variant_studies
from ipm.simulation.studies import _true_values
from ipm.study.goal_options import Goal
from ipm.study.study import assemble

SHORT = {"chains": 2, "warmup": 100, "draws": 150}


@pytest.fixture(scope="module")
def watched():
    return ipm.fit(WATCHED.simulate(1).study, **SHORT)


@pytest.fixture(scope="module")
def open_sea():
    return ipm.fit(harp_like(years=14, oldest_age=8).study, **SHORT)


def test_splitting_the_oldest_class_leaves_the_expected_totals():
    def totals(oldest):
        plan = Stock(5000, 2, 15, bag=60).plan(
            model={"oldest_age": oldest, "demographic_noise": False, "year_effects": []}
        )
        index = StudyIndex(plan.settings, plan.counts)
        values = _true_values(plan, {"effort[coast]": 0.005})
        # Selectivity sums to 1 over the classes, so each class is given the same in both.
        values["selectivity"] = values["selectivity"] / values["selectivity"][..., -1:] / 12
        dynamics = Dynamics(index, values)
        states = run_process(dynamics, {"effort_noise": np.zeros((1, 14))})
        critical = TypicalHunt(Dynamics(index, values | states)).critical_harvest(np.ones((1, 1)))
        return [
            states["seals"].sum(axis=2),
            states["killed"].sum(axis=2),
            dynamics.net_reproduction,
            critical,
        ]

    for split, whole in zip(totals(12), totals(5), strict=True):
        assert_allclose(split, whole, rtol=1e-6)


def test_earlier_maturity_is_a_variant_that_raises_growth(example):
    study = variant_studies(example, None, ["earlier-maturity"])["earlier-maturity"]
    assert study.settings.life.maturity.tolist() == [0, 0, 0, 0, 0.5, 1]
    growth = [ipm.simulate(s).truth["intrinsic_growth_percent"] for s in (example, study)]
    assert growth[1] > growth[0] + 0.3


@pytest.mark.usefixtures("blank_figures")
def test_each_new_stream_is_checked_refitted_without_and_reported(watched, tmp_path):
    streams = {"haulout", "survival", "bycatch", "abundance"}
    checks = ipm.check(watched)
    assert streams <= set(checks.loo["stream"])
    assert {f"without-{name}" for name in streams} <= set(variant_studies(watched.study, None))
    page = ipm.write_report(watched, tmp_path, checks).read_text("utf-8")
    for name in streams - {"abundance"}:
        assert f'id="figure-posterior_predictive_{name}"' in page
    watched.study.save(tmp_path / "study")
    xr.testing.assert_allclose(ipm.load_study(tmp_path / "study").counts, watched.study.counts)


def test_advice_counts_the_fitted_bycatch(watched):
    plan = [ipm.Scenario(name="same"), ipm.Scenario(name="none", bycatch_factor=0)]
    advice = ipm.advise(watched, plan, years=4)
    caught = np.median([watched.draws(f"bycatch[{year}]") for year in (2022, 2023, 2024)])
    assert_allclose(advice.limits["bycatch"], caught, rtol=0.05)
    assert_allclose(
        advice.limits["all_removals"], advice.limits["removals"] + advice.limits["bycatch"]
    )
    draws = advice.forecast.draws.mean("draw")
    spared = draws["population"].sel(year=2027).diff("scenario").item()
    # Some of the spared die of other causes, and some give birth.
    assert spared == pytest.approx(
        draws["bycatch"].sel(year=2026, scenario="same").item(), rel=0.25
    )


def test_free_hunts_take_only_their_own_ages(open_sea):
    killed = (
        open_sea.posterior["killed"].mean(["chain", "draw"]).groupby("season_hunt").sum().sum("sex")
    )
    assert killed.sel(season_hunt="pups")[1:].sum() < 1e-6
    assert killed.sel(season_hunt="older")[0] < 1e-6
    plan = [
        ipm.Scenario(name="same"),
        ipm.Scenario(name="take", quotas={"pups": 5000}),
        ipm.Scenario(name="effort", effort={"pups": 2}),
    ]
    landed = ipm.forecast(open_sea, plan, years=3).draws["harvest[pups]"].sel(year=2026)
    assert (landed.sel(scenario="take") == 5000).all()
    assert (landed.sel(scenario="effort") / landed.sel(scenario="same")).median() == pytest.approx(
        2, rel=0.02
    )


@pytest.mark.slow
def test_a_stock_without_surveys_gets_advice_and_a_report(open_sea, tmp_path):
    advice = ipm.advise(open_sea, years=4)
    page = ipm.write_report(open_sea, tmp_path, advice).read_text("utf-8")
    assert "No quota is in force" in page
    assert not re.search(
        r"\bice\b", re.sub(r"<details>.*?</details>|<img.*?>", "", page, flags=re.S)
    )


def test_the_solved_quota_is_a_quantile_of_each_futures_own(short_fit):
    trials, goal = QuotaTrials(dynamics_of(short_fit), 8, 1, True), Goal()
    assert np.quantile(trials.largest_by_draw(goal), 0.1) == pytest.approx(
        trials.solve(goal).quota, rel=0.02
    )


def test_telemetry_ranks_first_and_narrows_as_two_normals_would(short_fit, tmp_path):
    results = ipm.design_monitoring(short_fit, haulout_se=[0.05], years=3, datasets=200)
    table, share = (
        results.tables["monitoring"].set_index("study"),
        short_fit.draws("haulout_baseline"),
    )
    row, seals = table.loc["haul-out from telemetry"], short_fit.draws("population[2025]")
    explained = np.corrcoef(share, seals)[0, 1] ** 2 * share.var() / (share.var() + 0.05**2)
    assert row["cv"] == pytest.approx(row["cv_without"] * np.sqrt(1 - explained), rel=0.15)
    assert row["rank"] < table.loc["total bycatch in one year", "rank"]
    assert "genotyping" in table.index
    results.save(tmp_path)
    assert (tmp_path / "figures" / "monitoring.png").exists()


HAULOUT, SURVIVAL = (
    "year,group,share,se\n",
    "first_year,last_year,from_age,survival,se,includes_hunting\n",
)


@pytest.mark.parametrize(
    ("file", "text", "expected"),
    [
        ("study.toml", "[model]\nmaturity = {4 = 0.8, 5 = 0.6}", "falls from 0.8 to 0.6 at age 5"),
        ("study.toml", "[model]\nmaturity = {4 = 30}", "0.3, not 30"),
        ("study.toml", "[model]\nmaturity = {7 = 1}", "Raise oldest_age to 7"),
        ("study.toml", "ages = [9]", "hunts.main.ages"),
        ("study.toml", "quota = false", 'quotas.csv, rows 2, 3, 4, column "country"'),
        ("haulout.csv", f"{HAULOUT}2015,older,65,0.03", 'row 2, column "share"'),
        ("survival_estimates.csv", f"{SURVIVAL}2012,2015,9,0.9,0.01,1", 'row 2, column "from_age"'),
        ("bycatch.csv", "year,estimate,cv\n2015,100,20", "0.15, not 15"),
        ("surveys.csv", None, "nothing else gives the number of seals"),
    ],
)
def test_bad_input_exits_2_with_its_place(cli, tiny_folder, file, text, expected):
    if text:
        with (tiny_folder / file).open("a") as opened:
            opened.write(f"{text}\n")
    else:
        (tiny_folder / file).unlink()
    done = cli("data", "check", tiny_folder)
    assert (done.code, file in done.err, expected in done.err) == (2, True, True), done.err


@pytest.mark.slow
def test_a_stock_without_surveys_can_be_peeled_and_planned_for(open_sea, tmp_path):
    short = ipm.Runner(ipm.SamplerOptions(chains=1, warmup=40, draws=40), lengthen=False)
    peeled = ipm.retrospective(open_sea.study, tmp_path, peels=1, base=open_sea, runner=short)
    assert (len(peeled.tables["mohns_rho"]), len(peeled.tables["hindcasts"])) == (3, 1)
    assert "retrospective" in ipm.figures(open_sea, peeled)
    loop = ipm.evaluate(open_sea, rules=["assessment"], worlds=["die-off"], years=5, futures=20)
    assert loop.tables["tuned"]["next_quota"][0] > 0
    assert "estimates of pups every 2 years" in " ".join(loop.findings)
    assert len(ipm.design_monitoring(open_sea, per_year=[], datasets=10).tables["monitoring"]) == 5


def test_kin_alone_give_the_level(kin_example):
    general = kin_example.with_settings(
        {"model": {"defaults": "general"}, "years": {"first": 2011, "last": 2025}}
    )
    study = assemble(general.settings, {**general.tables, "surveys": None})
    truth = pd.read_csv(KIN_STUDY / "truth.csv", index_col=0)["value"]["population[2022]"]
    lower, upper = ipm.fit(study, **SHORT).estimates.loc["population[2022]", ["lower", "upper"]]
    assert truth / 2 < lower < truth < upper < 2 * truth
