from itertools import permutations

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ipm
from ipm.checks import residuals
from ipm.checks.power_scaling import weighted_median
from ipm.core.statistics import overlap, smoothed_weights
from ipm.sensitivity.variants import variant_studies


@pytest.fixture(scope="module")
def checks(short_fit):
    return ipm.check(short_fit)


def test_quantile_residuals_of_discrete_data_are_normal():
    rng = np.random.default_rng(1)
    found = residuals.quantile_residuals(rng.poisson(1.5, 2000), rng.poisson(1.5, (500, 2000)), rng)
    assert stats.kstest(found, "norm").pvalue > 0.01


def test_the_runs_test_counts_orders():
    signs = (1, 1, -1, -1, -1, 1, 1, -1)
    runs = {order: np.sum(np.diff(order) != 0) for order in set(permutations(signs))}
    assert_allclose(
        residuals.runs_probability(np.array(signs)),
        np.mean([n <= runs[signs] for n in runs.values()]),
    )


def test_the_shift_test_finds_a_step_under_a_trend_and_keeps_its_rate():
    rng = np.random.default_rng(1)
    replicated, years = rng.normal(size=(400, 30)), np.arange(30)

    def alarms(step):
        series = 3 * rng.normal(size=(300, 30)) + 0.5 * years + step * (years > 17)
        return np.mean(
            [
                residuals.shift_probability(s, replicated, fitted_trend=True, fitted_spread=True)
                < 0.05
                for s in series
            ]
        )

    assert 0.02 < alarms(0) < 0.09
    assert alarms(15) > 0.95


def test_overlap_of_two_normals():
    rng = np.random.default_rng(1)
    assert_allclose(
        overlap(rng.normal(size=50_000), rng.normal(1, size=50_000)),
        2 * stats.norm.cdf(-0.5),
        atol=0.01,
    )


def test_power_scaling_weights_recover_a_normal_posterior():
    """With a N(0, 1) prior to the power 2 and one N(2, 1) observation, the mean is 2/3."""
    draws = np.random.default_rng(1).normal(1, np.sqrt(0.5), 40_000)
    weights, k = smoothed_weights(stats.norm.logpdf(draws))
    assert_allclose(weighted_median(draws, weights), 2 / 3, atol=0.01)
    assert k < 0.5


@pytest.mark.parametrize(
    ("ratios", "k"), [(np.zeros(100), 0), (np.r_[np.inf, np.zeros(99)], np.inf)]
)
def test_degenerate_importance_ratios_give_weights_and_a_k(ratios, k):
    weights, found = smoothed_weights(ratios)
    assert (weights.sum(), found) == (pytest.approx(1), k)


def test_loo_has_its_rows_and_agrees_with_arviz(short_fit, checks):
    loo = checks.loo.set_index("stream")
    units = ["north", "south_spring", "south_fall", "south"]
    assert list(loo.index) == [
        "survey",
        "reproduction",
        *(f"{s}_{u}" for s in ("harvest", "samples") for u in units),
        "samples_bycatch",
    ]
    assert np.isfinite(loo["looic"]).all()
    assert loo.loc["harvest_north", "unreliable"]
    assert loo.loc["harvest_south", "points"] == 8
    with pytest.warns(UserWarning, match="shape parameter"):
        arviz_stats.loo(short_fit.tree, var_name="harvest", reff=1.0)
    survey = arviz_stats.loo(short_fit.tree, var_name="survey", reff=1.0)
    assert_allclose(loo.loc["survey", "looic"], -2 * survey.elpd, rtol=1e-9)


def test_every_stream_is_checked_before_and_after_the_data(checks):
    streams = set(checks.fit_by_stream["stream"])
    assert {
        "survey",
        "harvest_north",
        "harvest_south",
        "samples_bycatch",
        "pregnancy",
        "birth_signs",
    } <= streams
    assert (
        set(checks.prior_predictive["stream"])
        == set(checks.posterior_predictive["stream"])
        == streams
    )
    before, after = (
        t.query("stream == 'survey'").eval("upper / (lower + 1)")
        for t in (checks.prior_predictive, checks.posterior_predictive)
    )
    assert before.min() > 10 * after.max()


def test_abundance_is_said_to_rest_on_the_haulout_prior(checks):
    pairs = checks.prior_dependence[["result", "parameter"]].to_numpy().tolist()
    assert ["population[2025]", "haulout_baseline"] in pairs
    shared = checks.prior_posterior.set_index("parameter")["overlap"]
    assert shared["survey_noise"] < 0.3 < 0.7 < shared["carrying_capacity"]


def test_uniform_priors_and_bounds_are_not_testable(checks):
    scaling = checks.power_scaling
    assert (
        scaling.query("component == 'adult_survival'")["finding"]
        .str.startswith("not testable")
        .all()
    )
    assert {"adult_survival", "haulout_baseline"} <= set(
        scaling.query("kind == 'bounds'")["component"]
    )
    assert scaling.query("kind == 'data'")["pareto_k"].notna().all()


def test_check_compares_runs_and_offers_wider_bounds(cli, example, saved_run, run_folder):
    done = cli("check", run_folder, "--against", saved_run)
    assert (done.code, "wider-bounds.toml" in done.out) == (0, True)
    assert (pd.read_csv(run_folder / "loo_comparison.csv")[["elpd_difference", "se"]] == 0).all(
        axis=None
    )
    wider = variant_studies(example, run_folder / "wider-bounds.toml")["wider-bounds"]
    assert wider.settings.prior("adult_survival").bounds[1] > 0.97


def test_runs_of_other_points_are_not_compared(tiny_folder):
    study, quick = ipm.load_study(tiny_folder), {"chains": 2, "warmup": 60, "draws": 150}
    thinned = study.with_settings({"leave_out": [{"stream": "survey", "years": [2015]}]})
    noisy = study.with_settings({"priors": {"survey_noise": {"family": "fixed", "value": 0.5}}})
    base = ipm.fit(study, **quick)
    with pytest.raises(ipm.InputError, match="not fitted to the same points: survey 2015"):
        ipm.compare_loo({"base": base, "thinned": ipm.fit(thinned, **quick)})
    survey = ipm.compare_loo({"base": base, "noisy": ipm.fit(noisy, **quick)}).iloc[0]
    assert survey["elpd_difference"] < -3 * survey["se"]


def test_weights_stay_proper_however_few_or_tied_the_draws():
    """A refused move repeats its draw."""
    rng = np.random.default_rng(1)
    for size in (4, 5, 20, 40, 80):
        for distinct in (2, 3, 6, 12, 20):
            weights, k = smoothed_weights(rng.choice(rng.normal(size=distinct), size))
            assert weights.sum() == pytest.approx(1)
            assert not np.isnan(k)
