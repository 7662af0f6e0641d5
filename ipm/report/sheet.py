"""The advice sheet: what a ministry needs, on one page."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ipm.checks.alarm import alarm_in_words
from ipm.core.statistics import interval
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.limits import CRITICAL, EFFORTS, PBR, SOLVER, allowed_take
from ipm.management.loop.tuning import NO_SETTING, NONE_SAFE
from ipm.management.quotas import apportion, latest_quotas
from ipm.management.solver import UNLIMITED, UNREACHABLE
from ipm.model.rates import shares
from ipm.report import charts as c
from ipm.report.charts import Chart, Tables
from ipm.report.labels import quantity_label
from ipm.report.wording import capitalised, listed, percent, rounded, spaced
from ipm.study.covariates import undone_changes

SHEET_FILE = "advice.html"
_MOST_LIMITS, _MOST_COUNTRIES, _MOST_ASSUMPTIONS = 7, 5, 3
_MOST_SCENARIOS = _MOST_RULES = 4
_USUAL_ROWS, _PAGE_ROWS = 6, 38
_LONGEST_NAME = 48
_TREND_YEARS = 5


@dataclass(frozen=True)
class Limit:
    label: str
    meaning: str
    quotas: list[str]  # in all, then by country


@dataclass(frozen=True)
class Sheet:
    year: int  # that the advice is for
    advice: str
    is_withheld: bool
    stock: list[str]
    image: str
    alt: str
    countries: list[str]
    limits: list[Limit]
    notes: str
    option_headings: list[str]
    options: list[tuple[str, list[str]]]
    rules: list[Limit]
    rules_note: str
    status: list[tuple[str, str, str]]
    status_note: str
    assumptions: list[str]

    @property
    def print_scale(self) -> float:
        """A sheet with many rows is printed smaller, to fit its page."""
        rows = sum(1 + (len(limit.meaning) > 60) / 2 for limit in self.limits)
        rows += len(self.options) + len(self.rules) + 3 * bool(self.rules)
        return 1 / (1 + max(rows - _USUAL_ROWS, 0) / _PAGE_ROWS)


def advice_sheet(fit: Fit, tables: Tables) -> Sheet:
    settings, withheld = fit.study.settings, _reason_to_withhold(fit, tables)
    managed = settings.managed_countries
    offered = _offered(tables["harvest_limits"])[: 0 if withheld or not managed else None]
    countries = managed if 1 < len(managed) <= _MOST_COUNTRIES else []
    stock = list(_stock(fit))
    with c.house_style():
        image = base64.b64encode(_stock_chart(fit).svg()).decode()
    indicators = tables["thresholds"].query("indicator != ''")
    name = settings.status.name if settings.status else ""
    return Sheet(
        int(fit.study.years[-1]) + 1,
        quota_advice(fit, tables),
        bool(withheld),
        stock,
        image,
        stock[0],
        [_country(country) for country in countries],
        [_limit(row, countries) for row in offered[:_MOST_LIMITS].to_dict("records")],
        " ".join(_notes(fit, offered, len(tables["advice"]))),
        *_options(tables["advice"][: 0 if offered.empty else None], managed, countries),
        *_tuned_rules(None if offered.empty else tables.get("tuned"), countries),
        [
            (row["indicator"], row["criterion"], percent(row["chance_met"]))
            for row in indicators.to_dict("records")
        ],
        f"This applies {name}'s thresholds to the model's estimates. It is not {name}'s own "
        f"evaluation.",
        list(_assumptions(fit, tables))[:_MOST_ASSUMPTIONS],
    )


def _short(name: str, longest: int = _LONGEST_NAME) -> str:
    return name if len(name) <= longest else f"{name[: longest - 1]}\u2026"


def _country(name: str) -> str:
    return capitalised(_short(spaced(name), 16))


def _options(
    decisions: pd.DataFrame, managed: list[str], countries: list[str]
) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """The headings, and the rows of the scenarios, the most cautious first."""
    parts = decisions[[f"quota[{country}]" for country in managed]]
    quotas = decisions.assign(total=parts.sum(axis=1, skipna=False))
    shown = quotas[:_MOST_SCENARIOS].sort_values(["total", "chance_of_decline", "mean_landed"])
    columns = ["total", *(f"quota[{country}]" for country in countries)]
    rows = [
        (
            _short(row["scenario"]),
            [
                *("none" if np.isnan(row[c]) else f"{row[c]:,.0f}" for c in columns),
                percent(row["chance_of_decline"]),
            ],
        )
        for row in shown.to_dict("records")
    ]
    return ["Next quota", *map(_country, countries), "Chance of decline"], rows


def _step(seals: float) -> float:
    """Quotas are rounded down, to tens from 100 and to hundreds from 10,000."""
    digits = len(f"{seals:.0f}")
    return 1.0 if digits < 3 else 10.0 ** max(digits - 3, 1)


def rounded_down(seals: float) -> float:
    return seals // _step(seals) * _step(seals)


def _reason_to_withhold(fit: Fit, tables: Tables) -> str:
    if not fit.converged:
        return "the fit has not converged. Fit again, as convergence.txt advises."
    if tables["alarm"]["flagged"].any():
        return f"the alarm has sounded. {alarm_in_words(tables['alarm'])}"
    return ""


def _offered(limits: pd.DataFrame) -> pd.DataFrame:
    """Each distinct limit once, the most cautious first. Quotas are taken to be landed in full."""
    limits = limits.assign(take=allowed_take(limits), scenario=limits["scenario"].fillna(""))
    solved = limits[limits["method"] == f"{SOLVER}, {next(iter(EFFORTS))}"]
    alike = solved.groupby(["status", "take", "landed", "chance"], dropna=False, sort=False)
    rows = [group.iloc[:1].assign(scenarios=[list(group["scenario"])]) for _, group in alike]
    others = limits[limits["method"].isin([CRITICAL, PBR])].drop_duplicates("method")
    return pd.concat([*rows, others]).sort_values("take", kind="stable")


def _limit(row: dict, countries: list[str]) -> Limit:
    if row["method"] == CRITICAL:
        label, meaning = "Critical harvest", "Growth stops here. It has no margin for doubt."
    elif row["method"] == PBR:
        label, meaning = (
            "Potential biological removal",
            "A standard rule that lets a stock recover.",
        )
    else:
        names = [f'"{_short(name)}"' for name in row["scenarios"] if name]
        label = "Largest quota that meets the goal"
        meaning = (
            "With conditions as fitted."
            if "" in row["scenarios"]
            else f"Under the scenario {listed(names[:2])}{' and others' * (len(names) > 2)}."
        )
        if row["status"] == UNREACHABLE:
            meaning += " Even a quota of 0 misses the goal."
        elif row["chance_falling_at_end"] > 0.5:
            meaning += " The stock is falling by the end."
    if np.isnan(row["take"]):
        return Limit(
            label,
            f"{meaning} The hunts cannot reach enough seals to miss it.",
            ["any", *["\u2013"] * len(countries)],
        )
    return Limit(label, meaning, _rounded_quotas(row["take"], row, countries))


def _rounded_quotas(take: float, row: dict, countries: list[str]) -> list[str]:
    total, step = rounded_down(take), _step(take)
    weights = shares(np.array([row[f"quota[{country}]"] for country in countries], dtype=float))
    parts = list(step * apportion(np.asarray(total / step), weights)) if countries else []
    return [f"{seals:,.0f}" for seals in (total, *parts)]


def _tuned_rules(tuned: pd.DataFrame | None, countries: list[str]) -> tuple[list[Limit], str]:
    if tuned is None or (tuned := tuned[tuned["status"] != NO_SETTING]).empty:
        return [], ""
    rules = [
        Limit(
            f'The rule "{_short(row["rule"], 24)}"',
            "No setting is safe."
            if row["status"] == NONE_SAFE
            else f"It lands about {rounded(row['mean_landed'])} a year.",
            _rounded_quotas(row["next_quota"], row, countries),
        )
        for row in tuned.sort_values("next_quota", kind="stable")[:_MOST_RULES].to_dict("records")
    ]
    note = (
        f"Each rule is tuned to give, in every world tried, {tuned['goal'].iloc[0]}. That holds "
        "only if the "
        "rule is followed every year."
    )
    return rules, note + " More rules are in tuned.csv." * (len(tuned) > _MOST_RULES)


def quota_in_force(fit: Fit) -> str:
    index = dynamics_of(fit).index
    countries, quotas = index.settings.countries, latest_quotas(index) * ~index.is_free
    if not quotas.any():
        return "No quota is in force."
    parts = listed(
        [
            f"{_country(c)} {q:,.0f}"
            for c, q, is_free in zip(countries, quotas, index.is_free, strict=True)
            if not is_free
        ]
    )
    text = f"The quota in force is {quotas.sum():,.0f} seals a year"
    return f"{text}: {parts}." if 1 < len(countries) <= _MOST_COUNTRIES else f"{text}."


def _latest_bags(fit: Fit) -> Iterator[str]:
    settings, bags = (
        fit.study.settings,
        pd.DataFrame(fit.study.counts["bag"].to_pandas()).dropna(how="all"),
    )
    if len(bags):
        country = {unit: settings.hunts[settings.hunts_of(str(unit))[0]].country for unit in bags}
        landed = bags.iloc[-1].dropna().groupby(country).sum()
        parts = listed([f"{_country(str(name))} {bag:,.0f}" for name, bag in landed.items()])
        named = len(settings.countries) > 1 and len(landed) <= _MOST_COUNTRIES
        yield (
            f"The latest bags, of {bags.index[-1]}, came to "
            f"{landed.sum():,.0f}{f': {parts}' * named}."
        )


def quota_advice(fit: Fit, tables: Tables) -> str:
    if not fit.study.settings.hunts:
        return "The study has no hunt, so there is no quota to advise on."
    if not fit.study.settings.managed_countries:
        return "No hunt of the study is managed, so there is no quota to advise on."
    if reason := _reason_to_withhold(fit, tables):
        return f"No quota is recommended, because {reason}"
    limits = tables["harvest_limits"]
    fitted, offered = limits.iloc[0], _offered(limits)
    if fitted["status"] == UNREACHABLE:
        return f"No quota meets the goal of {fitted['basis']}. {fitted['note']}"
    if fitted["status"] == UNLIMITED:
        return f"Any quota meets the goal of {fitted['basis']}, since the hunts reach few seals."
    text = (
        f"A total quota of at most {rounded_down(fitted['quota']):,.0f} seals a year gives "
        f"{fitted['basis']}, if conditions stay as fitted."
    )
    if fitted["chance_falling_at_end"] > 0.5:
        text += " The stock would probably be falling by then, so that quota cannot be kept up."
    if (least := offered["take"].min()) < fitted["quota"]:
        text += f" The most cautious limit is {rounded_down(least):,.0f}."
    return text


def _stock(fit: Fit) -> Iterator[str]:
    years = fit.study.years
    start, last = years[max(len(years) - 1 - _TREND_YEARS, 0)], years[-1]
    now = fit.draws(f"population[{last}]")
    lower, median, upper = interval(now)
    yield (
        f"There were about {rounded(median)} seals in {last}, and very likely between "
        f"{rounded(lower)} and {rounded(upper)}."
    )
    growth = 100 * ((now / fit.draws(f"population[{start}]")) ** (1 / (last - start)) - 1)
    low, middle, high = (f"{round(x):+d}%" if round(x) else "0%" for x in interval(growth))
    yield (
        f"Since {start} the stock has changed by about {middle} a year ({low} to {high}). The "
        f"chance that it has fallen is {percent((growth < 0).mean())}."
    )
    if fit.study.settings.hunts:
        yield " ".join([quota_in_force(fit), *_latest_bags(fit)])


def _stock_chart(fit: Fit) -> Chart:
    seals = c.yearly(fit.estimates, "population", fit.study.years)
    figure = Figure(figsize=(3.6, 2.0), layout="constrained")
    c.band(axes := figure.add_subplot(), seals["year"], seals)
    c.label_axes(axes, "Seals", from_zero=True)
    axes.set_xlabel("")
    return Chart("stock", figure, "", "", seals)


def _notes(fit: Fit, offered: pd.DataFrame, scenarios: int) -> Iterator[str]:
    if offered.empty:
        return
    countries = fit.study.settings.managed_countries
    yield "Figures are landed seals, rounded down."
    if len(countries) > _MOST_COUNTRIES:
        yield "The countries' quotas are in harvest_limits.csv."
    elif len(countries) > 1:
        yield f"They are split {offered['split'].iloc[0].rpartition(', ')[2]}."
    if len(countries) < len(fit.study.settings.countries):
        yield "Hunts that are not managed get no quota, and go on beside it in every figure."
    if len(offered) > _MOST_LIMITS:
        yield f"{len(offered) - _MOST_LIMITS} higher limits are in harvest_limits.csv."
    if scenarios > _MOST_SCENARIOS:
        yield f"Below are the first {_MOST_SCENARIOS} of the {scenarios} scenarios in advice.csv."
    yield f"Potential biological removal: {offered.set_index('method')['note'][PBR]}"
    yield "The other limits already allow for today's bycatch."


def _assumptions(fit: Fit, tables: Tables) -> Iterator[str]:
    """Those that move the advice most come first."""
    settings = fit.study.settings
    for _, effect in undone_changes(settings, fit.study.counts):
        yield (
            f"The recent change in {spaced(effect.covariate)} is taken not to last. If it does, "
            "these figures are wrong."
        )
    if "mortality" not in settings.model.varying_rates:
        yield (
            "Survival does not vary by chance from year to year, so steady growth is assumed. "
            "With year effects the safe quota may be much lower."
        )
    dependence = tables["prior_dependence"]
    main = dependence[dependence["result"].str.startswith(("population", "critical_harvest"))]
    ranked = main.sort_values("variance_share", ascending=False).drop_duplicates("parameter")
    for row in ranked[: _MOST_ASSUMPTIONS - 1].to_dict("records"):
        lower, upper = (
            dynamics_of(fit).index.prior_for(row["parameter"]).quantile(np.array([0.025, 0.975]))
        )
        yield (
            f"{capitalised(quantity_label(row['result']))} rests on an assumption about "
            f"{quantity_label(row['parameter'])} ({lower:,.2g} to {upper:,.2g}), which the data "
            f"hardly test."
        )
    if settings.die_offs:
        yield "Die-offs return as often as they have in the study's years."
    if not settings.has_capacity:
        yield "Growth does not slow as the stock rises, so a long rise would be overstated."
    yield (
        "Unless a scenario says otherwise, the years ahead are like the past ones, with no new "
        "disease, bycatch or change of climate."
    )
