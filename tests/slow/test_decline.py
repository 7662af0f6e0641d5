"""Year effects, covariates and the alarm, against known truth. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from replicates import SHORT, each
from scipy import stats

import ipm
from benchmarks.ordinary_studies import LAST_YEAR, Stock, with_falling_counts
from ipm.checks.alarm import ALARM_LEVEL, alarm

pytestmark = pytest.mark.slow
STOCK = Stock(5000, 3, 20)
CONSTANT = {"year_effects": []}


def test_intervals_cover_under_the_general_defaults(work):
    plan = Stock(5000, 1, 15, bag=60, samples=20).plan(
        covariates={"food": np.random.default_rng(0).normal(size=15)},
        effects=[{"rate": "pup_mortality", "covariate": "food"}],
    )
    short = ipm.Runner(ipm.SamplerOptions(chains=2, warmup=150, draws=400), lengthen=False)
    found = ipm.calibrate(work / "general-calibration", like=plan, studies=200, runner=short)
    print(f"\n{found.coverage.to_string()}\n{found.false_alarms}")
    assert (found.coverage["failed"] == 0).all()
    assert (found.false_alarms["flagged"] <= stats.binom.ppf(0.99, 200, 0.05)).all()
    for level in (50, 90):
        least, most = stats.binom.interval(1 - 0.05 / (2 * len(found.coverage)), 200, level / 100)
        assert found.coverage[f"covered_{level}"].between(least, most).all()


def after_a_rise_in_mortality(seed):
    """Mortality is 1.8 times as high in the last six years, and the fits are not told."""
    simulated = STOCK.simulate(
        seed,
        {"effect[mortality,calm]": np.log(1.8)},
        model=CONSTANT,
        covariates={"calm": 1.0 * (np.arange(STOCK.years) < STOCK.years - 7)},
        effects=[{"rate": "mortality", "covariate": "calm", "below": 1}],
    )
    truth, row = simulated.truth[f"population[{LAST_YEAR}]"], {}
    for name, rates in {"constant": [], "varying": ["mortality"]}.items():
        study = simulated.study.with_settings({"effects": [], "model": {"year_effects": rates}})
        fit = ipm.fit(study, seed=seed, **SHORT)
        lower, median, upper = np.quantile(fit.draws(f"population[{LAST_YEAR}]"), [0.05, 0.5, 0.95])
        row |= {
            f"{name}: largest R-hat": fit.estimates["r_hat"].max(),
            f"{name}: covered": lower <= truth <= upper,
            f"{name}: over truth": median / truth,
            f"{name}: sees a fall": np.median(fit.draws(f"growth_percent[{LAST_YEAR}]")) < 0,
        }
        if not rates:
            row["alarm"] = alarm(fit)["flagged"][0]
    return row


def test_year_effects_and_the_alarm_see_a_lasting_rise_in_mortality():
    found = each(after_a_rise_in_mortality, range(1, 41))
    print(f"\n{found.mean().round(3)}")
    # Both cover, since the haul-out prior makes the intervals wide. The medians tell them apart.
    assert found["varying: covered"].sum() >= stats.binom.ppf(0.01, len(found), 0.9)
    assert abs(found["varying: over truth"].mean() - 1) < found["constant: over truth"].mean() - 1
    assert found["varying: sees a fall"].sum() > found["constant: sees a fall"].sum()
    assert found["alarm"].sum() > stats.binom.ppf(0.999, len(found), ALARM_LEVEL)


def alarm_on_a_sound_study(seed):
    fit = ipm.fit(STOCK.simulate(seed, model=CONSTANT).study, seed=seed, **SHORT)
    return alarm(fit).iloc[0].to_dict()


def test_the_alarm_seldom_sounds_on_sound_studies():
    found = each(alarm_on_a_sound_study, range(1001, 1201))
    print(f"\n{found[['flagged', 'unreliable']].sum()}\n{found['method'].value_counts()}")
    least, most = stats.binom.interval(0.99, len(found), ALARM_LEVEL)
    assert least <= found["flagged"].sum() <= most


def test_falling_counts_sound_the_alarm_and_year_effects_follow_them(baltic, real_fit):
    falling = with_falling_counts(baltic)
    constant = ipm.fit(falling)
    varying = ipm.fit(falling.with_settings({"model": {"year_effects": ["mortality"]}}))
    fell = np.mean(varying.draws("population[2026]") < varying.draws("population[2023]"))
    growth = {
        name: fit.estimates.loc["growth_percent[2026]"]
        for name, fit in {"constant": constant, "varying": varying}.items()
    }
    print(pd.concat([alarm(real_fit()), alarm(constant)]).to_string(), pd.DataFrame(growth), fell)
    assert (alarm(real_fit())["flagged"][0], alarm(constant)["flagged"][0]) == (False, True)
    assert varying.converged
    assert growth["varying"]["lower"] < 0 < growth["constant"]["lower"]
    assert fell > 0.5
