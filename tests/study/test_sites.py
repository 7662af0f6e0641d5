"""Counts by site. All data are invented or simulated, but for the test on Washington's."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import ipm
from benchmarks.wandering_seals import Coast
from ipm.files.reader import complete
from ipm.model.summary import series_table, site_regions, site_totals
from ipm.study.settings import Settings
from ipm.study.sites.filling import fill
from ipm.study.sites.reduction import reduce_sites
from ipm.study.tables import TABLES

YEARS = range(2010, 2016)
USUAL = {("north", "a"): 100, ("north", "b"): 60, ("north", "c"): 40, ("south", "d"): 100}


def visits(without=(), **columns):
    """Each site holds its usual seals, times 1 in 2010, 1.1 in 2011, and so on."""
    rows = [
        (year, region, site, round(seals * (1 + (year - 2010) / 10)))
        for year in YEARS
        for (region, site), seals in USUAL.items()
        if (site, year) not in without
    ]
    return pd.DataFrame(rows, columns=["year", "region", "site", "count"]).assign(**columns)


def study_of(table, absent=None, **settings):
    sites = settings.pop("sites", {}) | ({"absent": absent} if absent else {})
    stated = {"format": 2, "simulated": True, "sites": sites} | settings
    return ipm.Study.from_tables({"site_counts": table}, stated)


def totals(study, series="sites"):
    return site_totals(study).query("series == @series").set_index("year")


def test_replicates_are_averaged_and_sites_summed():
    again = pd.DataFrame({"year": [2010], "region": "north", "site": " A", "count": 140})
    found = totals(study_of(pd.concat([visits(), again])))
    assert found["total"].tolist() == [320, 330, 360, 390, 420, 450]


def test_an_absent_site_is_empty_or_filled_in_as_stated():
    table = visits(without=[("c", 2012)])
    empty, filled = (
        totals(study_of(table, absent)).loc[2012] for absent in ("empty", "not_counted")
    )
    assert empty[["counted", "filled_in", "total"]].tolist() == [312, 0, 312]
    assert filled[["counted", "filled_in", "total"]].tolist() == [312, 48, 360]


def test_a_thinly_listed_region_is_set_aside_named_and_filled_in():
    study = study_of(visits(without=[("a", 2012)]), "empty")
    assert any("north in 2012 (50%)" in text for text in study.warnings)
    # The south alone is a third of the seals.
    assert not totals(study).loc[2012, "fitted"]
    assert any("under half the seals were covered in 2012" in text for text in study.warnings)
    assert study.left_out["records"].sum() == 3
    study = study_of(visits(without=[("d", 2012)]))
    assert totals(study).loc[2012, ["counted", "total"]].tolist() == [240, 360]
    south = site_regions(study).query("region == 'south' and year == 2012").iloc[0]
    assert (south["status"], south["in_total"]) == ("not visited", 120)


def test_a_region_that_is_never_well_listed_is_not_lost():
    rotating = [(site, year) for year in YEARS for site in "abc" if "abc"[year % 3] != site]
    table = visits(without=rotating).astype({"count": float})
    table.loc[table["site"] == "d", "count"] *= 10
    regions = site_regions(study_of(table, "empty"))
    assert (regions.query("region == 'north'")["in_total"] > 0).all()


def test_filling_is_the_poisson_regression_on_place_and_year():
    rng = np.random.default_rng(1)
    seals, known = rng.poisson(rng.gamma(2, 30, (6, 5))).astype(float), rng.random((6, 5)) < 0.7

    def fitted(effects):
        return np.exp(effects[:6, None] + np.append(0, effects[6:]))

    def loss(effects):
        return ((fitted(effects) - seals * np.log(fitted(effects))) * known).sum()

    expected = fitted(minimize(loss, np.zeros(10) + 2, tol=1e-10).x) * ~known
    assert_allclose(fill(seals, known, 0 * seals).filled_in, expected.sum(axis=0), rtol=1e-4)


def test_pups_are_a_series_of_their_own_and_years_without_them_a_third():
    table = visits().assign(pups=lambda t: (t["count"] // 5).where(t["year"] > 2010))
    table.loc[(table["year"] == 2015) & (table["site"] == "c"), "pups"] = np.nan
    study = study_of(table)
    assert totals(study).loc[2015, "total"] == 360
    assert totals(study, "sites_pups").loc[2015, "total"] == 90
    assert totals(study, "sites_unsplit")["total"].to_dict() == {2010: 300}
    assert series_table(study)["sees"].tolist() == [
        "those that haul out",
        "an unknown share",
        "those that haul out",
    ]
    assert any("pups are not given in 1 of the rows" in text for text in study.warnings)
    together = study.with_settings({"series": {"sites": {"group": "total"}}})
    assert site_totals(together)["total"].tolist() == [300, 330, 360, 390, 420, 450]


def test_days_may_run_over_the_new_year_and_belong_to_the_census_before():
    table = visits()
    december = table.assign(date=table["year"].astype(str) + "-12-20")
    january = table.assign(
        date=(table["year"] + 1).astype(str) + "-01-10", count=table["count"] * 3
    )
    june = table.assign(date=table["year"].astype(str) + "-06-01", count=1)
    study = study_of(
        pd.concat([december, january, june]).drop(columns="year"),
        model={"census_month": 11},
        sites={"between": ["12-01", "01-31"]},
    )
    assert totals(study)["total"].to_dict() == dict(zip(YEARS, range(600, 901, 60), strict=True))
    assert series_table(study)["months after census"][0] == pytest.approx(2, abs=0.05)


def test_the_order_of_the_rows_changes_nothing_and_a_saved_study_is_the_same(tmp_path):
    rng = np.random.default_rng(1)
    table = Coast(years=6).visits(rng)[0].sample(frac=0.7, random_state=1)
    study = study_of(table, "not_counted")
    xr.testing.assert_allclose(study.counts, study_of(table[::-1], "not_counted").counts)
    study.save(tmp_path / "study")
    xr.testing.assert_identical(study.counts, ipm.load_study(tmp_path / "study").counts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rounds", "lost"), [(2, ["date", "site"]), (2, ["year", "site"]), (1, ["date", "site"])]
)
def test_with_a_third_of_the_visits_missing_totals_are_unbiased_and_their_cv_honest(rounds, lost):
    """With one round the weather cannot be seen, so the truth is the complete count of that day."""
    settings, found = Settings(format=2, sites={"absent": "not_counted"}), []
    for seed in range(1, 61):
        rng = np.random.default_rng(seed)
        table, truth = Coast(rounds=rounds).visits(rng)
        table["year"] = table["date"].str[:4].astype(int)
        if rounds == 1:
            truth = table.groupby("year")["count"].sum()
        group = table.groupby(lost).ngroup()
        kept = table[(rng.random(group.max() + 1) > 1 / 3)[group]]
        reduced = reduce_sites(settings, complete("site_counts", TABLES["site_counts"], kept))
        found.append(reduced.totals.assign(ratio=lambda t, x=truth: t["total"] / t["year"].map(x)))
    fitted = pd.concat(found).query("fitted")
    errors = np.log(fitted["ratio"]) / fitted["cv"]
    bias, spread, covered = fitted["ratio"].mean() - 1, errors.std(), (errors.abs() < 1.96).mean()
    print(
        f"\n{len(fitted)} totals: bias {bias:.3f}, sd {fitted['ratio'].std():.3f}, mean cv "
        f"{fitted['cv'].mean():.3f}, sd of errors over cv {spread:.2f}, covered {covered:.3f}"
    )
    assert abs(bias) < 0.02
    assert 0.85 < spread < 1.15
    assert 0.92 < covered < 0.98


SITES = "date,region,site,count,pups\n" + "".join(
    f"{year}-08-01,north,{site},50,5\n" for year in YEARS for site in "ab"
)


@pytest.mark.parametrize(
    ("rows", "settings", "expected"),
    [
        ("2012-08-01,north,c,5,0", "", ['row 14, column "site"', '"c" has no count', "absent ="]),
        (
            "2012-08-02,south,a,5,0",
            "",
            ['row 14, column "region"', '"north" in row 2', "one region"],
        ),
        ("2012-08-02,,c,5,0", "", ['row 14, column "region"', "has no region"]),
        ("2012-08-02,north,a,5,6", "", ['row 14, column "pups"', "include the pups"]),
        (",north,a,5,0", "", ["row 14", "neither a year nor a date"]),
        ("", '[sites]\nbetween = ["17-07", "02-09"]', ['"sites.between"', "month and day"]),
        ("", '[sites]\nbetween = ["01-07", "02-09"]', ['"sites.between"', "no count"]),
        ("", '[sites]\nabsent = "zero"', ['"sites.absent"', "not_counted"]),
        ("", '[series.sites]\ngroup = "pups"', ['column "pups"', "cannot be split"]),
        ("", '[series.sites]\nseen = "unknown"', ['"series.sites.seen"', "a trend"]),
    ],
)
def test_bad_site_counts_exit_2(cli, tmp_path, rows, settings, expected):
    (tmp_path / "site_counts.csv").write_text(f"{SITES}{rows}\n")
    (tmp_path / "study.toml").write_text(f"format = 2\nsimulated = true\n{settings}\n")
    done = cli("data", "check", tmp_path)
    assert (done.code, [part for part in expected if part not in done.err]) == (2, []), done.err


@pytest.mark.usefixtures("blank_figures")
def test_sites_are_fitted_reported_saved_and_simulated(tmp_path):
    rng = np.random.default_rng(1)
    table, truth = Coast(years=10).visits(rng)
    table = table.sample(frac=0.5, random_state=1).replace({"region 1": "<b>=west"})
    study = study_of(table.assign(pups=rng.binomial(table["count"], 0.15)), "not_counted")
    ipm.fit(study, chains=2, warmup=100, draws=100).save(tmp_path / "fit.nc")
    fit = ipm.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(site_totals(fit.study), site_totals(study))
    growth = np.log(fit.draws("population[2010]") / fit.draws("population[2001]"))
    assert abs(growth.mean() - np.log(truth[2010] / truth[2001])) < 3 * growth.std() < 0.3
    page = ipm.write_report(fit, tmp_path / "run").read_text("utf-8")
    assert 'id="figure-site_totals"' in page and 'id="figure-site_regions"' in page
    assert "&lt;b&gt;=west" in page and "<b>=west" not in page
    simulated = ipm.simulate(study).study
    assert simulated.tables["site_counts"].empty
    pd.testing.assert_frame_equal(
        *(series_table(one).drop(columns="months after census") for one in (simulated, study))
    )


def test_washingtons_counts_are_read_as_they_stand(stock):
    study = ipm.load_study(stock("washington-harbour"))
    assert study.years[[0, -1]].tolist() == [1983, 2022]
    last = site_totals(study).query("year == 2022")
    assert last["total"].sum() == 10_836, "the plain sum of a year with one visit to each site"
    assert set(site_totals(study).query("not fitted")["year"]) == {2001, 2023}
    aside = site_regions(study).query("status == 'set aside'")
    assert sorted(aside["year"]) == [2001, 2008, 2023]
