"""A quick stand-in for the posterior of the haul-out curve, which picks where a jump should go.

It regresses the log counts on the curve, a level, a trend and any year effects. The jump is then
accepted or refused by the true posterior, so a poor stand-in only makes jumps rarer.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ipm.inference.sampler.maps import Map, ThresholdMap
from ipm.inference.sampler.proposals import Mixture, Offer

SHAPE = (
    "haulout_slope",
    "haulout_threshold",
    "haulout_floor",
    "haulout_half_saturation",
    "survey_noise",
)
_CANDIDATES = 60  # for each jump
_JUMPS_AT_ONCE = 100  # whose candidates are drawn together
_PUP_SHARE = 0.15  # as in stan/coordinates/constants.stan


class Shapes(NamedTuple):
    core: np.ndarray
    odds: np.ndarray  # of being in the water, by survey
    variance: np.ndarray  # of the residuals, by axis of the regression
    log_prior: np.ndarray  # with the residuals' normalising constant
    log_proposal: np.ndarray


@dataclass(frozen=True, eq=False)
class CountRegression:
    log_counts: np.ndarray  # over a likely population
    ice: np.ndarray
    scaled_ice: np.ndarray
    own_variance: float  # of a log count, before the survey's noise
    trend: np.ndarray  # what each log count adds to the coordinate of growth
    axes: np.ndarray  # of what is left of the counts once their level and trend are fitted
    wander: np.ndarray  # the variance that year effects add along each axis
    year_terms: np.ndarray  # by axis and year effect


@dataclass(frozen=True, eq=False)
class ShapePrior:
    maps: dict[str, Map]
    threshold: ThresholdMap
    # Values, and their log densities, for the priors that are not fixed.
    tables: dict[str, tuple[np.ndarray, np.ndarray]]

    def __call__(self, core: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each parameter of the shape, and the log prior density of its coordinates."""
        slope = self.maps[SHAPE[0]](core[:, 0])
        pairs = [slope, self.threshold(core[:, 1], slope[0])]
        pairs += [self.maps[name](x) for name, x in zip(SHAPE[2:], core.T[2:], strict=True)]
        log_density = np.zeros(len(core))
        for name, (values, log_jacobian) in zip(SHAPE, pairs, strict=True):
            log_density += log_jacobian
            if name in self.tables:
                log_density += np.interp(values, *self.tables[name])
        return [values for values, _ in pairs], log_density


@dataclass(frozen=True, eq=False)
class HauloutGuide:
    rows: dict[str, int]  # in the core, by parameter
    first_year_term: int
    prior: ShapePrior
    counts: CountRegression
    proposals: Mixture

    def shapes(self, core: np.ndarray) -> Shapes:
        values, log_prior = self.prior(core)
        slope, threshold, floor, half, noise = (value[:, None] for value in values)
        leaving = floor + (1 - floor) * expit(slope * (threshold + self.counts.scaled_ice))
        variance = np.log1p(noise**2 + self.counts.own_variance) + self.counts.wander
        return Shapes(
            core,
            leaving * (1 + (half / self.counts.ice) ** 2),
            variance,
            log_prior - 0.5 * np.log(variance).sum(axis=1),
            self.proposals.log_density(core),
        )

    def candidates(self, jumps: int, rng: np.random.Generator) -> Iterator[Shapes]:
        """Fresh shapes for each of so many jumps."""
        for done in range(0, jumps, _JUMPS_AT_ONCE):
            count = min(jumps - done, _JUMPS_AT_ONCE)
            drawn = self.shapes(self.proposals.draw(rng, count * _CANDIDATES))
            yield from map(Shapes, *(np.split(array, count) for array in drawn))

    def offer(self, core: np.ndarray, fresh: Shapes, rng: np.random.Generator) -> Offer | None:
        """None, if the old shape is chosen.

        Choosing among the old shape and fresh ones by weight is reversible under the stand-in, so
        dividing by the stand-in's ratio makes the jump exact.
        """
        rows = [self.rows[name] for name in SHAPE]
        counts = self.counts
        shapes = Shapes(
            *map(np.concatenate, zip(self.shapes(core[None, rows]), fresh, strict=True))
        )
        older, ratio = (
            self.prior.maps[name](core[self.rows[name]])[0]
            for name in ("haulout_baseline", "haulout_pup_ratio")
        )
        baseline = older * (1 - _PUP_SHARE + _PUP_SHARE * ratio)
        log_seals = counts.log_counts + np.log1p((1 - baseline) / baseline * shapes.odds)
        residuals = log_seals @ counts.axes
        scores = residuals / shapes.variance
        log_posterior = shapes.log_prior - 0.5 * (scores * residuals).sum(axis=1)
        log_weights = log_posterior - shapes.log_proposal + rng.gumbel(size=len(log_posterior))
        chosen = np.argmax(np.where(np.isfinite(log_weights), log_weights, -np.inf))
        if chosen == 0:
            return None
        # The trend and the year effects move with what the curve leaves for them to explain.
        moved = core.copy()
        year_terms = (scores[chosen] - scores[0]) @ counts.year_terms
        moved[rows] = shapes.core[chosen]
        moved[self.rows["pup_survival_ratio"]] += (log_seals[chosen] - log_seals[0]) @ counts.trend
        moved[self.first_year_term :][: len(year_terms)] += year_terms
        return Offer(moved, log_posterior[chosen] - log_posterior[0])
