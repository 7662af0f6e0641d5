"""Set up the jumps for a study, from its priors, its counts and the warm-up so far."""

import numpy as np
from scipy.special import ndtr

from ipm.engines.embedded import Density
from ipm.inference.sampler.coordinates import (
    birth_weight,
    examined_shares,
    mapping,
    threshold_map,
    year_terms,
)
from ipm.inference.sampler.count_reading import read_counts, rows_on_the_ice
from ipm.inference.sampler.haulout_guide import SHAPE, CountRegression, HauloutGuide, ShapePrior
from ipm.inference.sampler.jumps import CurveJumps
from ipm.inference.sampler.proposals import Mixture
from ipm.inference.sampler.recovery_guide import CURVE, RecoveryGuide
from ipm.inference.sampler.tuning import Tuning
from ipm.model.counting import extra_error_parameter
from ipm.model.index import StudyIndex
from ipm.study.priors import Prior

# Roughly the default priors, as a centre and a spread in the sampler's coordinates.
_ANY_RECOVERY = (np.array([0.0, 0.0, 0.5]), np.diag([1.3, 3.0, 1.0]))
# Births that rise through the whole study, and are still well under their peak at its end.
_SLOW_RECOVERY = (np.array([0.6, 0.0, -0.4]), np.diag([0.25, 0.45, 0.6]))
# As in stan/coordinates/constants.stan.
_GROWTH_UNIT = 0.01
_GROWTH_LOST_TO_MORTALITY = 0.13
# Times the spread that the warm-up saw: for any proposal, for a wide one, and for a step nearby.
_WIDENING = 1.2
_WIDE_PROPOSAL = 1.3
_STRIDE = 0.6


def plan_jumps(index: StudyIndex, density: Density, tuning: Tuning) -> CurveJumps | None:
    """None if the model has neither curve."""
    haulout = _haulout_guide(index, density, tuning) if index.has_ice else None
    recovery = _recovery_guide(index, tuning) if "birth_trend" in index.parts else None
    return (
        CurveJumps(tuning.centre, tuning.factor, haulout, recovery) if haulout or recovery else None
    )


def _recovery_guide(index: StudyIndex, tuning: Tuning) -> RecoveryGuide:
    rows = [index.first_row[name] for name in CURVE]
    slope, min_ratio, peak = (
        mapping(index, name, index.prior(name))
        for name in ("recovery_slope", "birth_rate_min_ratio", "birth_rate_max")
    )
    centre, factor = _learnt(tuning, rows)
    components = (centre, factor), (centre, _WIDE_PROPOSAL * factor), _ANY_RECOVERY, _SLOW_RECOVERY
    return RecoveryGuide(
        rows,
        index.first_row["birth_rate_max"],
        slope,
        min_ratio,
        peak,
        index.scaled_year(index.years),
        examined_shares(index),
        birth_weight(index),
        Mixture(*map(np.array, zip(*components, strict=True))),
        _STRIDE * factor,
    )


def _learnt(tuning: Tuning, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The posterior of these rows as the warm-up saw it, a little widened."""
    factor = tuning.factor[rows]
    return tuning.centre[rows], _WIDENING * np.linalg.cholesky(factor @ factor.T)


def _noise_on_the_ice(index: StudyIndex) -> tuple[str, str] | None:
    """The parameter that the guide takes for the noise of the counts, as its name and label."""
    for name in [*rows_on_the_ice(index)["series"], *index.hauled_out_series]:
        if parameter := extra_error_parameter(index.series[name]):
            return parameter
    return ("survey_noise", "") if "survey_noise" in index.sampled else None


def _haulout_guide(index: StudyIndex, density: Density, tuning: Tuning) -> HauloutGuide | None:
    """None if no count could tell one shape from another."""
    if (noise := _noise_on_the_ice(index)) is None:
        return None
    reading = read_counts(index)
    rows = index.first_row | {"survey_noise": index.row_of(*noise)}
    priors = {
        name: index.rows[rows[name]].prior
        for name in (*SHAPE, "haulout_baseline", "haulout_pup_ratio")
    }
    levels = ndtr(np.linspace(-6, 6, 241))
    tables = {}
    for name in SHAPE:
        if priors[name].family != "fixed":
            values = priors[name].quantile(levels)
            log_density = np.nan_to_num(priors[name].log_density(values), posinf=0, neginf=-1e9)
            tables[name] = (values, log_density)
    maps = {name: mapping(index, name, prior) for name, prior in priors.items()}
    prior = ShapePrior(maps, threshold_map(index, reading), tables)
    return HauloutGuide(
        rows,
        len(index.rows),
        prior,
        _regression(index, tuning, _usual_seals(index, density, tuning)),
        _proposals(priors, rows, prior, tuning, reading.step_evidence),
    )


def _usual_seals(index: StudyIndex, density: Density, tuning: Tuning) -> np.ndarray:
    """A likely population by year, without year effects."""
    shift = np.zeros(len(tuning.centre))
    effects = slice(len(index.rows), len(index.rows) + year_terms(index))
    shift[effects] = -tuning.centre[effects]
    at = {name: np.zeros_like(array) for name, array in tuning.positions[0].items()}
    at["whitened_core"] = np.linalg.solve(tuning.factor, shift)
    if not np.isfinite(density.log_density(density.flatten(at))[0]):
        at = tuning.positions[0]
    return density.evaluate([at])["seals"][0].sum(axis=1)


def _regression(index: StudyIndex, tuning: Tuning, usual_seals: np.ndarray) -> CountRegression:
    rows = rows_on_the_ice(index)
    years = rows["t"].to_numpy(int)
    counts = rows["value"].to_numpy()
    own = rows["error"].to_numpy() ** 2 + 1 / counts
    line = np.vander(years.astype(float), 2)
    rest = np.linalg.svd(line)[0][:, 2:]
    effects = np.zeros((len(years), 0))
    if "mortality" in index.settings.model.varying_rates:
        row = index.first_row["year_sd"]
        sd = mapping(index, "year_sd", index.rows[row].prior)(tuning.centre[row])[0]
        centred = index.year_factor - index.year_factor[:-1].mean(axis=0)
        before = years[:, None] > np.arange(len(index.years))
        effects = -_GROWTH_LOST_TO_MORTALITY * sd * before @ centred
    wander, axes = np.linalg.eigh(rest.T @ effects @ effects.T @ rest)
    trend = np.linalg.pinv(line)[0] / _GROWTH_UNIT if len(years) > 2 else np.zeros(len(years))
    return CountRegression(
        log_counts=np.log(counts / usual_seals[years]),
        ice=index.ice[years],
        scaled_ice=index.scaled_ice(index.ice[years]),
        own_variance=own.sum() / max(len(own), 1),
        trend=trend,
        axes=rest @ axes,
        wander=wander,
        year_terms=(rest @ axes).T @ effects,
    )


def _proposals(
    priors: dict[str, Prior],
    rows: dict[str, int],
    prior: ShapePrior,
    tuning: Tuning,
    step_evidence: float,
) -> Mixture:
    """Around the posterior so far, the prior, a curve that ice hardly limits, and a step."""
    centre, factor = _learnt(tuning, [rows[name] for name in SHAPE])
    grid = np.linspace(-7, 7, 1401)
    values = {name: prior.maps[name](grid)[0] for name in SHAPE}
    values["haulout_threshold"] = prior.threshold(grid, np.ones(1))[0]

    def deciles(name: str) -> np.ndarray:
        """The coordinates of the prior's 10%, 50% and 90% points."""
        if name not in prior.tables:  # it is fixed, and its coordinate is a standard normal
            return np.array([-1.3, 0, 1.3])
        order = np.argsort(values[name])
        points = priors[name].quantile(np.array([0.1, 0.5, 0.9]))
        return np.interp(points, values[name][order], grid[order])

    # Each is in the order of SHAPE. The factors below only steer proposals, and were set by trial.
    low, middle, high = np.transpose([deciles(name) for name in SHAPE])
    spread = np.abs(high - low) / 2.5 + 1e-3
    noise_sd = np.linalg.norm(factor[-1])
    middle[-1] = centre[-1] + noise_sd
    spread[-1] = 2 * noise_sd
    unlimited = np.array([*middle[:3], low[3] - 0.3 * spread[3], middle[4]])
    step = np.array([1.3 * (high if step_evidence > 0 else low)[0], 0, low[2], low[3], centre[4]])
    factors = [
        factor,
        np.diag(spread),
        np.diag(spread * [1, 1, 1, 0.6, 1]),
        np.diag(spread * [0.7, 0.35, 0.7, 0.7, 1]),
    ]
    return Mixture(np.array([centre, middle, unlimited, step]), np.array(factors))
