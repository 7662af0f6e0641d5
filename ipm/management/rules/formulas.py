"""The two formulas that turn an estimate of the stock into a quota, and that pages print."""

import numpy as np

from ipm.management.rule_options import Rule

# So that a quota can rise from nothing: the share of the stock, and the seals, that it always may.
LEAST_RISE_SHARE = 0.002
LEAST_RISE_SEALS = 1
PBR_QUANTILE = 0.2
SEAL_GROWTH_PERCENT = 12.0  # the default maximum for seals in United States assessments (Wade 1998)


def ramp_quota(
    rule: Rule, stock: np.ndarray | float, before: np.ndarray | float | None
) -> np.ndarray:
    """Before it is rounded down. `before` is the year before's quota, if there was one."""
    assert rule.rate is not None
    width = max(rule.full_rate_from - rule.limit, 1e-9)
    quota = rule.rate * stock * np.clip((stock - rule.limit) / width, 0, 1) - rule.less
    if rule.max_rise is not None and before is not None:
        rise = np.maximum(rule.max_rise * before, LEAST_RISE_SHARE * stock + LEAST_RISE_SEALS)
        quota = np.minimum(quota, before + rise)
    return np.maximum(quota, 0)


def whole_seals(quota: np.ndarray | float) -> np.ndarray:
    """Rounded down, but not by the error of a floating-point product."""
    return np.floor(quota + 1e-9)


def pbr_rate(recovery_factor: float, max_growth_percent: float | None) -> float:
    """Potential biological removal, for each seal of a low estimate of the stock."""
    return recovery_factor * (max_growth_percent or SEAL_GROWTH_PERCENT) / 200
