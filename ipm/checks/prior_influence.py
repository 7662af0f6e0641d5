"""How far the data moved each parameter, and which results still rest on a prior."""

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ipm.core.statistics import LIMITS, interval, overlap
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.quantities import headline_quantities, parameters_in_use
from ipm.model.rates import Values
from ipm.model.replicates import prior_dynamics
from ipm.study.parameters import LABELLED, parameter_of
from ipm.study.priors import Prior

# A parameter whose posterior overlaps its prior this much has learnt little from the data.
HIGH_OVERLAP = 0.6
# A result rests on such a parameter if it explains this share of the result's variance.
LARGE_SHARE = 0.2
_EDGE = 0.05  # of a prior's width, within which a draw lies at its bound
_MOST_OF_THE_ROOM = 0.8  # between a bound and nature's limit, that widening takes
_PRIOR_DRAWS = 8000


def prior_and_posterior_draws(fit: Fit, seed: int) -> tuple[Values, Values]:
    """The prior is the stated one, cut as the model cuts it."""
    posterior = dynamics_of(fit)
    prior = prior_dynamics(posterior.index, _PRIOR_DRAWS, np.random.default_rng(seed))
    return _with_selectivity(prior), _with_selectivity(posterior)


def _with_selectivity(dynamics: Dynamics) -> Values:
    sources = dynamics.index.counts["source"].to_numpy()
    return parameters_in_use(dynamics) | {
        f"selectivity[{source},{label}]": dynamics.values["selectivity"][:, s, c]
        for s, source in enumerate(sources)
        if not dynamics.index.is_even[s]
        for c, label in enumerate(dynamics.life.labels)
    }


def compare_with_prior(index: StudyIndex, prior: Values, posterior: Values) -> pd.DataFrame:
    rows = []
    for name, draws in posterior.items():
        stated = None if name.startswith("selectivity") else index.prior_for(name)
        rows.append(
            {"parameter": name, "prior": str(stated or index.settings.selectivity)}
            | {f"prior_{k}": v for k, v in zip(LIMITS, interval(prior[name]), strict=True)}
            | dict(zip(LIMITS, interval(draws), strict=True))
            | {"overlap": overlap(prior[name], draws)}
            | {"piles_at_bound": _pile(name, stated, draws) if stated else ""}
        )
    return pd.DataFrame(rows)


def _pile(name: str, prior: Prior, draws: np.ndarray) -> str:
    """A bound of the prior, not of nature, that holds twice its share of the posterior."""
    domain = parameter_of(name).domain
    low, high = prior.quantile(np.array([_EDGE, 1 - _EDGE]))
    width = high - low
    lower, upper = prior.bounds
    for side, bound, limit, near in [
        ("lower", lower, domain[0], draws < lower + _EDGE * width),
        ("upper", upper, domain[1], draws > upper - _EDGE * width),
    ]:
        if bound != limit and near.mean() > 2 * _EDGE:
            return side
    return ""


def wider_priors(index: StudyIndex, comparison: pd.DataFrame) -> dict[str, dict]:
    """For each posterior that piles against a bound, its prior with that bound moved outwards."""
    widened: dict[str, dict] = {}
    piled = comparison.query("piles_at_bound != ''")
    for parameter, side in zip(piled["parameter"], piled["piles_at_bound"], strict=True):
        name = parameter if parameter_of(parameter).per in LABELLED else parameter.partition("[")[0]
        prior = index.prior_for(parameter)
        at = int(side == "upper")
        room = abs(parameter_of(name).domain[at] - prior.bounds[at])
        step = min(_MOST_OF_THE_ROOM * room, float(np.ptp(prior.quantile(np.array([0.25, 0.75])))))
        stated = widened.setdefault(name, prior.model_dump(exclude_none=True))
        stated[side] = float(f"{prior.bounds[at] + (step if at else -step):.4g}")
    return widened


def prior_dependence(fit: Fit, comparison: pd.DataFrame) -> pd.DataFrame:
    """Results whose uncertainty comes largely from a parameter that the data barely moved."""
    parameters = parameters_in_use(dynamics_of(fit))
    unmoved = comparison[
        comparison["parameter"].isin(parameters) & (comparison["overlap"] >= HIGH_OVERLAP)
    ]
    rows = []
    for result in headline_quantities(dynamics_of(fit).index, fit.estimates.index):
        ranks = rankdata(fit.draws(result))
        for name, shared in zip(unmoved["parameter"], unmoved["overlap"], strict=True):
            if np.ptp(ranks) and np.ptp(parameters[name]):
                share = np.corrcoef(ranks, rankdata(parameters[name]))[0, 1] ** 2
                if share >= LARGE_SHARE:
                    rows.append((result, name, share, shared))
    return pd.DataFrame(rows, columns=["result", "parameter", "variance_share", "overlap"])
