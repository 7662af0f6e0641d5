"""The close-kin, design and photo-ID methods, over many simulations with a known answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from kin_simulations import pairs_against_expected
from scipy import stats

import ipm
from ipm.core.statistics import smoothed_weights
from ipm.methods.ckmr.simulation import simulate_ckmr
from ipm.methods.genotyping.futures import KinFutures
from ipm.methods.ickmr.checks import check_by_simulation
from ipm.methods.ickmr.model import LifeHistory
from ipm.methods.ickmr.population import Population, simulate_survey
from ipm.methods.photoid.simulation import simulate_photo_survey
from ipm.refits.runner import run_refits
from ipm.simulation.plans import small_plan, with_genotyping
from ipm.study.counts import kin_variables
from ipm.study.study import assemble

pytestmark = pytest.mark.slow
SHORT = ipm.Runner(ipm.SamplerOptions(chains=2, warmup=150, draws=500), lengthen=False)


def without_ice(study):
    return assemble(study.settings, {**study.tables, "ice": None})


@pytest.mark.parametrize("hunted", [True, False])
def test_each_kind_is_as_common_as_the_model_expects(hunted):
    table = pairs_against_expected(range(100), hunted)
    table["z"] = (table["observed"] - table["expected"]) / table["error"]
    print(f"\nhunted: {hunted}\n{table.round(1)}")
    assert table["z"].abs().max() < 3


def test_kin_repair_a_wrong_haulout_prior(work):
    """The prior is beta(4, 4) on 0.4 to 0.9, which puts 0.3% of its mass under the truth."""
    plan, studies, truths = with_genotyping(without_ice(small_plan()), dead=200, alive=50), {}, {}
    for seed in range(1, 7):
        simulated = ipm.simulate(
            plan, truth={"haulout_baseline": 0.45, "effort[north]": 0.02}, seed=seed
        )
        studies[f"with-{seed}"] = simulated.study
        studies[f"without-{seed}"] = simulated.study.with_settings(
            {"leave_out": [{"stream": "kin"}]}
        )
        truths[seed] = simulated.truth["population[2025]"]
    rows = []
    for name, refit in run_refits(studies, work / "wrong-prior", SHORT).items():
        (kin, seed), fit = name.split("-"), ipm.load_fit(refit.folder)
        row = fit.estimates.loc["population[2025]"]
        pairs = int(fit.study.counts["kin_pairs"].sum())
        rows.append(
            (
                kin,
                int(seed),
                pairs,
                *row[["lower", "median", "upper"]] / truths[int(seed)],
                row["r_hat"],
            )
        )
    table = pd.DataFrame(
        rows, columns=["kin", "seed", "pairs", "lower", "median", "upper", "r_hat"]
    )
    table = table.set_index(["kin", "seed"]).sort_index().eval("width = upper - lower")
    print(f"\nAbundance over the truth\n{table.round(3)}\n{table.groupby('kin').mean().round(3)}")
    covered = (table["lower"] < 1) & (table["upper"] > 1)
    assert (table["median"]["without"] < 0.85).all()
    assert covered["with"].sum() >= stats.binom.ppf(0.025, 6, 0.95)
    assert (table["width"]["with"] < table["width"]["without"]).all()


def test_the_stand_alone_model_is_unbiased():
    rows = []
    for seed in range(1, 61):
        simulated = simulate_ckmr(seed, seals=8000, per_year=40, growth=1.02)
        row = ipm.fit_ckmr(simulated.study, method="ml").tables["estimates"].iloc[0]
        rows.append(
            row[["lower", "median", "upper"]].to_numpy(float) / simulated.truth["population"]
        )
    lower, middle, upper = np.log(rows).T
    covered = ((lower < 0) & (upper > 0)).sum()
    print(f"\nlog ratio {middle.mean():.3f} (SE {stats.sem(middle):.3f}); {covered} of 60 covered")
    assert abs(middle.mean()) < 3 * stats.sem(middle)
    assert covered >= stats.binom.ppf(0.005, 60, 0.95)


def test_the_ickmr_design_foretells_the_spread_of_estimates():
    """A third of the adults of the last three years are killed."""
    ages = {age: 45 * 0.9 ** (age - 1) for age in range(1, 6)} | {6: 500}
    rows = [
        (sex, year, age, lethal, share * n * (1 if sex == "f" or age < 6 else 0.15))
        for sex in "fm"
        for year in (2013, 2014, 2015, 2016, 2017, 2023, 2025, 2026)
        for age, n in ages.items()
        for lethal, share in ([(0, 2 / 3), (1, 1 / 3)] if age == 6 and year > 2020 else [(0, 1)])
    ]
    plan = pd.DataFrame(rows, columns=["sex", "year", "age", "lethal", "n"])
    life = {"adults": 30_000, "reference_year": 2015, "adult_survival": 0.95, "trend": 0.005}
    tables = ipm.design_ickmr(plan, years=[2015, 2020, 2025], simulate=500, **life).tables
    spread = tables["simulated_spread"].set_index("quantity")
    print(f"\n{spread.to_string()}\n{tables['simulated_totals']}\n{tables['simulated_bias']}")
    adults = spread.filter(like="adults[", axis=0)
    assert (adults["bias"].abs() < 3 * adults["bias_error"]).all()
    assert ((adults["sd"] / adults["designed_se"] - 1).abs() < 3 / np.sqrt(2 * 500)).all()
    assert (tables["simulated_totals"]["uniform_p"] > 0.01 / 3).all()


def walrus_quotas(folder, lethal):
    """The past surveys, and full effort in 2023 and 2025 to 2027."""
    quotas = pd.read_csv(folder / "walrus_quotas.csv", dtype={"period": str, "age_class": str})
    past = quotas[quotas["period"].str.isdecimal()].assign(year=lambda x: x["period"].astype(int))
    plan = pd.concat(
        [
            past,
            *(quotas[quotas["period"] == lethal].assign(year=y) for y in (2023, 2025, 2026, 2027)),
        ]
    )
    ages = plan["age_class"]
    return plan.assign(
        female=plan["sex"] == "F",
        lethal=plan["lethal"] == 1,
        age=ages.str[0].astype(int),
        oldest=ages.str[-1].replace("+", "37").astype(int),
    )


@pytest.mark.parametrize(
    ("scenario", "lethal", "growth"),
    [
        ("D0", "L1", 0.0001),
        ("D1", "L1", 0.0098),
        ("D1", "L3", 0.0098),
        ("D2", "L1", -0.0148),
        ("D3", "L1", 0.0185),
    ],
)
def test_the_walrus_scenarios(reference_data, scenario, lethal, growth):
    """Their survival falls with age, which the model ignores, so the bias is only reported."""
    plan, population = walrus_quotas(reference_data("walrus"), lethal), Population.walrus(scenario)
    life = LifeHistory(adults=70_000, reference_year=2015)
    adults = simulate_survey(population, plan, life, np.random.default_rng(0)).adults.loc[1990:2022]
    assert np.polyfit(adults.index, np.log(adults), 1)[0] == pytest.approx(growth, abs=0.001)
    tables = check_by_simulation(
        population,
        plan,
        life,
        [2015, 2025],
        replicates=20,
        adjust=True,
        seed=1,
    )
    bias = tables["simulated_bias"].set_index("parameter")
    print(f"\n{scenario} {lethal}: bias over SE {(bias['bias'] / bias['se']).round(2).to_dict()}")
    print(tables["simulated_totals"].round(3), tables["simulated_spread"][:2].round(), sep="\n")


def test_the_genotyping_forecast_agrees_with_true_refits(work):
    study = ipm.simulate(without_ice(small_plan()), truth={"effort[north]": 0.02}).study
    study = study.with_settings({"scales": study.counts.attrs})
    base = ipm.load_fit(
        run_refits(
            {"base": study}, work / "genotyping", ipm.Runner(ipm.SamplerOptions(draws=1500))
        )["base"].folder
    )
    futures, rng = (
        KinFutures(base, ipm.Scenario(name="unchanged"), 4, None, 1),
        np.random.default_rng(1),
    )
    quotas = study.tables["quotas"]
    later = [quotas[quotas["year"] == 2025].assign(year=year) for year in (2026, 2027, 2028)]
    tables = {**study.tables, "quotas": pd.concat([quotas, *later], ignore_index=True)}
    longer = assemble(study.with_settings({"years": {"last": 2028}}).settings, tables)
    studies, weights = {}, {}
    for per_year in (50, 300):
        comparisons, pairs, _ = futures.simulate(int(rng.integers(6000)), per_year, 4, rng)
        cells = futures.cells.assign(comparisons=comparisons, pairs=pairs).query("comparisons > 0")
        studies[f"n-{per_year}"] = replace(
            longer, counts=longer.counts.assign(kin_variables(cells))
        )
        weights[f"n-{per_year}"] = smoothed_weights(futures.log_likelihood(comparisons, pairs))[0]
    for name, refit in run_refits(studies, work / "genotyping", ipm.Runner()).items():
        fit, weight = ipm.load_fit(refit.folder), weights[name]
        assert fit.converged
        for quantity in ("population", "critical_harvest"):
            for t, year in ((0, 2025), (3, 2028)):
                values, true = (
                    getattr(futures, quantity)[:, t],
                    fit.draws(label := f"{quantity}[{year}]"),
                )
                mean = weight @ values
                sd = np.sqrt(weight @ (values - mean) ** 2)
                # A chain's draws count for about half as many independent ones.
                error = np.sqrt(2 * (weight**2).sum() + 1 / fit.estimates["ess_bulk"][label])
                print(
                    f"\n{name} {label}: CV before {values.std() / values.mean():.3f}, forecast "
                    f"{sd / mean:.3f}, "
                    f"refit {true.std() / true.mean():.3f}; means {mean:.0f}, {true.mean():.0f}",
                    end="",
                )
                assert abs(mean - true.mean()) < 3 * error * sd
                assert abs(sd / true.std() - 1) < 3 * error


def test_photo_id_limits_cover():
    rows = []
    for seed in range(1, 201):
        survey = simulate_photo_survey(seed)
        for name, options in {"estimated": {}, "known": {"survival": 0.9}}.items():
            results = ipm.photo_id(survey.sightings, random_seals=survey.random_seals, **options)
            table = results.tables["abundance"].set_index("area").drop(columns=["flag", "cv"])
            ratios = table.div(survey.truth.filter(like="abundance").to_numpy(), axis=0)
            rows.append(ratios.assign(survival=name))
    ratios = (
        pd.concat(rows)
        .eval("covered = lower < 1 < upper")
        .eval("wide = wide_lower < 1 < wide_upper")
        .eval("full = full_lower < 1 < full_upper")
    )
    summary = ratios.groupby(["survival", "area"]).agg(
        mean=("estimate", "mean"),
        error=("estimate", "sem"),
        median=("estimate", "median"),
        covered=("covered", "mean"),
        wide=("wide", "mean"),
        full=("full", "mean"),
    )
    print(f"\n{summary.round(3)}")
    assert (summary["median"].xs("total", level="area") - 1).abs().max() < 0.05
    assert summary["wide"].min() >= stats.binom.ppf(0.005, 200, 0.95) / 200
    least, most = stats.binom.interval(1 - 0.05 / len(summary), 200, 0.95)
    assert (summary["full"] >= least / 200).all()
    assert (summary["full"]["estimated"] <= most / 200).all()
    if (summary["full"]["known"] > most / 200).any():
        pytest.xfail("with mark survival known, the full limits of single areas are too wide")
