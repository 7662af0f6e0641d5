"""Simulation-based calibration: do intervals cover known truths as often as they claim?"""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from ipm.checks.predictive import posterior_predictive
from ipm.core.cores import using_cores
from ipm.core.display import Displayed
from ipm.core.errors import InputError
from ipm.core.progress import Progress
from ipm.core.sharing import shared_map
from ipm.files.arguments import public
from ipm.files.output import require_no_other_work
from ipm.files.result_kinds import CALIBRATION, Kind
from ipm.files.saving import Saved
from ipm.inference.options import SamplerOptions
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.draws import select_draws
from ipm.model.index import StudyIndex
from ipm.model.quantities import headline_quantities
from ipm.model.replicates import prior_dynamics
from ipm.refits.runner import Refit, Runner, refit_table, run_refits
from ipm.simulation.plans import small_plan
from ipm.simulation.studies import Simulation, chance_of_bearing, plausible_effort, simulate_from
from ipm.study.loading import StudyLike, as_study
from ipm.study.study import Study


def _uniform(lower: float, upper: float) -> dict:
    return {"family": "uniform", "lower": lower, "upper": upper}


def _lognormal(median: float, sd: float) -> dict:
    return {"family": "lognormal", "median": median, "sd": sd}


# The published priors allow populations that nobody could survey, such as a dozen seals.
NARROWED_PRIORS = {
    "initial_population": _lognormal(6000, 0.3),
    "adult_survival": _uniform(0.9, 0.97),
    "pup_survival_ratio": {"family": "beta", "alpha": 8, "beta": 3},
    "birth_rate_max": _uniform(0.6, 0.9),
    "birth_rate_min_ratio": _uniform(0.4, 1),
    "recovery_intercept": {"family": "normal", "mean": 1, "sd": 1},
    "recovery_slope": {"family": "normal", "mean": 1, "sd": 1},
    "haulout_floor": _uniform(0.2, 1),
    "haulout_half_saturation": _lognormal(6, 0.4),
    "haulout_slope": {"family": "normal", "mean": 2, "sd": 1},
    "haulout_threshold": {"family": "normal", "mean": 1, "sd": 0.5},
    "survey_noise": _lognormal(0.12, 0.3),
    "effort_sd": _lognormal(0.3, 0.3),
    "scar_detection": _uniform(0.7, 1),
    "ca_detection": _uniform(0.7, 1),
    "ca_without_birth": _uniform(0, 0.3),
}
_RANK_BINS = 5
# How the names begin of the parameters that are ranked wherever a model has them.
_OPTIONAL_PARAMETERS = (
    "year_sd[", "effect[", "extra_cv[", "share_seen[", "year_correlation[", "die_off_share[",
    "maturity_", "age_concentration",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Displayed, Saved):
    """`ranks` of each truth, `coverage` by quantity, `false_alarms` of the predictive checks."""

    refits: list[Refit]
    ranks: pd.DataFrame
    coverage: pd.DataFrame
    false_alarms: pd.DataFrame

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"ranks": self.ranks, "coverage": self.coverage, "false_alarms": self.false_alarms}
        return tables | {"refits": refit_table(self.refits)}

    @property
    def _kind(self) -> Kind:
        return CALIBRATION.without_pages

    def _title(self) -> str:
        return f"Calibration on simulated studies: {len(self.refits)} fitted"

    def _main_table(self) -> pd.DataFrame:
        return self.coverage


@public
def calibrate(
    folder: str | os.PathLike[str],
    *,
    like: StudyLike | None = None,
    studies: int = 40,
    seed: int = 1,
    runner: Runner | None = None,
    progress: Progress | bool = False,
) -> Calibration:
    """Simulate studies from narrowed priors and fit each, to see whether intervals cover the truth.

    Parameters
    ----------
    folder
        Where the fits are kept. Finished ones are reused, and unconverged ones count too.
    like
        The study that gives the years and sample sizes, and any priors that it states.
    studies
        How many to simulate.
    seed
        Of the random numbers. The same seed gives the same result.
    runner
        Where and how the fits run; see `Runner`.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    A calibration, with `ranks`, `coverage`, `false_alarms`, `refits` and `tables`.

    Examples
    --------
    >>> short = ipm.Runner(ipm.SamplerOptions(chains=2, warmup=50, draws=50), lengthen=False)
    >>> ipm.calibrate("calibration", like="study", studies=1, runner=short)
    <Calibration on simulated studies: 1 fitted>
    """
    if not 1 <= studies <= 2000:
        raise InputError(f"--studies: {studies} is outside 1 to 2,000. Choose a number within.")
    require_no_other_work(Path(folder), CALIBRATION)
    plan = _narrowed(as_study(like) if like else small_plan())
    runner = runner or Runner()
    runner = replace(runner, sampler=runner.sampler or SamplerOptions(seed=seed))
    with using_cores(runner.cores):
        drawn = shared_map(partial(_simulate, plan, seed), range(1, studies + 1), "Simulating")
        simulations = {f"study-{n:03}": found for n, found in enumerate(drawn, start=1)}
        refits = run_refits({n: s.study for n, s in simulations.items()}, Path(folder), runner)
        fitted = [name for name, refit in refits.items() if refit.status != "failed"]
        scores = shared_map(
            lambda name: _score(refits[name].load(), simulations[name].truth, seed),
            fitted,
            "Ranking the truths",
        )
    rng = np.random.default_rng(seed)
    # Ties, as at a critical harvest of 0, split at random.
    ranks = [
        (name, *row, rng.uniform(under, not_over))
        for name, (rows, _) in zip(fitted, scores, strict=True)
        for *row, under, not_over in rows
    ]
    alarms = [alarm for _, flags in scores for alarm in flags]
    table = pd.DataFrame(ranks, columns=["study", "quantity", "truth", "median", "rank"])
    by_stream = pd.DataFrame(alarms, columns=["stream", "flagged"]).groupby("stream", sort=False)
    false_alarms = by_stream["flagged"].agg(studies="size", flagged="sum").reset_index()
    return Calibration(list(refits.values()), table, _coverage(table, studies), false_alarms)


def _narrowed(plan: Study) -> Study:
    settings = plan.settings
    index = StudyIndex(plan.settings, plan.counts)
    priors = {name: prior for name, prior in NARROWED_PRIORS.items() if name in index.sampled}
    if settings.model.is_general:
        # Only the priors that would follow each simulated study's own counts are replaced.
        priors = {
            "initial_population": _lognormal(
                float(index.prior("initial_population").quantile(0.5)), 0.3
            )
        }
    if "share_seen" not in settings.priors:
        for row in (row for row in index.rows if row.name == "share_seen"):
            priors[f"share_seen[{row.label}]"] = _lognormal(float(row.prior.quantile(0.5)), 1.0)
    if "effort" not in settings.priors:
        for name in settings.effort_hunts:
            scale = 2 if settings.hunts[name].on_ice and not settings.model.is_general else 1
            priors[f"effort[{name}]"] = _lognormal(scale * plausible_effort(index, name), 0.4)
    changes: dict[str, dict] = {
        "priors": {k: v for k, v in priors.items() if k not in settings.priors}
    }
    if not (settings.model.is_general or settings.selectivity_prior.model_dump(exclude_none=True)):
        changes["selectivity_prior"] = {"sd": 0.7, "correlation": 0.9}
    return plan.with_settings(changes)


def _simulate(plan: Study, seed: int, number: int) -> Simulation:
    rng = np.random.default_rng([seed, number])
    index = StudyIndex(plan.settings, plan.counts)
    drawn = prior_dynamics(index, 100, rng)
    for at in range(len(drawn)):
        values = select_draws(drawn.values, slice(at, at + 1))
        own_seed = int(rng.integers(2**31))
        # The prior is cut to the stocks that could bear their known catches.
        if not len(index.catches[0]) or rng.random() < chance_of_bearing(index, values, own_seed):
            return simulate_from(plan, values, own_seed)
    raise InputError(
        "--like: hardly any stock within its priors could bear its catches. Give "
        "initial_population a higher prior, or lower the bags."
    )


def _score(fit: Fit, truth: pd.Series, seed: int) -> tuple[list[tuple], list[tuple]]:
    tests = posterior_predictive(dynamics_of(fit), seed).streams
    return _ranks(fit, truth), list(zip(tests["stream"], tests["flagged"], strict=True))


def _ranks(fit: Fit, truth: pd.Series) -> list[tuple[str, float, float, float, float]]:
    """Each truth and median, with the shares of draws under the truth and not over it."""
    years = fit.study.years
    names = [f"population[{years[0]}]", *headline_quantities(dynamics_of(fit).index, truth.index)]
    names += ["intrinsic_growth_percent", "haulout_baseline", "survey_noise"]
    names += [name for name in truth.index if name.startswith(_OPTIONAL_PARAMETERS)]
    rows = []
    for name in names:
        if name in truth:
            draws = fit.draws(name)
            under = np.mean(draws < truth[name])
            not_over = np.mean(draws <= truth[name])
            rows.append((name, truth[name], float(np.median(draws)), under, not_over))
    return rows


def _coverage(ranks: pd.DataFrame, studies: int) -> pd.DataFrame:
    rows = []
    for quantity, group in ranks.groupby("quantity", sort=False):
        row = {"quantity": quantity, "studies": studies, "failed": studies - len(group)}
        consistent = True
        for level in (50, 90):
            # A failed fit gave no interval, so it counts as a miss.
            covered = int(((group["rank"] - 0.5).abs() <= level / 200).sum())
            least, most = stats.binom.interval(0.95, studies, level / 100)
            row |= {f"covered_{level}": covered, f"expected_{level}": f"{least:.0f} to {most:.0f}"}
            consistent &= bool(least <= covered <= most)
        binned = np.histogram(group["rank"], np.linspace(0, 1, _RANK_BINS + 1))[0]
        rows.append(
            row | {"uniform_ranks_p": stats.chisquare(binned).pvalue, "consistent": consistent}
        )
    return pd.DataFrame(rows)
