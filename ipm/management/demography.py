"""The life table of each draw, without hunting."""

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.core.life_cycle import LifeCycle, by_sex
from ipm.files.arguments import public
from ipm.inference.posterior import FitLike, as_fit, dynamics_of
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.rates import Values, birth_rate_at_capacity, growth_rate, stable_structure


@public
def demography(fit: FitLike, *, birth_rate: str = "max", goal_percent: float = 0.0) -> pd.DataFrame:
    """The life table of each draw, and its critical harvest at the last census.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    birth_rate
        "max", that of a healthy and sparse population, or "latest". The critical harvest always
        takes the first, lowered by the density of the last census.
    goal_percent
        The yearly growth that the critical harvest must leave.

    Returns
    -------
    A DataFrame with a row for each draw. Its `attrs["warning"]` says if the fit has not converged.

    Examples
    --------
    >>> list(ipm.demography("run"))[:3]
    ['growth_percent', 'net_reproduction', 'generation_time']
    """
    fit = as_fit(fit)
    if birth_rate not in ("max", "latest"):
        raise InputError(f'birth_rate: "{birth_rate}" is not known. Use "max" or "latest".')
    dynamics = dynamics_of(fit)
    values = dynamics.values
    rate = dynamics.healthy_birth_rate if birth_rate == "max" else values["birth_rate"][:, -1]
    table = life_table(dynamics.survival, rate, dynamics.life)
    if dynamics.index.hunts:
        hunt = TypicalHunt(dynamics)
        latest = values["seals"][:, -1:].sum(axis=2)
        table["critical_harvest"] = hunt.critical_harvest(latest, 1 + goal_percent / 100)[:, 0]
        table["critical_removals"] = table["critical_harvest"] * hunt.removals_per_landed
    frame = pd.DataFrame(table)
    frame.attrs["warning"] = fit.verdict.warning
    return frame


def life_table(survival: np.ndarray, birth_rate: np.ndarray, life: LifeCycle) -> Values:
    growth = growth_rate(survival, birth_rate, life)
    structure = stable_structure(survival, growth)
    female = by_sex(survival)[:, 0]
    # A female's worth, just after pupping, in newborn females.
    worth = np.ones_like(female)
    daughters = birth_rate[:, None] / 2 * life.maturity
    worth[:, -1] = female[:, -1] * daughters[:, -1] / (growth - female[:, -1])
    for age in reversed(life.ages[1:-1]):
        worth[:, age] = female[:, age] * (daughters[:, age + 1] + worth[:, age + 1]) / growth
    contribution = worth * by_sex(structure)[:, 0]
    elasticity = contribution / contribution.sum(axis=1, keepdims=True)
    found = {
        "growth_percent": 100 * (growth - 1),
        "net_reproduction": birth_rate / birth_rate_at_capacity(survival, life),
        # The mean age of mothers in the stable population, which is 1 / elasticity to births.
        "generation_time": 1 / elasticity[:, 0],
        "elasticity[birth_rate]": elasticity[:, 0],
    }
    found |= {f"elasticity[survival,{age}]": elasticity[:, age] for age in life.ages}
    found |= {f"reproductive_value[{age}]": worth[:, age] for age in life.ages}
    return found | {f"stable_share[{c}]": structure[:, at] for at, c in enumerate(life.labels)}
