"""All the checks of a fit."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import pandas as pd
import tomli_w

from ipm.checks import prior_influence
from ipm.checks.alarm import alarm
from ipm.checks.loo import loo_by_stream, loo_points
from ipm.checks.power_scaling import power_scale
from ipm.checks.predictive import kin_by_gap, posterior_predictive, prior_predictive
from ipm.core.display import Displayed
from ipm.core.progress import Progress, counter
from ipm.files.arguments import public
from ipm.files.result_kinds import CHECKS, Kind
from ipm.files.saving import Saved
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.refits.runner import Refit

EXACT_LOO_FOLDER = "exact-loo"
WIDER_BOUNDS_FILE = "wider-bounds.toml"
_Result = TypeVar("_Result")


@dataclass(frozen=True, eq=False, repr=False)
class Checks(Displayed, Saved):
    """What `check` returns. docs/checks.md explains the columns.

    Attributes
    ----------
    fit_by_stream, posterior_predictive, prior_predictive, kin_by_gap, alarm
        Whether the model fits.
    prior_posterior, prior_dependence, power_scaling
        What the priors decide.
    loo, loo_points
        Cross-validation, by stream and by point.
    loo_comparison, refits
        From `Run.check`: the comparison with other runs, and what became of any exact refits.
    tables, fit_id
        All of these by name, and the label of their fit.

    Examples
    --------
    >>> "alarm" in ipm.check("run").tables
    True
    """

    fit_by_stream: pd.DataFrame
    posterior_predictive: pd.DataFrame
    prior_predictive: pd.DataFrame
    prior_posterior: pd.DataFrame
    prior_dependence: pd.DataFrame
    power_scaling: pd.DataFrame
    loo: pd.DataFrame
    loo_points: pd.DataFrame
    kin_by_gap: pd.DataFrame | None = None
    alarm: pd.DataFrame | None = None
    fit_id: str = ""
    loo_comparison: pd.DataFrame | None = None
    refits: Sequence[Refit] = ()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: table.assign(fit_id=self.fit_id)
            for name, table in vars(self).items()
            if isinstance(table, pd.DataFrame)
        }

    @property
    def _kind(self) -> Kind:
        return CHECKS

    def _title(self) -> str:
        return (
            f"Checks: {self.fit_by_stream['flagged'].sum()} of {len(self.fit_by_stream)} series "
            "are flagged"
        )

    def _main_table(self) -> pd.DataFrame:
        return self.fit_by_stream


@public
def check(
    fit: FitLike,
    *,
    seed: int = 1,
    refits: str | os.PathLike[str] | None = None,
    progress: Progress | bool = False,
) -> Checks:
    """Predictive checks, the influence of the priors, cross-validation and the alarm.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    seed
        Of the random numbers. The same seed gives the same result.
    refits
        A folder of exact cross-validation refits, as `ipm check --exact` writes.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Checks`.

    Examples
    --------
    >>> ipm.check("run").loo["stream"][0]
    'survey'
    """
    fit = as_fit(fit)
    dynamics = dynamics_of(fit)
    step = counter("Checks", 5)

    def done(result: _Result) -> _Result:
        step(1)
        return result

    posterior = done(posterior_predictive(dynamics, seed))
    comparison = done(against_priors(fit, seed))
    points = done(loo_points(fit, Path(refits) if refits else None))
    return Checks(
        fit_by_stream=posterior.streams,
        posterior_predictive=posterior.points,
        prior_predictive=done(prior_predictive(dynamics.index, seed).points),
        prior_posterior=comparison,
        prior_dependence=prior_influence.prior_dependence(fit, comparison),
        power_scaling=done(power_scale(fit, comparison.set_index("parameter")["overlap"])),
        loo=loo_by_stream(points),
        loo_points=points,
        alarm=alarm(fit),
        fit_id=fit.id,
        kin_by_gap=kin_by_gap(dynamics, seed) if dynamics.index.included("kin").any() else None,
    )


def checks_for_advice(fit: Fit) -> dict[str, pd.DataFrame]:
    """The two that the advice sheet needs."""
    return {
        "alarm": alarm(fit),
        "prior_dependence": prior_influence.prior_dependence(fit, against_priors(fit, 1)),
    }


def against_priors(fit: Fit, seed: int) -> pd.DataFrame:
    draws = prior_influence.prior_and_posterior_draws(fit, seed)
    return prior_influence.compare_with_prior(dynamics_of(fit).index, *draws)


def offer_wider_bounds(fit: Fit, prior_posterior: pd.DataFrame, folder: Path) -> None:
    """Write a variant file if a posterior piles against a bound."""
    if priors := prior_influence.wider_priors(dynamics_of(fit).index, prior_posterior):
        variants = tomli_w.dumps({"variants": {"wider-bounds": {"priors": priors}}})
        (folder / WIDER_BOUNDS_FILE).write_text(f"# From {fit.id}.\n{variants}", encoding="utf-8")
