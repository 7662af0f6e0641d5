"""Priors stated by a best guess and two limits, and the page that shows a study's priors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipm
from ipm.model.index import StudyIndex
from ipm.study.likely_range import LikelyRange
from ipm.study.parameters import PARAMETERS

HAULOUT = {"about": 0.65, "between": [0.5, 0.8]}


def with_priors(folder, text):
    with (folder / "study.toml").open("a") as settings:
        settings.write(f"[priors]\n{text}\n")
    return folder


def test_a_symmetric_range_gives_the_textbook_normal_and_lognormal():
    normal = LikelyRange(about=0.1, between=[-0.1, 0.3]).as_prior((-np.inf, np.inf))
    assert (normal.family, normal.mean) == ("normal", 0.1)
    assert normal.sd == pytest.approx(0.2 / 1.959964, rel=1e-5)
    lognormal = LikelyRange(about=2000, between=[1000, 4000]).as_prior((0, np.inf))
    assert (lognormal.family, lognormal.median) == ("lognormal", 2000)
    assert lognormal.sd == pytest.approx(np.log(2) / 1.959964, rel=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_any_range_of_a_share_has_its_median_and_holds_95_percent(seed):
    rng = np.random.default_rng(seed)
    lower, about, upper = np.sort(rng.beta(*rng.choice([0.3, 1, 30], 2), 3)).clip(1e-6, 1 - 1e-6)
    if not lower < about < upper:
        lower, about, upper = 0.001, 0.002, 0.999
    prior = LikelyRange(about=about, between=[lower, upper]).as_prior((0, 1))
    below = stats.beta(prior.alpha, prior.beta).cdf([lower, about, upper])
    assert (below[1], below[2] - below[0]) == pytest.approx((0.5, 0.95), abs=2e-3)


@pytest.mark.parametrize("name", PARAMETERS)
def test_every_parameter_takes_a_range(name):
    about = PARAMETERS[name].plausible
    stated = LikelyRange(about=about, between=[0.98 * about, 1.02 * about])
    assert PARAMETERS[name].restrict(stated).quantile(0.5) == pytest.approx(about, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("haulout_baseline = { about = 0.9, between = [0.5, 0.8] }", "or widen between"),
        ("haulout_baseline = { about = 65, between = [50, 80] }", "a share is 0.65, not 65"),
        ("haulout_baseline = { about = 0.9, between = [0.7, 1.1] }", "0.7 to 1.1 is not inside"),
        ("initial_population = { about = 9, between = [0, 20] }", "both limits above 0"),
        ("haulout_baseline = { about = 0.6, between = [0.8, 0.5] }", "the lower first"),
        ("haulout_baseline = { about = 0.6, between = 0.8 }", "takes two numbers"),
        ("haulout_baseline = { about = 0.6 }", 'baseline.between": it is missing. Add it.'),
        ('haulout_baseline = { about = 0.6, family = "beta" }', "either a family"),
    ],
)
def test_a_range_that_cannot_serve_exits_2_with_the_remedy(cli, tiny_folder, line, remedy):
    done = cli("data", "check", with_priors(tiny_folder, line))
    assert done.code == 2
    message = " ".join(done.err.split())
    assert all(part in message for part in ("study.toml", line.split()[0], remedy)), message
    assert message.count("study.toml") == 1


def test_a_lopsided_range_is_warned_of(example):
    for between, is_lopsided in (([0.5, 0.8], False), ([0.2, 0.68], True)):
        stated = {"priors": {"haulout_baseline": {"about": 0.65, "between": between}}}
        warnings = example.with_settings(stated).warnings
        assert any("lopsided" in text for text in warnings) == is_lopsided


def test_a_range_is_saved_as_it_was_stated_and_fits_as_its_family_does(tiny_folder, tmp_path):
    study = ipm.load_study(tiny_folder).with_settings({"priors": {"haulout_baseline": HAULOUT}})
    study.save(tmp_path / "saved")
    assert "about = 0.65" in (tmp_path / "saved" / "study.toml").read_text()
    family = study.settings.prior("haulout_baseline").model_dump(exclude_none=True)
    twin = study.with_settings({"priors": {"haulout_baseline": family}})
    fits = [ipm.fit(one, chains=2, warmup=40, draws=20) for one in (tmp_path / "saved", twin)]
    assert fits[0].posterior.equals(fits[1].posterior)
    fits[0].save(tmp_path / "fit.nc")
    assert ipm.load_fit(tmp_path / "fit.nc").study.settings.priors == study.settings.priors


def test_a_die_off_takes_a_range(general_example):
    share = {"about": 0.3, "between": [0.2, 0.42]}
    study = general_example.with_settings({"die_offs": [{"year": 2015, "share": share}]})
    prior = StudyIndex(study.settings, study.counts).prior("die_off_share", "2015")
    assert prior.quantile(0.5) == pytest.approx(0.3, abs=1e-4)


def test_the_page_of_priors_shows_the_growth_that_a_leslie_matrix_gives(cli, tiny_folder, tmp_path):
    narrow = {"adult_survival": 0.95, "pup_survival_ratio": 0.7, "birth_rate_max": 0.8}
    narrow["survival_shape"] = 0.5
    lines = [
        f"{name} = {{ about = {value}, between = [{value - 1e-4}, {value + 1e-4}] }}"
        for name, value in narrow.items()
    ]
    done = cli("priors", with_priors(tiny_folder, "\n".join(lines)), "--out", tmp_path / "priors")
    assert done.code == 0, done.err
    pup, adult = np.log(-np.log([0.95 * 0.7, 0.95]))
    survival = np.exp(-np.exp(pup + (np.arange(6) / 5) ** 0.5 * (adult - pup)))
    leslie = np.diag(survival[:-1], -1)
    leslie[5, 5] = survival[5]
    leslie[0] = 0.8 / 2 * leslie[5]
    implied = pd.read_csv(tmp_path / "priors" / "implied.csv")["median"]
    assert implied[0] == pytest.approx(100 * (np.linalg.eigvals(leslie).real.max() - 1), abs=0.01)
    assert implied[2] == pytest.approx(100 * survival[:5].prod(), abs=0.01)
    priors = pd.read_csv(tmp_path / "priors" / "priors.csv", index_col="parameter")
    assert priors.loc["adult_survival", ["source", "stated_about"]].tolist() == ["stated", 0.95]
    assert "data are simulated" in (tmp_path / "priors" / "report.html").read_text("utf-8")
