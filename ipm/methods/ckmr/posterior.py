"""Run stan/ckmr.stan: its maximum, and draws from its posterior."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize

from ipm.core.bundled import STAN
from ipm.core.cores import available_cores
from ipm.core.errors import InputError
from ipm.core.progress import counter
from ipm.engines.choice import get_engine
from ipm.engines.embedded import LONGEST_ADAPTATION, Density
from ipm.engines.protocol import Arrays, Chains, Output
from ipm.inference.options import SamplerOptions
from ipm.methods.ckmr.comparisons import Cells
from ipm.methods.ckmr.study import CkmrStudy

PROGRAM = STAN / "ckmr.stan"
STEP = 1e-4  # of central differences
COUNTLESS_RECRUITS = 40.0  # their log, at which every chance of kinship is next to 0


def hazard_medians(study: CkmrStudy) -> np.ndarray:
    """As stated, or else those of the curve nearest to the tabulated survival."""
    if stated := study.settings.ckmr.hazard_medians:
        return np.array(stated)
    survivorship = np.cumprod(study.by_age("survival")[:-1])
    age = np.arange(1, len(survivorship) + 1)

    def misfit(logs: np.ndarray) -> np.ndarray:
        scale, shape, constant = np.exp(logs)
        return (
            np.exp(-((scale * age) ** shape) - (scale * age) ** (1 / shape) - constant * age)
            - survivorship
        )

    bounds = np.log([[1e-4, 1.0, 1e-3], [1.0, 20.0, 2.0]])
    return np.exp(least_squares(misfit, np.log([0.03, 3, 0.03]), bounds=bounds).x)


class Program:
    def __init__(self, study: CkmrStudy, cells: Cells, *, bayesian: bool) -> None:
        model = study.settings.ckmr
        self.data: dict[str, Any] = cells.stan_data(model.max_age + 1) | {
            "n_ages": model.max_age + 1,
            "fecundity": study.by_age("fecundity"),
            "maturity": study.by_age("male_maturity"),
            "growth": model.growth,
            "hazard_median": hazard_medians(study),
            "hazard_sd": model.hazard_sds,
            "heterogeneous": int(model.male_heterogeneity),
            "bayesian": int(bayesian),
            "recruits_median": model.recruits_median,
            "recruits_sd": model.recruits_sd,
        }
        self.density = Density(PROGRAM, self.data)
        self._blind = Density(PROGRAM, self.data | {"n_pairs": 0})

    def outputs(self, points: np.ndarray) -> Arrays:
        return self._blind.evaluate([{"free": point} for point in points])

    def feasible_start(self) -> np.ndarray:
        """With so many recruits that every chance is small."""
        scale, shape, _ = np.log(self.data["hazard_median"])
        for lowered in np.arange(0, 6, 0.25):
            heterogeneity = [0.0] if self.data["heterogeneous"] else []
            point = np.array([COUNTLESS_RECRUITS, scale - lowered, shape, *heterogeneity])
            if np.isfinite(self._blind.log_density(point)[0]):
                return point
        raise InputError(
            f"growth: no survival lets this fecundity give a growth of {self.data['growth']:g}. "
            "Lower the growth, or correct the life history."
        )

    def maximum(self, start: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """Where it is, its log density, and the negative Hessian there."""

        def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.density.log_density(point)
            return min(-value, 1e100), -gradient

        def curvature(point: np.ndarray) -> np.ndarray:
            steps = STEP * np.eye(len(point))
            rows = np.array([loss(point + s)[1] - loss(point - s)[1] for s in steps]) / (2 * STEP)
            return (rows + rows.T) / 2

        options = {"gtol": 1e-7, "initial_trust_radius": 0.2, "maxiter": 300}
        found = minimize(
            loss, start, jac=True, hess=curvature, method="trust-exact", options=options
        )
        return found.x, -float(found.fun), curvature(found.x)

    def sample(
        self, mode: np.ndarray, curvature: np.ndarray, options: SamplerOptions, cores: int | None
    ) -> Output:
        # So few parameters need no sampler of their own.
        engine = get_engine("embedded-nuts" if options.engine == "embedded" else options.engine)
        rng = np.random.default_rng(options.seed)
        engine.prepare(PROGRAM)
        variance = np.clip(np.abs(np.diag(np.linalg.pinv(curvature))), 1e-4, 25)
        starts = []
        for _ in range(options.chains):
            tries = (
                mode + 0.7**k * np.sqrt(variance) * rng.normal(size=len(mode)) for k in range(99)
            )
            starts.append(
                {"free": next(x for x in tries if np.isfinite(self.density.log_density(x)[0]))}
            )
        cores = min(cores or available_cores(), options.chains)
        chains = Chains(starts, 1, options.seed, 0.3, variance, options.max_depth, cores)
        for done in range(0, options.warmup, LONGEST_ADAPTATION):
            length = min(LONGEST_ADAPTATION, options.warmup - done)
            run = self.density.sample(chains, lambda _: None, length, options.target_accept)
            chains = replace(
                chains,
                starts=[{"free": free} for free in run.variables["free"][:, -1]],
                step_size=float(np.median(run.statistics["step_size"][:, -1])),
                seed=int(rng.integers(2**31)),
            )
        advance = counter("Sampling", options.chains * options.draws)
        return engine.load(PROGRAM, self.data).sample(replace(chains, draws=options.draws), advance)
