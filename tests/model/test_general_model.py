"""Year effects, covariates, switches and the general defaults."""

import json
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from conftest import TESTS
from numpy.testing import assert_allclose
from shortcuts import quick_then_slow

import ipm
from benchmarks.ordinary_studies import SUITE, Stock, with_falling_counts
from ipm.checks.predictive import prior_predictive
from ipm.inference.convergence import judge
from ipm.inference.posterior import dynamics_of
from ipm.management.environment import future_shifts
from ipm.management.forecasting import futures
from ipm.model.index import StudyIndex
from ipm.sensitivity.variants import variant_studies
from ipm.study.study import assemble

CASES = TESTS / "cases" / "studies"
GENERAL = {"model": {"defaults": "general"}}
QUICK = ("--chains", 2, "--warmup", 40, "--draws", 30)


@pytest.fixture(scope="module")
def icy():
    """Pups die when the ice fails, and births follow last year's food."""
    effects = [
        {"rate": "pup_mortality", "covariate": "ice_km2", "below": 10_000},
        {"rate": "births", "covariate": "food", "lag": 1},
    ]
    plan = Stock(5000, 2, 14, ice=True, bag=50).plan(covariates={"food": np.cos(np.arange(14))})
    plan = plan.with_settings({"years": {"first": 2013}, "effects": effects})
    firm = {"effect[pup_mortality,ice_km2]": {"family": "normal", "mean": 1.5, "sd": 0.05}}
    study = ipm.simulate(plan, truth={"effect[pup_mortality,ice_km2]": 1.5}).study
    return ipm.fit(study.with_settings({"priors": firm}), chains=2, warmup=80, draws=150)


def test_a_falling_stock_converges_and_is_seen_to_fall():
    fit = ipm.fit(ipm.load_study(CASES / "falling").with_settings(GENERAL))
    assert fit.converged
    assert fit.estimates.loc["growth_percent[2020]", "upper"] < 0
    assert not {"carrying_capacity", "recovery_slope", "haulout_slope"} & {
        *fit.posterior,
        *fit.estimates.index,
    }
    resolved = json.loads(fit.tree.attrs["resolved"])
    assert (resolved["year_effects"], resolved["density_dependence"]) == (["mortality"], False)
    assert resolved["priors"]["initial_population"]["median"] == 8700


@pytest.mark.parametrize(
    "name", quick_then_slow(1, ["100, rising", "1,000, rising, 8 years, samples"])
)
def test_an_ordinary_study_converges_and_covers_its_truth(name):
    simulated = SUITE[name].simulate(1)
    fit = ipm.fit(simulated.study)
    assert fit.converged
    assert (
        simulated.truth[fit.estimates.index]
        .between(fit.estimates["lower"], fit.estimates["upper"])
        .mean()
        > 0.8
    )


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("falling", "the counts fall"),
        ("small-lake", "median = 240"),
        ("million", "carrying capacity"),
    ],
)
def test_the_published_defaults_warn_where_they_do_not_suit(cli, case, expected):
    done = cli("data", "check", CASES / case)
    assert (done.code, expected in done.err, 'defaults = "general"' in done.err) == (0, True, True)
    assert ipm.load_study(CASES / case).with_settings(GENERAL).warnings == []


def test_the_real_study_is_warned_only_once_its_counts_fall(baltic):
    assert not [text for text in baltic.warnings if text.startswith("study.toml")]
    assert 'Add year_effects = ["mortality"]' in with_falling_counts(baltic).warnings[-1]


def test_year_effects_go_on_as_a_stationary_series(icy):
    dynamics = futures(icy, 20_000, 1)
    shifts = np.array(
        [s["mortality"] for s in islice(future_shifts(dynamics, ipm.Scenario(name="s"), 1), 31)]
    )
    series = shifts / dynamics["year_sd"][:, 0] + dynamics.year_series[:, 0, :-1].mean(axis=1)
    assert_allclose(series[0], dynamics.year_series[:, 0, -1], atol=1e-12)
    assert_allclose(np.polyfit(series[0], series[1], 1)[0], 0.8, atol=0.02)
    assert_allclose([series[-1].mean(), series[-1].std()], [0, 1], atol=0.02)


def test_ice_and_covariates_reach_the_forecast(icy, tmp_path):
    (tmp_path / "food.csv").write_text(
        "year,food\n" + "".join(f"{y},3\n" for y in range(2026, 2036))
    )
    (tmp_path / "s.toml").write_text(
        'years = 10\n[[scenarios]]\nname = "as now"\n[[scenarios]]\nname = "warm"\nice.trend_km2 '
        "= -900\n"
        '[[scenarios]]\nname = "fed"\ncovariates.food.table = "food.csv"\n'
    )
    forecast = ipm.forecast(icy, tmp_path / "s.toml")
    now, warm, _ = forecast.draws["population"].sel(year=2035)
    assert (warm < now).mean() > 0.95
    warming = islice(future_shifts(dynamics_of(icy), forecast.plan.scenarios[1], 1), 20, 21)
    assert_allclose(
        next(warming)["pup_mortality"], dynamics_of(icy)["effect"][:, 0]
    )  # no ice is left
    dynamics = dynamics_of(icy)
    births = [
        s["births"] for s in islice(future_shifts(dynamics, forecast.plan.scenarios[2], 1), 3)
    ]
    food = np.cos(np.arange(14))
    scaled = (np.array([food[-2], food[-1], 3]) - food[:-1].mean()) / food[:-1].std(ddof=1)
    assert_allclose(births, np.outer(scaled, dynamics["effect"][:, 1]))
    with pytest.raises(ipm.InputError, match='"fod" is not a covariate'):
        ipm.forecast(icy, [ipm.Scenario(name="s", covariates={"fod": {"trend": 1}})])


@pytest.mark.usefixtures("blank_figures")
def test_the_report_shows_survival_by_year_and_what_rests_on_a_prior(icy, tmp_path):
    page = ipm.write_report(icy, tmp_path / "run").read_text()
    for text in (
        "figure-survival_by_year",
        "A fall in ice from 10,000 to zero",
        "rests on its prior",
        ">stated</td>",
        ">default</td>",
    ):
        assert text in page
    assert "steady growth is assumed" not in page


FOOD = "year,food,note\n" + "".join(f"{year},{year % 4},fine\n" for year in range(2011, 2021))
EFFECT = '[[effects]]\nrate = "{}"\ncovariate = "{}"\n'


@pytest.mark.parametrize(
    ("settings", "table", "expected"),
    [
        (EFFECT.format("births", "fod"), FOOD, ['"effects[1].covariate"', 'Did you mean "food"']),
        (EFFECT.format("birth", "food"), FOOD, ['"effects[1].rate"', 'Did you mean "births"']),
        (EFFECT.format("births", "food") + "lag = 1", FOOD, ["no row for 2010", "Add the rows"]),
        (
            EFFECT.format("births", "food"),
            FOOD.replace("2013,1", "2013,"),
            ['row 4, column "food"', "Fill it in"],
        ),
        (EFFECT.format("births", "note"), FOOD, ['(10 in all), column "note"', "not a number"]),
        ('[model]\nyear_effects = ["growth"]', FOOD, ['"model.year_effects"', "Use one of"]),
        (
            "[model]\ndensity_dependence = false\n[priors]\ncarrying_capacity = {family = "
            '"fixed", value = 9e3}',
            FOOD,
            ['"carrying_capacity"', "density_dependence = true"],
        ),
        (
            '[model]\ndefaults = "general"\ndensity_dependence = true',
            FOOD,
            ["Give carrying_capacity a prior"],
        ),
    ],
)
def test_bad_effects_and_switches_exit_2(cli, tiny_folder, settings, table, expected):
    with (tiny_folder / "study.toml").open("a") as file:
        file.write(settings)
    (tiny_folder / "covariates.csv").write_text(table)
    done = cli("data", "check", tiny_folder)
    assert (done.code, [text for text in expected if text not in done.err]) == (2, []), done.err


def test_a_variant_that_switches_a_part_off_drops_its_prior(example):
    study = example.with_settings(
        {"priors": {"carrying_capacity": {"family": "fixed", "value": 9e4}}}
    )
    assert study.with_settings({"model": {"density_dependence": False}}).settings.priors == {}
    assert "year-effects" not in variant_studies(example, None)
    assert variant_studies(example, None, ["year-effects"])[
        "year-effects"
    ].settings.model.varying_rates == ["mortality"]


@pytest.mark.usefixtures("blank_figures", "without_netcdf")
def test_the_alarm_sounds_for_a_fall_that_constant_survival_cannot_make(cli, tmp_path):
    study = Stock(5000, 4, 14).simulate(1, {"survey_noise": 0.05}, model={"year_effects": []}).study
    surveys = study.tables["surveys"]
    fallen = surveys.assign(
        count=(surveys["count"] * 0.8 ** (surveys["year"] - 2022).clip(lower=0)).round()
    )
    assemble(study.settings, {"surveys": fallen}).save(tmp_path / "study")
    done = cli(
        "assess", tmp_path / "study", "--out", tmp_path / "run", "--warmup", 100, "--draws", 200
    )
    row = pd.read_csv(tmp_path / "run" / "alarm.csv").iloc[0]
    assert (row["flagged"], row["method"], row["tail_p"] < 0.01) == (True, "refit", True)
    assert "The alarm has sounded" in done.err
    assert "steady growth is assumed" in (tmp_path / "run" / "report.html").read_text()


@pytest.mark.slow
def test_a_lost_cause_stops_early_and_says_where():
    """A dozen seals under the published noise keep running into the wall at zero."""
    study = Stock(14, 0, 12).plan(model={"demographic_noise": True})
    fit = ipm.fit(study, chains=2, warmup=60)
    assert "Divergences" in fit.verdict.failures
    assert "More draws would not cure them" in fit.lengthening
    assert fit.options.draws < 750


def test_the_verdict_names_where_divergences_gather(short_fit):
    tree = short_fit.tree.copy(deep=True)
    noise = tree["posterior"]["survey_noise"]
    tree["sample_stats"]["diverging"] = noise < noise.quantile(0.1).item()
    assert "They gather where survey_noise is low" in str(
        judge(short_fit.estimates, tree, short_fit.options)
    )


def test_a_verdict_never_shows_a_failure_as_equal_to_its_limit(short_fit):
    estimates = short_fit.estimates.assign(r_hat=1.01004, ess_bulk=399.8, ess_tail=500)
    text = str(judge(estimates, short_fit.tree, short_fit.options))
    assert "largest 1.01004 " in text
    assert "least 399.8 " in text


@pytest.mark.parametrize(
    "flags", quick_then_slow(1, [["--draws", 4, "--warmup", 10], ["--draws", 8]])
)
@pytest.mark.usefixtures("without_netcdf", "blank_figures")
def test_the_shortest_fits_are_assessed(cli, tiny_folder, tmp_path, flags):
    assert cli("assess", tiny_folder, "--out", tmp_path / "run", "--chains", 1, *flags).code == 3


def test_priors_whose_draws_overflow_are_checked(example):
    wild = {"family": "cauchy", "location": 0, "scale": 1000}
    names = [
        "initial_population",
        "carrying_capacity",
        "effort",
        "effort_sd",
        "male_mortality",
        "male_pup_mortality",
        "survey_noise",
        "year_sd",
    ]
    study = example.with_settings(
        {"priors": dict.fromkeys(names, wild), "model": {"year_effects": ["mortality"]}}
    )
    points = prior_predictive(StudyIndex(study.settings, study.counts), 1).points
    assert np.isfinite(points[["lower", "median", "upper"]]).all(axis=None)


def test_a_simulated_sample_holds_no_seal_twice():
    """Where the whole bag is sampled, its pups vary as a binomial count does, not twice as much."""
    plan = Stock(20_000, 0, 50, bag=30, samples=30).simulate(1, model={"year_effects": []})
    samples = plan.study.counts["samples"].to_numpy()[:-1, 0, :12]
    expected = samples.sum(axis=1, keepdims=True) * samples.sum(axis=0) / samples.sum()
    assert np.mean((samples - expected) ** 2 / expected) == pytest.approx(11 / 12, abs=0.2)
