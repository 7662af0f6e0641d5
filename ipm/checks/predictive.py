"""Predictive checks: each stream's observations against data replicated by the model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.checks import residuals
from ipm.core.statistics import LIMITS, interval
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.replicates import hunted_again, prior_histories
from ipm.model.streams.kin import kin_chances
from ipm.model.streams.record import Shares, StreamModel, stream_model
from ipm.study.kin.comparisons import KINDS
from ipm.study.streams import stream_name

FALSE_ALARM_RATE = 0.05
_LEAST_YEARS = {"runs_p": 10, "shift_p": 4}


@dataclass(frozen=True)
class Predictive:
    """`points` has a row for each measure and year; `streams` the tests of each stream."""

    points: pd.DataFrame
    streams: pd.DataFrame


def posterior_predictive(dynamics: Dynamics, seed: int) -> Predictive:
    return _check(dynamics, hunted_again(dynamics, seed), np.random.default_rng(seed))


def prior_predictive(index: StudyIndex, seed: int, size: int = 1000) -> Predictive:
    rng = np.random.default_rng(seed)
    lived = prior_histories(index, size, rng, seed)
    return _check(lived, lived, rng)


def kin_by_gap(dynamics: Dynamics, seed: int) -> pd.DataFrame:
    """Fitted kin pairs against those expected and replicated, by kind and gap between births."""
    index = dynamics.index
    model = index.kin
    cells = index.kin.cells
    fitted = index.included("kin")[model.point]
    grouped = cells.assign(fitted=fitted).groupby(["fitted", "kind", "gap"])
    table = grouped[["comparisons", "pairs"]].sum().reset_index()
    trials = model.trials(grouped.ngroup().to_numpy(int), len(table))
    expected = kin_chances(dynamics) @ trials.T
    table["expected"] = expected.mean(axis=0)
    table[LIMITS] = interval(np.random.default_rng(seed).poisson(expected)).T
    table["kind"] = [KINDS[kind] for kind in table["kind"]]
    table = table[table.pop("fitted").astype(bool)]
    return table.rename(columns={"pairs": "observed"}).reset_index(drop=True)


def _check(dynamics: Dynamics, rehunted: Dynamics, rng: np.random.Generator) -> Predictive:
    points = []
    tests = []
    for stream, all_points in dynamics.index.points.groupby("stream", sort=False):
        model = stream_model(str(stream))
        predicted = model.predict(rehunted if model.follows_effort else dynamics)
        replicated = predicted.replicate(rng)
        misfit = [predicted.misfit(data, replicated) for data in (predicted.observed, replicated)]
        measure = model.measure if isinstance(model.measure, str) else model.measure(dynamics.life)
        for unit, rows in all_points.reset_index().groupby("unit", sort=False):
            name = stream_name(str(stream), str(unit))
            fitted = rows.index[rows["included"]]
            tail = residuals.tail_probability(*(part[:, fitted].sum(axis=1) for part in misfit))
            found = [("tail_p", tail)] if len(fitted) else []
            series = list(_series(measure, predicted.observed, replicated, rows, rng))
            for table, draws in series:
                found += _yearly_tests(model, table, draws)
            tables = [table.assign(stream=name) for table, _ in series]
            points += tables
            years = rows["year"][fitted].nunique()
            tests.append(_conclude(name, years, pd.concat(tables), found))
    columns = ["stream", "measure", "year", "out_of", "observed", *LIMITS, "residual", "fitted"]
    everything = pd.concat(points, ignore_index=True) if points else pd.DataFrame(columns=columns)
    return Predictive(everything[columns], pd.DataFrame(tests, columns=_TEST_COLUMNS))


_TEST_COLUMNS = [
    "stream", "years", "coverage_50", "coverage_95", "tail_p", "runs_p", "shift_p", "adjusted_p",
    "flagged",
]  # fmt: skip


def _series(
    measure: str | Shares,
    observed: np.ndarray,
    replicated: np.ndarray,
    rows: pd.DataFrame,
    rng: np.random.Generator,
) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    observed = observed[rows.index]
    replicated = replicated[:, rows.index]
    if not isinstance(measure, str):
        measures = {}
        for name, (counted, among) in measure.items():
            totals = replicated @ np.asarray(among, dtype=float)
            # Shares, because how many scars are assessed differs between replicates.
            share = replicated @ np.asarray(counted, dtype=float) / np.maximum(totals, 1)
            size = observed @ np.asarray(among, dtype=float)
            measures[name] = (size, observed @ np.asarray(counted) / np.maximum(size, 1), share)
    else:
        measures = {measure: (np.full(len(rows), np.nan), observed, replicated)}
    for name, (size, seen, draws) in measures.items():
        quartiles = np.quantile(draws, [0.25, 0.75], axis=0)
        table = pd.DataFrame(interval(draws).T, columns=LIMITS).assign(
            measure=name,
            year=rows["year"].to_numpy(),
            out_of=size,
            observed=seen,
            residual=residuals.quantile_residuals(seen, draws, rng),
            fitted=rows["included"].to_numpy(),
            in_middle_half=(seen >= quartiles[0]) & (seen <= quartiles[1]),
        )
        # A protocol for females alone leaves their share nothing to test.
        telling = (size != 0) & ((np.ptp(draws, axis=0) > 0) | (draws[0] != seen) | np.isnan(size))
        yield table[telling], draws[:, telling]


def _yearly_tests(
    model: StreamModel, table: pd.DataFrame, draws: np.ndarray
) -> list[tuple[str, float]]:
    fitted = table["fitted"].to_numpy()
    observed = table["observed"].to_numpy()[fitted]
    draws = draws[:, fitted]
    found = []
    is_total = isinstance(model.measure, str)
    if len(observed) >= _LEAST_YEARS["runs_p"]:
        found.append(("runs_p", residuals.runs_probability(table["residual"].to_numpy()[fitted])))
    if len(observed) >= _LEAST_YEARS["shift_p"]:
        scale = np.log1p if is_total else np.asarray
        shift = residuals.shift_probability(
            scale(observed), scale(draws), fitted_trend=model.sets_trend, fitted_spread=is_total
        )
        found.append(("shift_p", shift))
    return found


def _conclude(name: str, years: int, points: pd.DataFrame, found: list[tuple[str, float]]) -> dict:
    fitted = points[points["fitted"]]
    least = {kind: min(p for k, p in found if k == kind) for kind, _ in found}
    adjusted = min(1.0, len(found) * min(least.values())) if found else np.nan  # Bonferroni
    return least | {
        "stream": name,
        "years": years,
        "coverage_50": fitted["in_middle_half"].mean(),
        "coverage_95": fitted["observed"].between(fitted["lower"], fitted["upper"]).mean(),
        "adjusted_p": adjusted,
        "flagged": bool(adjusted < FALSE_ALARM_RATE),
    }
