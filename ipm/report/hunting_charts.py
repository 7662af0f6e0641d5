"""Figures of the hunts and the bycatch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import with_interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.quotas import latest_quotas
from ipm.model.harvest_limit import TypicalHunt
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.population_charts import BAND, BARS, by_class

_CURVE_DRAWS = 1000
_MOST_MARKED = 30  # years of a hunt, past which its marks would run together


def hunting_charts(fit: Fit) -> Iterator[Chart]:
    if len(dynamics_of(fit).index.hunted_years):
        yield from (_harvest(fit), _critical_harvest(fit))
    yield from _selectivity(fit)


def _harvest(fit: Fit) -> Chart:
    settings = fit.study.settings
    years = fit.study.years
    figure, grid = c.panels(len(settings.hunts), 3, 2.7, share_y=True)
    tables = [c.yearly(fit.estimates, "harvest", years, hunt) for hunt in settings.hunts]
    for axes, (name, hunt), table in zip(grid, settings.hunts.items(), tables, strict=True):
        counts = fit.study.counts.sel(year=table["year"].to_numpy(int))
        bags = counts["bag"].sel(bag_unit=name)
        if len(table) > _MOST_MARKED:
            by_year = table.set_index("year")[LIMITS].reindex(years[:-1], fill_value=0)
            c.band(axes, by_year.index, by_year, label="estimated")
            axes.plot(table["year"], bags, ".", color="black", markersize=2, label="reported bag")
        else:
            c.whiskers(axes, table["year"], table, label="estimated")
            c.observed(axes, table["year"], bags, "reported bag")
        if hunt.quota:
            quota = counts["quota"].sel(country=hunt.country)
            label = "the country's quota"
            axes.plot(table["year"], quota, "_", color=c.RED, markersize=12, label=label)
        axes.set_title(c.plain(name, 24))
        c.label_axes(axes, "Seals landed" if axes is grid[0] else "")
    grid[0].set_ylim(bottom=0)
    c.legend(figure, grid[0])
    caption = "Harvest by hunt, as medians and 95% intervals."
    if len(settings.bag_units) > len(settings.hunts):
        caption += " A bag reported jointly for several hunts has no mark."
    return Chart(
        "harvest",
        figure,
        caption,
        "Estimated harvest, bag and quota by hunt and year.",
        pd.concat(tables),
    )


def _critical_harvest(fit: Fit) -> Chart:
    dynamics = dynamics_of(fit).thinned(_CURVE_DRAWS)
    last = fit.study.years[-1]
    stock = fit.estimates.loc[f"population[{last}]", LIMITS].to_numpy()
    reaches = [1.5 * stock[-1]]
    caption = (
        "The critical harvest, which stops growth, by population size. The red bar is today's "
        "stock, and its total quota or else its recent take."
    )
    capacity = np.median(dynamics["carrying_capacity"])
    if fit.study.settings.has_capacity and capacity > reaches[0]:
        reaches.append(1.2 * capacity)
        caption += (
            " The right panel goes on to the carrying capacity, and rests on the prior for it."
        )
    figure, grid = c.panels(len(reaches), 2)
    quota = latest_quotas(dynamics.index).sum()
    tables = []
    for axes, reach, points in zip(grid, reaches, (7, 20), strict=False):
        sizes = np.linspace(0, reach, points)
        critical = TypicalHunt(dynamics).critical_harvest(np.tile(sizes, (len(dynamics), 1)))
        tables.append(c.limits_table(interval(critical), population=sizes))
        c.band(axes, sizes, tables[-1], label="critical harvest")
        axes.errorbar(
            stock[1],
            quota,
            xerr=np.diff(stock)[:, None],
            fmt="o",
            color=c.RED,
            capsize=3,
            markersize=4,
            label=f"stock and quota or take in {last}",
        )
        label = "Seals landed a year" if axes is grid[0] else ""
        c.label_axes(axes, label, "Population", from_zero=True)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    c.legend(figure, grid[0])
    alt = (
        f"The quota of {quota:,.0f} against a critical harvest of "
        f"{with_interval(fit.estimates.loc[f'critical_harvest[{last}]'])}."
    )
    return Chart("critical_harvest", figure, f"{caption} {BAND}", alt, pd.concat(tables))


def _selectivity(fit: Fit) -> Iterator[Chart]:
    names = {
        h: [f"hunt_risk[{h},{label}]" for label in fit.study.settings.life.labels]
        for h, hunt in fit.study.settings.hunts.items()
        if not (hunt.is_known and hunt.selectivity == "even")
    }
    names["bycatch"] = [f"bycatch_risk[{label}]" for label in fit.study.settings.life.labels]
    tables = {
        s: fit.estimates.loc[rows, LIMITS]
        for s, rows in names.items()
        if rows[0] in fit.estimates.index
    }
    if not tables:
        return
    figure, grid = c.panels(len(tables), 2, 2.3)
    for axes, (source, rows) in zip(grid, tables.items(), strict=True):
        by_class(axes, rows)
        axes.axhline(1 / len(rows), color=c.GREY, linestyle=":", label="equal risk")
        axes.set_title(c.plain(source))
        c.label_axes(axes, "Relative risk", "Age (years)", from_zero=True)
    c.legend(figure, grid[0])
    caption = (
        f"Selectivity: a seal's risk of being taken, scaled to sum to 1 over the classes. {BARS}"
    )
    alt = f"Risk by sex and age in {', '.join(tables)}."
    yield Chart("selectivity", figure, caption, alt, pd.concat(tables.values()).reset_index())
