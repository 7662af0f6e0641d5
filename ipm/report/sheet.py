"""The advice sheet: what a ministry needs, on one page."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd

from ipm.core.wording import percent, rounded_interval
from ipm.inference.posterior import Fit
from ipm.management.recommendation import options
from ipm.management.recommendation.recommending import UNCONVERGED, withheld
from ipm.management.recommendation.result import WITHHELD
from ipm.report import advice_wording as words
from ipm.report import charts as c
from ipm.report.advice_charts import outlook_chart
from ipm.report.charts import Tables
from ipm.study.goal_options import Goal

SHEET_FILE = "advice.html"
_OF_DECLINE = ("no_decline", "pbr")  # the goals whose risk is that of a decline
_MOST_ASSUMPTIONS = 5
_MOST_COUNTRY_COLUMNS = 4
# For the height of a printed sheet, in lines. They hold for wide fonts, such as Verdana.
_PAGE_LINES = 61
_LINE_CHARACTERS = 100
_CHART_LINES = 12
_HEADING_LINES = 2
_PARAGRAPH_GAP = 0.8
_OPTION_LINES = 2
_STATUS_LINES = 1.8
_TABLE_HEAD_LINES = 3
_SHRINKING = 0.7  # a power under 1, since smaller print also takes fewer lines


@dataclass(frozen=True)
class Sheet:
    year: int  # that the advice is for
    advice: str
    is_withheld: bool
    rule: list[str]
    why_not_more: list[str]
    stock: list[str]
    image: str
    alt: str
    option_headings: list[str]
    options: list[tuple[str, list[str]]]
    options_note: str
    status: list[tuple[str, str, str]]
    status_note: str
    failed_checks: list[str]
    assumptions: list[str]
    date: str

    @property
    def print_scale(self) -> float:
        """A sheet with much text is printed smaller, to fit its page."""
        parts = [self.rule, self.why_not_more, self.failed_checks, self.assumptions]
        texts = [self.options_note, *(text for part in parts for text in part)]
        lines = sum(len(text) / _LINE_CHARACTERS + _PARAGRAPH_GAP for text in texts)
        lines += 2 * len(self.advice) / _LINE_CHARACTERS + _CHART_LINES
        lines += _HEADING_LINES * sum(map(bool, [*parts, self.stock, self.options, self.status]))
        lines += _OPTION_LINES * len(self.options) + _TABLE_HEAD_LINES
        if self.status:
            lines += _STATUS_LINES * len(self.status) + _TABLE_HEAD_LINES
        return min((_PAGE_LINES / lines) ** _SHRINKING, 1)


def advice_sheet(fit: Fit, tables: Tables) -> Sheet:
    tables = with_recommendation(fit, tables)
    row = tables["recommendation"].iloc[0]
    outlook = tables["recommendation_outlook"]
    is_withheld = row["status"] == WITHHELD
    stock = list(words.the_stock(fit, row, outlook))
    with c.house_style():
        chart = outlook_chart(outlook, row["limit"])
        image = base64.b64encode(chart.svg()).decode()
    name = fit.study.settings.status.name if fit.study.settings.status else ""
    issued = date.fromisoformat(row["date"])
    rule = []
    reasons = []
    assumptions = []
    compared = pd.DataFrame()
    if not is_withheld:
        if row["rate"]:
            rule = list(words.the_rule(fit, row, tables["recommendation_counts"]))
        compared = tables["recommendation_options"]
        reasons = list(words.why_not_more(row, compared))
        assumptions = list(words.what_it_rests_on(fit, row, tables))[:_MOST_ASSUMPTIONS]
    return Sheet(
        year=row["year"],
        advice=words.lead(fit, row),
        is_withheld=is_withheld,
        rule=rule,
        why_not_more=reasons,
        stock=stock,
        image=image,
        alt=chart.alt,
        option_headings=_option_headings(fit, row, compared) if len(compared) else [],
        options=list(_options(fit, row, compared)),
        options_note=_options_note(fit, row) if len(compared) else "",
        status=[
            (one["indicator"], one["criterion"], percent(one["chance_met"]))
            for one in tables["recommendation_status"].to_dict("records")
        ],
        status_note=f"This applies {name}'s thresholds to the model's estimates. It is not "
        f"{name}'s own evaluation.",
        failed_checks=list(words.failed_checks(row, tables)),
        assumptions=assumptions,
        date=f"{issued.day} {issued:%B %Y}",
    )


def with_recommendation(fit: Fit, tables: Tables) -> Tables:
    """Where none was made, that of a run which says so."""
    if "recommendation" in tables:
        return tables
    reason = "This assessment was made without that step." if fit.converged else UNCONVERGED
    return {**tables, **withheld(fit, fit.study.settings.advice or Goal(), reason).tables}


def _countries_shown(fit: Fit) -> list[str]:
    countries = fit.study.settings.managed_countries
    return countries if 1 < len(countries) <= _MOST_COUNTRY_COLUMNS else []


def _option_headings(fit: Fit, row: pd.Series, compared: pd.DataFrame) -> list[str]:
    end = compared["final_year"].iloc[0]
    limit_year = compared["limit_year"].iloc[0]
    is_hunted = bool(fit.study.settings.managed_countries)
    return [
        f"Quota in {row['year']}" if is_hunted else f"Killed in {row['year']}",
        *(words.country_name(country, 14) for country in _countries_shown(fit)),
        f"{'Landed' if is_hunted else 'Killed'} a year up to {end - 1}",
        f"Seals in {end}",
        "Chance of decline" if row["goal"] in _OF_DECLINE else "Chance of missing the goal",
        f"Chance of ever being under {row['limit']:,.0f} up to {limit_year}",
    ]


def _options(fit: Fit, row: pd.Series, compared: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    settings = fit.study.settings
    has_quota = set(settings.managed_countries) - set(settings.free_countries)
    labels = {
        options.CLOSED: "No hunt" if settings.managed_countries else "None killed",
        options.ADVICE: "The advice",
        options.IN_FORCE: "The quota in force" if has_quota else "The recent bags",
    }
    if len(compared) and not row["rate"]:
        compared = compared[compared["option"] != options.ADVICE]
        labels[options.CLOSED] += ", as advised"
    for option in compared.to_dict("records"):
        quotas = [option["quota"], *(option[f"quota[{name}]"] for name in _countries_shown(fit))]
        final = (option[f"final_{limit}"] for limit in ("lower", "median", "upper"))
        yield (
            labels[option["option"]],
            [
                *(f"{seals:,.0f}" for seals in (*quotas, option["mean_landed"])),
                rounded_interval(*final),
                percent(option["risk"]),
                percent(option["chance_under_limit"]),
            ],
        )


def _options_note(fit: Fit, row: pd.Series) -> str:
    missed = "A decline means that" if row["goal"] in _OF_DECLINE else "The goal is missed if"
    sentences = [
        f"{missed} {row['failure']}.",
        "The advice follows its rule each year, and the other rows stay the same.",
        "Chances are good to about one point, and brackets hold the very likely range.",
    ]
    settings = fit.study.settings
    if 0 < len(settings.managed_countries) < len(settings.countries):
        sentences.append("Hunts that no quota can limit go on in every row.")
    if row["quota_error"] >= 0.5 and row["rate"]:
        sentences.append(
            f"Computing the quota again would move it by about {row['quota_error']:,.0f}."
        )
    return " ".join(sentences)
