"""The data block of stan/population.stan, up to its sampling coordinates."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ipm.model.design import Design
from ipm.model.priors import ARGUMENTS

# Stands in for an infinite bound, which JSON cannot carry.
_UNBOUNDED = 1e300


def model_data(design: Design) -> dict[str, Any]:
    return _process(design) | _observations(design) | design.kin.stan_data() | _priors(design)


def log_coefficient(*groups: np.ndarray) -> np.ndarray:
    """Of independent multinomials, each with its outcomes along the last axis."""
    terms = [gammaln(group.sum(-1) + 1) - gammaln(group + 1).sum(-1) for group in groups]
    return np.sum(terms, axis=0)


def _process(design: Design) -> dict[str, Any]:
    years, hunts = design.seasons
    options = design.settings.model
    return {
        "n_years": len(design.years),
        "scaled_year": design.scaled_year(design.years),
        "has_ice": int(design.has_ice),
        "ice": design.ice,
        "scaled_ice": design.scaled_ice(design.ice),
        "survey_time": options.survey_after_months / 12,
        "loss_before_sampling": options.loss_before_sampling,
        "n_hunts": len(design.hunts),
        "opens": [hunt.opens_after_months / 12 for hunt in design.hunts],
        "lasts": [hunt.lasts_months / 12 for hunt in design.hunts],
        "on_ice": [int(hunt.on_ice) for hunt in design.hunts],
        "wave": design.waves,
        "country": design.countries + 1,
        "landed_share": design.landed_shares,
        "n_seasons": len(years),
        "season_hunt": hunts + 1,
        "season_year": years + 1,
        "quota": design.counts["quota"].to_numpy()[years, design.countries[hunts]],
        "kill_time": design.counts["kill_time"].to_numpy()[years, hunts],
        "first_season": np.searchsorted(years, np.arange(len(design.years))) + 1,
    }


def _observations(design: Design) -> dict[str, Any]:
    counts = {name: array.to_numpy() for name, array in design.counts.items()}
    surveys, _ = design.where("survey")
    bags = counts["bag"][design.where("harvest")]
    sample_years, sources = design.where("samples")
    hunted = sources < len(design.hunts)
    hunted_at = sample_years[hunted], sources[hunted]
    season_number = np.zeros(counts["hunt_open"].shape, dtype=int)
    season_number[design.seasons] = np.arange(len(design.seasons[0])) + 1
    samples = counts["samples"][sample_years, sources]
    pregnancy_years, sign_years = design.where("pregnancy")[0], design.where("birth_signs")[0]
    pregnancies, signs = counts["pregnancy"][pregnancy_years], design.sign_counts[sign_years]
    weights = np.vstack([counts["long"].reshape(-1, 2), counts["sampled"].reshape(-1, 2)])
    estimate_years, estimated = design.where("abundance")
    estimates, estimate_cvs = design.outside_estimates[:, estimate_years, estimated]
    coefficients = [
        np.zeros(len(surveys) + len(bags)),
        log_coefficient(*np.split(samples, [12, 18], axis=1)),
        log_coefficient(pregnancies),
        log_coefficient(*np.split(signs, [6, 8], axis=1)),
        design.kin.log_coefficient,
        np.zeros(len(estimates)),
        log_coefficient(weights),
    ]
    return {
        "n_surveys": len(surveys),
        "survey_year": surveys + 1,
        "survey_count": counts["survey_count"][surveys],
        "survey_cv": counts["survey_cv"][surveys],
        "n_bags": len(bags),
        "bag": bags,
        "season_bag": design.season_bags + 1,
        "bag_cv": design.settings.model.bag_cv,
        "n_hunted_samples": int(hunted.sum()),
        "n_bycatch_samples": int((~hunted).sum()),
        "sample_season": season_number[hunted_at],
        "sample_protocol": design.protocols[hunted_at] + 1,
        "bycatch_year": sample_years[~hunted] + 1,
        "sample_counts": samples.T,
        "sample_eligible": design.eligible[sample_years, sources].T,
        "n_pregnancies": len(pregnancies),
        "pregnancy_year": pregnancy_years + 1,
        "pregnancy_counts": pregnancies,
        "n_signs": len(signs),
        "sign_year": sign_years + 1,
        "sign_counts": signs,
        "n_estimates": len(estimates),
        "estimate_year": estimate_years + 1,
        "estimate_of_adult_females": estimated,
        "estimate": estimates,
        "estimate_cv": estimate_cvs,
        "n_protocols": len(design.settings.protocols),
        "weight_counts": weights,
        "n_points": len(design.points) + len(weights),
        "log_coefficient": np.concatenate(coefficients),
        # Records that inform the sampling weights are left out when they are counted.
        "include": np.concatenate([design.points["included"], np.ones(len(weights))]),
    }


def _priors(design: Design) -> dict[str, Any]:
    priors = [prior for _, prior in design.settings.prior_table()]
    specs = [[*[*prior.arguments, 0, 0, 0][:3], *prior.bounds] for prior in priors]
    whitener = np.linalg.inv(np.linalg.cholesky(design.settings.selectivity_prior.covariance()))
    return {
        "n_rows": len(priors),
        "prior_family": [list(ARGUMENTS).index(prior.family) + 1 for prior in priors],
        "prior_spec": np.clip(specs, -_UNBOUNDED, _UNBOUNDED),
        "selectivity_whitener": whitener,
        "selectivity_log_constant": np.log(np.diag(whitener)).sum() - 5.5 * np.log(2 * np.pi),
    }
