"""The real study against the results of Ersalman et al. (2025)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ipm
from ipm.checks.loo import loo_by_stream, loo_points
from ipm.core.statistics import smoothed_weights
from ipm.refits.runner import run_refits
from ipm.study.study import assemble

pytestmark = pytest.mark.slow
LIMITS = ["lower", "median", "upper"]
LOOIC = pd.Series(
    {"survey": 538.8, "reproduction": 201.3, "samples_finland": 366.5, "samples_sweden": 379.4}
)


def tolerance_used(estimates, published):
    """1 is a median off by 5% of the published interval's width, or a limit off by 20%."""
    ours, theirs = estimates.loc[published.index, LIMITS].copy(), published[LIMITS].copy()
    median_only = published.get("compare", pd.Series("all", published.index)) == "median"
    for table in (ours, theirs):
        logged = median_only & (published["lower"] > 0)
        table[logged] = np.log(table[logged])
    used = (ours - theirs).abs().div(theirs["upper"] - theirs["lower"], axis=0) / [0.2, 0.05, 0.2]
    return used.max(axis=1).where(~median_only, used["median"])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_default_fit_gives_the_published_estimates(real_fit, reference, seed):
    fit = real_fit(seed)
    used = tolerance_used(
        fit.estimates, pd.read_csv(reference / "published/estimates.csv", index_col=0)
    )
    print(f"\nseed {seed}: {used.max():.2f} of the tolerance ({used.idxmax()})\n{fit.verdict}")
    assert len(used) == 60
    assert used.max() <= 1
    assert fit.converged
    assert fit.tree["sample_stats"]["diverging"].mean() <= 0.001


def test_looic_on_the_authors_counts(baltic, real_fit, work):
    """Their tables put unsexed seals a class too young, and the published LOOIC scores that."""
    samples = baltic.tables["samples"].copy()
    unsexed = samples["sex"].isna() & samples["age"].notna()
    younger = samples.loc[unsexed, "age"].astype(float).clip(upper=5) - 1
    samples.loc[unsexed, "age"] = younger.map(lambda age: f"{age:g}" if age >= 0 else np.nan)
    theirs = assemble(baltic.settings, {**baltic.tables, "samples": samples})
    refit = run_refits({"authors-counts": theirs}, work / "loo", ipm.Runner())["authors-counts"]
    fits = {"their counts": ipm.load_fit(refit.folder)} | {
        f"seed {n}": real_fit(n) for n in (1, 2, 3)
    }
    found = pd.DataFrame(
        {
            name: loo_by_stream(loo_points(fit)).set_index("stream")["looic"]
            for name, fit in fits.items()
        }
    )
    print(f"\n{found.loc[LOOIC.index].round(1)}")
    assert_allclose(found.loc[LOOIC.index, "their counts"], LOOIC, rtol=0.03)
    for seed in (1, 2, 3):
        assert_allclose(found.loc[LOOIC.index[:3], f"seed {seed}"], LOOIC[:3], rtol=0.03)


def test_the_published_forecasts_and_the_seven_percent_goal(real_fit):
    fit = real_fit()
    growth = ipm.forecast(fit, draws=8000).draws["growth_percent"].sel(year=[2025, 2031, 2038])
    published = [[4.45, 4.75, 4.9], [4.35, 4.2, 4.05], [4.2, 3.45, 2.75], [6.1, 6.05, 5.75]]
    for_goal = ipm.demography(fit, goal_percent=7)["critical_harvest"].quantile([0.5, 0.975])
    print(f"\n{growth.median('draw').to_pandas().round(2)}\n{for_goal}")
    assert_allclose(growth.median("draw"), published, atol=0.25)
    assert_allclose(for_goal, [0, 385], rtol=0.25)


def test_the_eleven_refits(baltic, real_fit, reference, work):
    compared = ipm.refit_variants(baltic, work / "sensitivity", base=real_fit())
    assert [refit.status for refit in compared.refits] == ["converged"] * 11
    published = pd.read_csv(reference / "published/sensitivity.csv", index_col="quantity")
    ours = compared.tables["comparison"].set_index("quantity")
    for variant, rows in published.groupby("variant"):
        used = tolerance_used(ours[ours["variant"] == variant], rows) / 2
        print(f"\n{variant}: {used.max():.2f} of the tolerance ({used.idxmax()})", end="")
        assert used.max() <= 1


def test_five_peels_converge(baltic, real_fit, work):
    """The last two know the Swedish hunts almost by their joint bags alone."""
    peeled = ipm.retrospective(baltic, work / "retrospective", base=real_fit())
    print(f"\n{peeled.tables['mohns_rho']}\n{peeled.tables['peeled_quotas']}")
    assert [refit.status for refit in peeled.refits] == ["converged"] * 5


def test_power_scaling_agrees_with_a_refit_under_the_scaled_prior(baltic, real_fit, work):
    """A beta(4, 4) density to the power 2 is beta(7, 7)."""
    prior = {"family": "beta", "alpha": 7, "beta": 7, "lower": 0.4, "upper": 0.9}
    study = baltic.with_settings({"priors": {"haulout_baseline": prior}})
    refit = ipm.load_fit(
        run_refits({"squared": study}, work / "scaled", ipm.Runner())["squared"].folder
    )
    base = real_fit()
    weights, k = smoothed_weights(base.tree["log_prior"]["haulout_baseline"].to_numpy().ravel())
    assert k < 0.7
    for name in ("haulout_baseline", "population[2023]"):
        true, draws = refit.draws(name), base.draws(name)
        mean = np.average(draws, weights=weights)
        sd = np.sqrt(np.average((draws - mean) ** 2, weights=weights))
        error = true.std() * np.sqrt(2 / refit.estimates.loc[name, "ess_bulk"])
        print(
            f"\n{name}: base {draws.mean():.5g}, scaled {mean:.5g} (sd {sd:.3g}), refit "
            f"{true.mean():.5g} (sd {true.std():.3g})"
        )
        assert abs(mean - true.mean()) < 3 * error < abs(draws.mean() - true.mean())
        assert abs(sd - true.std()) < 3 * error
