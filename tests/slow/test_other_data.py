"""Grey seals against their published assessment, and the newer streams against known truth."""

import numpy as np
import pandas as pd
import pytest
from kin_simulations import GRADUAL_MATURITY, pairs_against_expected
from replicates import SHORT, each

import ipm
from benchmarks.other_studies import WATCHED, harp_like

pytestmark = pytest.mark.slow
REPLICATES = range(1, 21)
TAKES = {0: (0, 0), 2400: (1200, 1200), 3050: (1550, 1500)}


def test_grey_seals_meet_the_published_results(reference_data, stock, work):
    saved = work / "baltic-grey-seal-run" / "fit.nc"
    if not saved.exists():
        ipm.fit(stock("baltic-grey-seal")).save(saved)
    fit = ipm.load_fit(saved)
    published = pd.read_csv(reference_data("baltic-grey-seal") / "published.csv", index_col=0)
    covariates = fit.study.tables["covariates"].set_index("year")
    at_mean = {
        name: {"table": dict.fromkeys(range(2025, 2041), series.loc[2001:2024].mean())}
        for name, series in covariates.items()
    }
    plan = [
        ipm.Scenario(
            name=str(total),
            quotas={
                "finland": {"table": dict.fromkeys(range(2025, 2041), a)},
                "sweden": {"table": dict.fromkeys(range(2025, 2041), b)},
            },
            full_take=True,
            covariates=at_mean,
        )
        for total, (a, b) in TAKES.items()
    ]
    ahead = ipm.forecast(fit, plan).table.query("quantity == 'population'")
    names = "forecast_population[" + ahead["scenario"] + "," + ahead["year"].astype(str) + "]"
    ours = pd.concat([fit.estimates, ahead.set_index(names)]).loc[
        published.index, published.columns
    ]
    off = (ours - published).abs().div(published["upper"] - published["lower"], axis=0)
    is_forecast = off.index.str.startswith("forecast")
    shown = fit.estimates.filter(
        regex=r"^(effect|survival.(fe)?male,[05]|haulout_baseline$|(population|birth_rate).2025)",
        axis=0,
    )
    print(
        fit.verdict,
        fit.lengthening,
        shown.to_string(),
        off[~is_forecast].max(),
        ours[is_forecast].assign(off=off["median"]).round(2).to_string(),
        sep="\n",
    )
    assert fit.converged
    assert (off[~is_forecast] <= [0.3, 0.2, 0.3]).all(axis=None)
    assert (off["median"][is_forecast] <= 0.25).all()


def with_and_without(seed):
    """The prior puts haul-out near 0.5, and the truth is 0.7."""
    wrong = {"haulout_baseline": {"family": "beta", "alpha": 20, "beta": 20}}
    simulated = WATCHED.simulate(seed, {"haulout_baseline": 0.7}, priors=wrong)
    unused = [{"stream": name} for name in ("haulout", "survival", "bycatch", "abundance")]
    row = {}
    for name, rules in {"with": [], "without": unused}.items():
        fit = ipm.fit(simulated.study.with_settings({"leave_out": rules}), seed=seed, **SHORT)
        row[f"{name}: R-hat"] = fit.estimates["r_hat"].max()
        for quantity in ("population[2025]", "survival[female,0]", "bycatch[2024]"):
            lower, median, upper = np.quantile(fit.draws(quantity), [0.05, 0.5, 0.95])
            truth = simulated.truth[quantity]
            row |= {
                f"{name}: {quantity} over truth": median / truth,
                f"{name}: {quantity} covered": lower <= truth <= upper,
                f"{name}: {quantity} width": (upper - lower) / truth,
            }
    return row


def test_telemetry_marked_seals_and_bycatch_totals_do_their_work():
    found = each(with_and_without, REPLICATES).mean()
    print(f"\n{found.round(3)}")
    assert found["without: population[2025] over truth"] > 1.2
    assert found["with: population[2025] over truth"] == pytest.approx(1, abs=0.08)
    assert (
        found["with: survival[female,0] width"] < 0.6 * found["without: survival[female,0] width"]
    )
    assert found["with: bycatch[2024] over truth"] == pytest.approx(1, abs=0.08)
    assert found["with: bycatch[2024] covered"] >= 0.7


def test_a_million_seals_without_surveys_cover_their_truth():
    simulated = harp_like()
    fit = ipm.fit(simulated.study)
    estimates = fit.estimates.filter(regex=r"^(population|survival)\[", axis=0)
    covered = simulated.truth[estimates.index].between(estimates["lower"], estimates["upper"])
    print(f"\n{fit.verdict}\n{fit.lengthening}\n{covered.sum()} of {len(covered)} covered")
    assert fit.converged
    assert covered.mean() >= 0.9


def test_kin_chances_match_pedigrees_under_gradual_maturity():
    table = pairs_against_expected(range(60), True, **GRADUAL_MATURITY)
    print(f"\n{table.round(1)}")
    assert ((table["observed"] - table["expected"]).abs() < 3 * table["error"]).all()
