"""Known catches, births by year and die-offs against known truth, and on real stocks."""

import numpy as np
import pandas as pd
import pytest
from known_truth import SHORT, assert_calibrated, assert_same_quantiles
from scipy import stats

import ipm
from benchmarks import market_seals
from benchmarks.ordinary_studies import Stock
from benchmarks.other_studies import known_catches
from ipm.inference.posterior import dynamics_of
from ipm.model.catches import log_shortfall
from ipm.model.continuous import run_process
from ipm.model.draws import draw_prior, select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.quantities import reported_quantities

pytestmark = pytest.mark.slow
MARKET_STUDIES, CALIBRATION_STUDIES = 30, 200


def last_censuses(market, catch, options):
    rows = []
    for seed in range(1, MARKET_STUDIES + 1):
        tables, herd = market_seals.history(market, seed)
        truth = len(herd.seals)
        fit = ipm.fit(ipm.Study.from_tables(tables, market_seals.settings(catch)), **options)
        draws = fit.draws("population[2025]")
        rows.append((np.median(draws) / truth, np.mean(draws < truth), fit.converged))
    found = pd.DataFrame(rows, columns=["ratio", "rank", "converged"])
    covered = {level: (abs(found["rank"] - 0.5) < level / 200).sum() for level in (50, 90)}
    bias = stats.gmean(found["ratio"]) - 1
    print(f"\n{market}, {catch}: bias {bias:+.1%}, covered {covered}, {found['converged'].sum()}")
    return bias, covered


@pytest.mark.parametrize("market", market_seals.MARKETS)
def test_known_catches_find_a_stock_whose_bags_follow_a_market(market):
    bias, covered = last_censuses(market, "known", SHORT)
    assert abs(bias) < 0.1
    for level, number in covered.items():
        assert number >= stats.binom.ppf(0.025, MARKET_STUDIES, level / 100)


@pytest.mark.parametrize("market", market_seals.MARKETS)
def test_the_same_bags_read_as_effort_mislead_if_the_market_changes(market):
    """The fits are rough, since across a ban each would take many minutes at full length."""
    rough = {"chains": 1, "warmup": 60, "draws": 100, "max_depth": 5}
    bias, _ = last_censuses(market, "effort", rough)
    assert (abs(bias) > 0.1) == (market != "no change")


def test_late_bags_cut_to_a_tenth_do_not_make_the_stock_smaller():
    tables, _ = market_seals.history("no change", 1)
    bags = tables["harvest"]
    cut = bags.assign(bag=bags["bag"].mask(bags["year"] >= 2015, bags["bag"] // 10))
    whole, smaller = (
        ipm.fit(
            ipm.Study.from_tables(tables | {"harvest": harvest}, market_seals.settings("known"))
        ).estimates.loc["population[2025]"]
        for harvest in (bags, cut)
    )
    print(f"\nWith all bags {whole['median']:,.0f}, and with a tenth {smaller['median']:,.0f}")
    sd = (whole["upper"] - whole["lower"]) / 4
    error = 1.25 * sd * np.sqrt(1 / whole["ess_bulk"] + 1 / smaller["ess_bulk"])
    assert smaller["median"] > whole["median"] - 2 * error


def test_an_epidemic_is_recovered_and_does_not_widen_the_year_effects():
    stock, general = Stock(5000, 4, 30), {"format": 2}
    struck = stock.simulate(1, {"die_off_share[2010]": 0.5}, die_offs=[{"year": 2010}], **general)
    unstated = ipm.Study.from_tables(
        {"surveys": struck.study.tables["surveys"][["year", "count"]]}, general
    )
    studies = {
        "stated": struck.study,
        "unstated": unstated,
        "none": stock.simulate(1, **general).study,
    }
    found = {name: ipm.fit(study).estimates for name, study in studies.items()}
    sds = {name: table.loc["year_sd[mortality]", "median"] for name, table in found.items()}
    share = found["stated"].loc["die_off_share[2010]", ["lower", "median", "upper"]]
    print(sds, share.to_dict())
    assert share["lower"] < 0.5 < share["upper"]
    assert abs(share["median"] - 0.5) < 0.15
    assert sds["stated"] < 1.15 * sds["none"]
    assert sds["stated"] < sds["unstated"]


def test_calibration_with_known_catches_and_births_by_year(work):
    assert_calibrated(work / "catches", CALIBRATION_STUDIES, known_catches())


def test_a_prior_only_run_with_known_catches_agrees_with_direct_draws():
    changes = {"leave_out": [{"stream": "all"}], "model": {"demographic_noise": False}}
    fit = ipm.fit(known_catches().with_settings(changes), draws=1500)
    index, rng, size = dynamics_of(fit).index, np.random.default_rng(1), 40_000
    prior = Dynamics(index, draw_prior(index, size, rng))
    with np.errstate(all="ignore"):
        noise = {"catch_noise": rng.normal(size=(size, len(index.catches[0])))}
        values = prior.values | run_process(prior, noise)
        kept = np.log(rng.random(size)) < log_shortfall(index, values)
    kept &= (values["seals"] > 0).all(axis=(1, 2))
    direct = reported_quantities(Dynamics(index, select_draws(values, kept)))
    assert_same_quantiles(fit, direct)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("name", "published"), [("greenland-harp", 419_197), ("nw-atlantic-harp", 4.7e6)]
)
def test_the_harp_seals_converge_and_cover_their_published_number(stock, name, published, seed):
    """Those of ICES (2019) and of Tinker et al. (2023)."""
    fit = ipm.fit(stock(name), seed=seed)
    assert fit.converged
    lower, upper = fit.estimates.loc["population[2019]", ["lower", "upper"]]
    assert lower < published < upper


def test_year_effects_on_pups_and_on_all_ages_converge_in_the_baltic(baltic):
    fit = ipm.fit(baltic.with_settings({"model": {"year_effects": ["mortality", "pup_mortality"]}}))
    print(fit.verdict, fit.lengthening, fit.estimates.filter(like="year_sd", axis=0), sep="\n")
    assert fit.converged
