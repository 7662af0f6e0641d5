"""What the recaptures must be corrected for: lost marks, favoured patterns and missed matches."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ipm.core.errors import InputError, Problem
from ipm.files import cells
from ipm.files.layout import Column
from ipm.methods.photoid.sightings import PATTERN, PATTERNS, Recaptures, tagged_since
from ipm.study.columns import needed

RANDOM_SEALS = (
    needed(PATTERN),
    Column("haulout", cells.text, "where the seal was chosen", numeric=False),
    Column("count", cells.number(1, 1e7), "seals on that haul-out, as its weight"),
)


def _histories(sightings: pd.DataFrame) -> Iterator[tuple[str, np.ndarray, dict[str, np.ndarray]]]:
    """For each side: its marked seals, and by seal and year, whether it adds to each count."""
    years = np.arange(sightings["year"].min(), sightings["year"].max() + 1)
    seen = np.zeros((sightings["animal"].max() + 1, len(years)), bool)
    seen[sightings["animal"], sightings["year"] - years[0]] = True
    later = np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] > seen
    for side, tags in tagged_since(sightings).groupby("side"):
        animals = tags["animal"].to_numpy()
        tagged = tags[["tag_year"]].to_numpy()
        now = seen[animals]
        again = later[animals]
        yield (
            str(side),
            animals,
            {
                "released": now & (tagged <= years),
                "resighted": now & (tagged < years),
                "seen_later": now & (tagged <= years) & again,
                "missed": ~now & (tagged < years) & again,
            },
        )


def jolly_seber_counts(sightings: pd.DataFrame) -> pd.DataFrame:
    """By side and year: m, r', r and z, as `released`, `resighted`, `seen_later` and `missed`."""
    years = np.arange(sightings["year"].min(), sightings["year"].max() + 1)
    parts = [
        pd.DataFrame({"side": side, "year": years} | {k: x.sum(axis=0) for k, x in counts.items()})
        for side, _, counts in _histories(sightings)
    ]
    return pd.concat(parts, ignore_index=True)


def weighted_survival(sightings: pd.DataFrame) -> Callable[[np.ndarray], np.ndarray]:
    """The pooled survival of `survival_table`, for many rows of weights by seal at once."""
    sides = [
        (animals, np.hstack(list(counts.values())).astype(float))
        for _, animals, counts in _histories(sightings)
    ]

    def pooled(weights: np.ndarray) -> np.ndarray:
        sums = np.array([weights[:, animals] @ counts for animals, counts in sides])
        released, resighted, seen_later, missed = np.split(sums, 4, axis=2)
        unseen = missed * released / np.where(seen_later > 0, seen_later, np.nan)
        unseen[released + missed == 0] = 0
        unseen[..., 0] = 0
        after = (resighted + unseen).sum(axis=0)[:, 1:]
        before = (released + unseen).sum(axis=0)[:, :-1]
        known = ~np.isnan(after) & (before > 0)
        with np.errstate(invalid="ignore"):
            return np.sum(after, axis=1, where=known) / np.sum(before, axis=1, where=known)

    return pooled


def inconsistent_years(counts: pd.DataFrame) -> list[tuple[str, int]]:
    """Where the missed seals are not last year's missed and seen later, less the resighted."""
    before = counts.groupby("side")[["missed", "seen_later"]].shift().sum(axis=1, skipna=False)
    wrong = counts[(before - counts["resighted"] - counts["missed"]).abs() > 0]
    return list(zip(wrong["side"], wrong["year"], strict=True))


def unseen_marks(counts: pd.DataFrame) -> pd.Series:
    """U: marked and alive but not seen. Unknown where no release of the year was seen again."""
    unseen = (
        counts["missed"] * counts["released"] / counts["seen_later"].where(counts["seen_later"] > 0)
    )
    is_first = counts["year"] == counts["year"].min()
    return unseen.mask(is_first | (counts["released"] + counts["missed"] == 0), 0.0)


def mark_survival(by_year: pd.DataFrame) -> tuple[pd.Series, float]:
    """Survival to each year, and pooled, from the counts and `unseen` summed over both sides."""
    after = by_year["resighted"] + by_year["unseen"]
    before = (by_year["released"] + by_year["unseen"]).shift()
    known = after.notna() & (before > 0)
    pooled = after[known].sum() / before[known].sum() if known.any() else np.nan
    return (after / before).where(known), pooled


def survival_table(counts: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    sums = (
        counts.assign(unseen=unseen_marks(counts))
        .drop(columns="side")
        .groupby("year")
        .agg(lambda x: x.sum(skipna=False))
    )
    yearly, pooled = mark_survival(sums)
    return sums.assign(survival=yearly).reset_index(), pooled


def pattern_factor(recaptures: Recaptures, random_seals: pd.DataFrame) -> tuple[np.ndarray, float]:
    """Q by area of release and of recapture, and the CV that the few random seals give it."""
    source = random_seals.attrs["source"]
    sites = random_seals.groupby(random_seals["haulout"].fillna(""))
    weights = sites["count"].transform("max") / sites["pattern"].transform("size")
    if weights.isna().any() and weights.notna().any():
        raise InputError(
            Problem.at(
                source,
                weights.index[weights.isna()][0],
                "count",
                "this haul-out has none. Give each its count, or none.",
            )
        )
    in_population = (
        weights.fillna(1)
        .groupby(random_seals["pattern"])
        .sum()
        .reindex(PATTERNS, fill_value=0)
        .to_numpy()
    )
    in_population = in_population / in_population.sum()
    tallies = []
    for events in (recaptures.releases, recaptures.samples):
        tally = pd.crosstab(events["place"], events["pattern"]).reindex(
            index=range(len(recaptures.areas)), columns=PATTERNS, fill_value=0
        )
        if (unscored := tally.sum(axis=1) == 0).any():
            raise InputError(
                'sightings, column "pattern": no seal of the area '
                f'"{recaptures.areas[unscored.argmax()]}" '
                "has a class. Score some, or give Q with --pattern-factor."
            )
        tallies.append(tally.to_numpy(float))
    released, sampled = (x / x.sum(axis=1, keepdims=True) for x in tallies)
    overall = np.prod([x.sum(axis=0) / x.sum() for x in tallies], axis=0)
    if (lacking := (in_population == 0) & (overall > 0)).any():
        raise InputError(
            f'{source}, column "pattern": no seal is {PATTERNS[lacking.argmax()]}, though '
            "photographed ones are. Score more seals."
        )
    inverse = np.divide(1, in_population, out=np.zeros(3), where=in_population > 0)
    common = overall @ inverse
    variance = (overall**2 @ inverse**3 - common**2) / len(random_seals)
    return (released * inverse) @ sampled.T, float(np.sqrt(max(variance, 0)) / common)


def missed_match_risk(recaptures: Recaptures, miss_rate: float) -> float:
    """The chance that every photograph of a release fails against every one of a sample."""
    held, taken = (
        x["photographs"].value_counts(normalize=True)
        for x in (recaptures.releases, recaptures.samples)
    )
    return float(
        held.to_numpy() @ miss_rate ** np.outer(held.index, taken.index) @ taken.to_numpy()
    )
