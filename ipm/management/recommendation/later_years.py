"""Whether a saved rule belongs to a study, and whether it still holds there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.core.wording import listed
from ipm.management.forecasting import evenly_picked
from ipm.management.recommendation.saved_rule import RULE_YEARS, SavedReader, SavedRule
from ipm.management.rules.formulas import ramp_quota, whole_seals
from ipm.management.rules.perceived_stock import PerceivedStock
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.study.study import Study

MOST_OVERRUN = 0.2
_MOST_MISSED = 1
# How far old counts may have been revised, in a study of another name and in one of the same.
_SAME_COUNTS = 0.01
_REVISED_COUNTS = 0.15
_REMEDY = "Name a run of this stock, or leave --rule out to tune a rule afresh."


def require_same_stock(saved: SavedRule, study: Study) -> None:
    settings = study.settings
    place = f'--rule: the rule was tuned for "{saved.name}"'
    if set(saved.countries) != set(settings.managed_countries):
        countries = [
            listed(names) or "none" for names in (saved.countries, settings.managed_countries)
        ]
        raise InputError(
            f"{place}, whose managed countries are {countries[0]}. This study's are "
            f"{countries[1]}. {_REMEDY}"
        )
    index = StudyIndex(settings, study.counts)
    is_namesake = saved.name == settings.name
    counts = index.count_rows.groupby(["series", "year"])["value"].mean()
    differences = [
        abs(np.log1p(counts[name, year]) - np.log1p(count))
        if (name, year) in counts.index and index.series[name].group == series.group
        else np.inf
        for name, series in saved.series.items()
        for year, count in zip(series.years, series.counts, strict=False)
    ]
    most = _REVISED_COUNTS if is_namesake else _SAME_COUNTS
    if not (np.median(differences) <= most if differences else is_namesake):
        raise InputError(f"{place}, on counts that this study does not have. {_REMEDY}")
    if saved.census > study.years[-1]:
        raise InputError(
            f"{place} in {saved.census}, and this study ends in {study.years[-1]}. Name an "
            "earlier run, or leave --rule out to tune a rule afresh."
        )


def perceived_under(saved: SavedRule, draws: Dynamics) -> PerceivedStock:
    """Of a manager who still holds the assessment on which the rule was tuned."""
    draws = evenly_picked(draws, len(draws))
    perceived = PerceivedStock(draws, saved.goal, stated_reader=SavedReader(draws, saved))
    advised = _advised_quotas(saved, perceived)
    return replace(perceived, last_advised=advised.get(int(draws.index.years[-1])))


def _advised_quotas(saved: SavedRule, perceived: PerceivedStock) -> dict[int, float]:
    """By year, what the rule has given since it was tuned."""
    set_quotas = _managed(perceived.posterior.index)["quota"]
    advised = {saved.census + 1: saved.quota}
    for year in range(saved.census + 2, perceived.posterior.index.years[-1] + 1):
        before = set_quotas.dropna().get(year - 1, advised[year - 1])
        stock = perceived.stock_by_counts(saved.rule, year)
        advised[year] = float(whole_seals(ramp_quota(saved.rule, stock, before)))
    return advised


def _managed(index: StudyIndex) -> pd.DataFrame:
    """By year, the total quota and bag of the managed hunts."""
    own = index.bag_hunts @ index.is_managed[index.countries]
    totals = {
        "quota": index.counts["quota"][:, index.is_managed & ~index.is_free].sum(
            "country", min_count=1
        ),
        "bag": index.counts["bag"][:, own].sum("bag_unit", min_count=1),
    }
    return pd.DataFrame({name: total.to_numpy() for name, total in totals.items()}, index.years)


def reasons_to_tune_afresh(saved: SavedRule, perceived: PerceivedStock) -> Iterator[str]:
    """Each completes "because"."""
    index = perceived.posterior.index
    last = int(index.years[-1])
    rows = index.count_rows.query("included")
    if last - saved.census >= RULE_YEARS:
        yield f"{last - saved.census} years have passed"
    stock = perceived.stock_by_counts(saved.rule, last + 1)
    has_new_counts = any(year > saved.census and own for year, own in perceived.reader.past.items())
    for band in saved.band:
        if band.year == last + 1 and has_new_counts and not band.lower <= stock <= band.upper:
            yield (
                f"the stock by the counts, {stock:,.0f}, is outside the {band.lower:,.0f} to "
                f"{band.upper:,.0f} that the rule foresaw"
            )
    for name, series in saved.series.items():
        if series.every:
            made = rows["year"][(rows["series"] == name) & (rows["year"] > saved.census)].nunique()
            due = range(series.years[-1] + series.every, last + 1, series.every)
            missed = sum(year > saved.census for year in due) - made
            if missed > _MOST_MISSED:
                yield f'{missed} counts of the series "{name}" have been missed'
    managed = _managed(index)
    for year, advised in _advised_quotas(saved, perceived).items():
        if year in managed.index:
            quota = np.fmin(advised, managed["quota"][year])
            bag = managed["bag"][year]
            if bag > (1 + MOST_OVERRUN) * quota:
                yield (
                    f"the bag of {year}, {bag:,.0f}, passed the quota of {quota:,.0f} by over "
                    f"{MOST_OVERRUN:.0%}"
                )
