"""Several series against known truth, and counts by site against a published assessment."""

import pytest
from scipy import stats

import ipm
from benchmarks.other_studies import three_series
from ipm.checks.predictive import FALSE_ALARM_RATE

pytestmark = pytest.mark.slow
STUDIES = 200


def test_calibration_with_counts_an_index_and_an_outside_estimate(work):
    short = ipm.Runner(ipm.SamplerOptions(chains=2, warmup=150, draws=400), lengthen=False)
    found = ipm.calibrate(work / "series", like=three_series(), studies=STUDIES, runner=short)
    print(f"\n{found.coverage.to_string()}\n{found.false_alarms}")
    assert (found.coverage["failed"] == 0).all()
    tests = 2 * len(found.coverage)
    for level in (50, 90):
        least, most = stats.binom.interval(1 - 0.05 / tests, STUDIES, level / 100)
        assert found.coverage[f"covered_{level}"].between(least, most).all()
    checked, flagged = found.false_alarms[["studies", "flagged"]].sum()
    assert flagged <= stats.binom.ppf(0.975, checked, FALSE_ALARM_RATE)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_washingtons_harbour_seals_meet_the_published_number(stock, seed):
    """Pearson et al. (2024) give 15,608 (12,396 to 20,663) for 2022."""
    fit = ipm.fit(stock("washington-harbour"), seed=seed)
    shown = fit.estimates.filter(
        regex=r"^(population.2022|carrying|extra_cv|pup_share.2022)", axis=0
    )
    print(fit.verdict, fit.lengthening, shown.to_string(), sep="\n")
    assert fit.converged
    lower, median, upper = fit.estimates.loc["population[2022]", ["lower", "median", "upper"]]
    assert 12_396 < median < 20_663
    assert lower < 15_608 < upper
