"""Find starting values, and tune the sampler on all chains together.

Stan's own warm-up learns a diagonal metric for each chain alone. Here the chains pool their draws
and gradients, which gives a full covariance for the core parameters from a short run.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ipm.core.bundled import STAN
from ipm.core.errors import SamplingError
from ipm.engines.embedded import LONGEST_ADAPTATION, Density, EmbeddedEngine
from ipm.engines.protocol import Advance, Arrays, Output
from ipm.inference.options import SamplerOptions
from ipm.inference.sampler.coordinates import (
    coordinate_data,
    core_size,
    plausible_core,
    selectivity_sources,
)
from ipm.inference.sampler.count_reading import curve_is_in_doubt, read_counts
from ipm.inference.sampler.jump_planning import plan_jumps
from ipm.inference.sampler.tuning import Tuning
from ipm.model.index import StudyIndex
from ipm.model.stan_inputs import model_data

PROGRAM = STAN / "population.stan"


class _Stage(NamedTuple):
    share: float  # of the warm-up
    adapting: float  # its share in which the step size adapts; if less than 1, the metric follows
    depth: int
    is_search: bool = False  # NUTS finds its way from a poor start better than a path does


_STAGES = (_Stage(0.2, 0.45, 4, is_search=True), _Stage(0.6, 0.1, 6), _Stage(0.2, 1.0, 10))
_WARM_STAGES = (_Stage(0.55, 0.25, 4, is_search=True), _Stage(0.45, 1.0, 10))
# A path is about half a turn, which suits the coordinates that are far from normal, but would only
# change the sign of a normal one. Those turn more slowly, from the higher correlation on.
_CORRELATIONS = (0.7, 0.85)
_SPEEDS = (1.0, 0.6)
# The first stock is raised by so much on the log scale, at most so often, until the bags fit in it.
_STOCK_STEP = 0.3
_MOST_STOCK_STEPS = 30
_NUDGE = 1e-5  # of a coordinate, for the curvature by differences
_CURVATURES = (1, 1e4)  # the least and the most that the first coordinates allow for
_START_SPREADS = 0.8 ** np.arange(40)  # ever narrower, until the data allow a chain's start
_LEAST_START_SLOPE = 0.3  # of the haul-out slope's coordinate, where chains start on both signs
_MOST_METRIC_POINTS = 1000
# How many draws the metric so far is worth: from an earlier fit, and from the curvature.
_WARM_TRUST = 200
_COLD_TRUST = 20


def stan_data(index: StudyIndex) -> dict[str, Any]:
    return model_data(index) | coordinate_data(index, read_counts(index))


def zero_parameters(index: StudyIndex) -> Arrays:
    """The parameters block of population.stan, in its order."""
    season_years = index.seasons[0]
    n_classes = index.life.n_classes
    noise = index.settings.model.noise
    transitions = 0 if noise is False else len(index.years) - 1
    noisy_seasons = season_years if noise is True else season_years[:0]
    return {
        "whitened_core": np.zeros(core_size(index)),
        "pressure_noise": np.zeros(len(season_years)),
        "death_noise": np.zeros((n_classes, transitions)),
        "survivor_noise": np.zeros((n_classes, len(set(noisy_seasons)))),
        "harvest_noise": np.zeros((n_classes, len(noisy_seasons))),
        "pup_number_noise": np.zeros(transitions),
        "pup_sex_noise": np.zeros(transitions),
        "catch_noise": np.zeros(len(index.catches[0])),
        "whitened_contrasts": np.zeros((n_classes - 1, len(selectivity_sources(index)[1]))),
    }


def start(index: StudyIndex, data: dict[str, Any], chains: int, rng: np.random.Generator) -> Tuning:
    """Scatter the chains around a plausible population, on the scale of the curvature there."""
    reading = read_counts(index)
    origin = zero_parameters(index)
    centre = plausible_core(index, reading)
    tuning = Tuning(centre, np.eye(len(centre)), np.ones(len(index.seasons[0])), [origin])
    density = Density(PROGRAM, tuning.data(data))
    point = density.flatten(origin)
    for _ in range(_MOST_STOCK_STEPS):
        if np.isfinite(density.log_density(point)[0]):
            break
        point[index.first_row["initial_population"]] += _STOCK_STEP
    gradient = density.log_density(point)[1]
    nudges = _NUDGE * np.eye(len(centre), len(point))
    hessian = np.array([gradient - density.log_density(point + n)[1] for n in nudges]) / _NUDGE
    hessian = hessian[:, : len(centre)]
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    stretch = (axes / np.sqrt(np.clip(np.abs(curvatures), *_CURVATURES))) @ axes.T

    positions = []
    both_signs = curve_is_in_doubt(index)
    for chain in range(chains):
        for spread in _START_SPREADS:
            at = {name: 0.5 * spread * rng.normal(size=x.shape) for name, x in origin.items()}
            core = point[: len(centre)] + 2 * stretch @ at["whitened_core"]
            if both_signs:
                row = index.first_row["haulout_slope"]
                slope = max(abs(centre[row] + core[row]), _LEAST_START_SLOPE)
                core[row] = (-1) ** chain * slope - centre[row]
            at["whitened_core"] = core
            if np.isfinite(density.log_density(density.flatten(at))[0]):
                positions.append(at)
                break
        else:
            raise SamplingError(
                "No starting values give the data a chance above zero. Run `ipm data check`, and "
                "look for bags that the surveys cannot support or priors that exclude the data."
            )
    tuning = replace(tuning, positions=positions, gradients=len(centre) + chains)
    return tuning.moved(point[: len(centre)], stretch)


def warm_up(
    index: StudyIndex,
    tuning: Tuning,
    engine: EmbeddedEngine,
    data: dict[str, Any],
    options: SamplerOptions,
    cores: int,
    rng: np.random.Generator,
    advance: Advance,
) -> tuple[Tuning, Density]:
    """The tuning, and the program in its coordinates."""
    stages = _WARM_STAGES if tuning.is_warm else _STAGES
    ends = np.round(np.cumsum([design.share for design in stages]) * options.warmup).astype(int)
    for length, design in zip(np.diff(ends, prepend=0), stages, strict=True):
        warmup = int(np.clip(design.adapting * length, 1, min(length - 1, LONGEST_ADAPTATION)))
        seed = int(rng.integers(2**31))
        depth = min(design.depth, options.max_depth)
        density = (Density if design.is_search else engine.load)(PROGRAM, tuning.data(data))
        chains = tuning.chains(int(length) - warmup, seed, depth, cores)
        if engine.takes_jumps and not design.is_search:
            chains = replace(chains, jumps=plan_jumps(index, density, tuning))
        output = density.sample(chains, advance, warmup, options.target_accept)
        steps = output.statistics["step_size"][:, -1]
        tuning = replace(
            tuning.after(output),
            step_size=float(np.exp(np.median(np.log(steps)))),
            gradients=tuning.gradients + int(output.statistics["n_steps"].sum()),
        )
        if design.adapting < 1:
            tuning = _learn_metric(tuning, density, output, warmup)
    return tuning, density


def _learn_metric(tuning: Tuning, density: Density, output: Output, warmup: int) -> Tuning:
    """For a normal posterior, the geometric mean of the draws' covariance and the inverse of the
    gradients' is its covariance exactly, however little the chains have moved."""
    by_draw = [
        np.swapaxes(array, 2, -1).reshape(*array.shape[:2], -1)
        for name in tuning.positions[0]
        if (array := output.variables.get(name)) is not None
    ]
    by_chain = np.concatenate(by_draw, axis=2)[:, warmup:]
    points = by_chain.reshape(-1, by_chain.shape[2])
    points = points[:: 1 + len(points) // _MOST_METRIC_POINTS]
    gradients = np.array([density.log_density(point)[1] for point in points])
    core = slice(len(tuning.centre))
    pressure = slice(core.stop, core.stop + len(tuning.pressure_variance))

    trust = _WARM_TRUST if tuning.is_warm else _COLD_TRUST

    def covariance(values: np.ndarray) -> np.ndarray:
        centred = values - values.mean(axis=0)
        return (centred.T @ centred + trust * np.eye(values.shape[1])) / (len(values) + trust)

    root = _power(covariance(gradients[:, core]), 0.5)
    inverse_root = np.linalg.inv(root)
    blend = inverse_root @ _power(root @ covariance(points[:, core]) @ root, 0.5) @ inverse_root
    variances = [np.diag(covariance(values[:, pressure])) for values in (points, gradients)]
    stretch = _power(blend, 0.5)
    moved = tuning.moved(points[:, core].mean(axis=0), stretch)
    points[:, core] = np.linalg.solve(stretch, points[:, core].T).T
    gradients[:, core] = gradients[:, core] @ stretch
    return replace(
        moved,
        pressure_variance=np.sqrt(variances[0] / variances[1]),
        speed=_speeds(points, gradients),
        gradients=tuning.gradients + len(points),
    )


def _speeds(points: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The gradient of a standard normal is minus its point, so their correlation tells one."""
    points = points - points.mean(axis=0)
    gradients = gradients - gradients.mean(axis=0)
    sds = np.maximum(points.std(axis=0) * gradients.std(axis=0), 1e-300)
    return np.interp(-(points * gradients).mean(axis=0) / sds, _CORRELATIONS, _SPEEDS)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T
