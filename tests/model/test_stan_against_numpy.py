"""The Stan program and the NumPy model are written apart, and must agree."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ipm
from benchmarks.other_studies import WATCHED, harp_like, known_catches, three_series, with_ages
from ipm.engines.embedded import Density
from ipm.inference.options import SamplerOptions
from ipm.inference.sampler import warmup
from ipm.inference.sampler.sampling import Sampling
from ipm.model.catches import log_shortfall
from ipm.model.continuous import run_process
from ipm.model.draws import name_table
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.record import predictions
from ipm.study.study import assemble


@pytest.fixture(scope="module")
def awkward(example):
    """Every case that the paper does not meet, at once."""
    tables = {name: table.copy() for name, table in example.tables.items()}
    surveys, ice, harvest, quotas = (tables[n] for n in ("surveys", "ice", "harvest", "quotas"))
    surveys["cv"] = np.where(surveys["year"] % 2, 0.1, np.nan)
    ice.loc[ice["year"] == 2020, "ice_km2"] = 0
    surveys.loc[surveys["year"] == 2020, "count"] = np.nan
    harvest.loc[(harvest["year"] == 2020) & (harvest["hunt"] == "north"), "bag"] = np.nan
    harvest.loc[(harvest["year"] == 2021) & (harvest["hunt"] == "south_fall"), "bag"] = 0
    harvest.loc[(harvest["year"] == 2023) & (harvest["hunt"] == "south_spring"), "bag"] = np.nan
    quotas.loc[(quotas["year"] == 2019) & (quotas["country"] == "south"), "quota"] = 170
    changes = {
        "hunts": {"north": {"struck_and_lost": 0.2}, "south_fall": {"struck_and_lost": 0.1}},
        "model": {"pregnancy_loss": "early"},
        "leave_out": [
            {"stream": "survey", "parity": "even"},
            {"stream": "harvest", "years": [2022]},
        ],
        "priors": {
            "survival_shape": {"family": "fixed", "value": 0.5},
            "male_mortality": {"family": "normal", "mean": 0, "sd": 0.1, "upper": 0.1},
            "adult_survival": {
                "family": "beta",
                "alpha": 2,
                "beta": 2,
                "lower": 0.93,
                "upper": 0.98,
            },
        },
    }
    return assemble(example.settings, tables).with_settings(changes)


@pytest.fixture(scope="module")
def with_kin(kin_example):
    """Every kind of term: live parents, fathers, two terms in a cell, and outside estimates."""
    estimates = pd.DataFrame(
        {
            "year": [2020, 2020, 2023],
            "estimate": [7000, 1500, 8000],
            "cv": 0.2,
            "group": [None, "adult_females", "total"],
        }
    )
    study = assemble(kin_example.settings, {**kin_example.tables, "abundance_estimates": estimates})
    kin = {"paternal": True, "male_breeding_share": "estimate", "mtdna": False}
    return study.with_settings({"kin": kin, "leave_out": [{"stream": "kin", "years": [2020]}]})


@pytest.fixture(scope="module")
def more_ages(with_kin):
    model = {
        "oldest_age": 8,
        "adult_age": 6,
        "maturity": {3: 0.2, 4: 0.7, 5: 0.9},
        "male_mortality": "curve",
    }
    samples = {"pregnancy_min_age": 1, "birth_sign_min_age": 1}
    prior = {"sex_correlation": 0.2, "reference_class": False, "sd": 1}
    return with_kin.with_settings({"model": model, "samples": samples, "selectivity_prior": prior})


@pytest.fixture(scope="module")
def every_stream():
    return WATCHED.simulate(1).study


@pytest.fixture(scope="module")
def free_hunts():
    return harp_like(years=12, oldest_age=9).study


@pytest.fixture(scope="module")
def series():
    """Every group and share seen, on ice, with repeats and each kind of extra error."""
    plan = ipm.simulate(three_series(ice=True)).study
    watched = WATCHED.simulate(1).study.tables
    more = {
        "year": [2013, 2013, 2020],
        "count": [2500, 700, 150],
        "series": [None, "mothers", "reef"],
    }
    tables = {
        **plan.tables,
        "surveys": pd.concat([plan.tables["surveys"], pd.DataFrame(more)], ignore_index=True),
        **{
            name: pd.concat([watched[name]] * 2, ignore_index=True)
            for name in ("haulout", "survival_estimates")
        },
        "bycatch": watched["bycatch"],
    }
    stated = plan.settings.model_dump(exclude_unset=True, exclude_none=True)
    stated["series"] |= {
        "mothers": {"group": "adult_females", "seen": "all", "extra_cv": 0.2},
        "reef": {"seen": "unknown", "after_months": 7},
        "total": {"extra_cv": 0},
    }
    stated["priors"] = {"share_seen[reef]": {"family": "beta", "alpha": 2, "beta": 30}}
    return ipm.Study.from_tables(tables, stated)


@pytest.fixture(scope="module")
def series_with_constant_survival():
    return ipm.simulate(three_series()).study.with_settings({"model": {"year_effects": []}})


def with_effects(study, **model):
    years = np.arange(study.years[0] - 2, study.years[-1] + 1)
    food = pd.DataFrame({"year": years, "food": np.sin(years), "storms": years % 3})
    effects = [
        {"rate": "births", "covariate": "food", "lag": 2},
        {"rate": "mortality", "covariate": "storms"},
        {"rate": "pup_mortality", "covariate": "ice_km2", "below": 20_000},
    ]
    changes = {
        "effects": effects,
        "model": {"year_effects": ["mortality", "pup_mortality"]} | model,
    }
    return assemble(study.settings, {**study.tables, "covariates": food}).with_settings(changes)


@pytest.fixture(scope="module")
def varying(with_kin):
    return with_effects(with_kin)


@pytest.fixture(scope="module")
def varying_without_trend(kin_example):
    return with_effects(kin_example, birth_trend=False, demographic_noise=False)


@pytest.fixture(scope="module")
def general(kin_example):
    return with_effects(kin_example, defaults="general")


@pytest.fixture(scope="module")
def ages_and_a_die_off():
    rates = ["mortality", "pup_mortality", "births"]
    return ipm.simulate(with_ages(year_effects=rates)).study


@pytest.fixture(scope="module")
def crowded_pups():
    """With maturity by year, a missing bag, a hunt by effort, and no demographic noise."""
    maturity = {"year": [2008, 2008, 2020, 2020], "age": [4, 5] * 2, "mature": [0.6, 1, 0.2, 0.9]}
    study = known_catches(
        {"maturity": maturity},
        model={"density_acts_on": "pup_survival", "density_power": 2, "demographic_noise": False},
        hunts={
            "nets": {"opens_after_months": 4, "lasts_months": 2, "quota": False, "catch": "effort"}
        },
        priors={"carrying_capacity": {"family": "lognormal", "median": 9000, "sd": 0.3}},
    )
    harvest = study.tables["harvest"]
    return assemble(study.settings, {**study.tables, "harvest": harvest.drop(harvest.index[5])})


@pytest.fixture(scope="module")
def known_with_kin(kin_example):
    """Sampled seals, quotas, the published noise, and crowded births."""
    hunts = {name: {"catch": "known"} for name in kin_example.settings.hunts}
    return kin_example.with_settings({"hunts": hunts})


@pytest.fixture(
    params=[
        "ages_and_a_die_off",
        "crowded_pups",
        "known_with_kin",
        "with_kin",
        "awkward",
        "tiny",
        "more_ages",
        "varying",
        "varying_without_trend",
        "general",
        "every_stream",
        "free_hunts",
        "series",
        "series_with_constant_survival",
    ]
)
def index(request):
    if request.param == "tiny":
        study = ipm.load_study(request.getfixturevalue("tiny_folder"))
    else:
        study = request.getfixturevalue(request.param)
    return StudyIndex(study.settings, study.counts)


def test_states_and_likelihoods_agree(index):
    sampling = Sampling(index, SamplerOptions(chains=2, warmup=20, draws=10))
    output = sampling._sampler.sample(sampling.tuning.chains(10, 1, 10, 2), lambda _: None)
    stan = {name: array.reshape(20, *array.shape[2:]) for name, array in output.variables.items()}
    parameters = name_table(index, stan["value"])
    parameters["selectivity"] = np.swapaxes(stan["selectivity"], 1, 2)
    if "year_noise" in stan:
        parameters["year_noise"] = np.swapaxes(stan["year_noise"], 1, 2)
    states = run_process(Dynamics(index, parameters), stan)
    for name, values in states.items():
        if values.size:
            found = stan["catch_landed" if name == "catch" else name]
            assert_allclose(values, found, rtol=1e-8, err_msg=name)
    assert_allclose(log_shortfall(index, parameters | states), stan["log_shortfall"], atol=1e-8)
    streams = predictions(Dynamics(index, parameters | states)).values()
    by_point = np.hstack([stream.log_likelihood() for stream in streams])
    assert_allclose(by_point, stan["log_lik"][:, : len(index.points)], rtol=1e-8, atol=1e-8)

    noise = [
        array.reshape(20, -1)
        for name, array in stan.items()
        if name.endswith("_noise") and name != "pressure_noise"
    ]
    fitted = by_point @ index.points["included"] + stan["log_lik"][:, len(index.points) :].sum(1)
    target = (
        stan["log_prior"].sum(1)
        + stan["log_jacobian"]
        + stan["log_shortfall"]
        + fitted
        - (np.hstack(noise) ** 2).sum(1) / 2
    )
    assert_allclose(target, output.statistics["lp"].ravel(), rtol=1e-8)


def test_sampling_coordinates_leave_the_posterior_as_it_is(index):
    """The program's Jacobian against the determinant of its own map, by finite differences."""
    data, priors = warmup.stan_data(index), [row.prior for row in index.rows]
    tuning = warmup.start(index, data, 3, np.random.default_rng(1))
    density, n_core = Density(warmup.PROGRAM, tuning.data(data)), len(tuning.centre)
    fixed = np.array([prior.family == "fixed" for prior in priors])
    gaps = []
    for at in tuning.positions:
        steps = 1e-5 * np.eye(n_core + len(at["pressure_noise"]))
        starts = [
            at
            | {"whitened_core": at["whitened_core"] + step[:n_core]}
            | {"pressure_noise": at["pressure_noise"] + step[n_core:]}
            for step in [0 * steps[0], *steps, *-steps]
        ]
        columns = []
        for batch in np.array_split(np.arange(len(starts)), 8):
            stan = density.evaluate([starts[i] for i in batch])
            core = tuning.centre + stan["whitened_core"] @ tuning.factor.T
            # A fixed parameter's coordinate is idle, and must stay standard normal.
            values = np.where(fixed, core[:, : len(priors)], stan["value"][:, : len(priors)])
            selectivity = stan["selectivity"][..., np.array(data["sampled_source"], int) - 1]
            contrasts = np.log(selectivity[:, :-1] / selectivity[:, -1:])
            claimed = stan["log_jacobian"] + (values[:, fixed] ** 2).sum(1) / 2
            columns.append(
                np.column_stack(
                    [
                        claimed,
                        values,
                        contrasts.reshape(len(batch), -1),
                        stan.get("effort_noise", values[:, :0]),
                        stan.get("year_noise", values[:, :0]).reshape(len(batch), -1),
                    ]
                )
            )
        table = np.vstack(columns)
        above, below = np.split(table[1:, 1:], 2)
        gaps.append(table[0, 0] - np.linalg.slogdet(above - below)[1])
    assert np.ptp(gaps) < 1e-4


def test_hunts_close_and_bags_go_unobserved_by_the_rules(awkward):
    hunt_open = awkward.counts["hunt_open"].to_pandas()
    assert not hunt_open.loc[2020, "north"], "no ice"
    assert not hunt_open.loc[2021, "south_fall"], "a zero bag"
    assert not hunt_open.loc[2017, "north"], "no quota"
    assert hunt_open.loc[2023, "south_spring"], "a missing bag"
    points = StudyIndex(awkward.settings, awkward.counts).points.query("stream == 'harvest'")
    assert 2023 not in points.query("unit == 'south_spring'")["year"].tolist()
    assert any("over its quota" in warning for warning in awkward.warnings)


def test_kill_time_falls_back_to_the_hunts_mean_then_to_mid_season(example):
    samples = example.tables["samples"].copy()
    samples.loc[(samples["year"] == 2020) | (samples["country"] == "south"), "date"] = pd.NA
    times = assemble(example.settings, {**example.tables, "samples": samples}).counts["kill_time"]
    north = times.sel(hunt="north")
    assert_allclose(
        north.sel(year=2020), north.sel(year=[2018, 2019, 2021, 2022, 2023, 2024]).mean()
    )
    assert_allclose(times.sel(hunt="south_fall"), 7 / 12)
