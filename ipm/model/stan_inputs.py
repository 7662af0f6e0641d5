"""The data block of stan/population.stan, up to its sampling coordinates."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from ipm.model.index import StudyIndex
from ipm.study.priors import ARGUMENTS

# Stands in for an infinite bound, which JSON cannot carry.
_UNBOUNDED = 1e300


def model_data(index: StudyIndex) -> dict[str, Any]:
    return _process(index) | _observations(index) | index.kin.stan_data() | _priors(index)


def log_coefficient(*groups: np.ndarray) -> np.ndarray:
    """Of independent multinomials, each with its outcomes along the last axis."""
    terms = [gammaln(group.sum(-1) + 1) - gammaln(group + 1).sum(-1) for group in groups]
    return np.sum(terms, axis=0)


def _process(index: StudyIndex) -> dict[str, Any]:
    years, hunts = index.seasons
    options = index.settings.model
    return {
        "n_years": len(index.years),
        "scaled_year": index.scaled_year(index.years),
        "has_ice": int(index.has_ice),
        "ice": index.ice,
        "scaled_ice": index.scaled_ice(index.ice),
        "survey_time": options.survey_after_months / 12,
        "loss_before_sampling": options.loss_before_sampling,
        "n_hunts": len(index.hunts),
        "opens": [hunt.opens_after_months / 12 for hunt in index.hunts],
        "lasts": [hunt.lasts_months / 12 for hunt in index.hunts],
        "on_ice": [int(hunt.on_ice) for hunt in index.hunts],
        "wave": index.waves,
        "country": index.countries + 1,
        "landed_share": index.landed_shares,
        "n_seasons": len(years),
        "season_hunt": hunts + 1,
        "season_year": years + 1,
        "quota": index.counts["quota"].to_numpy()[years, index.countries[hunts]],
        "kill_time": index.counts["kill_time"].to_numpy()[years, hunts],
        "first_season": np.searchsorted(years, np.arange(len(index.years))) + 1,
    }


def _observations(index: StudyIndex) -> dict[str, Any]:
    counts = {name: array.to_numpy() for name, array in index.counts.items()}
    surveys, _ = index.where("survey")
    bags = counts["bag"][index.where("harvest")]
    sample_years, sources = index.where("samples")
    hunted = sources < len(index.hunts)
    hunted_at = sample_years[hunted], sources[hunted]
    season_number = np.zeros(counts["hunt_open"].shape, dtype=int)
    season_number[index.seasons] = np.arange(len(index.seasons[0])) + 1
    samples = counts["samples"][sample_years, sources]
    pregnancy_years, sign_years = index.where("pregnancy")[0], index.where("birth_signs")[0]
    pregnancies, signs = counts["pregnancy"][pregnancy_years], index.sign_counts[sign_years]
    weights = np.vstack([counts["long"].reshape(-1, 2), counts["sampled"].reshape(-1, 2)])
    estimate_years, estimated = index.where("abundance")
    estimates, estimate_cvs = index.outside_estimates[:, estimate_years, estimated]
    coefficients = [
        np.zeros(len(surveys) + len(bags)),
        log_coefficient(*np.split(samples, [12, 18], axis=1)),
        log_coefficient(pregnancies),
        log_coefficient(*np.split(signs, [6, 8], axis=1)),
        index.kin.log_coefficient,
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
        "season_bag": index.season_bags + 1,
        "bag_cv": index.settings.model.bag_cv,
        "n_hunted_samples": int(hunted.sum()),
        "n_bycatch_samples": int((~hunted).sum()),
        "sample_season": season_number[hunted_at],
        "sample_protocol": index.protocols[hunted_at] + 1,
        "bycatch_year": sample_years[~hunted] + 1,
        "sample_counts": samples.T,
        "sample_eligible": index.eligible[sample_years, sources].T,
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
        "n_protocols": len(index.settings.protocols),
        "weight_counts": weights,
        "n_points": len(index.points) + len(weights),
        "log_coefficient": np.concatenate(coefficients),
        # Records that inform the sampling weights are left out when they are counted.
        "include": np.concatenate([index.points["included"], np.ones(len(weights))]),
    }


def _priors(index: StudyIndex) -> dict[str, Any]:
    priors = [prior for _, prior in index.settings.prior_table()]
    specs = [[*[*prior.arguments, 0, 0, 0][:3], *prior.bounds] for prior in priors]
    whitener = np.linalg.inv(np.linalg.cholesky(index.settings.selectivity_prior.covariance()))
    return {
        "n_rows": len(priors),
        "prior_family": [list(ARGUMENTS).index(prior.family) + 1 for prior in priors],
        "prior_spec": np.clip(specs, -_UNBOUNDED, _UNBOUNDED),
        "selectivity_whitener": whitener,
        "selectivity_log_constant": np.log(np.diag(whitener)).sum() - 5.5 * np.log(2 * np.pi),
    }
