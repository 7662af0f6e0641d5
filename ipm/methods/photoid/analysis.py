"""Abundance by area from photographs of marked seals."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtri

from ipm.core.errors import InputError
from ipm.core.wording import listed
from ipm.files.arguments import public
from ipm.files.config import Section, Seed, Year, chosen_options, defaults_of
from ipm.files.loose_tables import NearbySettings, TableLike, read_loose_table
from ipm.methods.method_results import Results, with_reading_log
from ipm.methods.photoid import corrections, estimator
from ipm.methods.photoid.bootstrap import resampled_abundance
from ipm.methods.photoid.charts import PAGE
from ipm.methods.photoid.sightings import TOTAL, Recaptures, count_recaptures, read_sightings

_LOWER_LEVELS = (0.9, 0.8, 0.5)
_MERGE = "Merge it with a neighbour, by giving both one name in the area column."


class _Options(Section):
    year: Year | None = None
    survival: float | None = Field(None, gt=0, le=1)
    survival_low: float = Field(0.85, gt=0, le=1)
    survival_high: float = Field(0.95, gt=0, le=1)
    pattern_factor: float | None = Field(None, ge=0.1, le=100)
    pattern_cv: float | None = Field(None, ge=0, le=2)
    miss_rate: float | None = Field(None, ge=0, lt=1)
    correct_missed: bool = False
    level: float = Field(0.95, ge=0.5, lt=1)
    draws: int = Field(1000, ge=100, le=20_000)
    seed: Seed = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.correct_missed and self.miss_rate is None:
            raise ValueError("correct_missed needs miss_rate. Give it.")
        return self


_DEFAULT = defaults_of(_Options)


@public
@with_reading_log
def photo_id(
    sightings: TableLike,
    *,
    random_seals: TableLike | None = None,
    year: int | None = None,
    survival: float | None = None,
    survival_low: float = _DEFAULT.survival_low,
    survival_high: float = _DEFAULT.survival_high,
    pattern_factor: float | None = None,
    pattern_cv: float | None = None,
    miss_rate: float | None = None,
    correct_missed: bool = _DEFAULT.correct_missed,
    level: float = _DEFAULT.level,
    draws: int = _DEFAULT.draws,
    seed: int = _DEFAULT.seed,
) -> Results:
    """Abundance by area from photographs of marked seals, with movement and confidence limits.

    Parameters
    ----------
    sightings
        A table of seal, side, date, area, trip, session and grade.
    random_seals
        A table of the pattern classes of seals chosen at random.
    year
        The target year. By default, the last.
    survival
        The yearly survival of marks, if it is known.
    survival_low
        The lowest such survival, for the wide limits.
    survival_high
        The highest such survival, for the wide limits.
    pattern_factor
        The correction for favouring well-marked seals, if it is known.
    pattern_cv
        The CV of that correction.
    miss_rate
        The chance that two photographs of a seal fail to match.
    correct_missed
        Whether to correct for that.
    level
        The probability that the limits hold.
    draws
        The number of simulations behind them.
    seed
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    `Results`, with the table "abundance".

    Examples
    --------
    >>> ipm.photo_id("photos/sightings.csv", draws=100).tables["abundance"]["area"].iloc[-1]
    'total'
    """
    chosen = chosen_options(_Options, locals())
    table, warnings = read_sightings(sightings)
    source = table.attrs["source"]
    year = chosen.year or int(table["year"].max())
    if year not in set(table["year"]):
        raise InputError(f"--year: {source} has no sighting in {year}. Choose a year that it has.")
    if not (table["grade"][table["year"] <= year] == "tag").any():
        raise InputError(
            f'{source}, column "grade": no photograph up to {year} is tag-grade, so no seal is '
            "marked. Check the grades."
        )
    counted = count_recaptures(table, year)
    _require_solvable(counted, source, year)
    by_year, survival = _survival(table, chosen, warnings)
    factor, factor_cv = _pattern_factor(counted, random_seals, chosen, warnings)
    risk = (
        np.nan
        if chosen.miss_rate is None
        else corrections.missed_match_risk(counted, chosen.miss_rate)
    )
    factor = factor * (1 - risk if chosen.correct_missed else 1)

    rng = np.random.default_rng(chosen.seed)
    redrawn = estimator.redraw(counted.recaptured, counted.distinct, chosen.draws, rng)

    def solve(with_survival: float) -> tuple[np.ndarray, np.ndarray]:
        exposure = factor * counted.exposure(with_survival)
        best, simulated = (estimator.abundance(x, exposure) for x in (counted.recaptured, redrawn))
        return estimator.with_total(best), estimator.with_total(simulated)

    best, simulated = solve(survival)
    if np.isnan(best).any():
        raise InputError(_singular(counted, source))
    z = float(ndtri((1 + chosen.level) / 2))
    plain = estimator.limits(best, simulated, chosen.level)
    own_cv = estimator.cv_from_limits(best, plain, z)
    extremes = (min(chosen.survival_low, survival), max(chosen.survival_high, survival))
    wide = np.array(
        [_widened(*solve(s), chosen.level, z * factor_cv)[side] for side, s in enumerate(extremes)]
    )
    wide = np.array([np.fmin(wide[0], plain[0]), np.fmax(wide[1], plain[1])])
    resampled = resampled_abundance(
        table, counted, chosen.survival, factor, factor_cv, chosen.draws, rng
    )
    full = estimator.limits(best, resampled, chosen.level)
    names = [*counted.areas, TOTAL]
    abundance = pd.DataFrame(
        {
            "area": names,
            "estimate": best,
            "lower": plain[0],
            "upper": plain[1],
            "cv": np.hypot(own_cv, factor_cv),
            "wide_lower": wide[0],
            "wide_upper": wide[1],
            "flag": [
                _flag(best[at : at + 1], simulated[:, at : at + 1], chosen.level)
                for at in range(len(best))
            ],
            "full_lower": full[0],
            "full_upper": full[1],
        }
    )
    warnings += [
        f"{name}: {flag}." for name, flag in zip(names, abundance["flag"], strict=True) if flag
    ]
    if singular := int(np.isnan(simulated[:, -1]).sum()):
        warnings.append(
            f"{singular} of {chosen.draws} simulated surveys were singular. The limits rest "
            "on the rest."
        )
    exposure = factor * counted.exposure(survival)
    cells = {
        "recaptures": counted.recaptured,
        "seals": counted.distinct,
        "exposure": exposure,
        "movement": counted.recaptured * best[:-1] / exposure,
    }
    index = pd.MultiIndex.from_product([counted.areas] * 2, names=["released_in", "seen_in"])
    used = {
        "year": year,
        "survival": survival,
        "pattern_factor": float(np.mean(factor) / (1 - risk if chosen.correct_missed else 1)),
        "pattern_cv": factor_cv,
        "missed_match_risk": risk,
        "singular_draws": singular,
        "sightings_after_year": int((table["year"] > year).sum()),
    }
    tables = {
        "abundance": abundance,
        "movement": pd.DataFrame(
            {name: x.ravel() for name, x in cells.items()}, index
        ).reset_index(),
        "mark_survival": by_year,
        "corrections": pd.DataFrame([used]),
    }
    if best[-1] > 0 and np.isfinite(wide[:, -1]).all():
        outside = {
            "year": year,
            "estimate": round(best[-1]),
            "cv": estimator.cv_from_limits(best, wide, z)[-1],
            "group": TOTAL,
        }
        tables["abundance_estimates"] = pd.DataFrame([outside])
    else:
        warnings.append(
            "The total has no finite limits, so it is not written as an outside estimate."
        )
    findings = [
        f"{best[-1]:,.0f} seals used the {len(counted.areas)} areas in {year}, with "
        f"{chosen.level:.0%} limits of {_span(full[:, -1])}. These carry the doubt in mark "
        f"survival and the pattern factor, where those are estimated.",
        f"The paper's limits, which take both as exact and are too narrow, are "
        f"{_span(plain[:, -1])}.",
        f"With the doubt in the pattern factor, and any mark survival from {extremes[0]:.2f} to "
        f"{extremes[1]:.2f}, the wide limits are {_span(wide[:, -1])}.",
    ]
    if chosen.miss_rate is not None:
        findings.append(
            f"{risk:.1%} of matches may be missed. The estimates are "
            f"{'' if chosen.correct_missed else 'not '}corrected for that."
        )
    return Results(
        "photo-id",
        findings,
        tables,
        chosen,
        warnings,
        layout=PAGE,
        **NearbySettings.of(sightings).labels,
    )


def _span(bounds: np.ndarray) -> str:
    return " to ".join(f"{x:,.0f}" if np.isfinite(x) else "none" for x in bounds)


def _require_solvable(counted: Recaptures, source: str, year: int) -> None:
    exposure = counted.exposure(1.0)
    problems = []
    for at, area in enumerate(counted.areas):
        if not exposure[:, at].any():
            problems.append(
                f'{source}: the area "{area}" has no session in {year} after any release. {_MERGE}'
            )
        elif not exposure[at].any():
            problems.append(
                f'{source}: the area "{area}" has no release before any session of {year}. {_MERGE}'
            )
    problems = problems or [
        f'{source}: no session of {year} in "{counted.areas[j]}" follows a release in '
        f'"{counted.areas[i]}". Merge the two areas, by giving both one name.'
        for i, j in np.argwhere(exposure == 0)
    ]
    if problems:
        raise InputError(*problems)


def _singular(counted: Recaptures, source: str) -> str:
    recaptured = counted.recaptured
    if not recaptured.any():
        return (
            f"{source}: no marked seal was seen again, so abundance has no estimate. Check that a "
            "seal keeps its label between trips."
        )
    empty = ~recaptured.any(axis=0) | ~recaptured.any(axis=1)
    alike = np.abs(np.linalg.svd(recaptured / counted.exposure(1.0))[2][-1]) > 0.05
    names = listed(
        [f'"{area}"' for area in np.array(counted.areas)[empty if empty.any() else alike]]
    )
    cause = (
        "have no recaptures of their releases, or none in their sessions"
        if empty.any()
        else "have recaptures in the same proportions"
    )
    return (
        f"{source}: the recapture matrix is singular, because the areas {names} {cause}. Merge "
        "areas, by giving them one name in the area column."
    )


def _survival(
    sightings: pd.DataFrame, options: _Options, warnings: list[str]
) -> tuple[pd.DataFrame, float]:
    counts = corrections.jolly_seber_counts(sightings)
    by_year, pooled = corrections.survival_table(counts)
    warnings += [
        f"The counts of {side} sides in {year} do not follow from the year before. Check the dates."
        for side, year in corrections.inconsistent_years(counts)
    ]
    if options.survival is None and not pooled > 0:
        raise InputError(
            f"{sightings.attrs['source']}: the survival of marks needs seals resighted over three "
            "years running. Give it with --survival."
        )
    if options.survival is None and pooled > 1:
        warnings.append(
            f"The survival of marks is estimated at {pooled:.3f}, so 1 is used. "
            "Consider --survival."
        )
    survival = options.survival or min(pooled, 1.0)
    if not options.survival_low <= survival <= options.survival_high:
        warnings.append(
            f"The survival of marks, {survival:.3f}, lies outside the range of the wide limits. "
            "Set --survival-low and --survival-high around it."
        )
    return by_year, survival


def _pattern_factor(
    counted: Recaptures, random_seals: TableLike | None, options: _Options, warnings: list[str]
) -> tuple[np.ndarray, float]:
    if options.pattern_factor is None and random_seals is not None:
        scored = read_loose_table(random_seals, "random seals", corrections.RANDOM_SEALS)
        factor, cv = corrections.pattern_factor(counted, scored)
        return factor, cv if options.pattern_cv is None else options.pattern_cv
    if options.pattern_factor is None:
        warnings.append(
            "No correction is made for pattern quality. If photographers favour well-marked seals, "
            "abundance is too low: give --random-seals or --pattern-factor."
        )
    return np.array(options.pattern_factor or 1.0), options.pattern_cv or 0.0


def _widened(best: np.ndarray, simulated: np.ndarray, level: float, reach: float) -> np.ndarray:
    """Each limit's distance from the estimate, on the log scale, with that of Q in quadrature."""
    bounds = estimator.limits(best, simulated, level)
    with np.errstate(invalid="ignore"):
        return best * np.exp(np.hypot(np.log(bounds / best), reach) * [[-1], [1]])


def _flag(best: np.ndarray, simulated: np.ndarray, level: float) -> str:
    if best[0] <= 0:
        return "the estimate is negative, which too few recaptures can cause; merge areas"
    if np.isfinite(estimator.limits(best, simulated, level)[1, 0]):
        return ""
    for lower in _LOWER_LEVELS:
        upper = estimator.limits(best, simulated, lower)[1, 0]
        if lower < level and np.isfinite(upper):
            return f"no upper limit; at {lower:.0%} confidence it is {upper:.0f}"
    return "no upper limit, even at 50% confidence; merge areas"
