"""Simulate a study in whole animals, from parameters whose true values are known."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax

from ipm.core.errors import InputError, suggest
from ipm.files.output import new_folder, write_csv
from ipm.model.dynamics import Dynamics, Values
from ipm.model.index import StudyIndex
from ipm.model.observations import Observer
from ipm.model.quantities import reported_quantities
from ipm.model.whole_animals import run_history
from ipm.simulation.kin import simulate_kin
from ipm.simulation.plans import example_plan
from ipm.simulation.records import simulate_tables
from ipm.study.priors import PARAMETERS
from ipm.study.study import Study, assemble

_TRUE_VALUES = {
    "initial_population": 5200,
    "adult_survival": 0.945,
    "pup_survival_ratio": 0.7,
    "survival_shape": 0.5,
    "male_pup_mortality": 0.03,
    "male_mortality": 0.05,
    "birth_rate_max": 0.78,
    "birth_rate_min_ratio": 0.35,
    "recovery_intercept": 1.4,
    "recovery_slope": 2.2,
    "unconceived_share": 0.55,
    "carrying_capacity": 210_000,
    "haulout_baseline": 0.63,
    "haulout_pup_ratio": 0.55,
    "haulout_floor": 0.06,
    "haulout_half_saturation": 10,
    "haulout_slope": 8,
    "haulout_threshold": 1.3,
    "survey_noise": 0.16,
    "scar_detection": 0.9,
    "ca_detection": 0.96,
    "ca_without_birth": 0.1,
    "scar_skipped_with_ca": 0.04,
    "scar_skipped_without_ca": 0.3,
}
# Log selectivity of pups, ages 1-4 and adults.
_PREFERENCE = {"on ice": (0.6, -0.3, 0.0), "at sea": (-0.8, -0.4, 0.0), "bycatch": (1.2, 0.0, 0.0)}


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated `study`, and the `truth` of each quantity that a fit of it estimates."""

    study: Study
    truth: pd.Series

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        with new_folder(Path(folder), overwrite=overwrite) as staging:
            self.study.write_into(staging)
            write_csv(self.truth.reset_index(), staging / "truth.csv")


def simulate(
    like: Study | None = None, *, truth: Mapping[str, float] | None = None, seed: int = 1
) -> Simulation:
    """Simulate new observations for the years, ice, quotas and sample sizes of `like`.

    `truth` replaces default parameter values, by names such as "adult_survival" or
    "effort[north]". Without `like`, the plan is that of the example study.
    """
    plan = like or example_plan()
    return simulate_from(plan, _true_values(plan, truth or {}), seed)


def simulate_from(plan: Study, parameters: Values, seed: int) -> Simulation:
    """`parameters` holds one draw."""
    index = StudyIndex(plan.settings, plan.counts)
    dynamics = Dynamics(index, parameters)
    if not dynamics.net_reproduction[0] > 1:
        raise InputError(
            "truth: this population cannot grow (net reproduction "
            f"{dynamics.net_reproduction[0]:.2f}),"
            " which the model excludes. Raise adult_survival, pup_survival_ratio or birth_rate_max."
        )
    if not (dynamics.first_census()[0] > 0).all():
        raise InputError(
            "truth: males outlive the population's decline, so it has no stable structure. "
            "Raise male_mortality or birth_rate_min_ratio."
        )
    dynamics = Dynamics(index, parameters | run_history(dynamics, seed))
    tables = simulate_tables(plan, Observer(dynamics), np.random.default_rng([seed, 0]))
    if len(plan.tables["genotyped"]):
        tables = {**tables, **simulate_kin(plan, dynamics, np.random.default_rng([seed, 1]))}
    name = plan.settings.name.removesuffix(" (simulated)")
    labels = {"simulated": True, "name": f"{name} (simulated)"}
    labels["credit"] = f"Simulated by ipm with seed {seed}. No real seal is behind these data."
    study = assemble(plan.settings.model_copy(update=labels), tables)
    truth = {name: float(value[0]) for name, value in reported_quantities(dynamics).items()}
    return Simulation(study, pd.Series(truth, name="value").rename_axis("quantity"))


def _true_values(plan: Study, given: Mapping[str, float]) -> Values:
    settings = plan.settings
    stated: dict[str, float] = dict(_TRUE_VALUES)
    stated |= {n: p.arguments[0] for n in stated if (p := settings.prior(n)).family == "fixed"}
    if settings.kin.estimates_breeding:
        stated["male_breeding_share"] = 0.6
    scalars = list(stated)
    for name, hunt in settings.hunts.items():
        stated[f"effort[{name}]"] = (2.0 if hunt.on_ice else 0.2) / hunt.effort_scale
        stated[f"effort_sd[{name}]"] = 0.45
    for name, value in given.items():
        if name not in stated:
            raise InputError(f'truth: "{name}" is not a parameter. {suggest(name, stated)}')
        parameter = PARAMETERS.get(name.partition("[")[0])
        low, high = parameter.domain if parameter else (0, 1)
        if not isinstance(value, int | float) or not low < value < high:
            raise InputError(
                f'truth, "{name}": {value!r} is not between {low:g} and {high:g}. Correct it.'
            )
    stated |= given
    kinds = ["on ice" if hunt.on_ice else "at sea" for hunt in settings.hunts.values()]
    preference = np.array([_PREFERENCE[kind] for kind in [*kinds, "bycatch"]])
    values = {name: np.array(float(stated[name])) for name in scalars} | {
        "effort": np.array([stated[f"effort[{hunt}]"] for hunt in settings.hunts]),
        "effort_sd": np.array([stated[f"effort_sd[{hunt}]"] for hunt in settings.hunts]),
        "selectivity": softmax(preference[:, [0, 1, 1, 1, 1, 2] * 2], axis=1),
        "long_share": np.tile([0.1, 0.45, 0.65, 0.75, 0.85, 0.92], 2),
        "sampling_rate": np.tile([0.3, 0.65], (len(settings.protocols), 1)),
    }
    return {name: value[None] for name, value in values.items()}
