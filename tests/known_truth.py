"""What the slow tests ask of a calibration, and of a run with no observations."""

import numpy as np
import pandas as pd
from scipy import stats

import ipm
from ipm.checks.predictive import FALSE_ALARM_RATE

SHORT = {"chains": 2, "warmup": 150, "draws": 400}


def assert_calibrated(folder, studies, like=None, seed=1):
    runner = ipm.Runner(ipm.SamplerOptions(**SHORT, seed=seed), lengthen=False)
    found = ipm.calibrate(folder, like=like, studies=studies, runner=runner, seed=seed)
    print(f"\n{found.coverage.to_string()}\n{found.false_alarms}")
    assert (found.coverage["failed"] == 0).all()
    tests = 2 * len(found.coverage)
    for level in (50, 90):
        least, most = stats.binom.interval(1 - 0.05 / tests, studies, level / 100)
        assert found.coverage[f"covered_{level}"].between(least, most).all()
    checked, flagged = found.false_alarms[["studies", "flagged"]].sum()
    assert flagged <= stats.binom.ppf(0.975, checked, FALSE_ALARM_RATE)


def assert_same_quantiles(fit, direct):
    """`direct` has independent draws of each of the fit's quantities."""
    errors = {}
    for name, row in fit.estimates.iterrows():
        for level, ess in ((0.1, "ess_tail"), (0.5, "ess_bulk"), (0.9, "ess_tail")):
            quantile = np.quantile(direct[name], level)
            # Not the level itself, since many draws may share a critical harvest of 0.
            expected = np.mean(direct[name] <= quantile)
            below = np.mean(fit.draws(name) <= quantile)
            variance = expected * (1 - expected) * (1 / min(row[ess], 6000) + 1 / len(direct[name]))
            errors[name, level] = (below - expected) / np.sqrt(variance)
    errors = pd.Series(errors).abs()
    print(f"\nThe largest of {len(errors)} errors, in SE:\n{errors.nlargest(3)}")
    assert errors.max() < stats.norm.isf(0.005 / len(errors))
