"""Abundance from the mother-offspring pairs of a study."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ipm.core.errors import InputError
from ipm.core.statistics import LIMITS
from ipm.core.wording import with_interval
from ipm.files.arguments import public
from ipm.files.config import Section, Year, chosen_options, defaults_of
from ipm.files.loose_tables import FolderLike
from ipm.methods.kin_folder import read_kin
from ipm.methods.method_results import Results, with_reading_log
from ipm.methods.mother_offspring import estimators
from ipm.methods.mother_offspring.charts import PAGE
from ipm.study.kin.pooling import EXPECTED_AT_LOWER_BOUND, Pool, Trial
from ipm.study.kin.samples import PARENT

_Z = np.array([-1.96, 0, 1.96])


class PotentialPairs(Section):
    """A female may be the mother if she was this old at the birth, and sampled this long after."""

    maturity_age: int = Field(6, ge=1, le=40)
    lag: int = Field(0, ge=0, le=10)
    female_share: float = Field(0.25, gt=0, le=1)  # mature females among all seals


class _Options(PotentialPairs):
    year: Year | None = None
    trend: float | None = Field(None, ge=-0.5, le=0.5)
    least_abundance: float = Field(100.0, ge=1)
    most_abundance: float = Field(1e7, le=1e10)
    max_growth: float = Field(0.1, gt=0, le=0.5)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.least_abundance >= self.most_abundance:
            raise ValueError("least_abundance is not under most_abundance. Correct one.")
        return self


_DEFAULT = defaults_of(_Options)


@public
@with_reading_log
def estimate_mother_offspring(
    study: FolderLike,
    *,
    maturity_age: int = _DEFAULT.maturity_age,
    lag: int = _DEFAULT.lag,
    female_share: float = _DEFAULT.female_share,
    year: int | None = None,
    trend: float | None = None,
    least_abundance: float = _DEFAULT.least_abundance,
    most_abundance: float = _DEFAULT.most_abundance,
    max_growth: float = _DEFAULT.max_growth,
) -> Results:
    """Abundance from mother-offspring pairs alone, by maximum likelihood and by Bayes.

    Parameters
    ----------
    study
        A folder with the tables genotyped and kin_pairs, or a dict of those two DataFrames.
    maturity_age
        A mother's least age at the birth.
    lag
        The least years from the birth to her sampling.
    female_share
        The share of mature females among all seals.
    year
        The year to report. By default, the last that was sampled.
    trend
        The log growth rate, if it is known.
    least_abundance
        The lower bound of the prior of abundance.
    most_abundance
        Its upper bound.
    max_growth
        The bound of the prior of yearly growth, up or down.

    Returns
    -------
    `Results`, with the table "estimates".

    Examples
    --------
    >>> ipm.estimate_mother_offspring("ckmr-study", trend=0).tables["estimates"]["method"][0]
    'known trend'
    """
    chosen = chosen_options(_Options, locals())
    data = read_kin(study)
    pool = Pool(data.seals, data.pairs, data.rules)
    cells = pool.cells(
        _trial(pool, chosen),
        lambda rows: pd.DataFrame({"birth_year": rows["younger_birth"].astype(int)}),
    )
    pool.conclude()
    if cells.empty:
        raise InputError(
            f"{data.pairs.attrs['source']}: no female was old enough, and sampled late enough, to "
            "be any seal's mother. "
            "Check the ages and years, and the maturity age."
        )
    year = chosen.year or int(data.seals["year"].max())
    time = cells["birth_year"].to_numpy(float) - year
    found = cells["pairs"].to_numpy(float)
    potential = cells["comparisons"].to_numpy() * data.rules.parents_called
    rows, warnings = _maxima(time, potential, found, chosen)
    rows += _posterior(time, potential, found, chosen)
    estimates = pd.DataFrame(rows, columns=["method", "quantity", *LIMITS])
    females = estimates[estimates["quantity"] == "mature_females"]
    totals = females.assign(quantity="population", **(females[LIMITS] / chosen.female_share))
    estimates = pd.concat([totals, estimates], ignore_index=True)

    bayes = estimates[estimates["method"] == "bayes"].set_index("quantity")
    trend = bayes["median"].get("trend", chosen.trend)
    cells["expected"] = potential / bayes["median"]["mature_females"] * np.exp(-trend * time)
    with np.errstate(divide="ignore"):
        cells["mature_females"] = potential / found
    used = (
        f"{found.sum():.0f} mother-offspring pairs among {cells['comparisons'].sum():,.0f} "
        "potential ones"
    )
    if found.any():
        findings = [
            f"{used} give {with_interval(bayes.loc['population'])} seals in {year} (Bayesian)."
        ]
    else:
        findings = [f"{used} give at least {bayes['lower']['population']:,.0f} seals in {year}."]
    if bayes["upper"]["population"] > chosen.most_abundance / 2:
        warnings.append(
            "The Bayesian median and upper limit rest on most_abundance, the prior's bound."
        )
    findings.append(f"That takes {chosen.female_share:.0%} of all seals to be mature females.")
    tables = {"estimates": estimates.assign(year=year), "by_birth_year": cells, **pool.tables}
    return Results(
        "mother-offspring",
        findings,
        tables,
        chosen,
        pool.warnings + warnings,
        layout=PAGE,
        **data.nearby.labels,
    )


def _trial(pool: Pool, options: PotentialPairs) -> Trial:
    def impossible(rows: pd.DataFrame) -> dict[str, pd.Series]:
        gone = ~rows["older_alive"] & (rows["older_year"] < rows["younger_birth"])
        return {
            "both were born in one year": rows["gap"] == 0,
            "the older died before the birth": gone & (rows["older_female"] == 1),
        }

    def left_out(rows: pd.DataFrame) -> dict[str, pd.Series]:
        too_young = rows["gap"] < options.maturity_age
        too_early = rows["older_year"] - rows["younger_birth"] < options.lag
        return {
            "the older is not known to be female": rows["older_female"] != 1,
            f"the older was under {options.maturity_age} at the birth": too_young,
            "the older was sampled too early": too_early,
        }

    return Trial("mother_offspring", pool.pairs["kind"] == PARENT, left_out, impossible)


def _maxima(
    time: np.ndarray, potential: np.ndarray, found: np.ndarray, options: _Options
) -> tuple[list[tuple], list[str]]:
    rows: list[tuple] = []
    if options.trend is not None:
        if found.any():
            level = estimators.known_trend(time, potential, found, options.trend)
            limits = np.exp(level + _Z / np.sqrt(found.sum()))
        else:
            exposure = potential @ np.exp(-options.trend * time)
            limits = np.array([exposure / EXPECTED_AT_LOWER_BOUND, np.inf, np.inf])
        rows.append(("known trend", "mature_females", *limits))
    level, trend = estimators.unknown_trend(time, potential, found)
    errors = np.full(2, np.nan)
    warnings = []
    if np.isfinite(trend):
        errors = np.sqrt(
            np.diag(estimators.covariance(time, potential, float(level), float(trend)))
        )
    elif found.any():
        warnings.append(
            "All pairs fall in the first or in the last birth year, so the maximum has no finite "
            "trend. Give the trend, or use the Bayesian estimate."
        )
    reach = np.where(_Z == 0, 0, np.outer(errors, _Z))
    rows.append(("unknown trend", "mature_females", *np.exp(level + reach[0])))
    return [*rows, ("unknown trend", "trend", *(trend + reach[1]))], warnings


def _posterior(
    time: np.ndarray, potential: np.ndarray, found: np.ndarray, options: _Options
) -> list[tuple]:
    bounds = np.log(
        np.array([options.least_abundance, options.most_abundance]) * options.female_share
    )
    levels = np.linspace(bounds[0], bounds[1], 4001)
    steepest = np.log1p(options.max_growth)
    trends = (
        np.linspace(-steepest, steepest, 401)
        if options.trend is None
        else np.array([options.trend])
    )
    mass = estimators.grid_posterior(time, potential, found, levels, trends)

    def limits(grid: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.interp([0.025, 0.5, 0.975], np.cumsum(weights) - weights / 2, grid)

    rows = [("bayes", "mature_females", *np.exp(limits(levels, mass.sum(axis=1))))]
    if options.trend is None:
        rows.append(("bayes", "trend", *limits(trends, mass.sum(axis=0))))
    return rows
