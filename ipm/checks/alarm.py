"""The alarm: can a model with constant survival predict the last counts from those before?"""

from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ipm.core.diagnostics import diagnose
from ipm.core.statistics import reliable_k, smoothed_weights
from ipm.core.wording import p_value
from ipm.inference.fitting import sample_posterior
from ipm.inference.posterior import Fit, dynamics_of, log_likelihood
from ipm.model.count_reader import YearlyStock, yearly_stock
from ipm.study.streams import STREAMS

LAST_YEARS = 3  # with counts
ALARM_LEVEL = 0.05
_LEAST_EARLIER = 3
_REPLICATES = 10  # of each draw
_REFIT_DRAWS = 300
_MOST_R_HAT = 1.05
_LEAST_ESS = 200
_COLUMNS = [
    "first_year", "last_year", "counted_over_predicted", "tail_p", "flagged", "method", "pareto_k",
    "unreliable", "note",
]  # fmt: skip
# It may cost a refit, and the checks, the advice and the report all ask for it.
_known: WeakKeyDictionary[Fit, pd.DataFrame] = WeakKeyDictionary()


def alarm(fit: Fit) -> pd.DataFrame:
    """One row. `tail_p` is the two-sided chance of the sum of the log stocks by the last counts."""
    if fit not in _known:
        row = {"flagged": False, "unreliable": False, "method": "", "note": ""} | _sound(fit)
        _known[fit] = pd.DataFrame([row], columns=_COLUMNS).astype(
            {"first_year": "Int64", "last_year": "Int64"}
        )
    return _known[fit].copy()


def _sound(fit: Fit) -> dict[str, object]:
    index = dynamics_of(fit).index
    rows = index.count_rows
    counted = np.unique(rows["year"][rows["included"]])
    if "mortality" in index.settings.model.varying_rates:
        return {"note": "The model has year effects, so it can follow a change in survival."}
    if len(counted) < LAST_YEARS + _LEAST_EARLIER:
        return {"note": f"It needs counts in {LAST_YEARS + _LEAST_EARLIER} years."}
    years = counted[-LAST_YEARS:]
    last = (rows["included"] & rows["year"].isin(years)).to_numpy()
    # Later bags and samples stay in: they tell what was taken, and not how many are left.
    levels = [name for name, stream in STREAMS.items() if stream.timing == "census"]
    points = index.points
    later = points["stream"].isin(levels) & (points["year"] >= years[0]) & points["included"]
    weights, k = smoothed_weights(-log_likelihood(fit)[:, later].sum(axis=1))
    stock = _stock(fit, last)
    method = "psis"
    agree = _chains_agree(fit, stock)
    unreliable = k > reliable_k(len(weights)) or not agree
    if unreliable and agree:
        rules = [{"stream": name, "from_year": int(years[0])} for name in levels]
        options = fit.options.model_copy(
            update={"draws": min(_REFIT_DRAWS, fit.options.draws), "engine": "embedded"}
        )
        fit = sample_posterior(fit.study.with_settings({"leave_out": rules}), options, False)
        weights = np.full(len(dynamics_of(fit)), 1 / len(dynamics_of(fit)))
        method = "refit"
        stock = _stock(fit, last)
        unreliable = not _chains_agree(fit, stock)
    # One seal more in a count keeps the log of a count of 0 finite.
    observed = np.log1p(stock.observed * stock.seen).sum()
    sums = np.log1p(stock.replicated * stock.seen).sum(axis=1).reshape(_REPLICATES, -1)
    tails = [side.mean(axis=0) @ weights for side in (sums <= observed, sums >= observed)]
    tail = min(1.0, 2 * min(tails))
    return {
        "first_year": years[0],
        "last_year": years[-1],
        "counted_over_predicted": np.exp((observed - sums.mean(axis=0) @ weights) / LAST_YEARS),
        "tail_p": tail,
        "flagged": bool(tail < ALARM_LEVEL),
        "method": method,
        "pareto_k": k,
        "unreliable": bool(unreliable),
    }


def _stock(fit: Fit, rows: np.ndarray) -> YearlyStock:
    return yearly_stock(dynamics_of(fit), rows, np.random.default_rng(1), _REPLICATES)


def _chains_agree(fit: Fit, stock: YearlyStock) -> bool:
    """A tail chance needs far less precision than the verdict on a fit asks for."""
    rows = diagnose(stock.expected.reshape(fit.posterior.sizes["chain"], -1, len(stock.years)))
    return bool(rows["r_hat"].max() <= _MOST_R_HAT and rows["ess_bulk"].min() >= _LEAST_ESS)


def alarm_in_words(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    if pd.isna(row["tail_p"]):
        return f"It was not run. {row['note']}"
    ratio = row["counted_over_predicted"]
    chance = p_value(row["tail_p"])
    text = (
        f"The last {LAST_YEARS} years with counts, {row['first_year']:.0f} to "
        f"{row['last_year']:.0f}, showed {abs(ratio - 1):.0%} "
        f"{'fewer' if ratio < 1 else 'more'} seals than the earlier ones predict ({chance})."
    )
    if row["flagged"]:
        text += (
            ' Constant survival does not explain them. Refit with year_effects = ["mortality"] '
            "under [model]."
        )
    if row["unreliable"]:
        text += " This figure is rough, since it rests on few draws."
    return text
