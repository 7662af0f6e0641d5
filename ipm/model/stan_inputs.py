"""The data block of stan/population.stan, up to its sampling coordinates."""

from typing import Any

import numpy as np

from ipm.model.catches import catch_sds, shortfall_sds
from ipm.model.counting import extra_error_parameter
from ipm.model.dynamics import SHIFTS, year_shift
from ipm.model.index import StudyIndex
from ipm.model.streams.distributions import log_coefficient
from ipm.model.streams.record import stream_model
from ipm.study.parameters import PARAMETERS
from ipm.study.priors import ARGUMENTS
from ipm.study.streams import STREAMS

# Stands in for an infinite bound, which JSON cannot carry.
UNBOUNDED = 1e300


def model_data(index: StudyIndex) -> dict[str, Any]:
    return (
        _process(index) | _catches(index) | _observations(index) | _series(index) | _priors(index)
    )


def _process(index: StudyIndex) -> dict[str, Any]:
    years, hunts = index.seasons
    options = index.settings.model
    return {
        "n_ages": index.life.n_ages,
        "n_classes": index.life.n_classes,
        "adult_age": index.life.adult_age,
        "given_maturity": _given_maturity(index).T,
        "has_flexible_maturity": int(index.life.has_flexible_maturity),
        "estimates_maturity": int(options.estimates_maturity),
        "only_oldest_breed": int(index.life.only_oldest_breed),
        "has_male_curve": int(index.life.has_male_curve),
        "n_years": len(index.years),
        "scaled_year": index.scaled_year(index.years),
        "has_ice": int(index.has_ice),
        "ice": index.ice,
        "scaled_ice": index.scaled_ice(index.ice),
        "has_birth_trend": int(options.has_birth_trend),
        "has_capacity": int(index.settings.has_capacity),
        "crowds_pups": int(index.settings.crowds_pups),
        "density_power": options.density_power,
        "n_die_offs": len(index.settings.die_offs),
        "die_off_year": index.die_offs[0] + 1,
        "die_off_classes": index.die_offs[1].T,
        "estimates_correlation": int(options.fixed_correlation is None),
        "fixed_correlation": options.fixed_correlation or 0.0,
        "noise_kind": [False, "births_and_deaths", True].index(options.noise),
        "n_varying": len(options.varying_rates),
        "varying_rate": [SHIFTS.index(year_shift(rate)) + 1 for rate in options.varying_rates],
        "year_factor": index.year_factor,
        "n_effects": len(index.settings.effects),
        "effect_rate": [SHIFTS.index(effect.rate) + 1 for effect in index.settings.effects],
        "covariates": index.covariates,
        "n_hunts": len(index.hunts),
        "opens": [hunt.opens_after_months / 12 for hunt in index.hunts],
        "lasts": [hunt.lasts_months / 12 for hunt in index.hunts],
        "on_ice": [int(hunt.on_ice) for hunt in index.hunts],
        "wave": index.waves,
        "country": index.countries + 1,
        "landed_share": index.landed_shares,
        "has_quota": [int(hunt.quota) for hunt in index.hunts],
        "reach": index.reach.T,
        "n_effort_hunts": len(index.settings.effort_hunts),
        "n_seasons": len(years),
        "season_effort": index.effort_columns[hunts] + 1,
        "season_hunt": hunts + 1,
        "season_year": years + 1,
        "quota": np.nan_to_num(index.counts["quota"].to_numpy()[years, index.countries[hunts]]),
        "kill_time": index.counts["kill_time"].to_numpy()[years, hunts],
        "first_season": np.searchsorted(years, np.arange(len(index.years))) + 1,
    }


def _given_maturity(index: StudyIndex) -> np.ndarray:
    if "maturity_by_year" in index.counts:
        return index.counts["maturity_by_year"].to_numpy()
    return np.tile(index.life.maturity, (len(index.years), 1))


def _catches(index: StudyIndex) -> dict[str, Any]:
    years, hunts = index.catches
    known = np.flatnonzero(index.is_known)
    return {
        "n_known_hunts": len(known),
        "known_hunt": known + 1,
        "n_catches": len(years),
        "catch_cell": years * len(known) + np.searchsorted(known, hunts) + 1,
        "catch_bag": index.of_catches("catch"),
        "catch_sd": catch_sds(index),
        "shortfall_sd": shortfall_sds(index),
        "catch_landed_share": 1 - index.of_catches("catch_lost"),
    }


def _observations(index: StudyIndex) -> dict[str, Any]:
    """The points of every stream, then the records behind the sampling weights."""
    points = index.points
    weights = np.vstack([index.counts[n].to_numpy().reshape(-1, 2) for n in ("long", "sampled")])
    measured, errors, coefficient = np.zeros((3, len(points) + len(weights)))
    coefficient[len(points) :] = log_coefficient(weights)
    data: dict[str, Any] = {}
    for name, stream in STREAMS.items():
        if stream.has_points:
            own = np.flatnonzero(points["stream"] == name)
            model = stream_model(name)
            data |= {f"n_{name}": len(own), f"{name}_points": own + 1} | model.stan_data(index)
            coefficient[own] = model.log_coefficient(index)
            if stream.measured:
                measured[own], errors[own] = index.measurements(name)
    return data | {
        "n_protocols": len(index.settings.protocols),
        "weight_counts": weights,
        "weight_points": len(points) + np.arange(len(weights)) + 1,
        "n_points": len(coefficient),
        "point_year": np.pad(points["t"] + 1, (0, len(weights))),
        "measured": measured,
        "measured_error": errors,
        "log_coefficient": coefficient,
        # Records that inform the sampling weights are left out when they are counted.
        "include": np.concatenate([points["included"], np.ones(len(weights))]),
    }


def _series(index: StudyIndex) -> dict[str, Any]:
    """What each count of living seals sees, and the extra error of each point of a series."""
    rows = index.count_rows
    series = [index.series[name] for name in rows["series"]]
    life = index.life
    if life.has_flexible_maturity:  # Stan then picks the mature among the females itself
        life = life.with_maturity(np.ones(life.n_ages))
    members = [one.members(life) for one in series]
    is_on_ice = np.array([one.seen == "haulout" for one in series], bool)
    indexes = index.labels_of(PARAMETERS["share_seen"])
    extra_rows = {
        name: index.row_of(*parameter) + 1
        for name, one in index.series.items()
        if (parameter := extra_error_parameter(one))
    }
    points = index.points["series"]
    return {
        "n_counts": len(rows),
        "count_year": rows["t"].to_numpy(int) + 1,
        "count_time": rows["after_months"].to_numpy(float) / 12,
        "count_members": np.reshape(members, (len(rows), index.life.n_classes)).T,
        # Past the years' columns stands one in which every seal is in view.
        "count_view": np.where(is_on_ice, rows["t"].to_numpy(int), len(index.years)) + 1,
        "count_is_of_mothers": np.array([one.group == "adult_females" for one in series], float),
        "n_indexes": len(indexes),
        # Stan's first share seen is 1, for the series that are no index.
        "count_index": np.array(
            [indexes.index(one.name) + 2 if one.is_index else 1 for one in series], int
        ),
        "n_dated_points": len(points),
        "extra_cv_of": np.array([extra_rows.get(name, 1) for name in points], int),
        "has_extra_cv": np.array([name in extra_rows for name in points], float),
    }


def _priors(index: StudyIndex) -> dict[str, Any]:
    priors = [row.prior for row in index.rows]
    # Stan reads three arguments and two bounds of every prior.
    specs = [
        [*np.pad(prior.arguments, (0, 3 - len(prior.arguments))), *prior.bounds] for prior in priors
    ]
    whitener = np.linalg.inv(np.linalg.cholesky(index.settings.selectivity.covariance(index.life)))
    return {
        "n_rows": len(priors),
        "n_values": len(priors) + len(PARAMETERS) - len(index.sampled),
        **{f"{name}_row": row + 1 for name, row in index.first_row.items()},
        "prior_family": [list(ARGUMENTS).index(prior.family) + 1 for prior in priors],
        "prior_spec": np.clip(specs, -UNBOUNDED, UNBOUNDED),
        "selectivity_whitener": whitener,
        "selectivity_log_constant": np.log(np.diag(whitener)).sum()
        - len(whitener) / 2 * np.log(2 * np.pi),
    }
