"""Leave-one-out cross-validation by stream, with one point a year."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ipm.core.errors import InputError
from ipm.core.statistics import reliable_k, smoothed_weights
from ipm.files.arguments import public
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of, log_likelihood
from ipm.model.draws import select_draws
from ipm.model.dynamics import Dynamics
from ipm.model.streams.record import predictions
from ipm.model.yearly_points import Point, yearly_points
from ipm.refits.runner import Refit, Runner, fingerprint, run_refits, saved_refit

_LEAST_EFFECTIVE_DRAWS = 10
_POINT_COLUMNS = ["stream", "year", "elpd", "p_loo", "pareto_k", "method", "unreliable"]


def loo_points(fit: Fit, refits: Path | None = None) -> pd.DataFrame:
    """PSIS for each point, or the exact value where `refits` holds a converged refit without it."""
    index = dynamics_of(fit).index
    by_row = log_likelihood(fit)
    rows = []
    for point in yearly_points(index):
        terms = by_row[:, point.rows].sum(axis=1)
        weights, k = smoothed_weights(-terms)
        elpd = logsumexp(terms, b=weights)
        method = "psis"
        unreliable = k > reliable_k(len(terms))
        if unreliable and refits and (found := _matching_refit(fit, point, refits)):
            refit, without = found
            exact = log_likelihood(without)[:, point.rows].sum(axis=1)
            elpd = logsumexp(exact) - np.log(len(exact))
            method = "exact"
            # A handful of draws may carry the whole mean, if the point is far from its forecast.
            effective = np.exp(2 * logsumexp(exact) - logsumexp(2 * exact))
            unreliable = refit.status != "converged" or effective < _LEAST_EFFECTIVE_DRAWS
        within = logsumexp(terms) - np.log(len(terms))
        rows.append((point.stream, point.year, elpd, within - elpd, k, method, bool(unreliable)))
    return pd.DataFrame(rows, columns=_POINT_COLUMNS)


def _matching_refit(fit: Fit, point: Point, refits: Path) -> tuple[Refit, Fit] | None:
    folder = refits / point.refit_name(dynamics_of(fit).index)
    if refit := saved_refit(folder):
        without = refit.load()
        if fingerprint(without.study) == fingerprint(point.without(fit.study)):
            return refit, without
    return None


def loo_by_stream(points: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (
            stream,
            len(years),
            -2 * years["elpd"].sum(),
            2 * np.sqrt(len(years) * years["elpd"].var()),
            years["p_loo"].sum(),
            years["pareto_k"].max(),
            int(years["unreliable"].sum()),
            int((years["method"] == "exact").sum()),
            bool(years["unreliable"].any()),
        )
        for stream, years in points.groupby("stream", sort=False)
    ]
    columns = ["stream", "points", "looic", "looic_se", "p_loo", "max_pareto_k"]
    return pd.DataFrame(rows, columns=[*columns, "flagged_points", "refitted_points", "unreliable"])


def refit_flagged(fit: Fit, folder: Path, runner: Runner) -> list[Refit]:
    """Refit without each point whose Pareto k is too high."""
    index = dynamics_of(fit).index
    flagged = zip(yearly_points(index), loo_points(fit)["unreliable"], strict=True)
    studies = {p.refit_name(index): p.without(fit.study) for p, unreliable in flagged if unreliable}
    return list(run_refits(studies, folder, runner).values())


def require_same_points(fits: Mapping[str, Fit]) -> None:
    (base_name, base), *others = fits.items()
    for name, other in others:
        if difference := _differing_points(base, other):
            raise InputError(
                f"{name} and {base_name} were not fitted to the same points: {difference}. "
                "LOO compares models of the same data; refit one of them."
            )


@public
def compare_loo(
    fits: Mapping[str, FitLike], refits: Mapping[str, str | os.PathLike[str]] | None = None
) -> pd.DataFrame:
    """Compare models of the same data by how well they predict a year that is left out.

    Parameters
    ----------
    fits
        Fits by name. The others are compared with the first.
    refits
        By the same names, folders of exact cross-validation refits.

    Returns
    -------
    A DataFrame of each fit's ELPD less the first's, by stream, with its standard error.

    Examples
    --------
    >>> ipm.compare_loo({"a": "run", "b": "run"})["elpd_difference"].abs().max().item()
    0.0
    """
    if not fits:
        raise InputError("fits: there is none. Give them by name, the one to compare with first.")
    opened = {name: as_fit(fit) for name, fit in fits.items()}
    require_same_points(opened)
    base_name, *others = opened
    folders = {name: Path(folder) for name, folder in (refits or {}).items()}
    tables = {name: loo_points(fit, folders.get(name)) for name, fit in opened.items()}
    rows = []
    for name in others:
        pairs = tables[name].merge(tables[base_name], on=["stream", "year"], suffixes=("", "_base"))
        for stream, years in pairs.groupby("stream", sort=False):
            gain = years["elpd"] - years["elpd_base"]
            unreliable = bool((years["unreliable"] | years["unreliable_base"]).any())
            error = np.sqrt(len(gain) * gain.var())
            rows.append((name, base_name, stream, len(gain), gain.sum(), error, unreliable))
    columns = ["run", "against", "stream", "points", "elpd_difference", "se", "unreliable"]
    return pd.DataFrame(rows, columns=columns)


def _differing_points(first: Fit, second: Fit) -> str:
    def fitted(fit: Fit) -> dict[str, list]:
        dynamics = dynamics_of(fit)
        streams = predictions(Dynamics(dynamics.index, select_draws(dynamics.values, slice(1))))
        observed = [value.tolist() for stream in streams.values() for value in stream.observed]
        points = dynamics.index.points.itertuples()
        labels = dynamics.index.point_labels
        return {
            f"{p.stream} {label}": value
            for p, label, value in zip(points, labels, observed, strict=True)
            if p.included
        }

    one, other = fitted(first), fitted(second)
    differing = [name for name in one | other if one.get(name) != other.get(name)]
    named = ", ".join(differing[:3])
    return f"{named} and {len(differing) - 3} more" if len(differing) > 3 else named
