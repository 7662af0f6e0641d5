"""Fit the recaptures and kin pairs of a real survey."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import expit, logit

from ipm.core.errors import InputError
from ipm.core.statistics import LIMITS
from ipm.files.arguments import public
from ipm.files.config import Year, chosen_options, defaults_of
from ipm.files.loose_tables import FolderLike
from ipm.files.reader import problem_at
from ipm.methods.ickmr import information
from ipm.methods.ickmr.charts import PAGE
from ipm.methods.ickmr.checks import pairs_by_age
from ipm.methods.ickmr.comparisons import Data, observe
from ipm.methods.ickmr.model import (
    KINDS,
    MOTHER,
    PARAMETERS,
    RECAPTURE,
    SIBLING,
    Chances,
    LifeHistory,
)
from ipm.methods.kin_folder import KinData, read_kin
from ipm.methods.method_results import Results, with_reading_log
from ipm.study.kin.pooling import EXPECTED_AT_LOWER_BOUND, NO_PAIRS
from ipm.study.kin.samples import PARENT, SECOND_ORDER, SELF, linked_groups

_REMEDY = "Correct an age, a year or the pair."


class _Options(LifeHistory):
    """The rates are starting values, unless they are `known`."""

    adults: float = 10_000.0
    years: list[Year] = Field([], max_length=100)
    adjust: bool = False
    drop_offspring: bool = False


_DEFAULT = defaults_of(_Options)


@public
@with_reading_log
def fit_ickmr(
    study: FolderLike,
    *,
    reference_year: int,
    adults: float = _DEFAULT.adults,
    trend: float = _DEFAULT.trend,
    adult_survival: float = _DEFAULT.adult_survival,
    juvenile_survival: float = _DEFAULT.juvenile_survival,
    pregnant_after_calf: float = _DEFAULT.pregnant_after_calf,
    pregnant_after_rest: float = _DEFAULT.pregnant_after_rest,
    missed_half_sibs: float = _DEFAULT.missed_half_sibs,
    adult_age: int = _DEFAULT.adult_age,
    settled_age: int = _DEFAULT.settled_age,
    longest_gap: int = _DEFAULT.longest_gap,
    first_cohort: int | None = None,
    variant: str = _DEFAULT.variant,
    known: Sequence[str] = _DEFAULT.known,
    years: Sequence[int] = _DEFAULT.years,
    adjust: bool = _DEFAULT.adjust,
    drop_offspring: bool = _DEFAULT.drop_offspring,
) -> Results:
    """The number of adult females, from recaptures and kin. The rates are starting values.

    Parameters
    ----------
    study
        A folder with the tables genotyped and kin_pairs, or a dict of those two DataFrames.
    adults
        A first guess of the number of adult females.
    reference_year
        The year of that number.
    years
        The years to report.
    trend
        The log growth rate. The defaults of the rates that follow are the Pacific walrus's.
    adult_survival
        The yearly survival of adults.
    juvenile_survival
        The yearly survival of the young, from age 1.
    pregnant_after_calf
        The chance of pregnancy in the year after a calf.
    pregnant_after_rest
        The chance of pregnancy after a year of rest.
    adult_age
        The age at the first calf.
    settled_age
        The age from which fecundity is average.
    missed_half_sibs
        The share of half-siblings that the genetics miss.
    longest_gap
        The most years between the births of compared half-siblings.
    first_cohort
        The earliest birth year that is compared.
    variant
        "exact", or "paper" for the authors' version of the formulas.
    known
        The names of the rates to take as given.
    adjust
        Whether to allow for animals that recur in many pairs.
    drop_offspring
        Whether to add the authors' second step to that, which is biased.

    Returns
    -------
    `Results`, with the table "estimates".

    Examples
    --------
    >>> ipm.fit_ickmr("survey", reference_year=2020).tables["estimates"]["quantity"][0]
    'adults[2020]'
    """
    chosen = chosen_options(_Options, locals())
    read = read_kin(study, recaptures=True)
    data, warnings = _observe(read, chosen)
    start = Chances(chosen, chosen.theta)
    years = chosen.years or [chosen.reference_year]
    if problems := list(_impossible(read, data, start)):
        raise InputError(*dict.fromkeys(problems))
    found = sum(len(pairs) for pairs in data.pairs.values())
    expected = sum(information.expected_pairs(data.cells, start).values())
    if not expected:
        raise InputError(
            f"{read.pairs.attrs['source']}: no two samples can be compared. Check their years and "
            "ages, and the first cohort."
        )
    level = np.log(expected / (found or EXPECTED_AT_LOWER_BOUND))
    fitted = replace(start, theta=start.theta + level * np.eye(len(PARAMETERS))[0])
    converged = True
    if found:
        try:
            fitted, spread, converged = information.maximise(data, fitted)
        except information.Unidentified as error:
            raise InputError(
                f"{read.pairs.attrs['source']}: the samples cannot identify the model: {error}"
            ) from None
        table = information.quantities(fitted, spread, years)
        estimates = _with_limits(table, len(years))
        row = estimates.iloc[len(years) - 1]
        finding = (
            f"There are {row['median']:,.0f} ({row['lower']:,.0f} to {row['upper']:,.0f}) adult "
            f"females in {years[-1]}, from {found} pairs."
        )
    else:
        bounds = fitted.adults(np.array(years))
        names = [f"adults[{year}]" for year in years]
        estimates = pd.DataFrame(
            {"quantity": names, "lower": bounds, "median": np.inf, "upper": np.inf, "se": np.nan}
        )
        finding = (
            f"At the given rates, there are at least {bounds[-1]:,.0f} adult females in "
            f"{years[-1]}."
        )
        warnings.append(NO_PAIRS)
    warnings += [
        f"{name} is estimated at its bound, and held there. Consider --known {name}."
        for name, value in zip(PARAMETERS[2:], fitted.theta[2:], strict=True)
        if abs(value) >= information.EDGE
    ]
    if not converged:
        warnings.insert(
            0,
            "No maximum was found, so do not rely on these numbers. Take the rates that the "
            "pairs say least about as given, with --known.",
        )
    by_kind = pd.DataFrame(
        [
            (kind, data.cells[kind]["n"].sum(), len(data.pairs[kind]), mean, data.uncompared[kind])
            for kind, mean in information.expected_pairs(data.cells, fitted).items()
        ],
        columns=["kind", "comparisons", "observed", "expected", "pairs_not_compared"],
    )
    tables = {
        "estimates": estimates,
        "pairs_by_kind": by_kind,
        "pairs_by_age": pairs_by_age(data, fitted),
    }
    return Results(
        "ickmr",
        [finding],
        tables,
        chosen,
        warnings,
        converged=converged,
        layout=PAGE,
        **read.nearby.labels,
    )


def _observe(read: KinData, options: _Options) -> tuple[Data, list[str]]:
    seals = read.seals
    pairs = read.pairs
    warnings = []
    one, other = (pd.Index(seals["id"]).get_indexer(pairs[side]) for side in ("first", "second"))
    same = (pairs["kind"] == SELF).to_numpy()
    animal = linked_groups(one[same], other[same], len(seals))
    age = seals["year"] - seals["birth"]
    usable = (age > 0) & seals["female"].notna()
    kinds = pairs["kind"].map({PARENT: MOTHER, SECOND_ORDER: SIBLING, SELF: RECAPTURE})
    is_paternal = (kinds == SIBLING) & (pairs["mtdna"] == "different")
    lost = ~(usable.to_numpy()[one] & usable.to_numpy()[other])
    if not usable.all():
        warnings.append(
            f"{(~usable).sum()} samples are calves or lack a sex, year or exact age. They and "
            f"their {lost.sum()} pairs are left out."
        )
    if is_paternal.any():
        warnings.append(
            f"{is_paternal.sum()} paternal pairs are left out: the model is of females."
        )
    captures = pd.DataFrame(
        {
            "animal": animal,
            "female": seals["female"] == 1,
            "year": seals["year"],
            "age": age,
            "lethal": ~seals["alive"],
        }
    )
    captures = captures[usable].astype({"year": int, "age": int})
    ends = np.sort([animal[one], animal[other]], axis=0)
    kin = pd.DataFrame({"first": ends[0], "second": ends[1], "kind": kinds, "row": pairs.index})
    gap = np.abs(seals["birth"].to_numpy()[one] - seals["birth"].to_numpy()[other])
    least = kinds.map({MOTHER: options.adult_age, SIBLING: 1, RECAPTURE: 0})
    first = np.where(seals["year"].to_numpy()[one] <= seals["year"].to_numpy()[other], one, other)
    years_apart = np.abs(seals["year"].to_numpy()[one] - seals["year"].to_numpy()[other])
    reasons = {
        "they were born too close together": (gap < least) & ~is_paternal,
        "other rows make them one animal": ~same & (ends[0] == ends[1]),
        "the first sample was lethal; mark live ones with alive = 1": same
        & ~seals["alive"].to_numpy()[first]
        & (years_apart > 0),
    }
    if problems := [
        problem_at(pairs, row, "kind", f"this pair is impossible, since {reason}. {_REMEDY}")
        for reason, marked in reasons.items()
        for row in pairs.index[np.asarray(marked)]
    ]:
        raise InputError(*problems)
    rows = kin[same].set_index("first")["row"].groupby(level=0).first()
    kin = kin[~is_paternal & ~same].drop_duplicates(["first", "second"])
    data = observe(
        captures,
        kin,
        options,
        adjust=options.adjust,
        drop_offspring=options.drop_offspring,
        recapture_rows=rows,
    )
    return data, warnings


def _impossible(read: KinData, data: Data, chances: Chances) -> Iterator[str]:
    reasons = {
        MOTHER: "the mother was killed before the calf was weaned",
        SIBLING: "a female cannot calve in two years running, or all half-siblings are missed",
        RECAPTURE: "its two ages put it in different stages",
    }
    for kind in KINDS:
        pairs = data.pairs[kind]
        for row in pairs["row"][chances.of(kind, pairs) == 0]:
            yield problem_at(
                read.pairs,
                row,
                "kind",
                f"this pair is impossible, since {reasons[kind]}. {_REMEDY}",
            )


def _with_limits(table: pd.DataFrame, n_years: int) -> pd.DataFrame:
    """Normal on the log scale for abundance, and on the logit scale for shares."""
    rows = []
    for at, (name, value, error) in enumerate(table.itertuples(index=False)):
        reach = np.array([-1.96, 1.96]) * error
        if at < n_years:
            lower, upper = value * np.exp(np.minimum(reach / value, 50))
        elif name.endswith(("survival", "share")):
            lower, upper = expit(logit(value) + reach / (value * (1 - value)))
        else:
            lower, upper = value + reach
        rows.append((name, lower, value, upper, error))
    return pd.DataFrame(rows, columns=["quantity", *LIMITS, "se"])
