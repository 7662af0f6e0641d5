"""Several series against known truth, and counts by site against a published assessment."""

import pytest
from known_truth import assert_calibrated

import ipm
from benchmarks.other_studies import three_series

pytestmark = pytest.mark.slow
STUDIES = 200


def test_calibration_with_counts_an_index_and_an_outside_estimate(work):
    assert_calibrated(work / "series", STUDIES, three_series())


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
