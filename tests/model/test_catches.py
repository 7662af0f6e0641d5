"""Known catches, and what each kind of hunt does next. All data are invented or simulated."""

import numpy as np
import pandas as pd
import pytest
from conftest import REFERENCE, TESTS
from numpy.testing import assert_allclose

import ipm
from benchmarks.other_studies import known_catches
from ipm.model.continuous import run_process
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.simulation.studies import _true_values

SHORT = {"chains": 2, "warmup": 100, "draws": 150}
SEASON = {"opens_after_months": 1, "lasts_months": 2}
FREE = SEASON | {"quota": False}
YEARS = np.arange(2010, 2021)


@pytest.fixture(scope="module")
def simulated():
    return ipm.simulate(known_catches())


@pytest.fixture(scope="module")
def fit(simulated):
    return ipm.fit(simulated.study)


def hunted(bags, hunt=FREE, tables=None, **settings):
    """Eleven level counts, and one hunt with these bags by year."""
    frames = {
        "surveys": {"year": YEARS, "count": 6000},
        "harvest": {"year": list(bags), "hunt": "main", "bag": list(bags.values())},
    } | (tables or {})
    stated = {"format": 2, "simulated": True, "hunts": {"main": hunt}} | settings
    return ipm.Study.from_tables({n: pd.DataFrame(t) for n, t in frames.items()}, stated)


def warnings_of(study):
    return " ".join(study.warnings)


def test_a_year_of_known_catches_worked_by_hand():
    plan = known_catches(model={"year_effects": [], "demographic_noise": False})
    index = StudyIndex(plan.settings, plan.counts)
    dynamics = Dynamics(index, _true_values(plan, {}))
    states = run_process(dynamics, {"catch_noise": np.zeros((1, len(index.catches[0])))})
    seals, is_pup = states["seals"][0, 0], index.life.is_pup
    # 150 pups; 40 older seals landed and 10 lost; and 20 of any age.
    rate = np.where(is_pup, 150 / seals[is_pup].sum(), 50 / seals[~is_pup].sum()) + 20 / seals.sum()
    assert_allclose(states["survivors"][0, 0], seals * (1 - rate) * dynamics.survival[0], rtol=1e-6)


def test_the_stock_is_recovered_and_the_bags_stay_as_given(fit, simulated):
    for name in ("population[2025]", "birth_rate[2025]", "year_sd[births]"):
        lower, upper = fit.estimates.loc[name, ["lower", "upper"]]
        assert lower < simulated.truth[name] < upper
    assert not fit.estimates.index.str.startswith("effort").any()
    given = simulated.study.tables["harvest"].query("hunt == 'pups' and year == 2020")["bag"]
    assert np.median(fit.draws("harvest[pups,2020]")) == pytest.approx(given.item(), rel=0.02)


@pytest.mark.slow
def test_an_unmanaged_hunt_gets_no_quota_and_goes_on_beside_it(fit, tmp_path):
    plan = [ipm.Scenario(name="ban", quotas={"pups": 0, "older": 0}), ipm.Scenario(name="same")]
    advice = ipm.advise(fit, plan, years=5)
    assert advice.limits["quota[nets]"].isna().all()
    solved = advice.limits.dropna(subset="quota")
    assert_allclose(solved["quota[pups]"] + solved["quota[older]"], solved["quota"])
    landed = advice.forecast.draws.sel(year=2026).median("draw")
    assert landed["harvest[pups]"].sel(scenario="ban") == 0
    assert landed["harvest[nets]"].sel(scenario="ban") == pytest.approx(20, rel=0.4)
    page = ipm.write_report(fit, tmp_path, advice, ipm.check(fit)).read_text("utf-8")
    assert 'id="figure-posterior_predictive_birth_rates"' in page
    assert "Hunts that are not managed take" in page


@pytest.mark.usefixtures("without_netcdf")
def test_the_loop_sets_quotas_on_the_managed_hunts_alone(fit):
    loop = ipm.evaluate(fit, rules=["assessment"], worlds=["die-off"], years=5, futures=20)
    tuned = loop.tables["tuned"].iloc[0]
    assert np.isnan(tuned["quota[nets]"])
    assert tuned["quota[pups]"] + tuned["quota[older]"] == tuned["next_quota"]


@pytest.mark.parametrize("catch", ["known", "effort"])
def test_a_closed_hunt_stays_closed(catch):
    bags = dict.fromkeys(YEARS[:7], 400) | dict.fromkeys(YEARS[7:-1], 0)
    fit = ipm.fit(hunted(bags, FREE | {"catch": catch}), **SHORT)
    ahead = ipm.forecast(fit, [ipm.Scenario(name="same")], years=4).draws
    assert ahead["harvest[main]"].max() == 0


@pytest.mark.parametrize("catch", ["known", "effort"])
def test_unchanged_lands_the_mean_of_five_bags_and_more_lands_more(catch):
    bags = dict(zip(YEARS[:-1], [90] * 5 + [300, 340, 320, 360, 180], strict=True))
    fit = ipm.fit(hunted(bags, FREE | {"catch": catch}), **SHORT)
    landed = ipm.forecast(fit, years=4).draws["harvest[main]"].sel(year=2022).median("draw")
    assert landed.sel(scenario="unchanged") == 300
    assert landed.sel(scenario="double") == 600


def test_a_missing_bag_is_drawn_around_its_neighbours():
    study = hunted({2010: 100, 2011: 200, 2013: 400, 2014: 400})
    catches = study.counts[["catch", "catch_cv"]].sel(hunt="main").to_pandas()
    assert catches["catch"].tolist() == [100, 200, 300, 400, 400] + [0] * 6
    assert catches.loc[2012, "catch_cv"] > 10 * catches.loc[2011, "catch_cv"]
    assert "has no bag for 2012" in warnings_of(study)
    assert "stop in 2014, so it is taken to have ended" in warnings_of(study)


def test_a_joint_bag_is_split_as_the_hunts_own_bags_were():
    hunts = {
        "spring": FREE | {"country": "land", "months": [4, 5]},
        "autumn": FREE | {"country": "land", "opens_after_months": 6, "months": [9, 10]},
    }
    harvest = {"year": [2018, 2018, 2019], "hunt": [*hunts, "land"], "bag": [30, 10, 100]}
    study = hunted({}, tables={"harvest": harvest}, hunts=hunts)
    assert study.counts["catch"].sel(year=2019).to_numpy().tolist() == [75, 25]
    assert "usual share" in warnings_of(study)


def test_format_1_is_told_that_free_bags_are_an_index_and_that_they_go_on():
    study = hunted(dict.fromkeys(YEARS[:6], 200), format=1, model={"defaults": "general"})
    assert 'add catch = "known"' in warnings_of(study)
    assert "no bag from 2016 on, and is taken to go on" in warnings_of(study)
    known = study.with_settings({"hunts": {"main": {"catch": "known"}}})
    assert "index" not in warnings_of(known)


@pytest.mark.parametrize("last", [0, 5])
def test_a_small_bag_after_thousands_is_no_wrong_unit(last):
    tables = {"surveys": {"year": YEARS, "count": 90_000}}
    assert not hunted(dict.fromkeys(YEARS[:-2], 3000) | {2019: last}, tables=tables).warnings


def test_one_failed_count_makes_no_catch_impossible():
    tables = {"surveys": {"year": YEARS, "count": np.where(YEARS == 2014, 10, 6000)}}
    assert hunted(dict.fromkeys(YEARS[:-1], 300), tables=tables).counts["catch"].sum() == 3000


@pytest.mark.usefixtures("counting_as_converged", "no_sections")
def test_a_lasting_change_lasts_if_the_future_is_recent(tmp_path):
    study = ipm.load_study(TESTS / "cases" / "studies" / "changed-period")
    assert 'Add future = "recent"' in warnings_of(study)
    effects = [{"rate": "mortality", "covariate": "recent", "future": "recent"}]
    lasting = study.with_settings({"effects": effects})
    assert "future" not in warnings_of(lasting)
    fit, growth = ipm.fit(study, **SHORT), {}
    as_fitted = ipm.Plan(advice={"reference": "as-fitted"})
    ipm.write_report(fit, tmp_path, ipm.recommend(fit, as_fitted, futures=50))
    assert "is taken not to last" in (tmp_path / "advice.html").read_text("utf-8")
    for name, stated in {"past": study, "recent": lasting}.items():
        same_draws = ipm.Fit(fit.tree)
        vars(same_draws)["study"] = stated
        ahead = ipm.forecast(same_draws, [ipm.Scenario(name="same")], years=10).draws
        seals = ahead["population"].squeeze().median("draw").to_numpy()
        growth[name] = (seals[-1] / seals[0]) ** (1 / (len(seals) - 1))
    assert growth["past"] > 1
    assert growth["recent"] == pytest.approx(0.97, abs=0.015)


@pytest.mark.parametrize(
    ("bags", "settings", "expected"),
    [
        ("2012,main,9000000,", "", ['harvest.csv, row 2, column "bag"', "Correct the bag"]),
        ("2012,main,90,15", "", ['row 2, column "cv"', "0.15, not 15"]),
        ("2012,main,90,", 'ages = "one+"', ['"hunts.main.ages"', '"1+"']),
        ("2012,main,90,", "managed = false", ["hunts.main", "quota = false"]),
        ("2012,main,90,", "[[die_offs]]\nyear = 1988", ['"die_offs[1].year"', "2010 to 2019"]),
        ("2012,main,90,", '[model]\ndensity_acts_on = "pup_survival"', ["carrying_capacity"]),
    ],
)
def test_bad_hunts_and_die_offs_exit_2(cli, tmp_path, bags, settings, expected):
    counts = "".join(f"{year},6000\n" for year in YEARS)
    (tmp_path / "surveys.csv").write_text(f"year,count\n{counts}")
    (tmp_path / "harvest.csv").write_text(f"year,hunt,bag,cv\n{bags}\n")
    (tmp_path / "quotas.csv").write_text("year,country,quota\n2012,main,100\n")
    hunt = "[hunts.main]\nopens_after_months = 1\nlasts_months = 2"
    (tmp_path / "study.toml").write_text(f"format = 2\nsimulated = true\n{hunt}\n{settings}\n")
    done = cli("data", "check", tmp_path)
    assert (done.code, [part for part in expected if part not in done.err]) == (2, []), done.err


@pytest.mark.parametrize("name", ["greenland-harp", "nw-atlantic-harp", "washington-harbour"])
def test_the_real_stocks_pass_their_check_with_either_settings(cli, stock, name):
    folder = stock(name)
    assert cli("data", "check", folder).code == 0
    given = (REFERENCE / name / "study" / "study.toml").read_text("utf-8")
    (folder / "study.toml").write_text(given, "utf-8")
    done = cli("data", "check", folder)
    assert done.code == 0, done.err
