"""Simulate a study in whole animals, from parameters whose true values are known."""

import numbers
import os
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax

from ipm.core.display import Displayed
from ipm.core.errors import InputError, suggest
from ipm.files.arguments import public
from ipm.files.csv_files import write_csv
from ipm.files.output import new_folder
from ipm.model.catches import log_shortfall
from ipm.model.draws import draw_year_noise, name_table
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.quantities import reported_quantities
from ipm.model.rates import Values
from ipm.model.whole_animals import run_history
from ipm.simulation.kin import simulate_kin
from ipm.simulation.plans import example_plan, published_plan, with_site_totals
from ipm.simulation.records import simulate_tables
from ipm.study.loading import StudyLike, as_study
from ipm.study.parameters import LABELLED, PARAMETERS, parameter_of
from ipm.study.section_options import Years
from ipm.study.study import Study, assemble
from ipm.study.tables import SIMULATED_STUDY

# At which the example's spring hunts leave part of their quotas, as real ones do.
_EXAMPLE_EFFORT = {"effort[north]": 0.4, "effort[south_spring]": 0.002, "effort[south_fall]": 0.002}
_LEAST_BEARING = 1e-6
_LONG_BY_AGE = (0.1, 0.45, 0.65, 0.75, 0.85, 0.92)
# Log selectivity of pups, the other young and adults.
_PREFERENCE = {"on ice": (0.6, -0.3, 0.0), "at sea": (-0.8, -0.4, 0.0), "bycatch": (1.2, 0.0, 0.0)}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayed):
    """A simulated `study`, and the `truth` of each quantity that a fit of it estimates."""

    study: Study
    truth: pd.Series

    @public
    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        with new_folder(Path(folder), SIMULATED_STUDY, overwrite=overwrite) as staging:
            self.write_into(staging)

    def write_into(self, folder: Path) -> None:
        self.study.write_into(folder)
        write_csv(self.truth.reset_index(), folder / "truth.csv")

    def _title(self) -> str:
        return f"Simulation of {self.study.settings.name!r}"

    def _main_table(self) -> pd.DataFrame:
        return self.truth.reset_index()


@public
def simulate(
    like: StudyLike | None = None, *, truth: Mapping[str, float] | None = None, seed: int = 1
) -> Simulation:
    """Simulate a study whose true values are known.

    Parameters
    ----------
    like
        The study whose years, ice, quotas and sample sizes are kept. By default it is the example,
        which takes the published defaults if `truth` names a birth trend or a carrying capacity.
    truth
        True values, by names such as "adult_survival" or "effort[north]".
    seed
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    A simulation, with its `study`, its `truth` and `save(folder)`.

    Examples
    --------
    >>> simulated = ipm.simulate("study", truth={"adult_survival": 0.93})
    >>> simulated.truth["adult_survival"].item()
    0.93
    """
    plan = as_study(like) if like else example_plan()
    named = (PARAMETERS.get(name.partition("[")[0]) for name in truth or {})
    if like is None and any(p and plan.settings.switches_off(p) for p in named):
        plan = published_plan()
    if like is None:
        truth = _EXAMPLE_EFFORT | dict(truth or {})
    year_noise = draw_year_noise(
        StudyIndex(plan.settings, plan.counts), 1, np.random.default_rng([seed, 2])
    )
    return simulate_from(plan, _true_values(plan, truth or {}) | year_noise, seed)


def simulate_from(plan: Study, parameters: Values, seed: int) -> Simulation:
    """`parameters` holds one draw."""
    plan = with_site_totals(plan)
    index = StudyIndex(plan.settings, plan.counts)
    dynamics = Dynamics(index, parameters)
    if plan.settings.has_capacity and not dynamics.net_reproduction[0] > 1:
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
    if len(index.catches[0]) and _chance_of_bearing(dynamics) < _LEAST_BEARING:
        raise InputError(
            "truth: this population could not bear the study's known catches. Raise "
            "initial_population, adult_survival or pup_survival_ratio."
        )
    tables = simulate_tables(plan, dynamics, np.random.default_rng([seed, 0]))
    if len(plan.tables["genotyped"]):
        tables = {**tables, **simulate_kin(plan, dynamics, np.random.default_rng([seed, 1]))}
    name = plan.settings.name.removesuffix(" (simulated)")
    labels = {"simulated": True, "name": f"{name} (simulated)"}
    labels["credit"] = f"Simulated by ipm with seed {seed}. No real seal is behind these data."
    study = assemble(plan.settings.model_copy(update=labels), tables)
    if not np.array_equal(study.years, plan.years):  # the plan's last rows could not be simulated
        span = Years(first=plan.years[0], last=plan.years[-1])
        study = assemble(study.settings.model_copy(update={"years": span}), tables)
    truth = {name: float(value[0]) for name, value in reported_quantities(dynamics).items()}
    return Simulation(study, pd.Series(truth, name="value").rename_axis("quantity"))


def chance_of_bearing(index: StudyIndex, parameters: Values, seed: int) -> float:
    """The weight that the cut of the prior leaves to one draw, as it would live with this seed."""
    dynamics = Dynamics(index, parameters)
    return _chance_of_bearing(Dynamics(index, parameters | run_history(dynamics, seed)))


def _chance_of_bearing(lived: Dynamics) -> float:
    bags = {"catch_intended": lived.index.of_catches("catch")[None]}
    return float(np.exp(log_shortfall(lived.index, lived.values | bags))[0])


def _true_values(plan: Study, given: Mapping[str, float]) -> Values:
    settings = plan.settings
    index = StudyIndex(plan.settings, plan.counts)
    stated = {}
    for name, label, prior in index.rows:
        quantity = f"{name}[{label}]" if label else name
        is_fixed = prior.family == "fixed"
        stated[quantity] = prior.arguments[0] if is_fixed else PARAMETERS[name].plausible
    stated |= _plausible_entries(index)
    for name, value in given.items():
        if name not in stated:
            raise InputError(
                f'truth: "{name}" is not a parameter. '
                f"{suggest(name, [n for n in stated if parameter_of(n).per in (None, *LABELLED)])}"
            )
        low, high = parameter_of(name).domain
        if (
            isinstance(value, bool)
            or not isinstance(value, numbers.Real)
            or not low < value < min(high, 1e300)
        ):
            raise InputError(
                f'truth, "{name}": {reprlib.repr(value)} is not between {low:g} and {high:g}. '
                f"Correct it."
            )
    stated |= given
    kinds = ["on ice" if hunt.on_ice else "at sea" for hunt in settings.hunts.values()]
    preference = np.array([_PREFERENCE[kind] for kind in [*kinds, "bycatch"]])
    preference[index.is_even] = 0
    values = name_table(index, np.array([list(stated.values())], dtype=float))
    return values | {"selectivity": softmax(preference[:, index.life.stage], axis=1)[None]}


def plausible_effort(index: StudyIndex, name: str) -> float:
    hunt = index.settings.hunts[name]
    if (index.settings.model.is_general or not hunt.quota) and not hunt.effort_scale:
        return float(index.prior("effort", name).quantile(0.5))
    scale = hunt.effort_scale or 1 / PARAMETERS["effort"].default.arguments[0]
    times_prior_mean = 2.0 if hunt.on_ice else 0.2
    return times_prior_mean / scale


def _plausible_entries(index: StudyIndex) -> dict[str, float]:
    """Where one value would not suit every hunt, class or length."""
    settings = index.settings
    entries = {f"effort[{name}]": plausible_effort(index, name) for name in settings.effort_hunts}
    if index.is_known.any():  # the bags stay as they are, so the stock must suit them
        entries["initial_population"] = float(index.prior("initial_population").quantile(0.5))
    entries |= {
        f"share_seen[{label}]": float(prior.quantile(0.5))
        for name, label, prior in index.rows
        if name == "share_seen"
    }
    long = np.take(_LONG_BY_AGE, settings.life.age, mode="clip")
    entries |= {f"long_share[{c}]": x for c, x in zip(settings.life.labels, long, strict=True)}
    for protocol in settings.protocols:
        entries |= {
            f"sampling_rate[{protocol},short]": 0.3,
            f"sampling_rate[{protocol},long]": 0.65,
        }
    return entries
