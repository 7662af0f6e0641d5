"""Simulations with a known answer."""

import numpy as np
import pandas as pd
import pytest
from conftest import PUBLISHED_EXAMPLE
from known_truth import assert_calibrated, assert_same_quantiles

import ipm
from ipm.checks.predictive import posterior_predictive
from ipm.inference.posterior import dynamics_of
from ipm.model.continuous import run_process
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.quantities import reported_quantities
from ipm.model.replicates import prior_dynamics
from ipm.simulation.plans import small_plan
from ipm.study.settings import Settings
from ipm.study.study import assemble

pytestmark = pytest.mark.slow


def test_a_prior_only_run_gives_the_stated_priors(example):
    """Populations of a few seals are rejected at a wall, so this run has divergences by design."""
    tables = {name: example.tables[name] for name in ("surveys", "ice")}
    fit = ipm.fit(assemble(Settings(leave_out=[{"stream": "all"}]), tables), draws=1500)
    index, rng = dynamics_of(fit).index, np.random.default_rng(1)
    prior = prior_dynamics(index, 40_000, rng)
    steps = len(index.years) - 1
    noise = {
        name: rng.normal(size=(len(prior), steps)) for name in ("pup_number_noise", "pup_sex_noise")
    }
    with np.errstate(all="ignore"):
        states = run_process(
            prior, noise | {"death_noise": rng.normal(size=(len(prior), 12, steps))}
        )
    kept = (states["seals"] > 0).all(axis=(1, 2))
    direct = reported_quantities(Dynamics(index, select_draws(prior.values | states, kept)))
    assert_same_quantiles(fit, direct)


def test_the_example_converges_and_recovers_its_truth(example):
    fit = ipm.fit(example)
    truth = pd.read_csv(PUBLISHED_EXAMPLE / "truth.csv", index_col=0)["value"][fit.estimates.index]
    inside = truth.between(fit.estimates["lower"], fit.estimates["upper"])
    print(f"\n{inside.sum()} of {len(inside)} true values are within their 95% interval")
    assert fit.converged
    assert inside.mean() > 0.9
    assert inside[
        ["population[2025]", "growth_percent[2025]", "birth_rate[2025]", "adult_survival"]
    ].all()


def test_intervals_cover_and_sound_studies_are_seldom_flagged(work):
    assert_calibrated(work / "calibration", 300, seed=2)


def without_ice(study):
    return assemble(study.settings, {k: v for k, v in study.tables.items() if k != "ice"})


def with_detection(study, factor):
    surveys = study.tables["surveys"]
    counts = np.round(surveys["count"] * factor(surveys["year"]))
    return assemble(study.settings, {**study.tables, "surveys": surveys.assign(count=counts)})


def flagged(study):
    tests = posterior_predictive(dynamics_of(ipm.fit(study)), 1).streams
    print(f"\n{tests.set_index('stream')['adjusted_p'].round(3).to_dict()}")
    return set(tests.loc[tests["flagged"], "stream"])


@pytest.fixture(scope="module")
def sound(example):
    return ipm.simulate(without_ice(example), truth={"effort[north]": 0.01}).study


@pytest.fixture(scope="module")
def false_alarms(sound):
    """Among eleven streams, some sound one is often flagged. A fault must add only its own."""
    return flagged(sound)


def test_a_step_in_survey_detection_is_flagged(sound, false_alarms):
    faulty = with_detection(sound, lambda year: np.where(year >= 2008, 2, 1))
    assert flagged(faulty) - false_alarms == {"survey"}


def test_a_changed_selectivity_is_flagged(sound, false_alarms):
    """From 2021 the northern hunters spare three pups in four."""
    seals = sound.tables["samples"].copy()
    pups = seals.query("country == 'north' and year >= 2021 and age == '0'").index
    seals.loc[pups[np.arange(len(pups)) % 4 > 0], "age"] = "9"
    faulty = assemble(sound.settings, {**sound.tables, "samples": seals})
    assert flagged(faulty) - false_alarms == {"samples_north"}


def test_mohns_rho_is_near_zero_unless_detection_drifts(work):
    truth = {"survey_noise": 0.05, "effort[north]": 0.02, "recovery_slope": 0.01}
    sound = ipm.simulate(without_ice(small_plan()), truth=truth).study
    drifting = with_detection(sound, lambda year: 0.88 ** np.maximum(year - 2021, 0))
    runner = ipm.Runner(ipm.SamplerOptions(chains=2, warmup=120, draws=250), lengthen=False)
    rho = {
        name: ipm.retrospective(study, work / name, peels=3, runner=runner).tables["mohns_rho"][
            "rho"
        ][0]
        for name, study in {"steady": sound, "drifting": drifting}.items()
    }
    print(f"\nMohn's rho of abundance: {rho}")
    assert abs(rho["steady"]) < 0.05
    assert rho["drifting"] > 0.1
