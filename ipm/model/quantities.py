"""The reported quantities, draw by draw, under the names of estimates.csv."""

from collections.abc import Container, Iterable

import numpy as np

from ipm.model.dynamics import (
    IS_ADULT,
    IS_FEMALE,
    IS_PUP,
    Dynamics,
    Values,
    birth_rate_at_capacity,
    growth_rate,
    shares,
    stable_structure,
)
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.observations import Observer
from ipm.study.priors import SCALARS
from ipm.study.seals import AGES, LENGTHS, SEXES

CLASSES = [f"{sex},{age}" for sex in SEXES for age in AGES]


def reported_quantities(dynamics: Dynamics) -> Values:
    """Leaves out what a study says nothing about, such as ice effects where it has no ice."""
    return (
        _yearly(dynamics)
        | _vital_rates(dynamics)
        | _hunting(dynamics)
        | parameters_in_use(dynamics)
    )


def parameters_in_use(dynamics: Dynamics) -> Values:
    """The parameters that have a prior and a part in this study's model."""
    index, values, settings = dynamics.index, dynamics.values, dynamics.index.settings
    idle = [] if index.has_ice else ["floor", "half_saturation", "slope", "threshold"]
    idle = [f"haulout_{name}" for name in idle]
    if not index.sign_counts.any():
        idle += [name for name in SCALARS if name.startswith(("scar_", "ca_"))]
    names = [n for n in SCALARS if n not in idle and settings.prior(n).family != "fixed"]
    found = {name: values[name] for name in names}
    for name in ("effort", "effort_sd"):
        found |= _labelled(name, settings.hunts, values[name])
    if settings.protocols:
        classes = [f"{label},{length}" for label in settings.protocols for length in LENGTHS]
        found |= _labelled("long_share", CLASSES, values["long_share"])
        found |= _labelled(
            "sampling_rate", classes, values["sampling_rate"].reshape(len(dynamics), -1)
        )
    return found


def headline_quantities(last_census: int, available: Container[str]) -> list[str]:
    """The results that checks and refits follow."""
    yearly = ("population", "growth_percent", "birth_rate", "critical_harvest")
    names = [
        *(f"{name}[{last_census}]" for name in yearly),
        "survival[female,0]",
        "survival[female,5]",
    ]
    return [name for name in names if name in available]


def growth_percent(population: np.ndarray) -> np.ndarray:
    """From each census to the next, along the last axis. A population that is gone has none."""
    before, after = population[..., :-1], population[..., 1:]
    return 100 * (after - before) / np.where(before > 0, before, 1)


def _labelled(name: str, labels: Iterable[object], columns: np.ndarray) -> Values:
    return {f"{name}[{label}]": column for label, column in zip(labels, columns.T, strict=True)}


def _yearly(dynamics: Dynamics) -> Values:
    index, observer = dynamics.index, Observer(dynamics)
    seals, birth_rate, years = dynamics.values["seals"], dynamics.values["birth_rate"], index.years
    population, structure = seals.sum(axis=2), shares(seals)
    visible = [
        (dynamics.hauled_out(ice) * structure[:, t]).sum(1) for t, ice in enumerate(index.ice)
    ]
    pregnancy = observer.pregnancy_rates
    found = (
        _labelled("population", years, population)
        | _labelled("growth_percent", years[1:], growth_percent(population))
        | _labelled("pup_share", years, structure @ IS_PUP)
        | _labelled("adult_share", years, structure @ IS_ADULT)
        | _labelled("female_share", years, structure @ IS_FEMALE)
        | _labelled("birth_rate", years, birth_rate)
        | _labelled("pregnancy_rate", years[:-1], pregnancy)
        | _labelled(
            "pregnancy_loss", years[:-1], 1 - birth_rate[:, 1:] / np.maximum(pregnancy, 1e-300)
        )
        | _labelled("visible_share", years, np.column_stack(visible))
        | _labelled("expected_count", years, observer.expected_counts)
    )
    if index.hunts:
        names = list(index.settings.hunts)
        seasons = [f"{names[h]},{years[t]}" for t, h in zip(*index.seasons, strict=True)]
        found |= _labelled("harvest", seasons, observer.landed)
        found |= _labelled(
            "critical_harvest", years, TypicalHunt(dynamics).critical_harvest(population)
        )
    return found


def _vital_rates(dynamics: Dynamics) -> Values:
    index, values, survival = dynamics.index, dynamics.values, dynamics.survival
    highest, at_capacity = values["birth_rate_max"], stable_structure(survival, 1.0)
    still_to_lose = 1 - index.settings.model.loss_before_sampling
    typical_haulout = dynamics.hauled_out(float(np.median(index.ice)))
    found = _labelled("survival", CLASSES, survival) | {
        "intrinsic_growth_percent": 100 * (growth_rate(survival, highest) - 1),
        "net_reproduction": dynamics.net_reproduction,
        "pup_share_at_capacity": at_capacity @ IS_PUP,
        "adult_share_at_capacity": at_capacity @ IS_ADULT,
        "birth_rate_min": highest * values["birth_rate_min_ratio"],
        "birth_rate_at_capacity": birth_rate_at_capacity(survival),
        "pregnancy_rate_max": highest * np.exp(still_to_lose * dynamics.failure),
        "background_failure_rate": dynamics.failure,
        "haulout_baseline_pup": values["haulout_baseline"] * values["haulout_pup_ratio"],
        "visible_share_typical_ice": (typical_haulout * shares(values["seals"][:, -1])).sum(axis=1),
        "survey_dispersion": np.maximum(values["survey_noise"], 1e-150) ** -2,
    }
    if "male_breeding_share" in values:
        found["male_breeding_share"] = values["male_breeding_share"]
    if index.has_ice:
        found["haulout_intercept"] = values["haulout_slope"] * values["haulout_threshold"]
    return found


def _hunting(dynamics: Dynamics) -> Values:
    found: Values = {}
    for hunt, risk in zip(dynamics.index.settings.hunts, TypicalHunt(dynamics).risks, strict=True):
        found |= _labelled("hunt_risk", [f"{hunt},{label}" for label in CLASSES], risk)
    if dynamics.index.counts["samples"][:, -1].any():
        risk = shares(dynamics.values["selectivity"][:, -1] * (1 - dynamics.survival))
        found |= _labelled("bycatch_risk", CLASSES, risk) | {
            "bycatch_risk_pup_vs_yearling": (risk[:, 0] + risk[:, 6]) / (risk[:, 1] + risk[:, 7]),
            "bycatch_risk_male_vs_female_pup": risk[:, 6] / risk[:, 0],
        }
    return found
