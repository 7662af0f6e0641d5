"""The recommended quota, its rule in later years, and its sheet. All data are simulated."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import TESTS
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from shortcuts import quick_then_slow

import ipm
from benchmarks.ordinary_studies import Stock
from ipm.core.cores import using_cores
from ipm.inference.posterior import dynamics_of
from ipm.management.goals import for_stock
from ipm.management.recommendation import later_years
from ipm.management.recommendation.saved_rule import load_rule
from ipm.management.rule_options import Rule
from ipm.management.rules.formulas import ramp_quota, whole_seals
from ipm.management.search import Allowance, Search
from ipm.study.goal_options import Goal
from ipm.study.study import assemble

CASES = TESTS / "cases" / "studies"
SHORT = {"chains": 2, "warmup": 100, "draws": 300}
SHARES = {"north": 3, "south": 1}


@pytest.fixture(scope="module", autouse=True)
def short_fits_count_as_converged():
    with pytest.MonkeyPatch.context() as patch, using_cores(1):  # a worker would not see it
        patch.setattr(ipm.Fit, "converged", True)
        yield


def two_countries(years=20, **stated):
    """North takes pups and South older seals, so that the split matters. Nets are not managed."""
    season = {"opens_after_months": 1, "lasts_months": 2}
    hunts = {
        "north": season | {"ages": [0]},
        "south": season | {"ages": "1+", "selectivity": "even"},
        "nets": season | {"quota": False, "selectivity": "even"},
    }
    rng, calendar = np.random.default_rng(1), np.arange(2006, 2032)
    counts = (12_000 * 1.035 ** (calendar - 2006) * rng.lognormal(0, 0.08, len(calendar))).round()
    takes = {"north": 150, "south": 750, "nets": 100}
    rows = pd.DataFrame(
        [(year, name, take) for year in calendar[:years] for name, take in takes.items()],
        columns=["year", "hunt", "bag"],
    )
    quotas = rows.query("hunt != 'nets'").set_axis(["year", "country", "quota"], axis=1)
    tables = {
        "surveys": pd.DataFrame({"year": calendar, "count": counts})[:years],
        "harvest": rows[:-3],
        "quotas": quotas,
    }
    given = {"format": 2, "simulated": True, "name": "Two shores", "hunts": hunts}
    return ipm.Study.from_tables(tables, given | {"advice": {"shares": SHARES}} | stated)


@pytest.fixture(scope="module")
def fit():
    return ipm.fit(two_countries(), **SHORT)


@pytest.fixture(scope="module")
def advice(fit):
    return ipm.advise(fit)


@pytest.fixture(scope="module")
def run(fit, advice, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recommended")
    fit.save(folder / "fit.nc")
    advice.recommendation.save(folder)
    ipm.write_report(fit, folder / "pages", advice)
    return folder


def main_row(found):
    return found.tables["recommendation"].iloc[0]


def text_of(page):
    body = re.sub(r"<(style|script).*?</\1>", "", page.read_text("utf-8"), flags=re.S)
    return html.unescape(re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", body)))


def table_rows(page, heading):
    """The cells of each row of the first table after these words."""
    table = page.read_text("utf-8").split(heading, 1)[1].split("</table>")[0]
    rows = [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row, re.S) for row in table.split("<tr>")[1:]]
    cells = [[html.unescape(re.sub("<[^>]+>", "", cell)) for cell in row] for row in rows]
    return pd.DataFrame(cells[1:], columns=cells[0])


def number(text):
    bounds = {"under 1%": 0.005, "over 99%": 0.995}
    plain = text.replace(",", "")
    return bounds.get(text) or (float(plain[:-1]) / 100 if plain.endswith("%") else float(plain))


def futures_under(fit, years, **scenario):
    taken = ipm.Scenario(name="printed", full_take=True, **scenario)
    return ipm.forecast(fit, [taken], years=years, draws=3000, seed=7).draws.isel(scenario=0)


def assert_same_chance(found, printed, futures=3000):
    error = np.sqrt(2 * max(printed * (1 - printed), 0.01) / futures)
    assert abs(found - printed) < 3 * error + 0.005, (found, printed)


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.floats(0.02, 0.3), st.integers(0, 99))
def test_the_search_finds_a_known_quantile_within_its_error(risk, seed):
    bearable = np.random.default_rng(seed).normal(1000, 200, 2000)
    search = Search(lambda quota: bearable - quota, Allowance(risk), is_whole=True)
    found = search.largest(guess=10 + 30 * seed, most=5000)
    assert search.risk(found) <= risk
    assert found == pytest.approx(np.quantile(bearable, risk), rel=0.012)
    exact_error = 200 * np.sqrt(risk * (1 - risk) / 2000) / stats.norm.pdf(stats.norm.ppf(risk))
    assert search.error(found) == pytest.approx(exact_error, rel=0.45)


@pytest.mark.parametrize(
    ("without_hunt", "allowed"), [(0.01, 0.1), (0.08, 0.13), (0.2, 0.25), (0.35, 0.375), (0.5, 0.5)]
)
def test_the_goal_allows_a_little_over_no_hunt(without_hunt, allowed):
    assert Allowance(0.1, 0.05, tapers=True).given(without_hunt) == pytest.approx(allowed)


@pytest.mark.parametrize(
    ("stock", "before", "quota"),
    [(9000, 500, 0), (12_000, 500, 180), (20_000, 600, 600), (40_000, 800, 920), (20_000, 0, 41)],
)
def test_the_rule_as_worked_by_hand(stock, before, quota):
    rule = Rule(kind="ramp", rate=0.03, limit=10_000, full_rate_from=14_000, max_rise=0.15)
    assert whole_seals(ramp_quota(rule, stock, before)) == quota


def test_the_recommendation_has_its_columns_and_meets_each_criterion(fit, advice):
    found, row = advice.recommendation, main_row(advice)
    assert list(row.index[:17]) == [
        "year", "status", "goal", "quota", "quota_error", "quota[north]", "quota[south]",
        "quota[nets]", "rate", "stock_estimate", "limit", "largest_stock", "binding", "risk",
        "risk_without_hunt", "chance_under_limit", "reason",
    ]  # fmt: skip
    assert (found.status, found.reference, list(found.quotas)) == ("recommended", None, [*SHARES])
    assert found.quotas["north"] == round(0.75 * found.quota)
    assert row["quota_error"] < 0.05 * found.quota
    criteria = found.tables["recommendation_criteria"].set_index("criterion")
    assert (len(criteria), (criteria["risk"] <= criteria["risk_allowed"]).all()) == (8, True)
    binding = criteria.loc[row["binding"]]
    assert binding["risk"] == pytest.approx(binding["risk_allowed"], abs=0.003)
    medians = [np.median(fit.draws(f"population[{year}]")) for year in fit.study.years]
    assert_allclose(
        row[["largest_stock", "limit"]].astype(float), np.array([1, 0.3]) * max(medians), rtol=0.006
    )


def test_an_official_can_work_out_the_quota_from_the_sheet(advice, run):
    text, found = text_of(run / "pages" / "advice.html"), advice.recommendation
    north, south = found.quotas.values()
    parts = f"North {north:,} and South {south:,}"
    lead = f"The recommended quota for 2026 is {found.quota:,} seals: {parts}."
    assert text.split("Two shores")[-1].strip().startswith(lead)
    terms = re.findall(r"([\d.]+) \u00d7 ([\d,]+) \u00f7 (\d\.\d+)", text)
    stock = sum(number(weight) * number(count) / number(share) for weight, count, share in terms)
    rate, printed_stock = map(number, re.search(r"For 2026, ([\d.]+%) of ([\d,]+)", text).groups())
    assert (len(terms), stock) == (3, pytest.approx(printed_stock, rel=5e-4))
    assert found.quota == pytest.approx(
        min(int(rate * printed_stock), int(1.15 * 900 + 1e-9)), abs=1
    )
    body = text.split("Made from")[0]
    assert not re.findall(r"\w+_\w+|\.csv|\.toml|ipm |posterior|year effects|Monte Carlo", body)


def test_every_quota_on_the_sheet_has_the_consequence_printed_beside_it(fit, advice, run):
    table = table_rows(run / "pages" / "advice.html", "What each choice would do")
    assert table["Choice"].tolist() == ["No hunt", "The advice", "The quota in force"]
    limit, rule = main_row(advice)["limit"], advice.recommendation.rule.rule
    for _, (choice, total, north, south, landed, _, decline, under) in table.iterrows():
        quotas = {"north": number(north), "south": number(south)}
        draws = futures_under(
            fit, 30, **({"rule": rule} if choice == "The advice" else {"quotas": quotas})
        )
        assert sum(quotas.values()) == number(total)
        assert {name: draws[f"quota[{name}]"][1].median().item() for name in quotas} == quotas
        seals, managed = draws["population"], draws["harvest[north]"] + draws["harvest[south]"]
        assert_same_chance((seals[15] < seals[1]).mean().item(), number(decline))
        assert_same_chance((seals[1:].min("year") < limit).mean().item(), number(under))
        assert managed[1:15].mean().item() == pytest.approx(number(landed), rel=0.02)


def test_every_limit_in_the_report_has_the_consequence_printed_beside_it(fit, run):
    table = table_rows(run / "pages" / "report.html", "Other limits, with the model as fitted")
    assert len(table) == 3
    for _, row in table.iterrows():
        quotas = {name: number(row[f"quota [{name}]"]) for name in SHARES}
        assert sum(quotas.values()) == number(row["quota"])
        seals = futures_under(fit, 15, quotas=quotas)["population"]
        met = (seals[15] >= seals[1]).mean().item()
        assert_same_chance(met, number(row["chance of meeting the goal"]), futures=600)


def test_the_critical_harvest_is_for_its_printed_split(fit):
    def critical(shares):
        plan = ipm.Plan(years=2, advice={"shares": shares})
        limits = ipm.advise(fit, plan, recommend=False).limits.set_index("method")
        return limits.loc["critical harvest", "quota[north]":"quota[south]"].astype(float)

    of_pups, of_older = critical({"north": 1}), critical({"south": 1})
    assert of_pups.iloc[0] > 1.3 * of_older.iloc[1] > 0 == of_pups.iloc[1] == of_older.iloc[0]
    for quotas in (of_pups, of_older):
        seals = futures_under(fit, 15, quotas=dict(zip(SHARES, quotas, strict=True)))["population"]
        assert 0.43 < (seals[15] < seals[1]).mean() < 0.57


@pytest.mark.usefixtures("no_sections")
def test_pbr_is_the_standard_one_and_the_whole_advice_without_a_hunt(fit, tmp_path):
    found = ipm.recommend(fit, ipm.Plan(advice={"goal": "pbr", "bycatch": 50}), futures=200)
    least = np.quantile(fit.draws("population[2025]"), 0.2)
    assert found.quota == int(least * 0.12 / 2 * 0.5 - 100 - 50)
    unhunted = ipm.fit(Stock(3000, 2, 12).simulate(1, format=2).study, **SHORT)
    found = ipm.recommend(unhunted, futures=500)
    assert found.quota == int(np.quantile(unhunted.draws("population[2025]"), 0.2) * 0.03)
    assert main_row(found)["risk"] > main_row(found)["risk_without_hunt"] + 0.1
    ipm.write_report(unhunted, tmp_path, found)
    assert f"at most {found.quota} seals in 2026" in text_of(tmp_path / "advice.html")


@pytest.mark.slow
def test_n70_is_judged_against_the_largest_stock_and_a_file_overrides_the_study(fit):
    found = ipm.recommend(
        fit, ipm.Plan(advice={"goal": "n70", "largest_stock": 50_000}), futures=1000
    )
    goal, row = found.rule.goal, main_row(found)
    assert (goal.probability, goal.shares, goal.limit) == (0.8, SHARES, 15_000)
    seals = futures_under(fit, 15, rule=found.rule.rule)["population"]
    assert_same_chance((seals[15] < 35_000).mean().item(), row["risk"], futures=1000)


@pytest.mark.parametrize(
    "case", quick_then_slow(1, ["falling-hunted", "under-the-limit", "changed-period"])
)
def test_a_stock_that_falls_or_is_under_its_limit_gets_nothing(case):
    study = ipm.load_study(CASES / case)
    model = {"year_effects": ["mortality"], "year_correlation": "estimate"}
    found = ipm.recommend(ipm.fit(study.with_settings({"model": model}), **SHORT), futures=300)
    assert (found.status, found.quota, main_row(found)["rate"]) == ("closed", 0, 0)


def test_a_fit_that_misses_its_counts_or_has_not_converged_is_withheld(fit, monkeypatch):
    tables = dict(fit.study.tables)
    zigzag = tables["surveys"]["count"] * np.resize([0.6, 1.6], 20)
    tables["surveys"] = tables["surveys"].assign(count=zigzag.round())
    stated = {"priors": {"survey_noise": {"family": "fixed", "value": 0.05}}}
    missed = ipm.fit(assemble(fit.study.settings, tables).with_settings(stated), **SHORT)
    found = ipm.recommend(missed)
    assert (found.status, found.quota, found.quotas, found.rule) == ("withheld", None, {}, None)
    assert "does not match the counts" in found.reason
    monkeypatch.setattr(ipm.Fit, "converged", False)
    assert ipm.recommend(fit).reason == "The fit has not converged."


@pytest.mark.usefixtures("few_futures", "no_sections", "without_netcdf")
def test_advise_makes_the_reference_fit_once_and_can_skip_it(
    cli, tiny_folder, tmp_path, monkeypatch
):
    run, quick = tmp_path / "run", ["--years", 3, "--draws", 20]
    ipm.fit(tiny_folder, chains=1, warmup=80, draws=150).save(run / "fit.nc")
    assert cli("advise", run, *quick, "--no-recommend").code == 0
    assert not {"reference.nc", "recommendation.csv"} & {path.name for path in run.iterdir()}
    assert "No quota is recommended for 2021" in text_of(run / "advice.html")
    assert "The recommended quota for 2021" in cli("advise", run, *quick).out
    reference, stamp = ipm.load_fit(run / "reference.nc"), (run / "reference.nc").stat().st_mtime_ns
    assert "year_correlation[mortality]" in reference.estimates.index
    monkeypatch.setattr("ipm.management.reference.sample_posterior", None)
    assert [cli(*command).code for command in (["advise", run, *quick], ["report", run])] == [0, 0]
    assert (run / "reference.nc").stat().st_mtime_ns == stamp
    assert "comes from a second fit" in text_of(run / "report.html")
    (tmp_path / "own.toml").write_text('[advice]\nreference = "as-fitted"')
    assert cli("advise", run, *quick, "--scenarios", tmp_path / "own.toml").code == 0
    assert "taken just as it was fitted" in text_of(run / "advice.html")
    cli("advise", run, *quick, "--no-recommend")
    assert "Outdated" in (run / "recommendation.csv").read_text()


def test_a_saved_rule_gives_its_own_quota_again(fit, advice, run):
    again = main_row(ipm.recommend(fit, rule=run, futures=50))
    same = ["quota", "quota[north]", "rate", "stock_estimate", "limit", "binding", "reason"]
    assert again[same].tolist() == pytest.approx(main_row(advice)[same].tolist())


def test_a_year_later_the_rule_reads_the_new_count_as_it_read_the_old(advice, run):
    later = ipm.fit(two_countries(21), **SHORT)
    row, first = main_row(ipm.recommend(later, rule=run, futures=100)), main_row(advice)
    share = advice.tables["recommendation_counts"]["share_seen"][0]
    assert row["stock_estimate"] == pytest.approx(
        later.study.tables["surveys"]["count"][-3:].mean() / share
    )
    assert (row["year"], row["rate"], row["tuned_for"]) == (2027, first["rate"], 2026)
    assert row["quota"] == min(int(row["rate"] * row["stock_estimate"]), 1035)
    assert first["band_lower"] < row["stock_estimate"] < first["band_upper"]


def changed(study, table, rows, **values):
    tables = dict(study.tables)
    frame = tables[table].copy()
    for column, value in values.items():
        frame.loc[frame.eval(rows), column] = value
    tables[table] = frame if values else frame[~frame.eval(rows)]
    return assemble(study.settings, tables)


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        (lambda: two_countries(25), "5 years have passed"),
        (
            lambda: changed(two_countries(21), "surveys", "year == 2026", count=9000),
            "is outside the",
        ),
        (lambda: changed(two_countries(23), "surveys", "year in (2026, 2027)"), "2 counts of"),
        (
            lambda: changed(two_countries(22), "harvest", "year == 2026", bag=700),
            "the bag of 2026, 1,400",
        ),
    ],
)
def test_it_says_when_the_rule_must_be_tuned_afresh(run, study, cause):
    later = ipm.fit(study(), chains=1, warmup=40, draws=40)
    saved = load_rule(run)
    perceived = later_years.perceived_under(saved, dynamics_of(later))
    assert any(cause in text for text in later_years.reasons_to_tune_afresh(saved, perceived))
    found = ipm.recommend(later, rule=run)
    assert (found.status, "must be tuned afresh" in found.reason, found.rule) == (
        "withheld",
        True,
        saved,
    )


def test_the_rule_of_this_release_is_read():
    saved = load_rule(TESTS / "fixtures" / "rule-1")
    later_years.require_same_stock(saved, two_countries(22))
    assert (saved.census, saved.rule.max_rise, len(saved.band)) == (2025, 0.15, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('goal = "n7O"', ['"advice.goal"', "no_decline, n70, pbr"]),
        ("shares = { nets = 1 }", ['"advice.shares"', "managed = true"]),
        ('goal = "capacity"', ["no carrying capacity"]),
        ("risk = 5", ["write 0.05"]),
    ],
)
@pytest.mark.parametrize("file", ["study/study.toml", "plan.toml"])
def test_a_bad_goal_exits_2_before_the_fit(cli, tmp_path, file, text, expected):
    two_countries(advice=None).save(tmp_path / "study")
    (tmp_path / "plan.toml").touch()
    with (tmp_path / file).open("a") as stated:
        stated.write(f"\n[advice]\n{text}\n")
    flags = ["--out", tmp_path / "run", "--scenarios", tmp_path / "plan.toml"]
    done = cli("assess", tmp_path / "study", *flags)
    missing = [part for part in [file.split("/")[-1], *expected] if part not in done.err]
    assert (done.code, missing, (tmp_path / "run").exists()) == (2, [], False), done.err


def test_a_rule_from_another_stock_exits_2_before_the_fit(cli, run, tiny_folder, tmp_path):
    twin = two_countries()
    changed(twin, "surveys", "year > 2000", count=9000).save(tmp_path / "twin")
    shutil.copy(run / "fit.nc", tmp_path)
    for study, rule, words in [
        (tiny_folder, run, "This study's are main"),
        (tmp_path / "twin", run, "on counts that this study does not have"),
        (tiny_folder, tmp_path, "holds no recommended_rule.toml"),
    ]:
        done = cli("assess", study, "--out", tmp_path / "run", "--rule", rule)
        assert (done.code, words in done.err, "leave --rule out" in done.err) == (2, True, True)
    assert not (tmp_path / "run").exists()


def test_format_2_gets_scenarios_and_thresholds_that_suit_the_stock(advice, run):
    decisions = advice.decisions.set_index("scenario")
    assert decisions["quota[south]"].to_dict() == {
        "unchanged": 750,
        "no hunt": 0,
        "half": 375,
        "double": 1500,
    }
    assert (advice.thresholds.empty, decisions["limit"].isna().all()) == (True, True)
    assert not re.findall(
        "minus-270|least 10,000|7% a year", text_of(run / "pages" / "report.html")
    )


@pytest.mark.parametrize(
    "stress",
    quick_then_slow(
        2,
        [
            {"hidden_kills": 0.5},
            {"abundance_factor": 0.7},
            {"die_off": 0.4},
            {"pup_mortality_factor": 2},
            {"extra_bycatch": 400},
            {"birth_rate_factor": 0.8},
        ],
    ),
)
@pytest.mark.usefixtures("without_netcdf")
def test_any_stress_serves_in_a_forecast_the_solver_and_the_loop(fit, stress):
    scenario = ipm.Scenario(name="stress", full_take=True, **stress)
    plan = ipm.Plan(years=6, scenarios=[scenario], advice={"probability": 0.6})
    found = ipm.advise(fit, plan, draws=100, recommend=False)
    solved = found.limits.dropna(subset="status").set_index("scenario")["quota"].fillna(0)
    assert solved["stress"] < 0.9 * solved[""]
    trials = {"shares": {"north": 150, "south": 750}}
    loop = ipm.evaluate(
        fit, trials=trials, rules=["constant"], worlds=[scenario], years=6, futures=100
    )
    assert loop.tables["performance"]["final_median"][0] == found.decisions["final_median"][0]


def a_share_of_the_counts(history, rate):
    return rate * history.stock_estimates[np.isfinite(history.stock_estimates)][-1]


@pytest.mark.usefixtures("without_netcdf")
def test_any_rule_serves_in_a_forecast_the_solver_and_the_loop(fit):
    rules = [
        {"kind": "pbr"},
        {"kind": "assessment", "rate": 0.03},
        {"kind": "ramp", "rate": 0.03, "limit": 20_000, "full_rate_from": 50_000},
        {"name": "own", "function": a_share_of_the_counts, "setting": 0.02},
    ]
    rules = [Rule(**rule, shares=SHARES) for rule in rules]
    plan = ipm.Plan(
        years=5, scenarios=[{"name": r.name, "rule": r, "full_take": True} for r in rules]
    )
    found = ipm.advise(fit, plan, draws=600, recommend=False)
    solved = found.rule_limits.set_index("scenario")
    assert solved["value"]["pbr"] == 1, "even its highest recovery factor is safe"
    assert solved["chance"].drop("pbr").between(0.9, 0.92).all()
    assert "a_share_of_the_counts" in found.tables["scenarios"]["settings"][3]
    loop = ipm.evaluate(fit, rules=rules, worlds=["as-fitted"], years=5, futures=60)
    by_forecast = found.decisions["quota[north]"] + found.decisions["quota[south]"]
    assert_allclose(loop.tables["performance"]["next_quota"], by_forecast, rtol=0.01)


def test_the_largest_stock_takes_only_a_low_estimate_before_the_first_count(fit):
    study = fit.study.with_settings({"leave_out": [{"stream": "survey", "to_year": 2015}]})
    draws = dynamics_of(ipm.fit(study, chains=1, warmup=40, draws=100))
    draws.values["seals"] = draws["seals"] * np.where(np.arange(20) == 0, 10, 1)[:, None]
    early = np.quantile(draws["seals"][:, 0].sum(axis=1), 0.2)
    assert for_stock(Goal(), draws).largest_stock == pytest.approx(early, rel=0.005)
