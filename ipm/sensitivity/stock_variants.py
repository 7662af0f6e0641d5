"""The usual refits of a study of format 2, which follow from its own data and priors."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from ipm.checks.checking import against_priors
from ipm.checks.prior_influence import HIGH_OVERLAP
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.goals import for_stock
from ipm.management.plans import Plan
from ipm.management.solver import QuotaTrials
from ipm.model.index import StudyIndex
from ipm.model.quantities import parameters_in_use
from ipm.study.parameters import LABELLED, PARAMETERS
from ipm.study.priors import Prior
from ipm.study.streams import STREAMS

Changes = Mapping[str, Any]
LONGEST_NAME = 60
_LEAST_YEARS_TO_HALVE = 4
_MOST_PRIORS = 3
_LEAST_CORRELATION = 0.15  # of ranks, between a parameter and what the advice follows
_DRAWS = 3000
_WAYS = {"lower": -1, "higher": 1}
_ONE_SD = np.array([0.158655, 0.841345])  # as quantiles


def folder_name(*words: str) -> str:
    return "-".join(re.findall(r"[^\W_]+", " ".join(words).lower()))[:LONGEST_NAME]


def by_stream(index: StudyIndex) -> dict[str, Changes]:
    """The first and second half of each stream, and the study without it if another then gives
    the number of seals."""
    points = index.points.query("included")
    found = dict[str, Changes]()
    counted = index.count_rows.query("included")
    levels = {row.stream for row in counted.itertuples() if not index.series[row.series].is_index}
    fitted = set(points["stream"])
    if "kin" in fitted:
        levels.add("kin")
    for stream in (name for name in STREAMS if name in fitted):
        years = np.unique(points["year"][points["stream"] == stream])
        if len(years) >= _LEAST_YEARS_TO_HALVE:
            middle = int(years[len(years) // 2])
            halves = {"first": {"from_year": middle}, "second": {"to_year": middle - 1}}
            for half, left_out in halves.items():
                found[folder_name(stream, half, "half")] = {
                    "leave_out": [{"stream": stream, **left_out}]
                }
        if levels - {stream}:
            found[folder_name("without", stream)] = {"leave_out": [{"stream": stream}]}
    return found


def by_prior(index: StudyIndex, parameters: list[str] | None = None) -> dict[str, Changes]:
    """Each of these priors, or else of all, moved down and up by one standard deviation."""
    found = dict[str, Changes]()
    for name, label, prior in index.rows:
        parameter = f"{name}[{label}]" if label else name
        can_be_stated = PARAMETERS[name].per in (None, *LABELLED)
        if prior.family == "fixed" or not can_be_stated:
            continue
        if parameters is None or parameter in parameters:
            for way, sign in _WAYS.items():
                stated = moved(prior, sign).model_dump(exclude_none=True)
                found[f"{folder_name(parameter)}-{way}"] = {"priors": {parameter: stated}}
    return found


def moved(prior: Prior, sign: int) -> Prior:
    """By one sd, on the log scale for a family of positive numbers. Its bounds stay."""
    if prior.family in ("uniform", "beta"):
        return _moved_beta(prior, sign)
    below, above = prior.quantile(_ONE_SD)
    step = sign * (above - below) / 2
    factor = (above / below) ** (sign / 2) if below > 0 else 1
    changes = {
        "normal": {"mean": (prior.mean or 0) + step},
        "lognormal": {"median": (prior.median or 0) * factor},
        "gamma": {"rate": (prior.rate or 0) / factor},
        "exponential": {"mean": (prior.mean or 0) * factor},
    }.get(prior.family, {"location": (prior.location or 0) + step})
    return prior.model_copy(update={name: _rounded(value) for name, value in changes.items()})


def _moved_beta(prior: Prior, sign: int) -> Prior:
    """It is narrowed, where need be, so that its density stays finite at the bounds."""
    alpha = prior.alpha or 1
    beta = prior.beta or 1
    mean = alpha / (alpha + beta)
    sd = np.sqrt(mean * (1 - mean) / (alpha + beta + 1))
    mean = float(np.clip(mean + sign * sd, mean / 4, 1 - (1 - mean) / 4))
    size = max(alpha + beta, 1 / min(mean, 1 - mean))
    shapes = {"alpha": _rounded(mean * size), "beta": _rounded((1 - mean) * size)}
    return prior.model_copy(update={"family": "beta", **shapes})


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def priors_behind_advice(fit: Fit, plan: Plan) -> list[str]:
    """Those that the data hardly move, and that most decide the quota which a future can bear.

    With no managed hunt, the advice follows the number of seals.
    """
    draws = dynamics_of(fit).thinned(_DRAWS)
    follows = draws["seals"][:, -1].sum(axis=1)
    if fit.study.settings.managed_countries and plan.advice.goal != "pbr":
        goal = for_stock(plan.advice, draws)
        trials = QuotaTrials(draws, plan.years, seed=1, full_take=True, shares=goal.shares)
        bearable = trials.largest_by_draw(goal)
        follows = bearable if np.ptp(bearable) else follows
    overlaps = against_priors(fit, seed=1).set_index("parameter")["overlap"]
    strengths = {
        name: abs(spearmanr(values, follows).statistic)
        for name, values in parameters_in_use(draws).items()
        if overlaps[name] >= HIGH_OVERLAP and np.ptp(values)
    }
    ranked = sorted(strengths, key=lambda name: strengths[name], reverse=True)
    return [name for name in ranked if strengths[name] >= _LEAST_CORRELATION][:_MOST_PRIORS]
