"""Read sightings, and count the releases, samples and recaptures among them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ipm.core.errors import InputError
from ipm.files import cells
from ipm.files.layout import Column
from ipm.files.loose_tables import TableLike, read_loose_table
from ipm.files.reader import problem_at
from ipm.study.columns import needed

PATTERNS = ("good", "medium", "bad")
MAX_AREAS = 50
_SIDE = cells.choice({"left": ("l",), "right": ("r",)})
_GRADE = cells.choice({"usable": ("u",), "tag": ("t", "tag-grade")})
PATTERN = Column(
    "pattern", cells.choice(dict.fromkeys(PATTERNS, ())), "good, medium or bad", numeric=False
)
SIGHTINGS = (
    needed(Column("seal", cells.text, "the seal's label, the same for both sides", numeric=False)),
    needed(Column("side", _SIDE, "left or right", numeric=False)),
    needed(Column("date", cells.date, "the day of the session", numeric=False)),
    needed(Column("area", cells.text, "the area's name", numeric=False)),
    needed(Column("trip", cells.text, "a label of the trip", numeric=False)),
    needed(Column("session", cells.text, "a label of the visit to one haul-out", numeric=False)),
    needed(Column("grade", _GRADE, "usable or tag", numeric=False)),
    PATTERN,
    Column("pattern_class", PATTERN.parse, "another heading for pattern", numeric=False),
    Column("photographs", cells.number(1, 10_000, whole=True), "of this side, in this session"),
)
TOTAL = "total"
_DAYS_TO_MIX = 14


def read_sightings(source: TableLike) -> tuple[pd.DataFrame, list[str]]:
    """With `day`, `year`, and numbers for each `animal`, `trip` and `session`; and warnings."""
    table = read_loose_table(source, "sightings", SIGHTINGS)
    dates = pd.to_datetime(table["date"], format="%Y-%m-%d")
    spelling = table["area"].groupby(table["area"].str.casefold()).transform("first")
    table = table.assign(
        area=spelling,
        animal=pd.factorize(table["seal"].str.casefold())[0],
        day=(dates - dates.min()).dt.days,
        year=dates.dt.year,
        pattern=table["pattern"].fillna(table.pop("pattern_class")),
    )
    named_total = table.index[table["area"].str.casefold() == TOTAL]
    if len(named_total):
        raise InputError(
            problem_at(
                table,
                named_total[0],
                "area",
                f'"{TOTAL}" is the name of the sum over all areas. Give this area another name.',
            )
        )
    if (count := table["area"].nunique()) > MAX_AREAS:
        raise InputError(
            f'{table.attrs["source"]}, column "area": it names {count} areas, past the limit of '
            f"{MAX_AREAS}. Merge them."
        )
    usual = table.groupby("animal")["pattern"].transform("first")
    odd = table.index[table["pattern"].notna() & (table["pattern"] != usual)]
    if len(odd):
        raise InputError(
            *(
                problem_at(
                    table,
                    row,
                    "pattern",
                    f'the seal "{table["seal"][row]}" is {usual[row]} '
                    "in an earlier row. Give each seal one class.",
                )
                for row in odd
            )
        )
    table["pattern"] = usual
    # Labels may start again in each area and year.
    table["trip"] = table.groupby(["area", "year", table["trip"].str.casefold()]).ngroup()
    table["session"] = table.groupby(["trip", "day", table["session"].str.casefold()]).ngroup()
    trips = (
        table.reset_index()
        .groupby("trip")
        .agg(area=("area", "first"), start=("day", "min"), end=("day", "max"), row=("row", "first"))
    )
    trips = trips.sort_values("start")
    hasty = trips[trips["start"] - trips.groupby("area")["end"].shift() < _DAYS_TO_MIX]
    warnings: list[str] = [
        problem_at(
            table,
            row,
            "trip",
            f"{len(hasty)} trips, such as this one, start within "
            f"{_DAYS_TO_MIX} days of the last in their area. Seals may not have mixed; join such "
            f"trips.",
        )
        for row in hasty["row"][:1]
    ]
    return table, warnings


@dataclass(frozen=True, eq=False)
class Recaptures:
    """A release is a seal and side on a trip; a sample is one in a session of the target year."""

    areas: list[str]
    releases: pd.DataFrame
    samples: pd.DataFrame
    recaptured: np.ndarray  # R, by area of release and of recapture
    distinct: np.ndarray  # K
    # By trip and session: years between them, and the products N n summed over both sides.
    gaps: np.ndarray
    products: np.ndarray
    trip_areas: np.ndarray
    session_areas: np.ndarray
    by_animal: sparse.csr_array  # each seal's part of R, with the pairs of areas in a row

    def exposure(self, survival: float) -> np.ndarray:
        """D, before the corrections."""
        return self.trip_areas.T @ (self.products * survival**self.gaps) @ self.session_areas


def tagged_since(sightings: pd.DataFrame) -> pd.DataFrame:
    """For each seal and side with a tag-grade photograph, the day and year of the first."""
    tags = sightings[sightings["grade"] == "tag"]
    return (
        tags.groupby(["animal", "side"])
        .agg(tag_day=("day", "min"), tag_year=("year", "min"))
        .reset_index()
    )


def count_recaptures(sightings: pd.DataFrame, target_year: int) -> Recaptures:
    sightings = sightings[sightings["year"] <= target_year]
    areas = sorted(sightings["area"].unique())
    sightings = sightings.assign(place=pd.Index(areas).get_indexer(sightings["area"]))
    sightings["end"] = sightings.groupby("trip")["day"].transform("max")
    seen = sightings.drop_duplicates(["animal", "trip"])[
        ["animal", "trip", "place", "end", "pattern"]
    ]
    releases = seen.merge(tagged_since(sightings)).query("tag_day <= end")
    photographs = sightings.assign(photographs=sightings["photographs"].fillna(1))
    samples = (
        photographs[sightings["year"] == target_year]
        .groupby(["animal", "side", "session", "place", "day"])
        .agg(photographs=("photographs", "sum"), pattern=("pattern", "first"))
        .reset_index()
    )
    # A release is matched by all the photographs of that side up to then.
    held = photographs.sort_values("day")[["animal", "side", "day", "photographs"]]
    held["photographs"] = held.groupby(["animal", "side"])["photographs"].cumsum()
    sides = [x.astype({"side": str}) for x in (releases.sort_values("end"), held)]
    releases = pd.merge_asof(*sides, left_on="end", right_on="day", by=["animal", "side"])

    n_animals = sightings["animal"].max() + 1
    in_area = np.eye(len(areas))
    members = []
    for events, key in ((releases, "trip"), (samples, "session")):
        _, first, codes = np.unique(events[key], return_index=True, return_inverse=True)
        marks = events["animal"] + n_animals * (events["side"] == "right")
        matrix = sparse.csr_array(
            (np.ones(len(events)), (marks, codes)), (2 * n_animals, len(first))
        )
        by_side = np.array([matrix[:n_animals].sum(axis=0), matrix[n_animals:].sum(axis=0)])
        members.append((events.iloc[first], matrix, by_side))
    (trips, released, n_released), (sessions, sampled, n_sampled) = members
    days = sessions["day"].to_numpy() - trips[["end"]].to_numpy()
    trip_areas = in_area[trips["place"]]
    session_areas = in_area[sessions["place"]]
    recaptured = trip_areas.T @ ((released.T @ sampled).toarray() * (days > 0)) @ session_areas

    earliest = releases.groupby(["animal", "side", "place"])["end"].min().reset_index()
    latest = samples.groupby(["animal", "side", "place"])["day"].max().reset_index()
    moves = earliest.merge(latest, on=["animal", "side"]).query("end < day")
    moves = moves.drop_duplicates(["animal", "place_x", "place_y"])
    distinct = np.zeros((len(areas), len(areas)))
    np.add.at(distinct, (moves["place_x"], moves["place_y"]), 1)
    products = n_released.T @ n_sampled * (days > 0)
    again = releases.merge(samples, on=["animal", "side"]).query("end < day_y")
    cells = again["place_x"] * len(areas) + again["place_y"]
    by_animal = sparse.csr_array(
        (np.ones(len(again)), (again["animal"], cells)), (n_animals, len(areas) ** 2)
    )
    gaps = np.maximum(days, 0) / 365.25
    return Recaptures(
        areas,
        releases,
        samples,
        recaptured,
        distinct,
        gaps,
        products,
        trip_areas,
        session_areas,
        by_animal,
    )
