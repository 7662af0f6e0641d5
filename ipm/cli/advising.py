"""The command that advises from a saved fit, and what `assess` shares with it."""

from pathlib import Path
from typing import TYPE_CHECKING

import ipm
from ipm.cli import options as o
from ipm.cli.console import progress_bars, say, show
from ipm.cli.saved_fits import Futures, Years, close

if TYPE_CHECKING:
    from ipm.inference.posterior import Fit
    from ipm.management.advice import Advice
    from ipm.report.charts import Tables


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
    opened = ipm.load_run(run)
    with progress_bars():
        given = opened.advise(
            scenarios, years=years, draws=draws, seed=seed, recommend=recommend, rule=rule
        )
    _show_other_limits(opened.fit, given)
    say_recommendation(opened.fit, opened.tables, opened.folder)
    sheet = (opened.folder / "advice.html").resolve()
    close(opened.fit, f"The advice is {sheet}, with its tables beside it.")


def say_recommendation(fit: "Fit", tables: "Tables", folder: Path) -> None:
    """The sheet's lead, and what the analyst can do, which the sheet does not say."""
    from ipm.report.advice_wording import lead
    from ipm.report.next_steps import next_steps

    if "recommendation" in tables:
        say(f"\n{lead(fit, tables['recommendation'].iloc[0])}")
        for step in next_steps(fit, tables, folder):
            say(step)


def _show_other_limits(fit: "Fit", given: "Advice") -> None:
    last = fit.study.years[-1]
    decisions = given.decisions
    limits = given.limits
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
