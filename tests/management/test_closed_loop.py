"""Quota rules in the closed loop. All data are simulated."""

import shutil
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from any_study import stand_in
from numpy.testing import assert_allclose, assert_array_equal

import ipm
from benchmarks.ordinary_studies import Stock
from ipm.inference.posterior import dynamics_of
from ipm.management import projection
from ipm.management.environment import with_year_effects
from ipm.management.loop.performance import OperatingModels
from ipm.management.loop.running import loop_design
from ipm.management.loop.trials import World, resolve_trials
from ipm.management.loop.tuning import evaluate_rule
from ipm.management.rule_options import Rule
from ipm.management.rules.assessment import AssessmentModel, Filter
from ipm.management.rules.manager import Manager
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.count_reader import Count
from ipm.refits.runner import run_refits

QUICK = {"years": 8, "futures": 100}


@pytest.fixture(scope="module")
def fit():
    study = Stock(5000, 3, 15, bag=80).simulate(1, model={"year_correlation": "estimate"}).study
    return ipm.fit(study, chains=2, warmup=100, draws=200)


@pytest.fixture(scope="module")
def written_run(fit, tmp_path_factory):
    fit.write_into(folder := tmp_path_factory.mktemp("loop-run"))
    return folder


@pytest.fixture
def run(written_run, tmp_path):
    return shutil.copytree(written_run, tmp_path / "run")


def operating_models(fit, **stated):
    """Its worlds are laid on the fit itself."""
    trials = resolve_trials(
        QUICK | {"rules": ["survey"], "defaults": False} | stated, fit.study, [], {}
    )
    return OperatingModels(loop_design(fit, fit, trials, {}, 1), is_tuning=False)


def lives(on, rule, value, world="as-fitted", **stresses):
    return on.model(World(name=world, **stresses)).outcome(Rule(name=rule).at(value))


def test_a_constant_quota_as_fitted_is_the_forecast(short_fit):
    scenario = ipm.Scenario(name="s", quotas={"north": 300, "south": 100}, full_take=True)
    forecast = ipm.forecast(short_fit, [scenario], years=8, draws=100).draws.sel(scenario="s")
    found = lives(operating_models(short_fit, shares={"north": 3, "south": 1}), "constant", 400)
    assert_array_equal(found.population, forecast["population"])
    assert_array_equal(found.landed, forecast["harvest"][:-1])


@pytest.mark.parametrize(("rule", "value"), [("survey", 0.03), ("pbr", 0.5), ("assessment", 0.03)])
def test_a_rule_cannot_see_the_truth(fit, monkeypatch, rule, value):
    counts = np.random.default_rng(1).poisson(4000, (8, 100)).astype(float)

    def as_planted(_due, _dynamics, _seals, ice, randoms, _bias):
        return [Count("survey", counts[randoms.year - 2026], 0.0, 1.5, ice)]

    monkeypatch.setattr(projection, "future_counts", as_planted)
    monkeypatch.setattr("ipm.management.projection._reported_bags", lambda _: np.array([80.0]))
    on = operating_models(fit)
    usual, doubled = (lives(on, rule, value, "w", abundance_factor=factor) for factor in (1, 2))
    assert (doubled.population[-1] > 1.5 * usual.population[-1]).all()
    assert_array_equal(usual.quota, doubled.quota)
    assert usual.quota[2:].std() > 0


def test_each_world_does_what_its_name_says(short_fit):
    on = operating_models(short_fit, futures=200)
    usual = lives(on, "constant", 0)

    def over_usual(world, field="population", rule="constant", value=0):
        return getattr(lives(on, rule, value, world), field) / getattr(
            lives(on, rule, value), field
        )

    assert_allclose(over_usual("fewer-seals")[0], 0.75, atol=0.001)
    assert_allclose(np.median(over_usual("fewer-seals", "estimate", "survey")[-1]), 1, atol=0.03)
    assert_allclose(
        np.median(over_usual("survey-drift", "estimate", "survey")[-1]), 1.015**5, atol=0.005
    )
    died = over_usual("die-off")
    assert_allclose(np.median((died[1:] / died[:-1]).min(axis=0)), 0.7, atol=0.01)
    assert len(set((died[1:] / died[:-1]).argmin(axis=0))) == 7
    lost = [
        usual.population[2] - lives(on, "constant", 500, world).population[2]
        for world in ("as-fitted", "hidden-kills")
    ]
    assert_allclose(lost[1].mean() / lost[0].mean(), 1.3, atol=0.04)
    assert 0.7 < np.median(over_usual("failing-ice")[-1]) < 0.9
    assert np.log(over_usual("variable")[-1]).std() > 0.08
    estimates = lives(on, "survey", 0, "few-surveys").estimate[1:]
    assert (np.diff(estimates, axis=0) != 0).any(axis=1).tolist() == [False, False, True] * 2


def test_the_filter_covers_the_truth_as_often_as_it_claims(fit):
    draws = dynamics_of(fit)
    manager = Manager(Rule(name="assessment", rate=0.02), PerceivedStock(draws), 400)
    world, records = World(name="as-fitted", full_take=True), manager.records
    found = projection.outcome_of(projection.project(draws, world, 20, 1, manager))
    assessed = Filter(manager.perceived.model, 400)
    for bags, counts in zip(records.bags[14:], records.counts[15:], strict=False):
        assessed.predict(bags)
        assessed.observe(counts)
    mean, sd = assessed.log_stock()
    errors = (np.log(found.population[-2]) - mean) / sd
    assert_allclose([errors.mean(), errors.std()], [0, 1], atol=0.2)


def test_a_tuned_rule_keeps_its_risk_and_a_reckless_one_fails(fit):
    design = operating_models(
        fit, futures=500, years=15, defaults=False, worlds=["as-fitted", "die-off"]
    ).design
    tables = evaluate_rule(design, Rule(name="survey", rate=0.3))
    assert (tables["performance"]["risk"] > 0.95).all()
    # The random numbers of the tuning have the same error as the fresh ones.
    assert abs(tables["tuned"]["risk"][0] - 0.05) < 3 * np.sqrt(2 * 0.05 * 0.95 / 500)
    assert tables["catch_and_risk"]["risk"].is_monotonic_increasing


@pytest.mark.usefixtures("without_netcdf")
def test_it_says_when_no_setting_is_safe(short_fit):
    goal = {"kind": "capacity", "share_of_capacity": 0.9}
    results = ipm.evaluate(
        short_fit, trials={"goal": goal}, rules=["constant"], worlds=["as-fitted"], **QUICK
    )
    assert results.tables["tuned"][["status", "next_quota"]].values.tolist() == [
        ["no setting is safe", 0]
    ]
    assert "No setting is safe" in repr(results)


RULES = """
import numpy as np

def lately(history, share):
    assert history.years[-1] == history.year - 1 and len(history.bags) == len(history.counts)
    return share * np.nanmean(history.stock_estimates[-3:])

def negative(history):
    return -1
"""
OWN = (
    'defaults = false\n[[worlds]]\nname = "=calm"\ndie_off = 0\n[[rules]]\nname = '
    '"<b>mine"\nfunction = "rules.py:{}"\n'
)


def test_the_command_runs_own_rules_resumes_and_marks_an_unconverged_fit(cli, run, tmp_path):
    (tmp_path / "rules.py").write_text(RULES)
    (trials := tmp_path / "trials.toml").write_text(
        OWN.format("lately") + 'setting = 0.02\n[[rules]]\nname = "survey"\nrate = 0.02\n'
    )
    command = [
        "evaluate",
        run,
        "--out",
        out := tmp_path / "out",
        "--trials",
        trials,
        "--years",
        8,
        "--futures",
        60,
    ]
    assert cli(*command).code == 0
    stamps = {path: path.stat().st_mtime_ns for path in out.glob("rule-*/rule.json")}
    performance = pd.read_csv(out / "performance.csv")
    assert list(performance)[:10] == [
        "rule",
        "world",
        "risk",
        "risk_error",
        "chance_under_limit",
        "mean_landed",
        "quota_variation",
        "years_closed",
        "final_median",
        "share_of_unhunted",
    ]
    assert_allclose(*performance["mean_landed"], rtol=1e-3)
    assert list(pd.read_csv(run / "tuned.csv"))[:7] == [
        "rule",
        "setting",
        "value",
        "worst_world",
        "risk",
        "mean_landed",
        "next_quota",
    ]
    for path in [*out.glob("*.csv"), *out.glob("figures/*.[cs][sv][vg]"), out / "report.html"]:
        assert "has not converged" in path.read_text("utf-8"), path
    assert "<b>mine" not in (out / "report.html").read_text("utf-8")
    assert cli(*command).code == 0
    assert {path: path.stat().st_mtime_ns for path in stamps} == stamps != {}


@pytest.mark.usefixtures("few_futures", "blank_figures", "without_netcdf")
def test_the_report_shows_the_tuned_quotas_and_the_sheet_does_not(cli, run, tmp_path):
    (trials := tmp_path / "trials.toml").write_text(
        'defaults = false\nrules = ["constant"]\nworlds = ["die-off"]\nfutures = 50'
    )
    cli("advise", run, "--years", 3)
    sheet = (run / "advice.html").read_bytes()
    cli("evaluate", run, "--out", tmp_path / "out", "--trials", trials)
    assert cli("report", run).code == 0
    assert "tuned in the closed loop" in (run / "report.html").read_text("utf-8")
    assert (run / "advice.html").read_bytes() == sheet


def test_a_collapse_fails_though_no_rule_could_stop_it(fit):
    world = {"name": "collapse", "pup_survival_factor": 0.1, "birth_rate_factor": 0.3}
    results = ipm.evaluate(fit, rules=["survey"], worlds=[world], years=30, futures=60)
    row = results.tables["tuned"].iloc[0]
    assert (row["status"], row["risk"] > 0.8) == ("no setting is safe", True)
    assert results.tables["futures"]["fails"].any()
    assert "90% fewer pups survive" in results.tables["worlds_tried"]["what_goes_wrong"][0]


@pytest.mark.usefixtures("without_netcdf", "blank_figures")
def test_the_faults_are_laid_on_the_fit_with_year_effects(short_fit, tmp_path):
    worlds = ["as-fitted", "variable", "few-surveys"]
    results = ipm.evaluate(short_fit, tmp_path, rules=["constant"], worlds=worlds, **QUICK)
    reference = ipm.load_fit(tmp_path / "with-year-effects")
    assert "year_correlation[mortality]" in reference.estimates.index
    scenario = ipm.Scenario(name="s", full_take=True)
    ends = [
        ipm.forecast(one, [scenario], years=8, draws=100).draws["population"][0, -1].median()
        for one in (short_fit, reference, reference)
    ]
    assert results.tables["performance"]["final_median"].tolist() == ends


def test_tuned_quotas_vary_between_seeds_by_their_stated_error(fit):
    tuned = pd.concat(
        evaluate_rule(
            replace(operating_models(fit, futures=200, worlds=["as-fitted"]).design, seed=seed),
            Rule(name="constant"),
        )["tuned"]
        for seed in range(1, 9)
    )
    # The seeds share their posterior draws, whose own error the stated one holds too.
    assert 0.25 < tuned["next_quota"].std() / tuned["next_quota_error"].mean() < 1.6


@pytest.mark.slow
def test_refits_are_further_worlds_if_they_are_of_this_study(cli, fit, run, tiny_folder, tmp_path):
    short = ipm.Runner(ipm.SamplerOptions(chains=1, warmup=40, draws=40), lengthen=False)
    earlier = fit.study.with_settings({"model": {"oldest_age": 7, "maturity": {4: 1}}})
    run_refits({"earlier": earlier}, tmp_path / "refits", short)
    results = ipm.evaluate(
        run, refits=tmp_path / "refits", rules=[lambda history: 50], worlds=["as-fitted"], **QUICK
    )
    assert results.tables["performance"][["world", "mean_landed"]].values.tolist() == [
        ["as-fitted", 50],
        ["earlier", 50],
    ]
    assert any('"earlier" has not converged' in text for text in results.warnings)
    other = tmp_path / "other"
    ipm.fit(tiny_folder, chains=1, warmup=20, draws=10).save(other / "fit.nc")
    done = cli("evaluate", other, "--out", tmp_path / "out", "--refits", tmp_path / "refits")
    assert (done.code, "fitted to other data" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('rules = ["survy"]', ['setting "rules[1]"', 'Did you mean "survey"']),
        ('worlds = ["die off"]', ['setting "worlds[1]"', 'Did you mean "die-off"']),
        ('[[worlds]]\nname = "w"\nhidden_kils = 1', ['Did you mean "hidden_kills"']),
        ('[[rules]]\nname = "constant"\nrate = 0.1', ['does not read "rate"']),
        ('[goal]\nworlds = ["nowhere"]', ['"goal.worlds"', "not a world"]),
        ('[goal]\nkind = "capacity"', ["no carrying capacity"]),
        (OWN.format("lost"), ['"rules[1].function"', 'no function "lost"']),
        (OWN.format("lately"), ["also a setting"]),
        (OWN.format("negative"), ['rule "<b>mine", in 2026', "returned -1", "0 or more"]),
    ],
)
def test_bad_trials_exit_2(cli, run, tmp_path, text, expected):
    (tmp_path / "rules.py").write_text(RULES)
    (tmp_path / "trials.toml").write_text(text)
    done = cli("evaluate", run, "--out", tmp_path / "out", "--trials", tmp_path / "trials.toml")
    assert (done.code, [part for part in expected if part not in done.err]) == (2, []), done.err
    assert not (tmp_path / "out").exists()


def test_a_refit_named_like_a_usual_world_gets_none_of_its_settings(fit):
    trials = resolve_trials(QUICK, fit.study, ["die-off"], {"worlds": ["as-fitted"]})
    design = loop_design(fit, fit, trials, {"die-off": dynamics_of(fit)}, 1)
    risks = (
        OperatingModels(design, False).performance(Rule(name="constant"), 100).set_index("world")
    )
    assert risks.loc["die-off"].equals(risks.loc["as-fitted"])


def test_the_variable_world_varies_adults_too_when_the_fit_varies_only_pups(fit):
    study = fit.study.with_settings({"model": {"year_effects": ["pup_mortality"]}})
    fitted = dynamics_of(ipm.fit(study, chains=1, warmup=50, draws=100))
    truth = with_year_effects(fitted, 1)
    before, after = fitted.past_shifts(5), truth.past_shifts(5)
    assert not before["mortality"].any()
    assert 0.2 < after["mortality"].std() < 0.45  # the prior's root mean square is 0.32
    assert_allclose(after["pup_mortality"], before["pup_mortality"])


@pytest.mark.parametrize("crowded", ["births", "pup_survival"])
def test_the_filters_slopes_are_those_of_its_year(general_example, standing_in, crowded):
    model = {"density_dependence": True, "density_acts_on": crowded, "maturity": {4: 0.5, 5: 1}}
    model["year_effects"] = ["mortality", "births"]
    capacity = {"family": "lognormal", "median": 80_000, "sd": 0.3}
    changes = {"model": model, "priors": {"carrying_capacity": capacity}}
    fit = stand_in(general_example.with_settings(changes))
    assessed = AssessmentModel(dynamics_of(fit))
    states, bags = assessed.means, np.array([0.0, 900, 30_000])
    after, slopes = assessed.rates.with_slopes(states, bags)
    for at, nudge in enumerate(1e-6 * np.eye(states.shape[1])):
        moved = assessed.rates.next_census(states + nudge, bags)
        np.testing.assert_allclose(slopes[..., at], (moved - after) / 1e-6, rtol=1e-3, atol=1e-4)


def test_a_trial_leaves_nothing_for_the_collector(short_fit):
    perceived = PerceivedStock(dynamics_of(short_fit))
    manager = Manager(Rule(kind="survey", rate=0.02), perceived, 10)
    manager.decide()
    alive = weakref.ref(manager)
    del manager
    assert alive() is None
