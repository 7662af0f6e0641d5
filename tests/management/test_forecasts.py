import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import ipm
from ipm import Scenario
from ipm.core.life_cycle import LifeCycle
from ipm.inference.posterior import dynamics_of
from ipm.management.forecasting import futures
from ipm.management.projection import project
from ipm.management.rule_options import Rule
from ipm.management.rules.manager import Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.count_reader import Count
from ipm.model.dynamics import Dynamics
from ipm.model.rates import growth_rate, stable_structure

CLOSED = {"north": 0, "south": 0}


def run(fit, years=6, **scenario):
    return ipm.forecast(fit, [Scenario(name="s", **scenario)], years=years).draws.isel(scenario=0)


def test_the_default_scenarios_start_from_the_latest_quotas(cli, run_folder):
    done = cli("forecast", run_folder)
    table = pd.read_csv(run_folder / "forecast.csv")
    assert list(table)[:6] == ["scenario", "year", "quantity", "lower", "median", "upper"]
    assert table["year"].max() == 2040
    quotas = table.query("quantity == 'quota[north]' and year < 2028").groupby(
        "scenario", sort=False
    )
    assert quotas["median"].apply(list).to_dict() == {
        "unchanged": [400, 400, 400],
        "plus-15": [400, 415, 430],
        "plus-35": [400, 435, 470],
        "minus-270": [400, 130, 130],
    }
    assert table["warning"].str.contains("not converged").all()
    assert "not converged" in done.err


@pytest.mark.parametrize(
    ("quota", "expected"),
    [
        (250, [400, 250, 250]),
        ({"percent": 10}, [400, 440, 484]),
        ({"step": -300}, [400, 100, 0]),
        ({"table": {2026: 7, 2027: 9}}, [400, 7, 9]),
    ],
)
def test_kinds_of_quota(short_fit, quota, expected):
    assert (
        run(short_fit, 3, quotas={"north": quota})["quota[north]"][:3, 0].values.tolist()
        == expected
    )


def test_scenarios_share_their_random_numbers(short_fit):
    base = run(short_fit)["population"][-1]
    nudged = run(short_fit, quotas={"north": {"change": 1}})["population"][-1]
    reseeded = ipm.forecast(short_fit, [Scenario(name="s")], years=6, seed=2).draws["population"][
        0, -1
    ]
    assert (base - nudged).std() < 0.1 * (base - reseeded).std()


def test_without_hunt_or_crowding_a_population_grows_at_its_eigenvalue(short_fit):
    dynamics = dynamics_of(short_fit)
    growth = growth_rate(dynamics.survival, dynamics.values["birth_rate_max"], dynamics.life)
    changes = {
        "carrying_capacity": np.full(len(dynamics), 1e30),
        "birth_rate_min_ratio": np.ones(len(dynamics)),
        "effort": 0 * dynamics.values["effort"],
        "seals": 1e7 * stable_structure(dynamics.survival, growth)[:, None],
    }
    *_, last = project(
        Dynamics(dynamics.index, dynamics.values | changes), Scenario(name="s"), 20, 1
    )
    assert_allclose((last.seals.sum(axis=1) / 1e7) ** (1 / 20), growth, atol=2e-4)


def test_a_population_that_dies_out_stays_at_zero(short_fit):
    draws = run(short_fit, die_off={"year": 2026, "share": 1}, rule={"rate": 0.05})
    assert (draws["population"].sel(year=slice(2027, None)) == 0).all()
    assert all(np.isfinite(array[:-1]).all() for array in draws.values())


def test_stress_tests_cost_what_they_state(short_fit):
    def survivors(**stress):
        scenario = Scenario(name="s", quotas=CLOSED, **stress)
        return list(project(futures(short_fit, 2000, 2), scenario, 2, 1))[1].outcome

    calm = survivors()
    assert_allclose(
        survivors(die_off={"year": 2026, "share": 0.3}).survivors.sum() / calm.survivors.sum(),
        0.7,
        atol=0.002,
    )
    weak = survivors(pup_survival_factor=0.5).survivors
    assert_allclose(
        weak.sum(0) / calm.survivors.sum(0), np.where(LifeCycle().is_pup, 0.5, 1), atol=0.002
    )
    assert_allclose(
        survivors(birth_rate_factor=0.8).next_census[:, 0].sum() / calm.next_census[:, 0].sum(),
        0.8,
        atol=0.002,
    )
    lost = (calm.survivors - survivors(extra_bycatch=500).survivors).sum(axis=1).mean()
    assert 0.5 * 500 < lost < 500, "some of the caught would have died anyway"


def test_seasons_and_selectivity_can_be_changed(short_fit):
    spare = [{"sex": "female", "ages": [5], "factor": 0}]
    scenario = Scenario(
        name="s",
        full_take=True,
        season_split={"south_spring": 0.25, "south_fall": 0.75},
        selectivity=spare,
    )
    landed = list(project(dynamics_of(short_fit), scenario, 2, 1))[1].outcome.landed
    assert_array_equal(landed.sum(axis=2).T, np.tile([400, 100, 300], (landed.shape[1], 1)))
    assert landed[..., 5].sum() == 0


def test_ice_from_a_table_or_a_trend(cli, short_fit, run_folder, tmp_path):
    assert (run(short_fit, ice={"trend_km2": -50_000})["harvest[north]"][1:-1] == 0).all()
    (tmp_path / "ice.csv").write_text("year;ice_km2\n2026;0\n2027;20 000,5\n2028;9000\n")
    (tmp_path / "s.toml").write_text(
        'years = 3\n[[scenarios]]\nname = "t"\nice.table = "ice.csv"\n'
    )
    assert cli("forecast", run_folder, "--scenarios", tmp_path / "s.toml").code == 0
    north = pd.read_csv(run_folder / "forecast.csv").query("quantity == 'harvest[north]'")
    assert (north["upper"] > 0).tolist() == [True, False, True]


def test_a_rule_sees_only_surveys_with_their_delay(short_fit):
    rule = Rule(rate=0.1, limit=5000, delay=2, surveys=1)
    manager, ice = Manager(rule, PerceivedStock(dynamics_of(short_fit)), 2), np.full(2, 30.0)
    manager.records.add_census([Count("survey", np.array([10_000, 1000]), 0, 1.5, ice)], ice)
    quotas = {}
    for year in (2026, 2027, 2028):
        manager.records.add_hunt(np.zeros(2), np.zeros(2))
        quotas[year] = manager.decide()[0]
    before, after = quotas[2027], quotas[2028]
    assert before[0] == before[1]
    assert 1500 < after[0] < 2400, "a tenth of 10,000 over the visible share"
    assert after[1] == 0, "under the limit"


def test_a_rule_keeps_to_its_cap_and_its_shares(short_fit):
    draws = run(
        short_fit, rule={"rate": 0.2, "max_change": 0.1, "shares": {"north": 3, "south": 1}}
    )
    total = (draws["quota[north]"] + draws["quota[south]"])[:3]
    xr.testing.assert_equal(
        total, xr.ones_like(total) * np.array([[800], [880], [968]], dtype="f4")
    )
    assert (draws["quota[north]"][1] == 660).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("quotas.nort = 5", ['scenario "a", quotas', 'Did you mean "north"']),
        ("quotas.north = -5", ["scenarios[1].quotas.north", "greater than or equal to 0"]),
        ("quotas.north.table = {2026 = 5, 2028 = 5}", ["quotas.north.table", "lacks 2027"]),
        ("quotas.north = {step = 5, percent = 5}", ["exactly one of"]),
        ("season_split = {south_fall = 0.5}", ["season_split", "sum to 1"]),
        ("die_off = {year = 2000, share = 0.5}", ["die_off.year", "Use 2025 to 2039"]),
        ("ful_take = true", ['Did you mean "full_take"']),
        ('ice.table = "none.csv"', ["none.csv", "no such file"]),
    ],
)
def test_a_bad_scenario_exits_2(cli, example_folder, tmp_path, text, expected):
    (tmp_path / "s.toml").write_text(f'[[scenarios]]\nname = "a"\n{text}\n')
    done = cli(
        "assess", example_folder, "--out", tmp_path / "run", "--scenarios", tmp_path / "s.toml"
    )
    assert done.code == 2
    assert [part for part in expected if part not in done.err] == [], done.err
    assert not (tmp_path / "run").exists()
