"""The sentences of the advice sheet. They are for a ministry, so they name no setting or file."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.wording import capitalised, listed, percent, plain_digits, rounded, spaced
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.monitoring import programmes
from ipm.management.quotas import latest_quotas
from ipm.management.recommendation.evidence import FITTED
from ipm.management.recommendation.later_years import MOST_OVERRUN
from ipm.management.recommendation.options import ADVICE, IN_FORCE
from ipm.management.recommendation.result import CLOSED, WITHHELD
from ipm.management.recommendation.saved_rule import RULE_YEARS
from ipm.management.rules.formulas import LEAST_RISE_SHARE
from ipm.report.charts import Tables
from ipm.report.labels import quantity_label, series_label
from ipm.study.covariates import undone_changes
from ipm.study.streams import stream_of

MOST_COUNTRIES = 8  # that are named
_MOST_COUNTS = 3  # that are worked through
_MOST_GROUNDS = 2
# Of parameters whose usual labels, and whose values, only a statistician would follow.
_PLAIN_NAMES = {
    "year_sd[mortality]": "the swing of survival from year to year",
    "year_sd[pup_mortality]": "the swing of pup survival from year to year",
    "year_sd[births]": "the swing of births from year to year",
    "year_correlation[mortality]": "the length of good and bad spells",
    "year_correlation[pup_mortality]": "the length of good and bad spells for pups",
    "year_correlation[births]": "the length of good and bad spells in births",
}
_LEVEL_RISK = 0.2  # with no hunt, from which "no decline" leaves little


def country_name(name: str, longest: int = 24) -> str:
    name = capitalised(spaced(name))
    return name if len(name) <= longest else f"{name[: longest - 1]}\u2026"


def _seals(number: float) -> str:
    return "1 seal" if number == 1 else f"{number:,.0f} seals"


def _total_by_country(quotas: dict[str, float]) -> str:
    parts = listed([f"{country_name(name)} {quota:,.0f}" for name, quota in quotas.items()])
    total = _seals(sum(quotas.values()))
    return f"{total}: {parts}" if 1 < len(quotas) <= MOST_COUNTRIES else total


def lead(fit: Fit, row: pd.Series) -> str:
    """The quota by country, or why there is none."""
    year = row["year"]
    countries = fit.study.settings.managed_countries
    if row["status"] == WITHHELD:
        reason = row["reason"]
        return f"No quota is recommended for {year}, because {reason[0].lower()}{reason[1:]}"
    if not countries:
        beside = ", beside the removals that go on anyway" if row["less"] else ""
        hunts = "no hunt that a quota could limit" if fit.study.settings.hunts else "no hunt"
        return (
            f"People should kill at most {_seals(row['quota'])} in {year}{beside}. The stock has "
            f"{hunts}."
        )
    if row["status"] == CLOSED:
        return f"The recommended quota for {year} is 0. {row['reason']}"
    quotas = {country: row[f"quota[{country}]"] for country in countries}
    return f"The recommended quota for {year} is {_total_by_country(quotas)}."


def the_rule(fit: Fit, row: pd.Series, counts: pd.DataFrame) -> Iterator[str]:
    """A paragraph each: the rule, this year's sum, and how long the rule holds."""
    stock = row["stock_estimate"]
    rate = f"{100 * row['rate']:.3g}%"
    sum_text = f"{rate} of {stock:,.0f}"
    quota = row["rate"] * stock
    if row["goal"] == "pbr":
        if row["status"] != CLOSED:
            yield row["reason"]
        text = f"In later years, take {rate} of the stock by the counts"
        if row["less"]:
            text += f", less {_seals(row['less'])} for other removals"
        yield f"{text}. That stock is now {stock:,.0f}. {_stock_by_counts(fit, counts)}"
    else:
        limit = row["limit"]
        full = row["full_rate_from"]
        yield (
            f"The quota is {rate} of the stock by the counts, rounded down. Under {full:,.0f} "
            f"seals that share shrinks evenly, to nothing at the limit of {limit:,.0f}. A quota "
            f"may fall at once. It may rise by {row['max_rise']:.0%} a year, or by "
            f"{LEAST_RISE_SHARE:.1%} of the stock and one seal if that is more."
        )
        if stock < full:
            share = max(stock - limit, 0) / (full - limit)
            sum_text = f"{sum_text}, times {share:.3f},"
            quota = quota * share
        text = f"For {row['year']}, {sum_text} is {math.floor(quota + 1e-9):,}."
        if quota >= row["quota"] + 1:
            text += f" The rise from {row['previous_quota']:,.0f} is held to {row['quota']:,.0f}."
        yield f"{text} {_stock_by_counts(fit, counts)}"
    band = "the stock by the counts leaves the range foreseen"
    if np.isfinite(row["band_lower"]):
        band += f" ({row['band_lower']:,.0f} to {row['band_upper']:,.0f} a year from now)"
    lapses = [f"if {band}", "if two counts are missed"]
    if fit.study.settings.managed_countries:
        lapses.append(f"if a bag passes its quota by over {MOST_OVERRUN:.0%}")
    yield (
        f"The rule holds up to {row['tuned_for'] + RULE_YEARS - 1:.0f}. It lapses sooner "
        f"{', '.join(lapses[:-1])}, or {lapses[-1]}."
    )


def _stock_by_counts(fit: Fit, counts: pd.DataFrame) -> str:
    if counts.empty:
        return "With no count to go by, it is the model's estimate."
    years = listed([str(year) for year in counts["year"].unique()])
    series = dynamics_of(fit).index.series
    kinds = [series_label(series[name]) for name in counts["series"].unique() if name in series]
    what = kinds[0] if len(kinds) == 1 else "counts"
    text = (
        f"The stock by the counts is a weighted mean of the {what} of {years}, each divided by "
        "the share of the stock that it sees"
    )
    if len(counts) > _MOST_COUNTS:
        return f"{text}."
    terms = [
        f"{row['weight']:.4f} \u00d7 {row['count']:,.0f} \u00f7 "
        f"{plain_digits(row['share_seen'], 4)}"
        for row in counts.to_dict("records")
    ]
    return f"{text}: {' + '.join(terms)}."


def is_level(row: pd.Series) -> bool:
    """Whether the goal itself leaves the stock little, since it may well fall with no hunt."""
    return bool(row["goal"] == "no_decline" and row["risk_without_hunt"] > _LEVEL_RISK)


def why_not_more(row: pd.Series, options: pd.DataFrame) -> Iterator[str]:
    if row["goal"] == "pbr":
        yield (
            "This limit is meant to keep a stock at or above the size at which it grows the most. "
            "It does not rule out a decline from a larger size."
        )
        return
    if row["status"] != CLOSED:  # the lead of a closure has its reason
        yield row["reason"]
    by_option = options.set_index("option")
    if IN_FORCE in by_option.index:
        advised = by_option.loc[ADVICE]
        now = by_option.loc[IN_FORCE]
        if advised["quota"] < now["quota"] < advised["mean_landed"] and now["risk"] < row["risk"]:
            yield (
                "Keeping today's take would be safer still. The advice starts lower and later "
                "lands more, because it follows the counts."
            )
    if is_level(row):
        yield (
            "The goal is no decline, so a stock that is level or falling gets little or nothing. "
            "Two other goals are in use: to stay above 70% of the largest stock, as ICES and "
            "Canada do, and the potential biological removal of the United States."
        )


def the_stock(fit: Fit, row: pd.Series, outlook: pd.DataFrame) -> Iterator[str]:
    now = outlook[outlook["option"] == FITTED].iloc[-1]
    yield (
        f"There were about {rounded(now['median'])} seals in {now['year']:.0f}, and very likely "
        f"between {rounded(now['lower'])} and {rounded(now['upper'])}."
    )
    growth = (row[f"growth_{limit}"] for limit in ("lower", "median", "upper"))
    low, middle, high = (f"{round(x):+d}%" if round(x) else "0%" for x in growth)
    yield (
        f"Since {row['growth_since']} the stock has changed by about {middle} a year ({low} to "
        f"{high}). The chance that it has fallen is {percent(row['chance_fallen'])}."
    )
    if fit.study.settings.hunts:
        yield " ".join([quota_in_force(fit), *_latest_bags(fit)])


def quota_in_force(fit: Fit) -> str:
    index = dynamics_of(fit).index
    latest = zip(index.settings.countries, latest_quotas(index), index.is_free, strict=True)
    quotas = {country: quota for country, quota, is_free in latest if not is_free}
    if not any(quotas.values()):
        return "No quota is in force."
    return f"The quota in force is {_total_by_country(quotas)}."


def _latest_bags(fit: Fit) -> Iterator[str]:
    settings = fit.study.settings
    bags = pd.DataFrame(fit.study.counts["bag"].to_pandas()).dropna(how="all")
    if len(bags):
        country = {unit: settings.hunts[settings.hunts_of(str(unit))[0]].country for unit in bags}
        landed = bags.iloc[-1].dropna().groupby(country, sort=False).sum()
        by_country = _total_by_country({str(name): bag for name, bag in landed.items()})
        if len(landed) == 1 and len(settings.countries) > 1:
            by_country += f", from {country_name(str(landed.index[0]))} alone"
        yield f"The latest bags, of {bags.index[-1]}, came to {by_country}."


def failed_checks(row: pd.Series, tables: Tables) -> Iterator[str]:
    checks = tables.get("recommendation_checks", pd.DataFrame())
    if len(checks):
        labels = dict.fromkeys(stream_of(name).label for name in checks["stream"])
        yield f"The model does not fully match these data: {'; '.join(labels)}."
    if "alarm" in tables and tables["alarm"]["flagged"].any():
        ratio = tables["alarm"]["counted_over_predicted"].iloc[0]
        text = (
            f"The last counts show {abs(ratio - 1):.0%} {'fewer' if ratio < 1 else 'more'} seals "
            "than steady survival would give."
        )
        if row["status"] != WITHHELD:
            text += " This advice allows for that, since it lets survival vary."
        yield text


def what_it_rests_on(fit: Fit, row: pd.Series, tables: Tables) -> Iterator[str]:
    """Those that matter most come first."""
    settings = fit.study.settings
    index = dynamics_of(fit).index
    is_as_fitted = row["reference"] == "as-fitted"
    if is_as_fitted:
        yield (
            "The model was taken just as it was fitted, without the usual test against good and "
            "bad years. With that test the quota may be much lower."
        )
    for _, effect in undone_changes(settings, fit.study.counts):
        if is_as_fitted or effect.future:
            yield (
                f"The recent change in {spaced(effect.covariate)} is taken not to last. If it "
                "does, these figures are wrong."
            )
        else:
            yield f"The recent change in {spaced(effect.covariate)} is taken to last."
    if not programmes(index):
        yield "No series of counts goes on, so the rule cannot see the stock change."
    for ground in tables["recommendation_grounds"][:_MOST_GROUNDS].to_dict("records"):
        unknown = _in_words(ground["parameter"])
        yield (
            f"The data hardly show {unknown}. In the {ground['half']} half of its likely range, "
            f"the chance that sets the rate is {percent(ground['risk_there'])}, not "
            f"{percent(ground['risk'])}."
        )
    dependence = tables["prior_dependence"]
    main = dependence[dependence["result"] == f"population[{index.years[-1]}]"]
    if len(main):
        parameter = main.nlargest(1, "variance_share")["parameter"].iloc[0]
        lower, upper = index.prior_for(parameter).quantile(np.array([0.025, 0.975]))
        assumed = _in_words(parameter, lower, upper)
        yield f"The number of seals rests on an assumption about {assumed}."
    if not index.is_managed.all():
        yield "Hunts that no quota can limit go on beside it, at their recent share of the stock."
    if settings.die_offs:
        yield "Die-offs return as often as they have in the years assessed."
    if not settings.has_capacity:
        yield "Growth does not slow as the stock rises, so a long rise is overstated."
    yield "The chances hold only if the seals are counted as before, and the rule is followed."


def _in_words(parameter: str, *bounds: float) -> str:
    if parameter in _PLAIN_NAMES or not bounds:
        return _PLAIN_NAMES.get(parameter, quantity_label(parameter))
    extent = " to ".join(rounded(x) if abs(x) >= 100 else plain_digits(x, 2) for x in bounds)
    return f"{quantity_label(parameter)} ({extent})"
