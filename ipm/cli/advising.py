"""The command that advises from a saved fit, and what `assess` shares with it."""

from pathlib import Path
from typing import TYPE_CHECKING

from ipm.cli import options as o
from ipm.cli.console import progress_bars, say, show
from ipm.cli.saved_fits import Futures, Years, close, mark
from ipm.core.errors import InputError
from ipm.files.result_kinds import (
    ADVICE,
    FORECAST,
    GOAL,
    RECOMMENDATION,
    REFERENCE,
    SAVED_RULE,
    SHEET,
)

if TYPE_CHECKING:
    from ipm.inference.posterior import Fit
    from ipm.management.advice import Advice
    from ipm.management.recommendation.saved_rule import SavedRule
    from ipm.report.charts import Tables
    from ipm.study.study import Study


def advise(
    run: o.RunFolder,
    scenarios: o.Scenarios = None,
    years: Years = None,
    draws: Futures = None,
    seed: o.Seed = 1,
    recommend: o.Recommend = True,
    rule: o.SavedRule = None,
) -> None:
    """The recommended quota and its sheet, a decision table, and the other limits."""
    from dataclasses import replace

    from ipm.checks.checking import checks_for_advice
    from ipm.files.output import adding_to, require_replaceable
    from ipm.management import advice, reference
    from ipm.management.recommendation.recommending import recommendation_of
    from ipm.report.page import render_sheet
    from ipm.report.provenance import saved_recommendation
    from ipm.report.sheet import SHEET_FILE

    kind = FORECAST | ADVICE | GOAL | SHEET
    if recommend:
        kind |= RECOMMENDATION | SAVED_RULE
    with (
        o.opened(run) as (fit, folder),
        adding_to(folder, kind, whole=True, inputs=[scenarios]) as staging,
    ):
        saved, is_recalled = rule_to_apply(rule, recommend, fit.study), False
        if recommend and not (is_recalled := reference.recall_reference(fit, folder)):
            require_replaceable(folder, REFERENCE, [run])
        given = advice.advise(fit, scenarios, years=years, draws=draws, seed=seed, recommend=False)
        plan = given.forecast.origin["plan_id"]
        if recommend:
            with progress_bars():
                found = recommendation_of(fit, given.forecast.plan.advice, saved, seed)
            given = replace(given, recommendation=found)
        write_advice(given, staging, with_reference=not is_recalled)
        tables = checks_for_advice(fit) | given.tables
        if not recommend:
            tables |= saved_recommendation(folder, fit.id, plan)
            reason = "the run has been advised under another plan since. Run `ipm advise`."
            mark(folder, staging, list(RECOMMENDATION.patterns), reason, plan)
        render_sheet(fit, tables, staging)
        is_same = _has_sheet_of(folder / "report.html", staging / SHEET_FILE)
        reason = "there is newer advice. Run `ipm report`."
        mark(folder, staging, ["report.html"], reason, plan if is_same else "")
    _show_other_limits(fit, given)
    say_recommendation(fit, tables, folder)
    close(fit, f"The advice is {(folder / SHEET_FILE).resolve()}, with its tables beside it.")


def rule_to_apply(rule: Path | None, recommend: bool, study: "Study") -> "SavedRule | None":
    from ipm.management.recommendation.recommending import saved_rule

    if rule and not recommend:
        raise InputError("--rule gives the recommendation, which --no-recommend skips. Drop one.")
    return saved_rule(rule, study)


def write_advice(advice: "Advice", staging: Path, with_reference: bool = True) -> None:
    from ipm.files.csv_files import write_tables
    from ipm.management.plans import GOAL_FILE, goal_text
    from ipm.management.reference import REFERENCE_FILE

    write_tables(advice.tables, staging)
    (staging / GOAL_FILE).write_text(goal_text(advice.forecast.plan), encoding="utf-8")
    if (found := advice.recommendation) and found.rule:
        found.rule.write_into(staging)
    if found and found.reference and with_reference:
        found.reference.save(staging / REFERENCE_FILE)


def say_recommendation(fit: "Fit", tables: "Tables", folder: Path) -> None:
    """The sheet's lead, and what the analyst can do, which the sheet does not say."""
    from ipm.report.advice_wording import lead
    from ipm.report.next_steps import next_steps

    if "recommendation" in tables:
        say(f"\n{lead(fit, tables['recommendation'].iloc[0])}")
        for step in next_steps(fit, tables, folder):
            say(step)


def _has_sheet_of(report: Path, sheet: Path) -> bool:
    """Whether the report opens with this very advice."""

    def advice_in(page: Path) -> bytes:
        return page.read_bytes().partition(b'<section class="sheet">')[2].partition(b"<img")[0]

    return report.is_file() and advice_in(report) == advice_in(sheet)


def _show_other_limits(fit: "Fit", given: "Advice") -> None:
    last, decisions, limits = fit.study.years[-1], given.decisions, given.limits
    main = ["scenario", "chance_of_decline", "chance_falling_at_end", "mean_landed", "final_median"]
    show(decisions[main], f"Scenarios, judged from {last + 1} to {decisions['final_year'][0]}")
    # Scenarios that change only the quotas repeat the rows as fitted.
    limits = limits[~limits.drop(columns="scenario").duplicated()]
    by_country = list(limits.filter(like="quota["))
    show(
        limits[
            ["method", "scenario", "quota", "monte_carlo_error", *by_country, "landed", "chance"]
        ],
        "Other limits, with the model as fitted, in seals a year",
    )
    if len(by_country) > 1:
        say(f"  The split is {limits['split'].iloc[0]}.")
    for row in limits.astype(object).fillna("").to_dict("records"):
        status = "" if row["status"] in ("", "solved") else f" Here {row['status']}."
        if not row["scenario"] or status or row["note"]:
            name = ", ".join(filter(None, [row["method"], row["scenario"]]))
            say(f"  {name}: {row['basis']}.{status} {row['note']}".rstrip())
    indicators = given.thresholds.query("indicator != ''")
    show(indicators[["indicator", "criterion", "chance_met"]], "Status, from the model's estimates")
