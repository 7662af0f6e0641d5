"""Pool the comparisons among genotyped seals into cells, without listing every pair.

Seals with equal covariates form a group, and a row stands for all pairs between two groups. The
listed kin pairs get rows of the same shape, so that one rule serves comparisons and pairs alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ipm.core.errors import InputError
from ipm.files.reader import problem_at
from ipm.study.kin.samples import SECOND_ORDER
from ipm.study.kin.settings import PairRules

MAX_GROUPS = 5000
NO_PAIRS = "No kin pair was found among the compared seals, so they give only a lower bound."
UNUSED = "left out: no such kin are used"
# With this many pairs expected, finding none has a chance of 2.5%.
EXPECTED_AT_LOWER_BOUND = float(-np.log(0.025))
_COVARIATES = ["birth", "year", "female", "alive", "reading"]
_EARTH_RADIUS_KM = 6371.0
_BLOCK = 256

Rules = Callable[[pd.DataFrame], Mapping[str, pd.Series]]


def _no_rules(_rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {}


@dataclass(frozen=True)
class Trial:
    """One question that is put to pairs of seals.

    `matches` marks the listed pairs that answer yes, and `concerns` the rows that are asked. The
    rules mark rows, each under its reason: a listed pair that is `impossible` is an error.
    """

    name: str
    matches: pd.Series
    left_out: Rules = _no_rules
    impossible: Rules = _no_rules
    concerns: Callable[[pd.DataFrame], pd.Series] | None = None


class Pool:
    """`seals` is from `describe_genotyped`. `tally` and `fates` grow as trials are put."""

    def __init__(self, seals: pd.DataFrame, pairs: pd.DataFrame, rules: PairRules) -> None:
        self.rules = rules
        self._table = pairs
        grouped = seals.groupby(_COVARIATES, dropna=False)
        group = grouped.ngroup().to_numpy()
        self.group_of = group
        self.groups = grouped.size().rename("size").reset_index()
        if len(self.groups) > MAX_GROUPS:
            raise InputError(
                f"genotyped seals: their years, ages and sexes make {len(self.groups):,} groups, "
                f"past the limit of {MAX_GROUPS:,}. Check the years and ages, or keep fewer years."
            )
        size = self.groups["size"].to_numpy(float)
        everyone = np.triu(np.outer(size, size), 1) + np.diag(size * (size - 1) / 2)
        events = _events(seals)
        together = _count_together(events, group, rules)
        parts = []
        for counts, is_together in ((everyone - together, False), (together, True)):
            older, younger = np.nonzero(counts)
            part = self._rows(older, younger)
            parts.append(part.assign(together=is_together, comparisons=counts[older, younger]))
        self.rows = pd.concat(parts, ignore_index=True)

        position = pd.Series(np.arange(len(seals)), seals["id"])
        one, other = (position[pairs[column]].to_numpy() for column in ("first", "second"))
        self.pairs = self._rows(*np.sort([group[one], group[other]], axis=0)).set_index(pairs.index)
        self.pairs["together"] = _are_together(events[one], events[other], rules)
        self.pairs = self.pairs.join(pairs)
        self.tally: list[tuple[str, str, float, int]] = []
        self.fates = pd.Series(UNUSED, pairs.index, dtype=object)
        self.problems: list[str] = []
        self.warnings: list[str] = []

    def sift(self, trial: Trial) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows that are compared, and the listed pairs among them."""
        rows = self.rows
        pairs = self.pairs[trial.matches]
        if trial.concerns:
            rows = rows[trial.concerns(rows)]
            pairs = pairs[trial.concerns(pairs)]
        for reason, marked in trial.impossible(pairs).items():
            self.problems += [
                problem_at(
                    self._table,
                    row,
                    "kind",
                    f'"{pair["first"]}" and "{pair["second"]}", '
                    f"born in {pair['older_birth']:.0f} and {pair['younger_birth']:.0f}, cannot be "
                    f"{trial.name.replace('_', ' ')}: {reason}. Correct an age, year or sex, or "
                    f"leave the doubtful age empty.",
                )
                for row, pair in pairs[marked & pairs["gap"].notna()].iterrows()
            ]

        def reasons(these: pd.DataFrame) -> dict[str, pd.Series]:
            return {
                "no exact age or no year": these["gap"].isna(),
                **trial.impossible(these),
                **trial.left_out(these),
                "taken close together": these["together"],
            }

        kept, found = np.ones(len(rows), bool), np.ones(len(pairs), bool)
        counts = rows["comparisons"].to_numpy()
        pair_reasons = reasons(pairs)
        for reason, marked in reasons(rows).items():
            gone = kept & marked.to_numpy()
            lost = found & pair_reasons[reason].to_numpy()
            if gone.any():
                self.tally.append((trial.name, reason, counts[gone].sum(), int(lost.sum())))
            self.fates[pairs.index[lost]] = f"left out: {reason}"
            kept = kept & ~gone
            found = found & ~lost
        self.fates[pairs.index[found]] = f"used: {trial.name}"
        return rows[kept], pairs[found]

    def cells(self, trial: Trial, keys: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        """The `comparisons` and `pairs` of each distinct row of `keys`."""
        rows, pairs = self.sift(trial)
        cells = keys(rows)
        names = list(cells.columns)
        cells = cells.assign(comparisons=rows["comparisons"]).groupby(names).sum()
        cells["pairs"] = keys(pairs).groupby(names).size().reindex(cells.index, fill_value=0)
        return cells.reset_index()

    def second_order(self) -> tuple[float, bool]:
        """The share of second-order pairs that is called, and whether mtDNA tells their kinds."""
        listed = self.pairs[self.pairs["kind"] == SECOND_ORDER]
        source = self._table.attrs["source"]
        called = self.rules.half_siblings_called
        untyped = listed.index[listed["mtdna"].isna()]
        if called is None and listed.empty:
            self.warnings.append(
                f"{source}: no second-order pair is listed, so half-siblings are not compared. If "
                "they were looked for, set half_siblings_called under [kin] in study.toml."
            )
        if self.rules.mtdna:
            self.problems += [
                problem_at(
                    self._table,
                    row,
                    "mtdna",
                    "it is empty. Fill it in, or set mtdna = false under [kin] in study.toml.",
                )
                for row in untyped
            ]
        elif self.rules.mtdna is None and 0 < len(untyped) < len(listed):
            self.warnings.append(
                problem_at(
                    self._table,
                    untyped[0],
                    "mtdna",
                    "it is empty, so mtDNA is used for no "
                    "pair. Fill it in for all, to tell maternal half-siblings from paternal ones.",
                )
            )
        by_mtdna = untyped.empty if self.rules.mtdna is None else self.rules.mtdna
        if called is None:
            called = 0.0 if listed.empty else 1.0
        return called, by_mtdna

    def conclude(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
        if not self.fates.str.startswith("used").any():
            self.warnings.append(NO_PAIRS)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "left_out": pd.DataFrame(self.tally, columns=["kind", "rule", "comparisons", "pairs"]),
            "pairs": self._table.assign(gap=self.pairs["gap"], fate=self.fates).reset_index(),
        }

    def _rows(self, older: np.ndarray, younger: np.ndarray) -> pd.DataFrame:
        """Groups are sorted by birth, so the lower of two is the older."""
        columns = {}
        for side, group in (("older", older), ("younger", younger)):
            columns[side] = group.astype(np.int16)
            for name in ("birth", "year", "female"):
                columns[f"{side}_{name}"] = self.groups[name].to_numpy(np.float32)[group]
            columns[f"{side}_alive"] = self.groups["alive"].to_numpy(bool)[group]
        return pd.DataFrame(columns | {"gap": columns["younger_birth"] - columns["older_birth"]})


def died_with_pup(rows: pd.DataFrame) -> pd.Series:
    """A mother and her pup of the year may have been taken together."""
    birth = rows["younger_birth"]
    return (rows["older_year"] == birth) & (rows["younger_year"] == birth)


def _events(seals: pd.DataFrame) -> np.ndarray:
    """The first and last day, and the place as a point on the unit sphere; zero if unknown."""
    north, east = np.radians(seals[["latitude", "longitude"]].to_numpy(float).T)
    point = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([seals["earliest"], seals["latest"], *np.nan_to_num(point)])


def _are_together(one: np.ndarray, other: np.ndarray, rules: PairRules) -> np.ndarray:
    """What is unknown counts as close, unless what is known rules that out."""
    if rules.within_km is None or rules.within_days is None:
        return np.zeros(len(one), bool)
    days = rules.within_days
    angle = min(rules.within_km / _EARTH_RADIUS_KM, np.pi)
    same_time = (one[..., 0] <= other[..., 1] + days) & (other[..., 0] <= one[..., 1] + days)
    if one.ndim == 3:  # all of the first against all of the second
        cosine = one[:, 0, 2:] @ other[:, 2:].T
    else:
        cosine = (one[:, 2:] * other[:, 2:]).sum(axis=1)
    unplaced = ~one[..., 2:].any(axis=-1) | ~other[..., 2:].any(axis=-1)
    return same_time & (unplaced | (cosine >= np.cos(angle) - 1e-15))


def _count_together(events: np.ndarray, group: np.ndarray, rules: PairRules) -> np.ndarray:
    """Pairs taken close together, by the older group and the younger."""
    n_groups = group.max(initial=-1) + 1
    ordered = np.zeros((n_groups, n_groups))
    if rules.within_days is None:
        return ordered
    events, event = np.unique(events, axis=0, return_inverse=True)
    members = sparse.csr_array((np.ones(len(group)), (event.ravel(), group)))
    for start in range(0, len(events), _BLOCK):
        block = events[start : start + _BLOCK]
        reach = (events[:, 0] <= block[:, 1].max() + rules.within_days) & (
            events[:, 1] >= block[:, 0].min() - rules.within_days
        )
        close = _are_together(block[:, None], events[reach], rules)
        inside = members[start : start + _BLOCK]
        present = np.unique(inside.indices)
        ordered[present] += inside[:, present].T @ (members[reach].T @ close.T.astype(float)).T
    with_others = np.diag(ordered) - np.bincount(group, minlength=n_groups)
    return np.triu(ordered, 1) + np.diag(with_others / 2)
