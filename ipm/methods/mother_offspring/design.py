"""How many mother-offspring pairs, and how sharp an estimate, a sampling plan would give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from ipm.core.errors import InputError
from ipm.core.progress import Progress, counted
from ipm.files.arguments import public
from ipm.files.config import Seed, Year, chosen_options, defaults_of
from ipm.files.loose_tables import NearbySettings, TableLike, read_loose_table
from ipm.methods.method_results import Results, with_reading_log
from ipm.methods.mother_offspring import estimators
from ipm.methods.mother_offspring.charts import DESIGN_PAGE
from ipm.methods.mother_offspring.estimate import PotentialPairs
from ipm.study.columns import YEAR
from ipm.study.tables import AGE, SEX

BANK = tuple(replace(column, required=True) for column in (YEAR, SEX, AGE))
_FARTHEST = 100  # years past the bank


class _Options(PotentialPairs):
    abundance: list[Annotated[float, Field(ge=10, le=1e9)]] = Field(min_length=1, max_length=20)
    reference_year: Year
    trend: float = Field(0.0, ge=-0.5, le=0.5)
    per_year: list[Annotated[int, Field(ge=0, le=100_000)]] = Field(min_length=1, max_length=50)
    years: list[Year] = Field(min_length=1, max_length=50)
    first_year: Year | None = None
    like_from: Year | None = None
    replicates: int = Field(1000, ge=10, le=20_000)
    seed: Seed = 1


_DEFAULT = defaults_of(_Options)


@public
@with_reading_log
def design_mother_offspring(
    bank: TableLike,
    *,
    abundance: Sequence[float],
    reference_year: int,
    per_year: Sequence[int],
    years: Sequence[int],
    maturity_age: int = _DEFAULT.maturity_age,
    lag: int = _DEFAULT.lag,
    female_share: float = _DEFAULT.female_share,
    trend: float = _DEFAULT.trend,
    first_year: int | None = None,
    like_from: int | None = None,
    replicates: int = _DEFAULT.replicates,
    seed: int = _DEFAULT.seed,
    progress: Progress | bool = False,
) -> Results:
    """The mother-offspring pairs, and the spread of the estimates, that more samples would give.

    Parameters
    ----------
    bank
        A table of the banked seals' year, sex and age.
    abundance
        The numbers of seals to assume.
    reference_year
        The year of those numbers.
    trend
        The log growth rate.
    per_year
        The numbers of new seals a year to try.
    years
        The years to report.
    first_year
        The year in which new samples begin.
    like_from
        New samples are like those banked since this year.
    maturity_age
        A mother's least age at the birth.
    lag
        The least years from the birth to her sampling.
    female_share
        The share of mature females among all seals.
    replicates
        Studies to simulate.
    seed
        Of the random numbers. The same seed gives the same result.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    `Results`, with the table "design".

    Examples
    --------
    >>> plan = {"abundance": [8000], "reference_year": 2025, "per_year": [50], "years": [2030]}
    >>> len(ipm.design_mother_offspring("ckmr-study/genotyped.csv", **plan).tables["design"])
    1
    """
    chosen = chosen_options(_Options, locals())
    table = read_loose_table(bank, "bank", BANK)
    seals = table.assign(age=pd.to_numeric(table["age"], errors="coerce")).dropna()
    source = table.attrs["source"]
    warnings = []
    if len(seals) < len(table):
        warnings.append(
            f"{source}: {len(table) - len(seals)} seals lack a year, sex or exact age, and "
            "are left out."
        )
    last = int(seals["year"].max()) if len(seals) else 0
    recent = seals[seals["year"] >= (chosen.like_from or last - 4)]
    if recent.empty:
        raise InputError(
            f"{source}: no seal of the years asked for has a year, sex and exact age. Add some, "
            "or lower like_from."
        )
    first = chosen.first_year or last + 1
    if max(chosen.years) - min(first, last) > _FARTHEST:
        raise InputError(
            f"years: {max(chosen.years)} is over {_FARTHEST} years ahead. Choose a nearer one."
        )
    rng = np.random.default_rng(chosen.seed)
    births = np.arange(
        min(seals["year"].min(), first) - seals["age"].max(), max(*chosen.years, last) + 1
    )
    rows = [
        {"assumed": assumed, "per_year": size, "year": year}
        | _outcome(
            births - year,
            potential,
            assumed * np.exp(chosen.trend * (year - chosen.reference_year)),
            chosen,
            rng,
        )
        for size in counted(chosen.per_year, "Sample sizes")
        for year, potential in _accumulate(seals, recent, births, first, size, chosen, rng)
        for assumed in chosen.abundance
    ]
    design = pd.DataFrame(rows).sort_values(["assumed", "per_year", "year"], ignore_index=True)
    ends = design[
        (design["year"] == max(chosen.years)) & (design["assumed"] == chosen.abundance[0])
    ]
    findings = [
        f"With {row['per_year']} seals a year, expect {row['true_median']:.0f} pairs by "
        f"{row['year']}. If there are then {row['abundance']:,.0f} seals, half of the estimates "
        f"fall within {row['known_q1']:,.0f} to {row['known_q3']:,.0f} with the trend known, and "
        f"{row['unknown_q1']:,.0f} to {row['unknown_q3']:,.0f} without."
        for row in ends.to_dict("records")
    ]
    if (design["no_pairs_share"] > 0.05).any():
        warnings.append(
            "Some plans often find no pair, and then give only a lower bound: see no_pairs_share."
        )
    return Results(
        "design mother-offspring",
        findings,
        {"design": design},
        chosen,
        warnings,
        layout=DESIGN_PAGE,
        **NearbySettings.of(bank).labels,
    )


def roles(
    year: np.ndarray | int, seals: pd.DataFrame, births: np.ndarray, rules: PotentialPairs
) -> np.ndarray:
    """By role, seal and birth year: whether it could have been a mother then, and was born then."""
    died = np.broadcast_to(year, len(seals))[:, None]
    born = died - seals[["age"]].to_numpy()
    mature = (births - born >= rules.maturity_age) & (died - births >= rules.lag)
    return np.array([mature & (seals[["sex"]].to_numpy() == "f"), births == born], float)


def _accumulate(
    bank: pd.DataFrame,
    recent: pd.DataFrame,
    births: np.ndarray,
    first: int,
    size: int,
    options: _Options,
    rng: np.random.Generator,
) -> Iterator[tuple[int, np.ndarray]]:
    """At each reporting year, the potential pairs by replicate and birth year."""
    kinds = recent.groupby(["sex", "age"]).size().rename("seals").reset_index()
    banked = roles(bank["year"].to_numpy(), bank, births, options)
    added = np.zeros((2, options.replicates, len(births)))
    for year in range(min(first, *options.years), max(options.years) + 1):
        if year >= first:
            drawn = rng.multinomial(size, kinds["seals"] / len(recent), options.replicates)
            added += drawn @ roles(year, kinds, births, options)
        if year in options.years:
            so_far = banked[:, bank["year"] <= year].sum(axis=1, keepdims=True)
            yield year, (so_far + added).prod(axis=0)


def _outcome(
    time: np.ndarray,
    potential: np.ndarray,
    truth: float,
    options: _Options,
    rng: np.random.Generator,
) -> dict[str, float]:
    used = potential.any(axis=0) | (time == 0)
    time = time[used]
    potential = potential[:, used]
    found = rng.poisson(potential / (options.female_share * truth * np.exp(options.trend * time)))
    level, trend = estimators.unknown_trend(time, potential, found)
    replicates = {
        "potential": potential.sum(axis=1),
        "true": found.sum(axis=1),
        "known": np.exp(estimators.known_trend(time, potential, found, options.trend))
        / options.female_share,
        "unknown": np.exp(np.where(np.isnan(level), np.inf, level)) / options.female_share,
    }
    row = {"abundance": truth}
    for name, values in replicates.items():
        # Without interpolation, so that infinite estimates keep their place.
        points = np.quantile(values, [0.5, 0.25, 0.75], method="inverted_cdf")
        row |= {
            f"{name}_{point}": x for point, x in zip(("median", "q1", "q3"), points, strict=True)
        }
    defined = trend[~np.isnan(trend)]
    median_trend = np.quantile(defined, 0.5, method="inverted_cdf") if len(defined) else np.nan
    return row | {
        "trend_median": median_trend,
        "no_pairs_share": float(np.mean(replicates["true"] == 0)),
    }
