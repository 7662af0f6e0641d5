"""Births by year, maturity, age counts, crowding and die-offs. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import ipm
from benchmarks.ordinary_studies import Stock
from benchmarks.other_studies import known_catches, with_ages
from ipm.inference.posterior import dynamics_of
from ipm.model.continuous import run_process
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.index import StudyIndex
from ipm.model.quantities import reported_quantities
from ipm.model.streams.record import predictions
from ipm.sensitivity.retrospective import peeled
from ipm.sensitivity.variants import variant_studies
from ipm.simulation.studies import _true_values

STREAMS = {"birth_rates", "birth_counts", "age_counts"}


@pytest.fixture(scope="module")
def simulated():
    return ipm.simulate(with_ages(), truth={"maturity_age": 4.2, "die_off_share[2016]": 0.3})


@pytest.fixture(scope="module")
def fit(simulated):
    return ipm.fit(simulated.study, chains=2, warmup=120, draws=150)


def test_maturity_and_a_die_off_are_recovered(fit, simulated):
    for name, widest in {"maturity_age": 1, "die_off_share[2016]": 0.4}.items():
        lower, upper = fit.estimates.loc[name, ["lower", "upper"]]
        assert lower < simulated.truth[name] < upper < lower + widest


def test_each_likelihood_worked_by_hand(fit):
    dynamics, tables, t = dynamics_of(fit), fit.study.tables, 2015 - fit.study.years[0]
    births, points = dynamics["birth_rate"][:, t], dynamics.index.points

    def found(stream, unit=None):
        own = points[points["stream"] == stream]
        is_it = (own["year"] == 2015) & ((own["unit"] == unit) if unit else True)
        return predictions(dynamics)[stream].log_likelihood()[:, is_it.to_numpy()].squeeze()

    row = tables["birth_rate_estimates"].query("year == 2015").iloc[0]
    slope = row["rate"] * (1 - row["rate"])
    on_logit = stats.norm(special.logit(births), row["se"] / slope)
    assert_allclose(
        found("birth_rates"), on_logit.logpdf(special.logit(row["rate"])) - np.log(slope)
    )

    row = tables["birth_counts"].query("year == 2015 and age == '5'").iloc[0]
    mature = special.expit((5 - dynamics["maturity_age"]) / dynamics["maturity_width"])
    by_hand = stats.binom.logpmf(row["with_pup"], row["examined"], mature * births)
    assert_allclose(found("birth_counts", "age_5"), by_hand)

    counts = tables["age_counts"].query("year == 2015")["seals"].to_numpy(int)
    living = dynamics["seals"][:, t].reshape(-1, 2, 9).sum(axis=1)[:, 2:]
    weights = living * (dynamics["age_concentration"] / living.sum(axis=1))[:, None]
    by_hand = stats.dirichlet_multinomial.logpmf(counts, weights, counts.sum())
    assert_allclose(found("age_counts"), by_hand)


@pytest.mark.usefixtures("blank_figures")
def test_each_stream_is_checked_left_out_peeled_saved_and_drawn(fit, tmp_path):
    checks = ipm.check(fit)
    assert set(checks.loo["stream"]) >= STREAMS
    variants = {name.replace("-", "_") for name in variant_studies(fit.study, None)}
    assert {f"without_{name}" for name in STREAMS} <= variants
    earlier = peeled(fit.study, 4)
    points = StudyIndex(earlier.settings, earlier.counts).points.query("included")
    assert points["year"].max() == 2021
    page = ipm.write_report(fit, tmp_path / "report", checks).read_text("utf-8")
    for name in STREAMS:
        assert f'id="figure-posterior_predictive_{name}"' in page
    fit.study.save(tmp_path / "study")
    xr.testing.assert_allclose(ipm.load_study(tmp_path / "study").counts, fit.study.counts)


def test_die_offs_return_as_often_as_before_unless_a_scenario_says_not(fit):
    plan = [ipm.Scenario(name="again"), ipm.Scenario(name="never", repeat_die_offs=False)]
    seals = ipm.forecast(fit, plan, years=2, draws=6000).draws["population"].sel(year=2026)
    struck = seals.sel(scenario="again") < 0.97 * seals.sel(scenario="never")
    assert struck.mean() == pytest.approx(1 / 19, abs=0.01)


def test_maturity_is_linear_between_its_years_and_level_beyond():
    table = {"year": [2010, 2010, 2020, 2020], "age": [4, 5] * 2, "mature": [0.6, 1, 0.2, 0.9]}
    by_year = known_catches({"maturity": table}).counts["maturity_by_year"]
    assert_allclose(
        by_year.sel(year=[2006, 2015, 2025])[:, 3:], [[0, 0.6, 1], [0, 0.4, 0.95], [0, 0.2, 0.9]]
    )


@pytest.mark.parametrize("power", [1, 4])
def test_crowded_pups_stop_growth_at_the_capacity_and_leave_births_alone(power):
    model = {
        "density_acts_on": "pup_survival",
        "density_power": power,
        "year_effects": [],
        "demographic_noise": False,
    }
    priors = {"carrying_capacity": {"family": "fixed", "value": 4000}}
    plan = Stock(500, 0, 150).plan(model=model, priors=priors)
    index = StudyIndex(plan.settings, plan.counts)
    values = _true_values(plan, {"initial_population": 500, "adult_survival": 0.95})
    states = run_process(Dynamics(index, values), {})
    seals = states["seals"][0].sum(axis=1)
    assert seals[-1] == pytest.approx(4000, rel=0.01)
    assert np.ptp(states["birth_rate"]) < 1e-12
    # An unhunted stock grows fastest near the stock with the largest surplus.
    largest = reported_quantities(Dynamics(index, values | states))["largest_surplus_stock"][0]
    assert seals[np.diff(seals).argmax()] == pytest.approx(largest, rel=0.12)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_stock_so_crowded_that_no_pup_lives_has_no_critical_harvest():
    model = {"density_acts_on": "pup_survival", "density_power": 4, "year_effects": []}
    priors = {"carrying_capacity": {"family": "fixed", "value": 4000}}
    plan = Stock(500, 0, 15, bag=10).plan(model=model | {"demographic_noise": False}, priors=priors)
    index = StudyIndex(plan.settings, plan.counts)
    values = _true_values(plan, {"initial_population": 500, "adult_survival": 0.95})
    states = run_process(Dynamics(index, values), {"effort_noise": np.zeros((1, 14))})
    dynamics = Dynamics(index, values | states)
    assert dynamics.crowded_survival(np.array([40_000.0]))[0, 0] == 0
    sparse, crowded = TypicalHunt(dynamics).critical_harvest(np.array([[500.0, 40_000.0]]))[0]
    assert sparse > 0
    assert crowded == 0


EXAMINED, MATURITY = "year,age,examined,with_pup\n", "year,age,mature\n"


@pytest.mark.parametrize(
    ("file", "text", "settings", "expected"),
    [
        ("birth_counts", f"{EXAMINED}2015,5+,10,12", "", ['row 2, column "with_pup"', "swap"]),
        ("birth_counts", f"{EXAMINED}2015,3,10,2", "", ["none is mature", '"estimate"']),
        ("maturity", f"{MATURITY}2015,5,1", "[model]\nmaturity = { 5 = 1 }", ["given twice"]),
        ("maturity", f"{MATURITY}2015,4,0.8\n2015,5,0.6", "", ['row 3, column "mature"', "rise"]),
        ("age_counts", "year,age,seals\n2015,1,9\n2015,3+,9", "", ["row 3", "several classes"]),
        ("birth_rate_estimates", "year,rate,se\n2015,80,0.1", "", ['row 2, column "rate"']),
    ],
)
def test_bad_births_and_ages_exit_2(cli, tmp_path, file, text, settings, expected):
    pd.DataFrame({"year": range(2010, 2020), "count": 900}).to_csv(
        tmp_path / "surveys.csv", index=False
    )
    (tmp_path / f"{file}.csv").write_text(f"{text}\n")
    (tmp_path / "study.toml").write_text(f"format = 2\nsimulated = true\n{settings}\n")
    done = cli("data", "check", tmp_path)
    missing = [part for part in [f"{file}.csv", *expected] if part not in done.err]
    assert (done.code, missing) == (2, []), done.err
