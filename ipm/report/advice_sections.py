"""The parts of the report that hold the forecasts, the limits and the tuning of the rule."""

import json
from collections.abc import Iterator

import pandas as pd

from ipm.core.display import ORIGIN_COLUMNS
from ipm.core.statistics import LIMITS
from ipm.core.wording import number, spaced
from ipm.inference.posterior import Fit
from ipm.management.limits import allowed_take
from ipm.model.index import StudyIndex
from ipm.report import advice_charts
from ipm.report.charts import Tables
from ipm.report.html import Block, Slider, Table
from ipm.report.labels import has_bycatch
from ipm.study.model_options import ICE
from ipm.study.study import Study


def recommendation_section(tables: Tables) -> Iterator[Block]:
    if "recommendation_criteria" in tables:
        criteria = tables["recommendation_criteria"]
        headings = {
            "failure": "what must be rare",
            "risk": "chance",
            "risk_allowed": "chance allowed",
        }
        yield Table(
            "The criteria that the rule is tuned to, on the futures of the tuning. The sheet's "
            "chances are from other futures.",
            criteria[["failure", "risk", "risk_allowed", "futures"]].rename(columns=headings),
        )
    if "recommendation_counts" in tables:
        yield Table(
            "The stock by the counts is the sum of each row's stock times its weight",
            tables["recommendation_counts"],
        )


def _forecast_assumptions(study: Study) -> Iterator[str]:
    settings = study.settings
    yield (
        "Forecasts carry every posterior draw forward in whole animals. Unless a scenario says "
        "otherwise, they keep the rates that were fitted."
    )
    if settings.model.varying_rates:
        yield "Good and bad years go on as they have, and a bad spell lingers."
    else:
        yield "No year is better or worse than another by chance."
    if len(settings.effort_hunts) < len(settings.hunts):
        yield (
            "A known catch lands its quota in full. With no quota it lands its mean bag of the "
            "last five years, or that share of the stock if it is not managed."
        )
    if settings.die_offs:
        yield "Die-offs return as often as they have."
    if study.has_ice:
        is_recent = any(e.column == ICE and not e.is_like_any_past_year for e in settings.effects)
        yield f"Each year's ice is like that of a {'recent' if is_recent else 'random past'} year."
        if not any(effect.column == ICE for effect in settings.effects):
            yield (
                "Ice is not taken to affect births or deaths, so no forecast shows what a warming "
                "climate does to the seals."
            )
    if has_bycatch(StudyIndex(settings, study.counts)):
        yield "Bycatch stays the same share of the other deaths."


def _in_words(settings: object, path: str = "") -> Iterator[str]:
    """Such as "quotas, north, step: 15"."""
    if isinstance(settings, dict):
        for name, inner in settings.items():
            yield from _in_words(inner, f"{path}, {spaced(name)}" if path else spaced(name))
    elif isinstance(settings, list):
        for inner in settings:
            yield from _in_words(inner, path)
    else:
        yield f"{path}: {number(settings)}"


def advice_section(fit: Fit, tables: Tables) -> Iterator[Block]:
    if "forecast" in tables:
        yield " ".join(_forecast_assumptions(fit.study))
        yield from advice_charts.fan_charts(fit, tables["forecast"])
        stated = tables["scenarios"]
        changes = [
            "; ".join(_in_words(json.loads(text))) or "nothing" for text in stated["settings"]
        ]
        yield Table("What each scenario changes", stated.assign(settings=changes), folded=True)
    if "advice" not in tables:
        return
    decisions = tables["advice"]
    first = tables["advice"].iloc[0]
    start = fit.study.years[-1] + 1
    hunts = fit.study.settings.hunts
    quotas = [f"quota[{country}]" for country in fit.study.settings.managed_countries]
    risks = ["chance_of_decline", "chance_falling_at_end", "chance_of_10_percent_fall"]
    of_quotas = f" The quotas are those of {start}." if hunts else ""
    landings = ["mean_landed"] if hunts else []
    yield Table(
        f"Decision table, from {start}, when a new quota would begin, to {first['final_year']}. A "
        "decline is fewer seals at the end than at the start, and the 10 percent fall is within "
        f"any ten years.{of_quotas}",
        decisions[
            [
                "scenario",
                *quotas,
                *risks,
                *landings,
                *(f"final_{limit}" for limit in LIMITS),
            ]
        ],
    )
    yield from _thresholds_ahead(decisions, is_folded=not fit.study.settings.status)
    yield from _limits(tables, quotas)
    curve = tables["risk_curve"]
    yield from advice_charts.risk_chart(curve)
    if len(curve):
        numbers = curve.drop(columns=["warning", "split", *ORIGIN_COLUMNS], errors="ignore")
        yield Slider(json.loads(numbers.to_json(orient="records")))
    indicators = tables["thresholds"].query("indicator != ''")
    yield Table(
        "Status, with the median of what each indicator measures",
        indicators[["indicator", "criterion", "median", "chance_met"]],
    )
    yield Table(
        "Life table with none taken, at the highest and the latest birth rate",
        tables["demography"],
        folded=True,
    )


def _thresholds_ahead(decisions: pd.DataFrame, is_folded: bool) -> Iterator[Block]:
    first = decisions.iloc[0]
    stated = {}
    growth = first["growth_goal_percent"]
    limit = first["limit"]
    if pd.notna(growth):
        stated["chance_growth_above_goal"] = f"of mean growth above {growth:g}% a year"
    if pd.notna(limit):
        stated["chance_above_limit"] = f"of at least {limit:,.0f} seals in every year"
    if stated:
        yield Table(
            f"The chance {', and '.join(stated.values())}",
            decisions[["scenario", "mean_growth_percent", *stated]],
            is_folded,
        )


def _limits(tables: Tables, quotas: list[str]) -> Iterator[Block]:
    limits = tables["harvest_limits"]
    # A scenario that changes only the quotas repeats the rows as fitted.
    limits = limits[~limits.drop(columns="scenario").duplicated()]
    status = limits["status"].astype(object).fillna("").replace("solved", "")
    remarks = (
        status.where(status == "", status.str.capitalize() + ".") + " " + limits["note"].fillna("")
    )
    shown = limits.assign(quota=allowed_take(limits), note=remarks.str.strip())
    columns = ["method", "scenario", "basis", "quota", "monte_carlo_error", *quotas, "chance"]
    caption = "Other limits, with the model as fitted. None of them is the recommendation."
    if quotas:
        caption += f" The goal is {limits['basis'].iloc[0]}."
    if len(quotas) > 1:
        caption += f" The split is {limits['split'].iloc[0]}."
    takes = ["landed", "removals"] if quotas else ["removals"]
    shown = shown[[*columns, *takes, "note"]].dropna(axis=1, how="all")
    yield Table(
        f"{caption} Removals add the struck and lost to the landed." if quotas else caption,
        shown.rename(columns={"chance": "chance of meeting the goal"}),
    )
    if "rule_limits" in tables:
        yield Table(
            "For each scenario with a rule, the largest setting that meets the goal",
            tables["rule_limits"].rename(columns={"chance": "chance of meeting the goal"}),
        )
    if "tuned" in tables:
        tuned = tables["tuned"]
        columns = [
            "rule",
            "setting",
            "value",
            "status",
            "next_quota",
            *quotas,
            "risk",
            "worst_world",
        ]
        yield Table(
            f"Other rules, each tuned in the closed loop to {tuned['goal'].iloc[0]}. The risk "
            "holds only if the rule is followed every year.",
            tuned[columns],
        )
