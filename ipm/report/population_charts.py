"""Figures of the fitted population."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.life_cycle import SEXES
from ipm.core.statistics import LIMITS, interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.quotas import latest_quotas
from ipm.model.harvest_limit import TypicalHunt
from ipm.model.rates import shares
from ipm.model.summary import data_by_year
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.wording import with_interval

_BAND = "Lines are medians and bands 95% intervals."
_BARS = "Points are medians and bars 95% intervals."


def data_chart(fit: Fit) -> Iterator[Chart]:
    table = data_by_year(fit.study)
    streams = list(table["stream"].unique())
    figure, (axes,) = c.panels(height=0.3 * len(streams) + 0.9)
    for fitted, rows in table.groupby("fitted"):
        relative = rows["seals"] / rows["stream"].map(table.groupby("stream")["seals"].max()).clip(
            lower=1
        )
        face, edge = (c.BLUE, c.BLUE) if fitted else ("none", c.RED)
        row = rows["stream"].map(streams.index)
        axes.scatter(rows["year"], row, 8 + 70 * relative, facecolor=face, edgecolor=edge)
    c.label_axes(axes, "")
    axes.set_yticks(range(len(streams)), [c.plain(name) for name in streams])
    axes.set_ylim(len(streams) - 0.4, -0.6)
    caption = (
        "Which data exist in which years. A dot's area follows the seals behind it, within its row."
    )
    caption += " Open dots were left out of the fit." * (not table["fitted"].all())
    yield Chart(
        "data", figure, caption, f"Dots mark the years with data in {len(streams)} streams.", table
    )


def population_charts(fit: Fit) -> Iterator[Chart]:
    yield from (_abundance(fit), _growth(fit), _age_structure(fit), _survival(fit))
    if fit.study.settings.mortality_varies:
        yield _yearly_survival(fit)
    yield _births(fit)


def _abundance(fit: Fit) -> Chart:
    years = fit.study.years
    seals, counts = (
        c.yearly(fit.estimates, name, years) for name in ("population", "expected_count")
    )
    figure, (axes,) = c.panels(height=3.6)
    c.band(axes, years, seals, label="population at the census")
    c.whiskers(axes, years, counts, c.ORANGE, "expected survey count", "s")
    c.observed(axes, years, fit.study.counts["survey_count"], "survey count")
    c.label_axes(axes, "Seals", from_zero=True)
    axes.legend()
    alt = (
        f"The population goes from {with_interval(seals.iloc[0])} in {years[0]} to "
        f"{with_interval(seals.iloc[-1])} in {years[-1]}."
    )
    caption = "Abundance, and the part of it that a survey should see. Medians and 95% intervals."
    return Chart("abundance", figure, caption, alt, pd.concat([seals, counts]))


def _growth(fit: Fit) -> Chart:
    growth = c.yearly(fit.estimates, "growth_percent", fit.study.years)
    intrinsic = fit.estimates.loc["intrinsic_growth_percent", "median"]
    figure, (axes,) = c.panels()
    c.band(axes, growth["year"], growth, label="growth since the year before")
    axes.axhline(intrinsic, color=c.GREEN, linestyle="--", label="healthy, sparse and unhunted")
    axes.axhline(0, color=c.GREY, linewidth=0.8)
    c.label_axes(axes, "Growth (% a year)")
    c.legend(figure, axes)
    alt = f"Growth by year, ending at {with_interval(growth.iloc[-1], '.1f', '%')}."
    return Chart("growth", figure, f"Population growth. {_BAND}", alt, growth)


def _age_structure(fit: Fit) -> Chart:
    years, structure = fit.study.years, shares(dynamics_of(fit).values["seals"])
    life = fit.study.settings.life
    names = ("pups", f"aged 1 to {life.oldest_age - 1}", "adults")
    groups = {name: life.stage == stage for stage, name in enumerate(names)}
    figure, (axes,) = c.panels()
    tables = []
    for (name, members), colour, dashes in zip(
        groups.items(), c.PALETTE, ("-", "--", ":"), strict=False
    ):
        tables.append(c.limits_table(100 * interval(structure @ members), group=name, year=years))
        c.band(axes, years, tables[-1], colour, name)
        axes.lines[-1].set(linestyle=dashes)
    c.label_axes(axes, "Share of the population (%)", from_zero=True)
    c.legend(figure, axes)
    ends = ", ".join(f"{t['median'].iloc[-1]:.0f}% {t['group'][0]}" for t in tables)
    alt = f"Shares of three age groups by year, ending at {ends}."
    return Chart("age_structure", figure, f"Age structure. {_BAND}", alt, pd.concat(tables))


def _by_class(axes: c.Axes, rows: pd.DataFrame) -> None:
    ages = np.arange(len(rows) // len(SEXES))
    c.whiskers(axes, ages - 0.1, rows.iloc[: len(ages)], c.BLUE, "females")
    c.whiskers(axes, ages + 0.1, rows.iloc[len(ages) :], c.ORANGE, "males", "s")
    axes.set_xticks(ages, [*map(str, ages[:-1]), f"{ages[-1]}+"])


def _survival(fit: Fit) -> Chart:
    rows = fit.estimates.loc[
        [f"survival[{label}]" for label in fit.study.settings.life.labels], LIMITS
    ]
    figure, (axes,) = c.panels(height=2.8)
    _by_class(axes, rows)
    c.label_axes(axes, "Yearly survival", "Age (years)")
    axes.legend(loc="lower right")
    alt = (
        f"Female survival is {rows['median'].iloc[0]:.2f} as a pup and "
        f"{rows['median'].iloc[fit.study.settings.life.oldest_age]:.2f} as an adult."
    )
    caption = f"Survival of all causes but hunting; bycatch is among them. {_BARS}"
    return Chart("survival", figure, caption, alt, rows.reset_index())


def _yearly_survival(fit: Fit) -> Chart:
    figure, grid = c.panels(2, 2, 2.8)
    tables = [
        c.yearly(fit.estimates, f"yearly_{who}_survival", fit.study.years)
        for who in ("pup", "adult")
    ]
    for axes, table, title in zip(grid, tables, ("Female pups", "Adult females"), strict=True):
        c.band(axes, table["year"], table)
        axes.set_title(title)
        c.label_axes(axes, "Yearly survival")
    adults = tables[1]["median"]
    alt = f"Adult survival runs from {adults.min():.2f} to {adults.max():.2f} over the years."
    caption = f"Survival of all causes but hunting, by year. {_BAND}"
    return Chart("survival_by_year", figure, caption, alt, pd.concat(tables))


def _births(fit: Fit) -> Chart:
    years = fit.study.years
    births, pregnancies = (
        c.yearly(fit.estimates, q, years) for q in ("birth_rate", "pregnancy_rate")
    )
    at_capacity = fit.estimates.loc["birth_rate_at_capacity", "median"]
    figure, (axes,) = c.panels()
    c.band(axes, pregnancies["year"], pregnancies, c.ORANGE, "pregnant in the fall")
    axes.lines[-1].set_linestyle("--")
    c.band(axes, years, births, label="giving birth")
    axes.axhline(
        at_capacity, color=c.GREY, linestyle=":", label="births that just keep up the stock"
    )
    c.label_axes(axes, "Share of mature females")
    axes.set_ylim(0, 1)
    c.legend(figure, axes)
    alt = (
        f"The birth rate goes from {births['median'].iloc[0]:.2f} to "
        f"{births['median'].iloc[-1]:.2f}."
    )
    caption = f"Birth and pregnancy rates. {_BAND}"
    return Chart("birth_rate", figure, caption, alt, pd.concat([births, pregnancies]))


def haulout_chart(fit: Fit) -> Iterator[Chart]:
    if not fit.study.has_ice:
        return
    dynamics, years = dynamics_of(fit), fit.study.years
    ice, structure = dynamics.index.ice, shares(dynamics.values["seals"][:, -1])
    grid = np.linspace(0.01, 1.05 * ice.max(), 80)
    visible = np.column_stack(
        [(dynamics.hauled_out(cover) * structure).sum(axis=1) for cover in grid]
    )
    curve = c.limits_table(100 * interval(visible), ice_km2=1000 * grid)
    by_year = c.yearly(fit.estimates, "visible_share", years)
    by_year[LIMITS] *= 100
    seen = (
        100
        * fit.study.counts["survey_count"]
        / c.yearly(fit.estimates, "population", years)["median"].to_numpy()
    )
    figure, (left, right) = c.panels(2, 2, share_y=True)
    c.band(left, grid, curve, label="expected")
    c.observed(left, ice, seen, "survey count over the median population")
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


def hunting_charts(fit: Fit) -> Iterator[Chart]:
    if len(dynamics_of(fit).index.seasons[0]):
        yield from (_harvest(fit), _critical_harvest(fit))
    yield from _selectivity(fit)


def _harvest(fit: Fit) -> Chart:
    settings, years = fit.study.settings, fit.study.years
    figure, grid = c.panels(len(settings.hunts), 3, 2.7, share_y=True)
    tables = [c.yearly(fit.estimates, "harvest", years, hunt) for hunt in settings.hunts]
    for axes, (name, hunt), table in zip(grid, settings.hunts.items(), tables, strict=True):
        counts = fit.study.counts.sel(year=table["year"].to_numpy(int))
        c.whiskers(axes, table["year"], table, label="estimated")
        c.observed(axes, table["year"], counts["bag"].sel(bag_unit=name), "reported bag")
        quota = counts["quota"].sel(country=hunt.country)
        axes.plot(
            table["year"], quota, "_", color=c.RED, markersize=12, label="the country's quota"
        )
        axes.set_title(c.plain(name))
        c.label_axes(axes, "Seals landed" * (axes is grid[0]))
    grid[0].set_ylim(bottom=0)
    c.legend(figure, grid[0])
    caption = f"Harvest by hunt. A bag reported jointly for several hunts has no cross. {_BARS}"
    return Chart(
        "harvest",
        figure,
        caption,
        "Estimated harvest, bag and quota by hunt and year.",
        pd.concat(tables),
    )


def _critical_harvest(fit: Fit) -> Chart:
    dynamics, last = dynamics_of(fit), fit.study.years[-1]
    capacity = np.median(dynamics.values.get("carrying_capacity", 0))
    stock = np.median(fit.draws(f"population[{last}]"))
    grid = np.linspace(0, 1.2 * max(capacity, stock), 25)
    critical = TypicalHunt(dynamics).critical_harvest(np.tile(grid, (len(dynamics), 1)))
    table = c.limits_table(interval(critical), population=grid)
    figure, (axes,) = c.panels()
    c.band(axes, grid / 1000, table, label="harvest that stops growth")
    quota = latest_quotas(dynamics.index).sum()
    axes.plot(stock / 1000, quota, "D", color=c.RED, label=f"stock and total quota in {last}")
    c.label_axes(axes, "Seals landed a year", "Population (thousands)", from_zero=True)
    c.legend(figure, axes)
    caption = (
        "The critical harvest by population size. Far from today's stock, it rests on the prior "
        f"for the carrying capacity. {_BAND}"
    )
    alt = f"The critical harvest peaks at {table['median'].max():,.0f} seals a year."
    return Chart("critical_harvest", figure, caption, alt, table)


def _selectivity(fit: Fit) -> Iterator[Chart]:
    names = {
        h: [f"hunt_risk[{h},{label}]" for label in fit.study.settings.life.labels]
        for h in fit.study.settings.hunts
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
        _by_class(axes, rows)
        axes.axhline(1 / len(rows), color=c.GREY, linestyle=":", label="equal risk")
        axes.set_title(c.plain(source))
        c.label_axes(axes, "Relative risk", "Age (years)", from_zero=True)
    c.legend(figure, grid[0])
    caption = (
        f"Selectivity: a seal's risk of being taken, scaled to sum to 1 over the classes. {_BARS}"
    )
    alt = f"Risk by sex and age in {', '.join(tables)}."
    yield Chart("selectivity", figure, caption, alt, pd.concat(tables.values()).reset_index())
