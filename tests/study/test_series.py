"""Series, repeated counts and the years of a study. All data are invented or simulated."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from released import RELEASE_0_2
from scipy import stats

import ipm
from benchmarks.other_studies import three_series
from ipm.checks.alarm import alarm
from ipm.inference.posterior import dynamics_of
from ipm.model.index import StudyIndex
from ipm.model.summary import series_table
from ipm.sensitivity.retrospective import peeled
from ipm.sensitivity.variants import variant_studies
from ipm.study.differences import data_changes

SHORT = {"chains": 2, "warmup": 100, "draws": 150}
SURVEYS = pd.DataFrame({"year": range(2010, 2016), "count": [510, 560, 540, 600, 590, 640]})


def study_of(tables=None, **settings):
    frames = {name: pd.DataFrame(table) for name, table in (tables or {}).items()}
    return ipm.Study.from_tables({"surveys": SURVEYS} | frames, {"simulated": True} | settings)


def points(study):
    return StudyIndex(study.settings, study.counts).points


@pytest.fixture(scope="module")
def simulated():
    return ipm.simulate(three_series(), truth={"initial_population": 5000, "extra_cv[moult]": 0.25})


@pytest.fixture(scope="module")
def fit(simulated):
    return ipm.fit(simulated.study, **SHORT)


def test_each_series_has_its_own_parameters_and_they_are_recovered(fit, simulated):
    names = ["extra_cv[moult]", "extra_cv[pupping]", "extra_cv[total]", "share_seen[pupping]"]
    found = fit.estimates.loc[[*names, "population[2025]"]]
    assert simulated.truth[found.index].between(found["lower"], found["upper"]).all()
    assert found.loc["extra_cv[moult]", "lower"] > 0.12, "the prior's median is 0.1"
    assert not fit.estimates.index.str.startswith(("survey_", "expected_count")).any()


def test_a_row_sees_its_group_at_its_time_worked_by_hand(fit):
    posterior = fit.posterior.isel(chain=0, draw=0)
    dynamics, t = dynamics_of(fit), 2
    rows = dynamics.index.measured["survey"]
    at = rows.index[(rows["series"] == "moult") & (rows["t"] == t)][1]
    assert rows.loc[at, "after_months"] == pytest.approx(3 + 15 / 30), "16 June, from 1 March"
    alive = dynamics["seals"][0, t] * dynamics.in_year(t).survival[0] ** (3.5 / 12)
    expected = alive[~dynamics.life.is_pup].sum() * posterior["haulout_baseline"].item()
    size = 1 / (posterior["extra_cv"].sel(series="moult").item() ** 2 + 0.05**2)
    by_hand = stats.nbinom.logpmf(rows.loc[at, "value"], size, size / (size + expected))
    assert fit.tree["log_likelihood"]["survey"][0, 0, at] == pytest.approx(by_hand, rel=1e-8)


def test_every_series_reaches_checks_leaving_out_peels_and_refits(fit):
    names = ["survey_moult", "survey_pupping", "abundance_total"]
    checks = ipm.check(fit)
    assert set(names) <= set(checks.loo["stream"]) & set(checks.fit_by_stream["stream"])
    assert checks.loo.set_index("stream").loc["survey_moult", "points"] == 15, "one a year"
    assert set(names) <= set(checks.power_scaling["component"])

    def left_out(study):
        return points(study).query("not included")

    for name in ("pupping", "survey_pupping"):
        without = fit.study.with_settings({"leave_out": [{"stream": name}]})
        assert set(left_out(without)["series"]) == {"pupping"}
    variants = variant_studies(fit.study, None)
    assert set(left_out(variants["without-moult"])["series"]) == {"moult"}
    assert {"without-pupping", "without-abundance"} <= set(variants)
    assert set(left_out(peeled(fit.study, 3))["series"]) >= {"moult", "pupping", "total"}
    labels = fit.to_arviz()["observed_data"]["survey_point"].to_numpy().tolist()
    assert labels[:3] == ["moult 2011", "moult 2011 (2)", "moult 2012"]


def test_the_main_figure_draws_every_series(fit):
    legend = ipm.figures(fit)["abundance"].legends[0]
    assert [text.get_text() for text in legend.texts][1:] == [
        "counts of seals aged 1 or more (moult)",
        "counts of pups (pupping)",
        "estimates of all seals",
    ]


@pytest.mark.usefixtures("few_futures", "without_netcdf")
def test_hindcasts_of_several_series_are_of_the_stock(fit, simulated, tmp_path):
    short = ipm.Runner(ipm.SamplerOptions(chains=1, warmup=100, draws=150), lengthen=False)
    found = ipm.retrospective(fit.study, tmp_path, peels=1, base=fit, runner=short)
    row = found.tables["hindcasts"].iloc[0]
    assert (row["year"], row["counted_as"]) == (2025, "stock by the year's counts")
    assert row["lower"] < simulated.truth["population[2025]"] < row["upper"]
    axes = ipm.figure(fit, "hindcasts", found).axes[0]
    assert axes.get_ylabel() == "Stock by the year's counts"


def test_renaming_and_reordering_change_no_draw():
    plan = ipm.simulate(three_series()).study
    surveys = plan.tables["surveys"][::-1].replace({"moult": "Zone <1>", "pupping": "a"})
    stated = plan.settings.model_dump(exclude_unset=True, exclude_none=True)
    stated["series"] = dict(zip(["Zone <1>", "a"], stated["series"].values(), strict=True))
    renamed = ipm.Study.from_tables({**plan.tables, "surveys": surveys}, stated)
    first, second = (ipm.fit(one, chains=1, warmup=30, draws=10) for one in (plan, renamed))
    assert np.array_equal(first.posterior["seals"], second.posterior["seals"])
    assert "without-zone-1" in variant_studies(renamed, None)


def test_a_group_in_surveys_is_not_fitted_as_totals():
    truth = {}
    for group in ("total", "pups"):
        study = study_of({"surveys": SURVEYS.assign(group=group)}, format=2)
        truth[group] = np.median(ipm.fit(study, **SHORT).draws("population[2015]"))
    assert truth["pups"] > 5 * truth["total"]


FALLEN = {
    "surveys": {"year": range(2001, 2016), "count": np.round(4000 * 1.02 ** np.arange(15))},
    "abundance_estimates": {
        "year": [2013, 2015, 2018, 2021, 2023, 2025],
        "estimate": [1450, 1500, 1100, 750, 580, 450],
        "cv": 0.1,
        "group": "pups",
    },
}


@pytest.mark.parametrize("settings", [{"model": {"defaults": "general"}}, {"format": 2}])
def test_pup_counts_after_the_last_survey_show_the_fall(settings):
    study = study_of(FALLEN, **settings)
    assert (study.years[-1], len(study.left_out)) == (2025, 0)
    found = ipm.fit(study, **SHORT)
    fallen = found.draws("population[2025]") / found.draws("population[2015]")
    assert 0.2 < np.median(fallen) < 0.45, "the pups fell to 0.3"


def test_the_alarm_hears_pup_counts():
    pups = {"year": range(2000, 2025, 2), "cv": 0.05, "group": "pups"}
    rising = 1000 * 1.06 ** np.arange(13)
    for factor, is_flagged in [(1, False), (0.55, True)]:
        estimates = pups | {"estimate": np.round(rising * np.append([1] * 10, [factor] * 3))}
        stated = {"simulated": True, "model": {"defaults": "general", "year_effects": []}}
        study = ipm.Study.from_tables({"abundance_estimates": pd.DataFrame(estimates)}, stated)
        row = alarm(ipm.fit(study, chains=2, draws=300)).iloc[0]
        assert (row["flagged"], row["first_year"], row["last_year"]) == (is_flagged, 2020, 2024)
        assert row["counted_over_predicted"] == pytest.approx(factor, abs=0.08)


@pytest.mark.usefixtures("few_futures", "blank_figures", "without_netcdf")
def test_pages_of_pup_estimates_speak_of_no_survey(tmp_path):
    for stated in ({"model": {"defaults": "general"}}, {"format": 2}):
        tables = {"abundance_estimates": pd.DataFrame(FALLEN["abundance_estimates"])}
        fit = ipm.fit(ipm.Study.from_tables(tables, {"simulated": True} | stated), **SHORT)
        folder = tmp_path / str(len(str(stated)))
        page = ipm.write_report(fit, folder, ipm.advise(fit, years=3)).read_text("utf-8")
        page = re.sub(r"<details>.*?</details>|<img.*?>", "", page, flags=re.S)
        assert re.findall(r".{30}(?:survey|haul).{30}", page, re.I | re.S) == []
        assert set(pd.read_csv(folder / "figures" / "abundance.csv")["quantity"]) == {"population"}
        marks = ipm.figure(fit, "abundance").axes[0].lines[1]
        assert marks.get_xdata().tolist() == FALLEN["abundance_estimates"]["year"]


def test_two_tagging_studies_and_two_survival_estimates_are_two_rows():
    survival = {"first_year": [2010, 2012], "last_year": 2014, "from_age": 5, "to_age": [5, None]}
    study = study_of(
        {
            "haulout": {"share": [0.6, 0.7], "se": 0.05},
            "survival_estimates": survival | {"survival": 0.9, "se": 0.02, "includes_hunting": 1},
            "bycatch": {"year": 2012, "estimate": [20, 30], "cv": 0.3, "replicate": ["a", "b"]},
        },
        format=2,
    )
    found = ipm.fit(study, **SHORT)
    sizes = {name: found.tree["log_likelihood"][name].shape[2] for name in ("haulout", "survival")}
    assert sizes == {"haulout": 2, "survival": 2}
    share = found.draws("haulout_baseline")
    assert (share.mean(), share.std()) == pytest.approx((0.65, 0.034), abs=0.01)
    assert "extra_cv[bycatch]" in found.estimates.index
    changed = study.tables["survival_estimates"].assign(survival=[0.9, 0.8])
    other = ipm.Study.from_tables({**study.tables, "survival_estimates": changed}, {"format": 2})
    assert len(data_changes(study, other)) == 2


def test_format_2_changes_the_defaults_and_format_1_may_use_its_settings():
    tables = {"abundance_estimates": {"year": [2008, 2012], "estimate": 900, "cv": 0.2}}
    old, new = study_of(tables), study_of(tables, format=2)
    assert (old.settings.model.defaults, new.settings.model.defaults) == ("published", "general")
    assert [series_table(one)["extra error"][1] for one in (old, new)] == ["none", "estimated"]
    assert (old.years[0], new.years[0]) == (2010, 2008)
    assert any("write first = 2008 under [years]" in text for text in old.warnings)
    stated = study_of(tables, series={"total": {"extra_cv": 0.3}, "survey": {"extra_cv": 0.05}})
    assert series_table(stated)["extra error"].tolist() == ["0.05", "0.3"]
    published = study_of(format=2, model={"defaults": "published"})
    assert (
        published.with_settings({"model": {"bag_cv": 0.1}}).settings.model.defaults == "published"
    )


def test_old_defaults_that_would_mislead_are_warned_of():
    jumping = {"year": range(2010, 2016), "estimate": [580, 1030, 1110, 500, 1100, 520], "cv": 0.1}
    steady = jumping | {"estimate": [900, 1030, 980, 1100, 1000, 1150]}
    line = 'add [series."total"] with extra_cv = "estimate"'
    for estimates, settings, is_warned in [
        (jumping, {}, True),
        (steady, {}, False),
        (jumping, {"format": 2}, False),
    ]:
        warnings = study_of({"abundance_estimates": estimates}, **settings).warnings
        assert any(line in text for text in warnings) == is_warned
    bycatch = {"year": [2010, 2012], "estimate": [90, 20], "cv": 0.2}
    assert any("threefold" in text for text in study_of({"bycatch": bycatch}).warnings)


SPRING_SEAL = {"samples": {"date": ["2013-02-10"], "source": "bycaught", "sex": "f", "age": 0}}


@pytest.mark.parametrize(
    ("model", "year"),
    [
        ({"census_month": 11}, 2012),
        ({"census_month": 11, "defaults": "general"}, 2012),
        ({"defaults": "general"}, 2012),
        ({"census_month": 2}, 2013),
        ({}, 2013),
    ],
)
def test_a_dated_record_belongs_to_the_census_before_it(model, year):
    dated = pd.DataFrame({"date": ["2013-02-10"], "estimate": 900, "cv": 0.2})
    study = study_of(SPRING_SEAL | {"abundance_estimates": dated}, model=model)
    assert points(study).query("stream != 'survey'")["year"].tolist() == [year, year]
    again = ipm.simulate(study).study
    assert points(again).query("stream == 'samples'")["year"].tolist() == [year]


def test_the_years_run_to_the_last_observation_of_any_kind():
    hunts = {"main": {"opens_after_months": 2, "lasts_months": 2, "quota": False}}
    survival = {"first_year": [2012], "last_year": 2017, "from_age": 5, "survival": 0.9, "se": 0.02}
    for tables, settings in [
        ({"harvest": {"year": [2014, 2018], "hunt": "main", "bag": 10}}, {"hunts": hunts}),
        ({"haulout": {"year": [2018], "share": 0.6, "se": 0.05}}, {}),
        ({"survival_estimates": survival | {"includes_hunting": 1}}, {}),
        ({"samples": {"year": [2018], "source": "bycaught", "sex": "f", "age": 0}}, {}),
    ]:
        for version in (1, 2):
            study = study_of(tables, format=version, **settings)
            assert study.years[-1] == 2018
            assert len(ipm.simulate(study).study.years) == len(study.years)
    assert any("carries the study to 2018" in text for text in study.warnings)


def test_a_study_of_format_1_opens_though_its_later_rows_lack_ice_or_quotas():
    late = {"abundance_estimates": {"year": [2017], "estimate": 900, "cv": 0.2}}
    ice = {"ice": {"year": range(2010, 2016), "ice_km2": np.arange(6) * 1000 + 5000}}
    unlicensed = {
        "harvest": {"year": [2014, 2016], "hunt": "main", "bag": 10},
        "quotas": {"year": [2014], "country": "main", "quota": 20},
    }
    hunts = {"hunts": {"main": {"opens_after_months": 2, "lasts_months": 2, "catch": "effort"}}}
    for tables, settings in [(ice, {}), (unlicensed, hunts)]:
        study = study_of(late | tables, **settings)
        assert study.years[-1] == 2015
        assert any("abundance_estimates.csv, row 2" in text for text in study.warnings)
        with pytest.raises(ipm.InputError, match=r"no row for 2016|no quota"):
            study_of(late | tables, format=2, **settings)


def test_a_date_column_that_format_1_ignored_changes_nothing():
    plain = study_of()
    for dates in (SURVEYS["year"].astype(str) + "-05-20", "mid-April"):
        xr.testing.assert_identical(
            study_of({"surveys": SURVEYS.assign(date=dates)}).counts, plain.counts
        )


def test_counts_by_year_are_still_there_for_programs():
    counts = ipm.load_study(RELEASE_0_2 / "free-hunts").counts
    given = pd.read_csv(RELEASE_0_2 / "free-hunts" / "abundance_estimates.csv").set_index("group")
    assert_allclose(
        counts["abundance_estimate"].sel(year=2021)[1], given["estimate"]["adult_females"]
    )
    assert counts["survey_count"].isnull().all()


COUNTS = "year,count,series,group,date\n" + "".join(f"{y},500,,,\n" for y in range(2010, 2015))
MOULT = "[series.moult]\n"


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        (
            "2012,480,,,",
            "",
            ['surveys.csv, row 7, column "year"', "repeats row 4", "date or replicate"],
        ),
        ("2012,480,molt,,", MOULT, ['row 7, column "series"', 'Did you mean "moult"']),
        ("2012,480,moult,,", "", ['row 7, column "series"', 'Add a block [series."moult"]']),
        ("", MOULT, ['"series.moult"', "no row belongs"]),
        ("", '[series.survey]\nseen = "unknown"', ['"series.survey.seen"', "a trend"]),
        ("2012,90,moult,pups,", f'{MOULT}group = "older"', ['row 7, column "group"', "one group"]),
        ("2012,480,,,2014-05-01", "", ['row 7, column "date"', "not in the row's year"]),
        (",480,,,", "", ["row 7", "neither a year nor a date"]),
        ("2012,480,moult,,", f"{MOULT}extra_cv = 15", ['"series.moult.extra_cv"', "0.15, not 15"]),
        ("2012,480,kin,,", "[series.kin]", ['"kin"', "Rename"]),
        ("", '[[leave_out]]\nstream = "molt"', ['"molt" is not a stream']),
        (
            "2012,480,moult,,",
            f'{MOULT}[priors]\n"extra_cv[molt]" = {{ family = "fixed", value = 0.1 }}',
            ['"extra_cv[moult]"'],
        ),
    ],
)
def test_bad_series_exit_2(cli, tmp_path, rows, settings, expected):
    (tmp_path / "surveys.csv").write_text(f"{COUNTS}{rows}\n")
    (tmp_path / "study.toml").write_text(f"format = 2\nsimulated = true\n{settings}\n")
    done = cli("data", "check", tmp_path)
    assert (done.code, [part for part in expected if part not in done.err]) == (2, []), done.err
