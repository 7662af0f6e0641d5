import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ipm
from ipm.inference.posterior import dynamics_of
from ipm.management.forecasting import futures
from ipm.management.solver import QuotaTrials
from ipm.management.status import thresholds
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt, mean_kill_times
from ipm.model.quantities import growth_parts
from ipm.study.goal_options import Goal


def female_matrices(survival, birth_rate):
    moves, births = np.zeros((2, 6, 6))
    moves[[1, 2, 3, 4, 5, 5], range(6)] = survival[:6]
    births[0] = birth_rate / 2 * moves[5]
    return moves, births


def leading(matrix):
    values, vectors = np.linalg.eig(matrix)
    return values.real.max(), np.abs(vectors[:, values.real.argmax()].real)


def test_the_life_table_agrees_with_the_projection_matrix(short_fit):
    dynamics = dynamics_of(short_fit)
    row, survival, rate = (
        ipm.demography(short_fit).iloc[3],
        dynamics.survival[3],
        dynamics.values["birth_rate_max"][3],
    )
    moves, births = female_matrices(survival, rate)
    (growth, structure), (_, worth) = leading(moves + births), leading((moves + births).T)
    assert_allclose(row["growth_percent"], 100 * (growth - 1))
    assert_allclose(row["net_reproduction"], leading(births @ np.linalg.inv(np.eye(6) - moves))[0])
    assert_allclose(
        row["generation_time"], growth * (worth @ structure) / (worth @ births @ structure)
    )
    assert_allclose(row.filter(like="reproductive_value"), worth / worth[0])
    females = row.filter(like="stable_share[female")
    assert_allclose(females / females.sum(), structure / structure.sum())
    nudges = [(survival * (1 + 1e-6 * (np.arange(12) == age)), rate) for age in range(6)]
    nudged = [
        leading(sum(female_matrices(*case)))[0] for case in [(survival, rate * (1 + 1e-6)), *nudges]
    ]
    assert_allclose(
        row.filter(like="elasticity"), (np.array(nudged) / growth - 1) / 1e-6, rtol=1e-4
    )


@pytest.mark.parametrize("goal", [0, 2, -1])
def test_the_critical_harvest_gives_the_goal(short_fit, goal):
    dynamics = dynamics_of(short_fit)
    index, stock = dynamics.index, short_fit.draws("population[2025]")
    harvest = ipm.demography(short_fit, goal_percent=goal)["critical_harvest"].to_numpy()
    birth_rates = dynamics.values["birth_rate_max"] * dynamics.crowding_factor(stock)
    for draw in range(0, len(dynamics), 40):
        ageing = [
            np.linalg.inv(np.eye(6) - female_matrices(sex / (1 + goal / 100), 0)[0])[:, 0]
            for sex in dynamics.survival[draw].reshape(2, 6)
        ]
        seals = stock[draw] * np.concatenate(ageing) / np.sum(ageing)
        kills = []
        for hunt, (time, share) in enumerate(
            zip(mean_kill_times(index), TypicalHunt(dynamics).hunt_shares, strict=True)
        ):
            exposed = seals - sum(kills) if hunt == 2 else seals
            weights = dynamics.hunt_weights(hunt, index.ice.mean(), time)[1][draw] * exposed
            kills.append(harvest[draw] * share * weights / weights.sum())
        moves, births = female_matrices(
            dynamics.survival[draw] * (1 - sum(kills) / seals), birth_rates[draw]
        )
        assert_allclose(leading(moves + births)[0], 1 + goal / 100, rtol=1e-7)


def test_a_goal_out_of_reach_has_no_critical_harvest(short_fit):
    assert (ipm.demography(short_fit, goal_percent=30)["critical_harvest"] == 0).all()


@pytest.mark.parametrize(
    ("full_take", "goal"),
    [
        (True, {}),
        (False, {"goal": "growth", "growth_percent": 2, "probability": 0.7}),
        (True, {"goal": "limit", "limit": 15000}),
    ],
)
def test_the_solved_quota_meets_its_goal_with_a_fresh_seed(short_fit, full_take, goal):
    settings, dynamics = Goal(**goal), futures(short_fit, 1000, 8)
    found = QuotaTrials(dynamics, 8, 1, full_take).solve(settings)
    assert (found.status, found.chance >= settings.probability) == ("solved", True)
    fresh = QuotaTrials(dynamics, 8, 2, full_take)
    lower, upper = (found.quota + sign * 3 * found.monte_carlo_error for sign in (-1, 1))
    assert fresh.chance(lower, settings) >= settings.probability > fresh.chance(upper, settings)


def test_the_solver_says_when_no_quota_will_do_or_effort_is_the_limit(short_fit):
    dynamics = dynamics_of(short_fit)
    hopeless = QuotaTrials(dynamics, 5, 1, True).solve(Goal(goal="growth", growth_percent=20))
    assert (hopeless.status, np.isnan(hopeless.quota)) == ("no quota meets the goal", True)
    idle = Dynamics(dynamics.index, dynamics.values | {"effort": dynamics.values["effort"] / 1e4})
    assert QuotaTrials(idle, 5, 1, False).solve(Goal()).status == "effort limits the take"


def test_advise_writes_every_table_with_the_warning(cli, short_fit, run_folder, tmp_path):
    (tmp_path / "s.toml").write_text(
        "years = 4\n[advice]\nbycatch = 100\nmax_growth_percent = 12\nlimit = 24000\n"
    )
    done = cli("advise", run_folder, "--scenarios", tmp_path / "s.toml")
    assert (done.code, "not converged" in done.err) == (0, True)
    names = ("advice", "harvest_limits", "thresholds", "risk_curve", "demography", "forecast")
    tables = {name: pd.read_csv(run_folder / f"{name}.csv") for name in names}
    assert all(table["warning"].str.contains("not converged").all() for table in tables.values())
    stock = short_fit.draws("population[2025]")
    assert_allclose(
        tables["harvest_limits"].set_index("method")["removals"]["potential biological removal"],
        np.quantile(stock, 0.2) * 0.06 * 0.5 - 100,
        rtol=1e-5,
    )
    assert_allclose(tables["thresholds"]["chance_met"][1], np.mean(stock >= 24000))
    decisions = tables["advice"].set_index("scenario")
    assert decisions["mean_landed"].idxmax() == decisions["final_median"].idxmin() == "plus-35"
    assert tables["risk_curve"].groupby("effort")["chance_of_decline"].is_monotonic_increasing.all()


STRESSES = {
    "as fitted": {},
    "pups": {"pup_survival_factor": 0.9},
    "bycatch": {"extra_bycatch": 300},
    "births": {"birth_rate_factor": 0.9},
}


@pytest.mark.parametrize(
    ("years", "stress"),
    [
        *((years, "as fitted") for years in (2, 3, 5, 15, 40)),
        *((5, name) for name in list(STRESSES)[1:]),
    ],
)
def test_a_forecast_under_the_solved_quotas_has_their_stated_risk(short_fit, years, stress):
    scenario, size = ipm.Scenario(name=stress, **STRESSES[stress]), 1000
    trials = QuotaTrials(futures(short_fit, size, years), years, 1, True, scenario)
    solved = trials.solve(Goal())
    taken = trials.scenario(solved.quota)
    assert sum(quota.constant for quota in taken.quotas.values()) == solved.quota > 0
    seals = ipm.forecast(short_fit, [taken], years=years, draws=size, seed=2).draws["population"][0]
    risk = float((seals.sel(year=2025 + years) < seals.sel(year=2026)).mean())
    # Two runs of the same draws differ by no more than two independent samples would.
    assert abs(risk - 0.1) < 3 * np.sqrt(2 * 0.1 * 0.9 / size)


def test_each_scenario_has_its_own_limit_split_as_stated(short_fit):
    north, south = short_fit.study.settings.countries
    scenarios = [ipm.Scenario(name=name, **STRESSES[name]) for name in ("as fitted", "pups")]
    plan = ipm.Plan(years=5, scenarios=scenarios, advice={"shares": {north: 3, south: 1}})
    limits = ipm.advise(short_fit, plan).limits.query("method.str.endswith('fully taken')")
    limits = limits.set_index("scenario")
    assert limits["quota"]["pups"] < 0.9 * limits["quota"][""] == 0.9 * limits["quota"]["as fitted"]
    assert (limits[f"quota[{north}]"] + limits[f"quota[{south}]"] == limits["quota"]).all()
    assert_allclose(limits[f"quota[{north}]"], 0.75 * limits["quota"], atol=0.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [("years = 1", "Use 2 or more"), ("[advice]\nshares = { nort = 1 }", 'Did you mean "north"?')],
)
def test_advice_that_cannot_be_given_is_refused(cli, run_folder, tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    done = cli("advise", run_folder, "--scenarios", tmp_path / "s.toml")
    assert (done.code, words in done.err) == (2, True), done.err


def test_a_bag_reported_for_the_last_year_is_the_first_years_take(tiny_folder):
    with (tiny_folder / "harvest.csv").open("a") as file:
        file.write("2020,main,77\n")
    fit = ipm.fit(ipm.load_study(tiny_folder), chains=1, warmup=40, draws=40)
    assert (ipm.forecast(fit, years=2).draws["harvest"].sel(year=2020) == 77).all()


def test_status_is_given_only_where_the_study_asks_for_it(short_fit, fit_with_status):
    fit = fit_with_status
    assert (thresholds(short_fit, Goal())["indicator"] == "").all()
    chances = thresholds(fit, Goal()).set_index("indicator")["chance_met"]
    years = np.arange(2015, 2026)
    seals = np.log([fit.draws(f"population[{year}]") for year in years])
    slope = (years - years.mean()) @ seals / np.sum((years - years.mean()) ** 2)
    assert_allclose(chances["HELCOM trend"], np.mean(slope >= np.log(1.04)))
    assert_allclose(chances["HELCOM abundance"], np.mean(seals[-1] >= np.log(24_000)))


def test_births_and_deaths_add_up_to_growth(short_fit):
    parts = growth_parts(dynamics_of(short_fit))
    added = parts["births"] + parts["hunting"] + parts["other deaths"]
    assert_allclose(added[:, -1], short_fit.draws("growth_percent[2025]"), atol=1e-4)
