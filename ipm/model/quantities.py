"""The reported quantities, draw by draw, under the names of estimates.csv."""

from collections.abc import Container, Iterable

import numpy as np

from ipm.core.life_cycle import by_sex
from ipm.model.counting import expected_survey
from ipm.model.dynamics import Dynamics
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.index import StudyIndex
from ipm.model.rates import (
    Values,
    age_one_year,
    birth_rate_at_capacity,
    growth_rate,
    shares,
    stable_structure,
)
from ipm.model.surplus import stock_of_largest_surplus
from ipm.study.parameters import PARAMETERS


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
    index = dynamics.index
    found = {}
    for name, label, prior in index.rows:
        is_idle = PARAMETERS[name].idle_without not in (None, *index.parts)
        if name in dynamics.values and not is_idle and prior.family != "fixed":
            column = index.labels_of(PARAMETERS[name]).index(label)
            draws = dynamics[name].reshape(len(dynamics), -1)[:, column]
            found[f"{name}[{label}]" if label else name] = draws
    return found


def headline_quantities(index: StudyIndex, available: Container[str]) -> list[str]:
    """The results that checks and refits follow."""
    yearly = ("population", "growth_percent", "birth_rate", "critical_harvest")
    names = [
        *(f"{name}[{index.years[-1]}]" for name in yearly),
        "survival[female,0]",
        f"survival[female,{index.life.adult_age}]",
    ]
    return [name for name in names if name in available]


def growth_percent(population: np.ndarray) -> np.ndarray:
    """From each census to the next, along the last axis. A population that is gone has none."""
    before, after = population[..., :-1], population[..., 1:]
    return 100 * (after - before) / np.where(before > 0, before, 1)


def _labelled(name: str, labels: Iterable[object], columns: np.ndarray) -> Values:
    return {f"{name}[{label}]": column for label, column in zip(labels, columns.T, strict=True)}


def _yearly(dynamics: Dynamics) -> Values:
    index = dynamics.index
    seals = dynamics.values["seals"]
    birth_rate = dynamics.values["birth_rate"]
    years = index.years
    population = seals.sum(axis=2)
    per_seal = 1 / np.where(population > 0, population, 1)
    pregnancy = dynamics.pregnancy_rates
    found = (
        _labelled("population", years, population)
        | _labelled("growth_percent", years[1:], growth_percent(population))
        | _labelled("pup_share", years, seals @ dynamics.life.is_pup * per_seal)
        | _labelled("adult_share", years, seals @ dynamics.life.is_adult * per_seal)
        | _labelled("female_share", years, seals @ dynamics.life.is_female * per_seal)
        | _labelled("birth_rate", years, birth_rate)
        | _labelled("pregnancy_rate", years[:-1], pregnancy)
        | _labelled(
            "pregnancy_loss", years[:-1], 1 - birth_rate[:, 1:] / np.maximum(pregnancy, 1e-300)
        )
    )
    if "hauling_out" in index.parts:
        visible = [
            (dynamics.hauled_out(ice) * shares(seals[:, t])).sum(1)
            for t, ice in enumerate(index.ice)
        ]
        found |= _labelled("visible_share", years, np.column_stack(visible))
    if "plain_survey" in index.parts:
        counts = [
            expected_survey(dynamics.in_year(t), seals[:, t], ice)
            for t, ice in enumerate(index.ice)
        ]
        found |= _labelled("expected_count", years, np.column_stack(counts))
    if index.settings.survival_differs_by_year:
        ages = [0, index.life.adult_age]
        survival = np.stack(
            [dynamics.yearly_survival(t)[:, ages] for t in range(len(years) - 1)], axis=1
        )
        found |= _labelled("yearly_pup_survival", years[:-1], survival[..., 0])
        found |= _labelled("yearly_adult_survival", years[:-1], survival[..., 1])
    if "bycatch" in index.parts:
        found |= _labelled("bycatch", years[:-1], dynamics.bycatch)
    if index.hunts:
        names = list(index.settings.hunts)
        seasons = [f"{names[h]},{years[t]}" for t, h in zip(*index.seasons, strict=True)]
        found |= _labelled("harvest", seasons, dynamics.landed)
        if catches := [f"{names[h]},{years[t]}" for t, h in zip(*index.catches, strict=True)]:
            found |= _labelled("harvest", catches, dynamics["catch"])
        found |= _labelled(
            "critical_harvest", years, TypicalHunt(dynamics).critical_harvest(population)
        )
    return found


def _vital_rates(dynamics: Dynamics) -> Values:
    index = dynamics.index
    values = dynamics.values
    survival = dynamics.survival
    highest = dynamics.healthy_birth_rate
    life = dynamics.life
    still_to_lose = 1 - index.settings.model.loss_before_sampling
    found = _labelled("survival", dynamics.life.labels, survival) | {
        "intrinsic_growth_percent": 100 * (growth_rate(survival, highest, life) - 1),
        "net_reproduction": dynamics.net_reproduction,
        # It is 1 for a stock that even a pup from every female would not keep up.
        "birth_rate_at_capacity": np.minimum(birth_rate_at_capacity(survival, life), 1),
        "pregnancy_rate_max": highest * np.exp(still_to_lose * dynamics.failure),
        "background_failure_rate": dynamics.failure,
    }
    if not index.settings.has_capacity and index.settings.format > 1:
        del found["birth_rate_at_capacity"]
    if "hauling_out" in index.parts:
        visible = dynamics.hauled_out(float(np.median(index.ice))) * shares(values["seals"][:, -1])
        found["haulout_baseline_pup"] = values["haulout_baseline"] * values["haulout_pup_ratio"]
        found["visible_share_typical_ice"] = visible.sum(axis=1)
    if "plain_survey" in index.parts:
        found["survey_dispersion"] = np.maximum(values["survey_noise"], 1e-150) ** -2
    if index.settings.has_capacity:
        at_capacity = stable_structure(dynamics.crowded_survival(values["carrying_capacity"]), 1.0)
        found["pup_share_at_capacity"] = at_capacity @ dynamics.life.is_pup
        found["adult_share_at_capacity"] = at_capacity @ dynamics.life.is_adult
    # Format 1 keeps the rows of its tables, unless it uses what came with format 2.
    if index.settings.has_capacity and (index.settings.format > 1 or index.settings.crowds_pups):
        found["largest_surplus_stock"] = stock_of_largest_surplus(dynamics)
    if "birth_curve" in index.parts:
        found["birth_rate_min"] = values["birth_rate_max"] * values["birth_rate_min_ratio"]
    if index.has_ice:
        found["haulout_intercept"] = values["haulout_slope"] * values["haulout_threshold"]
    return found


def _hunting(dynamics: Dynamics) -> Values:
    found: Values = {}
    for hunt, risk in zip(dynamics.index.settings.hunts, TypicalHunt(dynamics).risks, strict=True):
        found |= _labelled(
            "hunt_risk",
            [f"{hunt},{label}" for label in dynamics.life.labels],
            risk * dynamics.index.settings.hunts[hunt].takes(dynamics.life),
        )
    if dynamics.index.counts["samples"][:, -1].any():
        risk = shares(dynamics.values["selectivity"][:, -1] * (1 - dynamics.survival))
        by_age = by_sex(risk).sum(axis=1)
        found |= _labelled("bycatch_risk", dynamics.life.labels, risk) | {
            "bycatch_risk_pup_vs_yearling": by_age[:, 0] / by_age[:, 1],
            "bycatch_risk_male_vs_female_pup": by_sex(risk)[:, 1, 0] / risk[:, 0],
        }
    return found


def growth_parts(dynamics: Dynamics) -> Values:
    """By draw and transition, in % of the seals at its start. The first three add up to growth.

    The cost of hunting is less than the kill, since some of the shot would have died anyway, and
    more by the pups that they would have borne.
    """
    index = dynamics.index
    life = dynamics.life
    seals = dynamics["seals"]
    hunted, spared = np.zeros((2, len(dynamics), len(index.years) - 1))
    for t in index.hunted_years:
        kill = dynamics.hunted(t)
        later = age_one_year(kill * dynamics.yearly_survival(t), life)
        mothers = dynamics.in_year(t).next_life.adult_females(later)
        hunted[:, t] = kill.sum(axis=1)
        spared[:, t] = later.sum(axis=1) + mothers * dynamics["birth_rate"][:, t + 1]
    before = seals[:, :-1].sum(axis=2)
    parts = {
        "births": seals[:, 1:] @ life.is_pup,
        "hunting": -hunted,
        "other deaths": dynamics["survivors"].sum(axis=2) + hunted - before,
        "cost of hunting": spared,
    }
    return {name: 100 * part / before for name, part in parts.items()}
