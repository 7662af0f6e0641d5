"""Strengthen and weaken each prior and each stream by importance sampling, with no refit.

The method and its threshold are those of Kallioinen et al. (2024).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ipm.checks.prior_influence import HIGH_OVERLAP
from ipm.core.statistics import power_sensitivity, reliable_k, smoothed_weights
from ipm.inference.posterior import Fit, dynamics_of, log_likelihood
from ipm.model.quantities import headline_quantities, parameters_in_use
from ipm.model.rates import Values
from ipm.study.parameters import parameter_of
from ipm.study.streams import stream_name

SENSITIVE = 0.05
POWERS = (0.8, 1.25)
_NEAR_POWER = 1.01  # at which the rate of change is taken
_STANDARD_ERRORS = 4  # of independent draws, so about three of a chain's
_COLUMNS = [
    "kind", "component", "quantity", "sensitivity", "median", "median_weaker", "median_stronger",
    "pareto_k", "unreliable", "finding",
]  # fmt: skip


@dataclass(frozen=True)
class _Scaled:
    """The weights that raise one term of the log posterior to each power."""

    ranks: np.ndarray
    near: list[np.ndarray]
    far: list[np.ndarray]
    k: float

    @classmethod
    def of(cls, log_density: np.ndarray) -> "_Scaled":
        near = [
            smoothed_weights((power - 1) * log_density)[0]
            for power in (1 / _NEAR_POWER, _NEAR_POWER)
        ]
        far = [smoothed_weights((power - 1) * log_density) for power in POWERS]
        return cls(
            rankdata(log_density), near, [weights for weights, _ in far], max(k for _, k in far)
        )

    def sensitivity(self, draws: np.ndarray) -> float:
        return power_sensitivity(draws, self.near[0], self.near[1], _NEAR_POWER)

    def moves(self, draws: np.ndarray) -> bool:
        """Whether the term goes with the quantity's level or spread by more than chance.

        A term of many observations varies so much that noise alone can pass the threshold.
        """
        if np.ptp(draws) == 0 or np.ptp(self.ranks) == 0:
            return False
        level = rankdata(draws)
        correlations = np.corrcoef([self.ranks, level, np.abs(level - level.mean())])[0, 1:]
        return bool(np.abs(correlations).max() > _STANDARD_ERRORS / np.sqrt(len(draws)))


def weighted_median(draws: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(draws, 0.5, weights=weights, method="inverted_cdf"))


def power_scale(fit: Fit, overlaps: pd.Series) -> pd.DataFrame:
    """The effect of each prior on its parameter, and of priors and streams on the main results.

    A prior dominates only if its `overlaps` with the posterior bear that out.
    """
    parameters = parameters_in_use(dynamics_of(fit))
    index = dynamics_of(fit).index
    results = {
        q: fit.draws(q) for q in headline_quantities(dynamics_of(fit).index, fit.estimates.index)
    }
    streams = _stream_terms(fit)
    everything = np.sum([np.zeros(len(dynamics_of(fit))), *streams.values()], axis=0)
    all_data = _Scaled.of(everything)
    rows = []
    for name, term in _prior_terms(fit).items():
        if not name.startswith("selectivity") and index.prior_for(name).is_flat:
            note = "not testable: every power of a uniform prior is the same"
            rows.append({"kind": "prior", "component": name, "quantity": name, "finding": note})
            continue
        own = {name: parameters[name]} if name in parameters else {}
        for row in _effects("prior", name, term, own | results):
            if row["quantity"] == name and row["finding"] == "sensitive":
                latent = _latent_term(fit, name)
                data = all_data if latent is None else _Scaled.of(everything + latent)
                if data.sensitivity(own[name]) >= SENSITIVE and data.moves(own[name]):
                    row["finding"] = "possible conflict with the data"
                elif overlaps[name] >= HIGH_OVERLAP:
                    row["finding"] = "the prior dominates"
            rows.append(row)
    for name in parameters:
        if index.prior_for(name).bounds != parameter_of(name).domain:
            note = "not testable: scaling leaves a prior's bounds where they are"
            rows.append({"kind": "bounds", "component": name, "quantity": name, "finding": note})
    for name, term in streams.items():
        rows += _effects("data", name, term, results)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _latent_term(fit: Fit, parameter: str) -> np.ndarray | None:
    """Bags pin each season's effort, and inform the hunt's parameters only through its density."""
    name, _, hunt = parameter.removesuffix("]").partition("[")
    if name not in ("effort", "effort_sd"):
        return None
    dynamics = dynamics_of(fit)
    index = dynamics.index
    at = list(fit.study.settings.hunts).index(hunt)
    has_fitted_bag = np.append(index.included("harvest"), False)[index.season_bags]
    pinned = (index.seasons[1] == at) & has_fitted_bag
    squares = (dynamics["effort_noise"][:, pinned] ** 2).sum(axis=1)
    effort_sd = dynamics["effort_sd"][:, index.effort_columns[at]]
    return -0.5 * squares - pinned.sum() * np.log(effort_sd)


def _effects(kind: str, component: str, term: np.ndarray, quantities: Values) -> list[dict]:
    scaled = _Scaled.of(term)
    rows = []
    for name, draws in quantities.items():
        sensitivity = scaled.sensitivity(draws)
        weaker, stronger = (weighted_median(draws, weights) for weights in scaled.far)
        finding = "insensitive"
        if sensitivity >= SENSITIVE:
            finding = "sensitive" if scaled.moves(draws) else "within Monte Carlo noise"
        values = [kind, component, name, sensitivity, np.median(draws), weaker, stronger, scaled.k]
        values += [bool(scaled.k > reliable_k(len(term))), finding]
        rows.append(dict(zip(_COLUMNS, values, strict=True)))
    return rows


def _prior_terms(fit: Fit) -> Values:
    """The priors as the user states them, without the sampler's Jacobians or the latent noise."""
    in_use = {name.partition("[")[0] for name in parameters_in_use(dynamics_of(fit))}
    terms = {}
    for name, array in fit.tree["log_prior"].to_dataset().items():
        if name not in in_use | {"selectivity"}:
            continue
        if array.ndim == 2:
            terms[str(name)] = array.to_numpy().ravel()
        else:
            labels = enumerate(array[array.dims[2]].to_numpy())
            terms |= {f"{name}[{label}]": array[..., at].to_numpy().ravel() for at, label in labels}
    is_even = dynamics_of(fit).index.is_even
    sources = fit.study.counts["source"].to_numpy()
    for source in sources[is_even]:
        del terms[f"selectivity[{source}]"]
    return terms


def _stream_terms(fit: Fit) -> Values:
    points = dynamics_of(fit).index.points
    by_row = log_likelihood(fit)
    groups = points[points["included"]].groupby(["stream", "unit"], sort=False)
    terms = {stream_name(*map(str, key)): by_row[:, rows.index].sum(axis=1) for key, rows in groups}
    group = fit.tree["log_likelihood"]
    if "sampling_weights" in group:
        terms["sampling_weights"] = group["sampling_weights"].to_numpy().sum(axis=2).ravel()
    return terms
