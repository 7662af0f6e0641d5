"""What is possible but odd in a scenario or a goal. Each gives a warning."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ipm.management.monitoring import programmes
from ipm.management.scenarios import Scenario
from ipm.model.index import StudyIndex
from ipm.study.agreement import far_values
from ipm.study.goal_options import Goal
from ipm.study.model_options import series_key
from ipm.study.rough_stock import rough_rows, stock_by_year
from ipm.study.study import Study

_LIKELY_FRACTION = 0.2  # a percentage under this was likely meant as a share
_FAR_QUOTA = 100  # times the largest past one
_LEAST_ICE_TREND = 1e-4  # of the mean cover
_FAR_FROM_STOCK = 20  # times


def oddities(scenarios: Sequence[Scenario], goal: Goal, study: Study) -> Iterator[str]:
    last = int(study.years[-1])
    latest = study.tables["quotas"].groupby("country")["quota"].max()
    yield from _against_the_stock(scenarios, goal, study)
    if 0 < abs(goal.growth_percent) < _LIKELY_FRACTION:
        yield (
            f'setting "advice.growth_percent": {goal.growth_percent:g} is read as that '
            f"many percent. For 7%, write 7."
        )
    for scenario in scenarios:
        for name, seals in {
            "extra_bycatch": scenario.extra_bycatch,
            "advice.bycatch": goal.bycatch or 0,
        }.items():
            may_be_thousands = seals != round(seals) and seals == round(seals, 3)
            if 0 < seals < 10 and may_be_thousands:
                yield (
                    f"{name}: {seals:g} is read as that many seals. For thousands, write 1200, "
                    f"not 1.200."
                )
        place = f'scenario "{scenario.name}"'
        for country, quota in scenario.quotas.items():
            most = max([quota.constant or 0, *(quota.table or {}).values()])
            if most > _FAR_QUOTA * latest.get(country, np.inf) > 0:
                yield (
                    f"{place}, quotas.{country}: {most:,.0f} is far above any past quota. Check it."
                )
            if 0 < abs(quota.percent or 0) < _LIKELY_FRACTION:
                yield (
                    f"{place}, quotas.{country}: {quota.percent:g} is read as that many percent. "
                    f"For 5%, write 5."
                )
            if idle := [str(year) for year in quota.table or () if year < last]:
                yield (
                    f"{place}, quotas.{country}.table: {', '.join(idle)} is before the last "
                    f"census, and is not used."
                )
        least_trend = _LEAST_ICE_TREND * study.tables["ice"]["ice_km2"].mean()
        if 0 < abs(scenario.ice.trend_km2 or 0) < least_trend:
            yield (
                f"{place}, ice.trend_km2: {scenario.ice.trend_km2:g} km2 a year is next to "
                f"nothing. Give it in km2, not in thousands."
            )


def _against_the_stock(scenarios: Sequence[Scenario], goal: Goal, study: Study) -> Iterator[str]:
    seals = stock_by_year(rough_rows(study.settings, study.counts))[1]
    most = seals.max() if len(seals) else np.nan
    numbers = {
        f"advice.{name}": getattr(goal, name)
        for name in ("limit", "largest_stock")
        if goal.states(name)
    }
    for name, number in numbers.items():
        is_far = number > _FAR_FROM_STOCK * most
        if is_far or (name == "advice.largest_stock" and number < most / _FAR_FROM_STOCK):
            yield (
                f'setting "{name}": {number:,.0f} is far from the {most:,.0f} seals that the '
                "counts suggest at most. Check it."
            )
    for scenario in scenarios:
        place = f'scenario "{scenario.name}"'
        if scenario.extra_bycatch > most:
            yield f"{place}, extra_bycatch: it is more than all the seals. Check it."
        if scenario.rule and scenario.rule.limit > _FAR_FROM_STOCK * most:
            yield f"{place}, rule.limit: the stock is far under it, so the hunt stays closed."
        reads_counts = scenario.rule and scenario.rule.kind != "constant"
        if reads_counts and not programmes(StudyIndex(study.settings, study.counts)):
            yield (
                f"{place}, rule: the study has no series of counts that goes on, so the futures "
                "bring no surveys, and the rule cannot see the stock change."
            )
        for name, future in scenario.covariates.items():
            past = study.tables["covariates"].get(series_key(name), pd.Series()).dropna()
            for year, value in far_values(pd.Series(future.table or {}, dtype=float), past).items():
                yield (
                    f"{place}, covariates.{name}.table: {value:g} in {year} is far from the past "
                    "years, and may mark a missing value or have another unit. Check it."
                )
            if abs(future.trend or 0) > past.max() - past.min():
                yield (
                    f"{place}, covariates.{name}.trend: in one year it passes the whole range of "
                    "the past years. Check its unit."
                )
