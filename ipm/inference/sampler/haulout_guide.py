"""A quick stand-in for the posterior of the haul-out curve, which picks where a jump should go.

It regresses the log counts on the curve, a level, a trend and any year effects. The jump is then
accepted or refused by the true posterior, so a poor stand-in only makes jumps rarer.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ipm.inference.sampler.coordinates import mapped, mapping, threshold_map
from ipm.inference.sampler.proposals import Mixture, learnt_component
from ipm.inference.sampler.survey_reading import read_surveys
from ipm.inference.sampler.warmup import Tuning
from ipm.model.index import StudyIndex

_SHAPE = (
    "haulout_slope",
    "haulout_threshold",
    "haulout_floor",
    "haulout_half_saturation",
    "survey_noise",
)
_CANDIDATES = 60  # for each jump
_BATCH = 200  # jumps whose candidates are drawn together
# As in stan/coordinates/constants.stan.
_GROWTH_UNIT, _PUP_SHARE, _GROWTH_LOST_TO_MORTALITY = 0.01, 0.15, 0.13


@dataclass(frozen=True)
class _Shapes:
    core: np.ndarray
    odds: np.ndarray  # of being in the water, by survey
    variance: np.ndarray  # of a log count
    log_weight: np.ndarray  # the prior's density over the proposal's


class HauloutGuide:
    def __init__(self, index: StudyIndex, tuning: Tuning, usual_seals: np.ndarray) -> None:
        """`usual_seals` is a likely population by year, without year effects."""
        self._index, reading = index, read_surveys(index)
        self.rows = [index.first_row[name] for name in _SHAPE]
        self._priors = {
            name: index.prior(name) for name in (*_SHAPE, "haulout_baseline", "haulout_pup_ratio")
        }
        self._maps = {name: mapping(index, name, prior) for name, prior in self._priors.items()}
        self._threshold = threshold_map(index, reading)
        years = index.where("survey")[0][index.included("survey")]
        counts = index.counts["survey_count"].to_numpy()[years]
        years, counts = years[counts > 0], counts[counts > 0]
        self._log_counts, self._ice = np.log(counts / usual_seals[years]), index.ice[years]
        self._scaled_ice = index.scaled_ice(self._ice)
        own = index.counts["survey_cv"].to_numpy()[years] ** 2 + 1 / counts
        self._own_variance = own.sum() / max(len(own), 1)
        self._regress(years, tuning)
        self._mixture = self._proposals(tuning, reading.step_evidence)
        self._stock: list[_Shapes] = []

    def _regress(self, years: np.ndarray, tuning: Tuning) -> None:
        index, line = self._index, np.vander(years.astype(float), 2)
        self._trend = np.linalg.pinv(line)[0] / _GROWTH_UNIT * (len(years) > 2)
        # What is left of the counts once their level and trend are fitted.
        rest = np.linalg.svd(line)[0][:, 2:]
        effects = np.zeros((len(years), len(index.years)))
        if "mortality" in index.settings.model.varying_rates:
            row = index.first_row["year_sd"]
            sd = mapped(*mapping(index, "year_sd", index.rows[row].prior), tuning.centre[row])[0]
            centred = index.year_factor - index.year_factor[:-1].mean(axis=0)
            before = years[:, None] > np.arange(len(index.years))
            effects = -_GROWTH_LOST_TO_MORTALITY * sd * before @ centred
        self._wander, axes = np.linalg.eigh(rest.T @ effects @ effects.T @ rest)
        self._axes = rest @ axes
        self._year_terms = self._axes.T @ effects

    def _proposals(self, tuning: Tuning, step_evidence: float) -> Mixture:
        """Around the posterior so far, the prior, a curve that ice hardly limits, and a step."""
        learnt = learnt_component(tuning.centre, tuning.factor, self.rows)
        grid = np.tile(np.linspace(-7, 7, 1401)[:, None], len(_SHAPE))
        values = self._values(grid, slope=1.0)[0]
        low, middle, high = np.transpose(
            [
                np.interp(prior.quantile(np.array([0.1, 0.5, 0.9])), column[order], grid[order, 0])
                if prior.family != "fixed"
                else [-1.3, 0, 1.3]
                for name, column in zip(_SHAPE, values, strict=True)
                for prior, order in [(self._priors[name], np.argsort(column))]
            ]
        )
        spread = np.abs(high - low) / 2.5 + 1e-3
        middle[-1], spread[-1] = (
            learnt[0][-1] + np.linalg.norm(learnt[1][-1]),
            2 * np.linalg.norm(learnt[1][-1]),
        )
        unlimited = np.array([*middle[:3], low[3] - 0.3 * spread[3], middle[4]])
        step = np.array(
            [1.3 * (high if step_evidence > 0 else low)[0], 0, low[2], low[3], learnt[0][4]]
        )
        factors = [
            learnt[1],
            np.diag(spread),
            np.diag(spread * [1, 1, 1, 0.6, 1]),
            np.diag(spread * [0.7, 0.35, 0.7, 0.7, 1]),
        ]
        return Mixture(np.array([learnt[0], middle, unlimited, step]), np.array(factors))

    def _values(
        self, core: np.ndarray, slope: float | None = None
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Each parameter of the shape, and the log Jacobian."""
        pairs = [
            mapped(*self._maps[name], column) for name, column in zip(_SHAPE, core.T, strict=True)
        ]
        centre, gap, doubt = self._threshold.values()
        unit = doubt or 1 / np.sqrt(1 + (slope or pairs[0][0]) ** 2)
        within = np.tanh(core[:, 1])
        pairs[1] = (
            centre + gap * within + unit * np.sinh(core[:, 1]),
            np.log(gap * (1 - within**2) + unit * np.cosh(core[:, 1])),
        )
        return [value for value, _ in pairs], np.sum([jacobian for _, jacobian in pairs], axis=0)

    def _shapes(self, core: np.ndarray) -> _Shapes:
        values, log_weight = self._values(core)
        for name, value in zip(_SHAPE, values, strict=True):
            if self._priors[name].family != "fixed":
                log_weight += self._priors[name].log_density(value)
        slope, threshold, floor, half, noise = (value[:, None] for value in values)
        leaving = floor + (1 - floor) * expit(slope * (threshold + self._scaled_ice))
        return _Shapes(
            core,
            leaving * (1 + (half / self._ice) ** 2),
            np.log1p(noise**2 + self._own_variance),
            log_weight - self._mixture.log_density(core),
        )

    def _candidates(self, rng: np.random.Generator) -> _Shapes:
        if not self._stock:
            drawn = self._shapes(self._mixture.draw(rng, _BATCH * _CANDIDATES))
            parts = (np.split(array, _BATCH) for array in vars(drawn).values())
            self._stock = [_Shapes(*arrays) for arrays in zip(*parts, strict=True)]
        return self._stock.pop()

    def offers(self, cores: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """For each chain's core: a core to jump to, and the stand-in's log ratio of it to the old.

        Choosing among the old shape and fresh candidates by weight is reversible under the
        stand-in, so dividing by that ratio makes the jump exact.
        """
        with np.errstate(all="ignore"):
            held, fresh = self._shapes(cores[:, self.rows]), [self._candidates(rng) for _ in cores]
            core, odds, variance, log_weight = (
                np.concatenate([own[:, None], [getattr(f, name) for f in fresh]], axis=1)
                for name, own in vars(held).items()
            )
            older, ratio = (
                mapped(*self._maps[name], cores[:, self._index.first_row[name]])[0]
                for name in ("haulout_baseline", "haulout_pup_ratio")
            )
            baseline = (older * (1 - _PUP_SHARE + _PUP_SHARE * ratio))[:, None, None]
            log_seals = self._log_counts + np.log1p((1 - baseline) / baseline * odds)
            residuals, variance = log_seals @ self._axes, variance + self._wander
            log_weight -= 0.5 * (residuals**2 / variance + np.log(variance)).sum(axis=2)
        log_weight = np.nan_to_num(log_weight, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        chains = np.arange(len(cores))
        chosen = np.argmax(log_weight + rng.gumbel(size=log_weight.shape), axis=1)

        def change(array: np.ndarray) -> np.ndarray:
            return array[chains, chosen] - array[:, 0]

        # The trend and the year effects move with what the curve leaves for them to explain.
        moved = cores.copy()
        moved[:, self.rows] = core[chains, chosen]
        moved[:, self._index.first_row["pup_survival_ratio"]] += change(log_seals) @ self._trend
        if self._year_terms.any():
            first = len(self._index.rows)
            moved[:, first : first + len(self._index.years)] += (
                change(residuals / variance) @ self._year_terms
            )
        proposal = self._mixture.log_density(np.vstack([moved, cores])[:, self.rows]).reshape(2, -1)
        return moved, change(log_weight) + proposal[0] - proposal[1]
