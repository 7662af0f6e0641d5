"""Set this year's assessment beside last year's."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from ipm.core.display import Displayed
from ipm.core.progress import Progress, counted
from ipm.core.statistics import LIMITS, interval, overlap
from ipm.files.arguments import public
from ipm.files.result_kinds import COMPARISON, Kind
from ipm.files.saving import Saved
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.management.advice import key_advice
from ipm.management.plans import Plan, PlanLike, saved_plan
from ipm.model.quantities import headline_quantities
from ipm.study.differences import data_changes, settings_changes


@dataclass(frozen=True, eq=False, repr=False)
class Update(Displayed, Saved):
    """One table each, under the name of its CSV file."""

    data_changes: pd.DataFrame
    settings_changes: pd.DataFrame
    estimate_changes: pd.DataFrame
    advice_changes: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def _kind(self) -> Kind:
        return COMPARISON

    def _title(self) -> str:
        return (
            f"Update with {len(self.data_changes)} changes of data and "
            f"{len(self.settings_changes)} of settings"
        )

    def _main_table(self) -> pd.DataFrame:
        return self.estimate_changes


@public
def compare(
    old: FitLike, new: FitLike, scenarios: PlanLike = None, *, progress: Progress | bool = False
) -> Update:
    """Which data and settings changed between two fits, and how the estimates and the advice moved.

    Parameters
    ----------
    old
        The earlier fit, or its folder.
    new
        The later fit, or its folder.
    scenarios
        The plan by whose horizon and goal both are advised. By default, the later run's.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    An update, with `data_changes`, `settings_changes`, `estimate_changes`, `advice_changes` and
    `tables`.

    Examples
    --------
    >>> ipm.compare("run", "run", ipm.Plan(years=2))
    <Update with 0 changes of data and 0 of settings>
    """
    run = new
    old = as_fit(old)
    new = as_fit(new)
    plan = saved_plan(run, new.study, scenarios)
    warning = " ".join(
        f"{name} run: {fit.verdict.warning}"
        for name, fit in (("Old", old), ("New", new))
        if not fit.converged
    )
    return Update(
        data_changes(old.study, new.study),
        settings_changes(old.study, new.study),
        _estimates(old, new).assign(warning=warning),
        _advice(old, new, plan).assign(warning=warning),
    )


def _estimates(old: Fit, new: Fit) -> pd.DataFrame:
    """The old census year shows the revision, and the new one what a further year brought."""
    known = {*old.estimates.index, *new.estimates.index}
    names = [
        name for fit in (old, new) for name in headline_quantities(dynamics_of(fit).index, known)
    ]
    rows = []
    for name in dict.fromkeys([*names, "intrinsic_growth_percent", "visible_share_typical_ice"]):
        fits = {"old": old, "new": new}
        draws = {k: fit.draws(name) for k, fit in fits.items() if name in fit.estimates.index}
        row: dict[str, object] = {"quantity": name}
        for label in fits:
            limits = interval(draws[label]) if label in draws else [np.nan] * 3
            row |= {f"{label}_{k}": v for k, v in zip(LIMITS, limits, strict=True)}
        both = len(draws) == 2
        row["change"] = np.median(draws["new"]) - np.median(draws["old"]) if both else np.nan
        rows.append(row | {"overlap": overlap(draws["old"], draws["new"]) if both else np.nan})
    return pd.DataFrame(rows)


def _advice(old: Fit, new: Fit, plan: Plan) -> pd.DataFrame:
    rows = [
        {"run": label, "census": fit.study.years[-1]} | key_advice(fit, plan)
        for label, fit in counted((("old", old), ("new", new)), "Solving for quotas")
        if fit.study.settings.managed_countries
    ]
    return pd.DataFrame(rows)
