"""What must hold for any mix of tables and settings. All studies are simulated."""

import html
import re
from typing import get_args

import numpy as np
import pytest
import xarray as xr
from any_study import Generated, stand_in
from numpy.testing import assert_allclose
from pydantic import BaseModel
from shortcuts import quick_then_slow

import ipm
from ipm.inference.posterior import dynamics_of
from ipm.management.advice import peeled_quota
from ipm.management.limits import potential_removal
from ipm.management.quotas import latest_quotas
from ipm.model.index import StudyIndex
from ipm.study.settings import Settings
from ipm.study.streams import MEASURED, STREAMS
from ipm.study.tables import TABLES

QUICK, ALL = 50, 2000
# These tests take only some studies: how many are quick, and the step from one to the next.
SOME = {
    "test_a_fit_of_it_is_saved_and_opened_whole": (2, 17),
    "test_a_study_written_in_another_way_gives_the_same": (8, 3),
    "test_ten_times_the_seals_give_ten_times_the_advice": (4, 7),
}
TAKING_TURNS = {*range(10, 20), *range(QUICK, ALL)}
QUICK_REFIT = 12  # the one quick study whose turn is the refits
OTHER_NAMES = {"hunts": ["zuid", "noord", "alpha"], "country": "land", "series": ["zone", "area"]}
SHARES = (
    r"(birth_rate|pregnancy_rate|survival|yearly_\w+_survival|\w+_share\w*|\w+_risk)"
    r"(_at_capacity|_max|_min)?(\[|$)"
)


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        quick, every = SOME.get(metafunc.function.__name__, (QUICK, 1))
        metafunc.parametrize("seed", quick_then_slow(quick, range(0, ALL, every)))


def settings_of(section, path=""):
    for name, field in section.model_fields.items():
        inner, found = [field.annotation], []
        while inner:
            kind = inner.pop()
            inner += get_args(kind)
            if isinstance(kind, type) and issubclass(kind, BaseModel) and kind.__name__ != "Prior":
                found += settings_of(kind, f"{path}{name}.")
        yield from found or [path + name]


def paths_in(stated, path=""):
    if isinstance(stated, list):
        for item in stated:
            yield from paths_in(item, path)
    elif isinstance(stated, dict):
        for name, value in stated.items():
            yield f"{path}{name}"
            yield from paths_in(
                value,
                path
                if path in ("hunts.", "series.", "priors.") and isinstance(value, dict)
                else f"{path}{name}.",
            )


def test_the_generator_draws_every_table_and_setting():
    studies = [Generated(seed) for seed in range(300)]
    drawn = {path for study in studies for path in paths_in(study.settings)}
    assert set(settings_of(Settings)) - drawn == set()
    assert {name for study in studies for name in study.tables} == set(TABLES)


def visible_text(page):
    """Less the listings of settings and the tables of named quantities, which are for analysts."""
    hidden = r"<(style|script|pre|details|code)\b.*?</\1>"
    text = re.sub(r"<[^>]+>", " ", re.sub(hidden, "", page.read_text("utf-8"), flags=re.S))
    return re.sub(r"\s+", " ", html.unescape(text))


def absent_topics(study):
    index = StudyIndex(study.settings, study.counts)
    has_bycatch = (
        len(study.tables["bycatch"]) or (study.tables["samples"]["source"] == "bycaught").any()
    )
    has = {
        r"\bice\b": study.has_ice,
        r"\bsurveys?\b": any(series.stream == "survey" for series in index.series.values()),
        r"\bhaul": index.sees_haulout,
        r"carrying capacity|at.capacity": study.settings.has_capacity,
        r"\b(hunting|hunts|hunters|bags?|landed)\b": study.settings.hunts,
        r"bycaught|Bycatch stays|Hunting and bycatch": has_bycatch,
    }
    return [topic for topic, is_there in has.items() if not is_there]


def assert_plain(page, study):
    text = visible_text(page)
    patterns = [
        r"\b[a-z]+_[a-z_]+\b(?!\.csv| =)",  # a code name, unless it is a file's or a line to add
        r'\{"|\de[+-]\d\d|\bnan\b|\binf\b|\bNone\b(?! of| killed)',
        r"(?<![\d.,])1 (streams|seals|years|scenarios|counts|series|worlds|pairs)\b",
        *absent_topics(study),
    ]
    found = [
        text[max(m.start() - 50, 0) : m.end() + 30]
        for p in patterns
        for m in [re.search(p, text)]
        if m
    ]
    found += re.findall(r"<td[^>]*>\{.{,30}", page.read_text("utf-8"))
    if not study.settings.has_capacity:  # nor in the folded tables
        found += re.findall(r"\w+_at_capacity", page.read_text("utf-8"))
    assert not found, f"{page.name}: {found}"


def assert_every_row_is_fitted_or_named(study):
    points = StudyIndex(study.settings, study.counts).points
    for name, measured in MEASURED.items():
        table = study.tables[STREAMS[name].table]
        is_named = any(
            table.attrs["source"] in text and "not fitted" in text for text in study.warnings
        )
        assert is_named or (points["stream"] == name).sum() >= table[measured.value].count(), name


def assert_more_quota_lands_more_and_leaves_fewer(fit):
    settings, index = fit.study.settings, dynamics_of(fit).index
    scenarios = [
        ipm.Scenario(
            name=str(times),
            full_take=True,
            quotas={name: {"times": times} for name in settings.managed_countries},
        )
        for times in (0, 1, 3)
    ]
    draws = ipm.forecast(fit, scenarios, years=5).draws.mean("draw")
    assert (np.diff(draws["harvest"][:, 1]) > 0).all()
    assert (np.diff(draws["population"][:, -1]) < 0).all()
    unchanged = ipm.forecast(fit, years=2).draws.sel(scenario="unchanged").isel(year=1).mean("draw")
    bags = fit.study.tables["harvest"].groupby("hunt")["bag"].apply(lambda bags: bags[-5:].mean())
    for country, quota in zip(settings.countries, latest_quotas(index), strict=True):
        hunts = settings.hunts_of(country)
        landed, hunt = (
            sum(unchanged[f"harvest[{h}]"].item() for h in hunts),
            settings.hunts[hunts[0]],
        )
        if not hunt.quota and (hunt.is_known or country in settings.managed_countries):
            assert landed == pytest.approx(bags[hunts].sum(), rel=0.15)
        elif hunt.quota:
            assert landed <= quota


@pytest.mark.usefixtures("without_netcdf")
def test_a_study_goes_through_checks_advice_and_pages(seed, standing_in, tmp_path):
    study = Generated(seed).study()
    assert_every_row_is_fitted_or_named(study)
    fit = stand_in(study)
    advice = ipm.advise(fit, years=4)
    for table in (fit.estimates.reset_index(), advice.forecast.table):
        shares = table[table["quantity"].str.match(SHARES)]
        assert shares["upper"].max() <= 1 + 1e-6, shares.nlargest(1, "upper")
    results = [ipm.check(fit), advice]
    if study.settings.managed_countries:
        assert_more_quota_lands_more_and_leaves_fewer(fit)
    # These take longest, so the studies take turns at them.
    turn = seed % 10 if seed in TAKING_TURNS else None
    recommend = seed % 50 < 10 or seed == QUICK_REFIT
    alike = {"base": fit, "scenarios": ipm.Plan(years=4), "recommend": recommend}
    if turn == 0 and study.settings.managed_countries:
        rules = [{"name": "share", "kind": "survey"}, "pbr", "assessment"]
        worlds = ["variable", "fewer-seals"]
        ipm.evaluate(fit, rules=rules, worlds=worlds, years=11, futures=20).save(tmp_path / "loop")
        assert_plain(tmp_path / "loop" / "report.html", study)
    elif turn == 1:
        results.append(ipm.retrospective(study, tmp_path / "peels", peels=1, **alike))
    elif turn == 2:
        only = ["adult-survival-lower"]
        results.append(ipm.refit_variants(study, tmp_path / "refits", only=only, **alike))
    assert_plain(ipm.write_report(fit, tmp_path / "pages", *results), study)
    assert_plain(tmp_path / "pages" / "advice.html", study)


def test_a_fit_of_it_is_saved_and_opened_whole(seed, standing_in, tmp_path):
    fit = stand_in(Generated(seed).study())
    fit.save(tmp_path / "fit.nc")
    opened = ipm.load_fit(tmp_path / "fit.nc")
    assert (opened.id, opened.study.settings) == (fit.id, fit.study.settings)
    xr.testing.assert_equal(opened.tree, fit.tree)


def results_of(study):
    fit = stand_in(study)
    likelihood = [group.sum().item() for group in fit.tree["log_likelihood"].values()]
    rule = {"rule": {"rate": 0.02}} if study.settings.managed_countries else {}
    seals = ipm.forecast(fit, [ipm.Scenario(name="s", **rule)], years=4).draws["population"]
    return np.concatenate([likelihood, seals.mean("draw")[0]])


def test_a_study_written_in_another_way_gives_the_same(seed, standing_in):
    ways = {
        "renamed": lambda: Generated(seed, names=OTHER_NAMES).study(),
        "reordered": lambda: Generated(seed).study(shuffled=True),
        "later": lambda: Generated(seed, later_years=20).study(),
        "in autumn": lambda: Generated(seed, later_months=6).study(),
    }
    way = list(ways)[seed % len(ways)]
    with pytest.MonkeyPatch.context() as patch:
        if way == "later":  # the random numbers go by the year
            stream = ipm.model.whole_animals.RandomNumbers.stream

            def by_year(randoms, purpose):
                return stream(type(randoms)(randoms.seed, randoms.year % 20), purpose)

            patch.setattr("ipm.model.whole_animals.RandomNumbers.stream", by_year)
        # Months differ in length, and kill times with them.
        tolerance = 0.02 if way == "in autumn" else 1e-6
        assert_allclose(
            results_of(ways[way]()), results_of(Generated(seed).study()), tolerance, err_msg=way
        )


def advice_of(study):
    """In seals: the stock and the catch under a rule, PBR, and the largest constant quota."""
    fit, plan = stand_in(study), ipm.Plan(years=4)
    is_managed = bool(study.settings.managed_countries)
    scenario = ipm.Scenario(name="s", rule={"rate": 0.02} if is_managed else None)
    draws = ipm.forecast(fit, [scenario], years=4).draws.mean("draw")
    figures = [*draws["population"][0], *draws["harvest"][0, :-1]]
    figures.append(potential_removal(dynamics_of(fit), study.settings.advice).in_all)
    if is_managed:
        figures.append(peeled_quota(fit, study.years[-1], plan).quota)
    return np.array(figures)


def test_ten_times_the_seals_give_ten_times_the_advice(seed, standing_in, monkeypatch):
    monkeypatch.setattr("ipm.management.search._PRECISION", 0.002)
    # Forecasts are in whole animals, whose noise is slight among a million.
    times = 1_000_000 // Generated(seed).size
    one, ten = (advice_of(Generated(seed, times=n).study()) for n in (times, 10 * times))
    assert_allclose(ten, 10 * one, rtol=0.03, atol=1e-3 * ten[0])


@pytest.mark.slow
@pytest.mark.parametrize("number", range(100, 112))
def test_a_real_fit_of_it_goes_through_advice_and_pages(number, tmp_path):
    study, short = Generated(number).study(), ipm.SamplerOptions(chains=2, warmup=80, draws=60)
    run = ipm.assess(study, tmp_path, ipm.Plan(years=4), sampler=short)
    assert np.isfinite(run.fit.posterior["seals"]).all()
    for page in ("report.html", "advice.html"):
        assert_plain(tmp_path / page, study)
