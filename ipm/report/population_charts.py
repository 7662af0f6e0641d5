"""Figures of the fitted population."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.life_cycle import SEXES, by_sex
from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import with_interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.model.quantities import growth_parts
from ipm.model.rates import birth_rate_at_capacity, shares
from ipm.model.summary import data_by_year
from ipm.report import charts as c
from ipm.report.charts import Chart
from ipm.report.count_charts import abundance_chart, count_table, series_chart
from ipm.report.labels import has_bycatch

_MOST_DOTS = 1000
BAND = "Lines are medians and bands 95% intervals."
BARS = "Points are medians and bars 95% intervals."


def data_chart(fit: Fit) -> Iterator[Chart]:
    table = data_by_year(fit.study)
    streams = list(table["stream"].unique())
    figure, (axes,) = c.panels(height=0.3 * len(streams) + 0.9)
    largest = table.groupby("stream")["seals"].max().clip(lower=1)
    for fitted, rows in table.groupby("fitted"):
        relative = rows["seals"] / rows["stream"].map(largest)
        face, edge = (c.BLUE, c.BLUE) if fitted else ("none", c.RED)
        row = rows["stream"].map(streams.index)
        axes.scatter(rows["year"], row, 8 + 70 * relative, facecolor=face, edgecolor=edge)
    c.label_axes(axes, "")
    axes.set_yticks(range(len(streams)), [c.plain(name, lines=1) for name in streams])
    axes.set_ylim(len(streams) - 0.4, -0.6)
    caption = (
        "Which data exist in which years. A dot's area follows the seals behind it, within its row."
    )
    if not table["fitted"].all():
        caption += " Open dots were left out of the fit."
    yield Chart(
        "data", figure, caption, f"Dots mark the years with data in {len(streams)} streams.", table
    )


def population_charts(fit: Fit) -> Iterator[Chart]:
    counts = count_table(fit)
    yield abundance_chart(fit, counts)
    yield _growth(fit)
    if len(counts):
        yield series_chart(fit, counts)
    yield from (
        _growth_parts(fit),
        _age_structure(fit),
        _survival(fit),
        _survival_correlation(fit),
    )
    if fit.study.settings.survival_differs_by_year:
        yield _yearly_survival(fit)
    yield _births(fit)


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
    return Chart("growth", figure, f"Population growth. {BAND}", alt, growth)


def _growth_parts(fit: Fit) -> Chart:
    dynamics = dynamics_of(fit)
    years = fit.study.years[:-1]
    is_hunted = bool(len(dynamics.index.hunted_years))
    parts = {
        name: c.limits_table(interval(draws), part=name, year=years)
        for name, draws in growth_parts(dynamics).items()
        if is_hunted or "hunting" not in name
    }
    figure, grid = c.panels(2 if is_hunted else 1, 2)
    axes = grid[0]
    other = parts["other deaths"]["median"]
    axes.bar(years, parts["births"]["median"], color=c.GREEN, label="births")
    axes.bar(years, other, color=c.GREY, label="other deaths" if is_hunted else "deaths")
    caption = "What made each year's growth, in medians."
    if is_hunted:
        axes.bar(years, parts["hunting"]["median"], bottom=other, color=c.RED, label="hunting")
        c.band(grid[1], years, parts["cost of hunting"], c.RED)
        c.label_axes(grid[1], "Points of growth lost to hunting", from_zero=True)
        caption += (
            " Right: how much higher growth would have been without that year's hunt, with its "
            "95% interval."
        )
    axes.plot(
        years,
        c.yearly(fit.estimates, "growth_percent", fit.study.years)["median"],
        color="black",
        label="growth",
    )
    c.label_axes(axes, "% of the population")
    c.legend(figure, axes)
    ends = ", ".join(f"{name} {table['median'].iloc[-1]:.1f}%" for name, table in parts.items())
    return Chart(
        "growth_parts", figure, caption, f"In {years[-1]}: {ends}.", pd.concat(parts.values())
    )


def _survival_correlation(fit: Fit) -> Chart:
    female = by_sex(dynamics_of(fit).thinned(_MOST_DOTS).survival)[:, 0]
    table = pd.DataFrame(
        {"adult": female[:, -1], "pup": female[:, 0], "to_adulthood": female[:, :-1].prod(axis=1)}
    )
    correlations = table.corr()["adult"]
    figure, grid = c.panels(2, 2, 2.8)
    for axes, (name, label) in zip(
        grid,
        {"pup": "Pup survival", "to_adulthood": "Survival from birth to adulthood"}.items(),
        strict=True,
    ):
        axes.plot(
            table["adult"], table[name], ".", color=c.BLUE, alpha=0.4, markersize=3, rasterized=True
        )
        axes.set_title(f"Correlation {correlations[name]:.2f}")
        c.label_axes(axes, label, "Adult survival")
    caption = (
        "Juvenile against adult survival of females, a dot for each draw. Along a narrow band, "
        "the data fix their joint effect on growth and cannot tell them apart."
    )
    alt = (
        f"Adult survival and survival to adulthood have a correlation of "
        f"{correlations['to_adulthood']:.2f}."
    )
    return Chart("survival_correlation", figure, caption, alt, table)


def _age_structure(fit: Fit) -> Chart:
    years = fit.study.years
    structure = shares(dynamics_of(fit).values["seals"])
    life = fit.study.settings.life
    names = ("pups", f"aged 1 to {life.adult_age - 1}", "adults")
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
    return Chart("age_structure", figure, f"Age structure. {BAND}", alt, pd.concat(tables))


def by_class(axes: c.Axes, rows: pd.DataFrame) -> None:
    ages = np.arange(len(rows) // len(SEXES))
    c.whiskers(axes, ages - 0.1, rows.iloc[: len(ages)], c.BLUE, "females")
    c.whiskers(axes, ages + 0.1, rows.iloc[len(ages) :], c.ORANGE, "males", "s")
    step = 1 + len(ages) // 9
    marked = ages[:-step:step]
    axes.set_xticks([*marked, ages[-1]], [*map(str, marked), f"{ages[-1]}+"])


def _survival(fit: Fit) -> Chart:
    rows = fit.estimates.loc[
        [f"survival[{label}]" for label in fit.study.settings.life.labels], LIMITS
    ]
    figure, (axes,) = c.panels(height=2.8)
    by_class(axes, rows)
    c.label_axes(axes, "Yearly survival", "Age (years)")
    axes.legend(loc="lower right")
    alt = (
        f"Female survival is {rows['median'].iloc[0]:.2f} as a pup and "
        f"{rows['median'].iloc[fit.study.settings.life.adult_age]:.2f} as an adult."
    )
    caption = f"{_survival_in_words(fit)}. {BARS}"
    return Chart("survival", figure, caption, alt, rows.reset_index())


def _survival_in_words(fit: Fit) -> str:
    text = "Survival of all causes but hunting" if fit.study.settings.hunts else "Survival"
    return f"{text}, with bycatch among the causes" if has_bycatch(dynamics_of(fit).index) else text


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
    caption = f"{_survival_in_words(fit)}, by year. {BAND}"
    return Chart("survival_by_year", figure, caption, alt, pd.concat(tables))


def _births(fit: Fit) -> Chart:
    years = fit.study.years
    births, pregnancies = (
        c.yearly(fit.estimates, q, years) for q in ("birth_rate", "pregnancy_rate")
    )
    dynamics = dynamics_of(fit)
    keeping_up = float(np.median(birth_rate_at_capacity(dynamics.survival, dynamics.life)))
    figure, (axes,) = c.panels()
    c.band(axes, pregnancies["year"], pregnancies, c.ORANGE, "pregnant in the fall")
    axes.lines[-1].set_linestyle("--")
    c.band(axes, years, births, label="giving birth")
    found = dynamics.index.measured["birth_rates"]
    if len(found):
        c.observed(axes, found["year"], found["value"], "estimates given")
    axes.axhline(
        keeping_up, color=c.GREY, linestyle=":", label="births that just keep up the stock"
    )
    c.label_axes(axes, "Share of mature females")
    axes.set_ylim(0, 1)
    c.legend(figure, axes, 2 if len(found) else 3)
    alt = (
        f"The birth rate goes from {births['median'].iloc[0]:.2f} to "
        f"{births['median'].iloc[-1]:.2f}."
    )
    caption = f"Birth and pregnancy rates. {BAND}"
    return Chart("birth_rate", figure, caption, alt, pd.concat([births, pregnancies]))
