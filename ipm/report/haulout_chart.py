"""The figure of haul-out against ice, and the surveys that its step rests on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import listed
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.rates import shares
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.count_charts import count_table

_FEW_SURVEYS = 6
_CLEAR_SIGN = 0.9


def haulout_chart(fit: Fit) -> Iterator[Chart | str]:
    if not fit.study.has_ice:
        return
    dynamics = dynamics_of(fit)
    years = fit.study.years
    ice = dynamics.index.ice
    structure = shares(dynamics.values["seals"][:, -1])
    grid = np.linspace(0.01, 1.05 * ice.max(), 80)
    visible = np.column_stack(
        [(dynamics.hauled_out(cover) * structure).sum(axis=1) for cover in grid]
    )
    curve = c.limits_table(100 * interval(visible), ice_km2=1000 * grid)
    by_year = c.yearly(fit.estimates, "visible_share", years)
    by_year[LIMITS] *= 100
    counts = _counts_on_the_ice(fit)
    seen = 100 * counts["stock"] / counts["population"] * counts["visible"]
    figure, (left, right) = c.panels(2, 2, share_y=True)
    c.band(left, grid, curve, label="expected")
    if len(counts):
        c.observed(left, ice[counts["t"]], seen, "as each count suggests")
    few = _years_behind_step(fit, counts)
    for t in few:
        at = (ice[t], seen[counts["t"] == t].mean())
        left.annotate(str(years[t]), at, (4, 3), textcoords="offset points", fontsize=7)
    c.label_axes(left, "Seals on the ice (%)", "Ice cover (1000 km²)", from_zero=True)
    c.whiskers(right, years, by_year)
    c.label_axes(right, "")
    c.legend(figure, left)
    caption = (
        "The share of seals on the ice: against ice cover, at the latest age structure (left), "
        "and by year (right). Medians and 95% intervals."
    )
    alt = (
        f"Between {by_year['median'].min():.0f}% and {by_year['median'].max():.0f}% of seals are "
        "on the ice, by year."
    )
    yield Chart(
        "haulout", figure, caption, alt, pd.concat([curve, by_year.drop(columns="quantity")])
    )
    if len(few):
        yield (
            f"The step in haul-out rests on {len(few)} of the "
            f"{counts['t'][counts['fitted']].nunique()} "
            f"surveys, which lie beyond it: {listed([str(year) for year in years[few]])}. Had "
            "something other than the ice changed those counts, the model would still put it down "
            "to the ice."
        )


def _counts_on_the_ice(fit: Fit) -> pd.DataFrame:
    """With their year's median population, and its median share on the ice."""
    counts = count_table(fit)
    years = fit.study.years
    counts = counts[counts["series"].isin(dynamics_of(fit).index.hauled_out_series)]
    t = counts["year"].to_numpy(int) - years[0]
    population, visible = (
        c.yearly(fit.estimates, name, years)["median"].to_numpy()[t]
        for name in ("population", "visible_share")
    )
    return counts.assign(t=t, population=population, visible=visible)


def _years_behind_step(fit: Fit, counts: pd.DataFrame) -> np.ndarray:
    """The years, by position, on the thinly surveyed side of a clear step."""
    dynamics = dynamics_of(fit)
    index = dynamics.index
    rises = (dynamics["haulout_slope"] > 0).mean()
    surveyed = np.unique(counts["t"][counts["fitted"]])
    below = index.scaled_ice(index.ice[surveyed]) < -np.median(dynamics["haulout_threshold"])
    few = min(surveyed[below], surveyed[~below], key=len)
    return few if max(rises, 1 - rises) > _CLEAR_SIGN and len(few) <= _FEW_SURVEYS else few[:0]
