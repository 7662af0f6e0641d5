"""What stands behind a recommendation: the stock, its counts, the checks and the priors."""

import numpy as np
import pandas as pd

from ipm.checks.alarm import alarm
from ipm.checks.checking import against_priors
from ipm.checks.predictive import posterior_predictive
from ipm.checks.prior_influence import HIGH_OVERLAP
from ipm.core.statistics import LIMITS, interval
from ipm.core.stock_estimate import estimate_stock
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.goals import growth_percent
from ipm.management.recommendation.tuning import Tuned
from ipm.management.rule_options import Rule
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.counting import shares_seen
from ipm.model.dynamics import Dynamics
from ipm.model.quantities import parameters_in_use
from ipm.study.streams import stream_of

FITTED = "fitted"
COUNTED = "counted"
TREND_YEARS = 5
# A risk rests on a parameter if it is this much higher in one half of its range, beyond chance.
_WORSE = 1.15
_LEAST_ERRORS = 3
_GROUNDS = ["parameter", "half", "lower", "upper", "risk_there", "risk", "failure"]


def failed_checks(reference: Fit) -> pd.DataFrame:
    """The streams that the fit does not match. The seed is fixed, so no rerun can pass them."""
    streams = posterior_predictive(dynamics_of(reference), seed=1).streams
    failed = streams.loc[streams["flagged"].astype(bool), ["stream", "adjusted_p"]]
    kinds = [stream_of(name) for name in failed["stream"]]
    gives_abundance = [bool(kind.seen) or kind.name == "kin" for kind in kinds]
    return failed.assign(gives_abundance=np.array(gives_abundance, bool)).reset_index(drop=True)


def reason_to_withhold(reference: Fit, checks: pd.DataFrame) -> str:
    """Empty if there is none."""
    if not reference.converged:
        return "The computation of the model with good and bad years has not converged."
    if checks["gives_abundance"].any():
        return "The model does not match the counts on which the number of seals rests."
    if alarm(reference)["flagged"].any():
        return "The last counts are not as a model with constant survival predicts."
    return ""


def past_stock(draws: Dynamics) -> pd.DataFrame:
    """As fitted, and by each count over the share of the stock that it should then have seen."""
    population = draws["seals"].sum(axis=2)
    rows = draws.index.count_rows
    fitted = pd.DataFrame(interval(population).T, columns=LIMITS)
    fitted.insert(0, "year", draws.index.years)
    fitted.insert(0, "option", FITTED)
    by_count = rows["value"] / shares_seen(draws, rows)
    counted = pd.DataFrame({"option": COUNTED, "year": rows["year"], "median": by_count})
    return pd.concat([fitted, counted[rows["included"]]], ignore_index=True)


def recent_trend(draws: Dynamics) -> dict[str, float]:
    recent = draws["seals"].sum(axis=2).T[-TREND_YEARS - 1 :]
    growth = growth_percent(recent)
    limits = {f"growth_{name}": x for name, x in zip(LIMITS, interval(growth), strict=True)}
    since = int(draws.index.years[-len(recent)])
    return {"growth_since": since, **limits, "chance_fallen": float(np.mean(growth < 0))}


def recent_counts(perceived: PerceivedStock, rule: Rule) -> pd.DataFrame:
    """The stock by the counts is the sum of each `stock` times its `weight`."""
    past = perceived.reader.past
    years = sorted(year for year, readings in past.items() if readings)[-rule.surveys :]
    readings = [(year, reading) for year in years for reading in past[year]]
    weights = estimate_stock([reading for _, reading in readings]).weights if readings else []
    rows = [
        (year, one.series, one.seals, float(one.seen), float(one.seals / one.seen), float(weight))
        for (year, one), weight in zip(readings, weights, strict=True)
    ]
    return pd.DataFrame(rows, columns=["year", "series", "count", "share_seen", "stock", "weight"])


def grounds(reference: Fit, tuned: Tuned) -> pd.DataFrame:
    """Parameters that the data hardly test, and that move the risk which binds. The worst first."""
    if not tuned.binding or not tuned.rule.rate:
        return pd.DataFrame(columns=_GROUNDS)
    trial = tuned.binding
    parameters = parameters_in_use(dynamics_of(reference))
    fails = trial.search.margins(tuned.rule.rate) < 0
    risk = fails.mean()
    error = trial.search.risk_error(tuned.rule.rate)
    failure = trial.criterion.failure(trial.model.perceived.goal, int(reference.study.years[-1]))
    overlaps = against_priors(reference, seed=1).set_index("parameter")["overlap"]
    rows = []
    for name, draws in parameters.items():
        lower, median, upper = interval(draws)
        is_low = draws[trial.model.draws] < median
        for half, within, bounds in (
            ("lower", is_low, (lower, median)),
            ("upper", ~is_low, (median, upper)),
        ):
            there = fails[within].mean() if within.any() else 0
            is_worse = there > max(_WORSE * risk, risk + _LEAST_ERRORS * error)
            if is_worse and overlaps[name] >= HIGH_OVERLAP:
                rows.append((name, half, *bounds, there, risk, failure))
    table = pd.DataFrame(rows, columns=_GROUNDS)
    return table.sort_values("risk_there", ascending=False, ignore_index=True)
