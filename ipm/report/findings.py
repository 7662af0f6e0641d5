"""The opening of a report: the findings in sentences, and the acceptance checklist."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from ipm.checks.alarm import alarm_in_words
from ipm.checks.prior_influence import HIGH_OVERLAP
from ipm.core.statistics import LIMITS
from ipm.inference.posterior import Fit
from ipm.report.charts import Tables
from ipm.report.html import Item
from ipm.report.wording import listed, percent, with_interval
from ipm.study.model_options import ICE, RATE_LABELS

STEADY_GROWTH = (
    "Survival is taken to be the same in every year, so steady growth is assumed, not found: the "
    "model can put a fall in the last counts down to survey error."
)


def findings(fit: Fit, tables: Tables) -> Iterator[str]:
    estimates, first, last = fit.estimates, fit.study.years[0], fit.study.years[-1]
    yield (
        f"There were {with_interval(estimates.loc[f'population[{last}]'])} seals in {last}, "
        f"against {with_interval(estimates.loc[f'population[{first}]'])} in {first}."
    )
    growth = f"growth_percent[{last}]"
    yield (
        f"Growth from {last - 1} to {last} was {with_interval(estimates.loc[growth], '.1f', '%')}. "
        f"The chance that the population grew is {percent((fit.draws(growth) > 0).mean())}."
    )
    if not fit.study.settings.mortality_varies:
        yield STEADY_GROWTH
    yield from _effects(fit, tables)
    births = with_interval(100 * estimates.loc[f"birth_rate[{last}]"], ".0f", "%")
    yield f"{births} of adult females gave birth in {last}."
    if (critical := f"critical_harvest[{last}]") in estimates.index:
        yield (
            f"Landing {with_interval(estimates.loc[critical])} seals a year would stop the growth "
            "of a healthy population of this size."
        )
    for row in tables.get("advice", pd.DataFrame()).head(1).to_dict("records"):
        yield (
            f'Under the scenario "{row["scenario"]}", there would be {row["final_median"]:,.0f} '
            f"({row['final_lower']:,.0f} to {row['final_upper']:,.0f}) seals in "
            f"{row['final_year']}. "
            f"The chance of fewer than today is {percent(row['chance_of_decline'])}."
        )
    for row in tables.get("harvest_limits", pd.DataFrame()).head(1).to_dict("records"):
        if row["status"] == "solved":
            yield (
                f"If quotas are fully taken, the largest total quota that gives {row['basis']}, is "
                f"{row['quota']:,.0f} seals a year."
            )
        elif row["method"].startswith("quota solver"):
            yield f"For {row['basis']}: {row['status']}. {row['note']}"


def _effects(fit: Fit, tables: Tables) -> Iterator[str]:
    overlaps = tables["prior_posterior"].set_index("parameter")["overlap"]
    for effect in fit.study.settings.effects:
        if (name := f"effect[{effect.label}]") not in fit.estimates.index:
            continue
        series = "ice" if effect.column == ICE else effect.covariate
        cause = (
            f"A fall in {series} from {effect.below:,g} to zero"
            if effect.below
            else f"A rise in {series} of one standard deviation"
        )
        rate = (
            "the odds of a birth, within its bounds,"
            if effect.rate == "births"
            else RATE_LABELS[effect.rate]
        )
        factor = with_interval(np.exp(fit.estimates.loc[name, LIMITS]), ".2f")
        rests = " The data say little about this, so it rests on its prior." * bool(
            overlaps[name] >= HIGH_OVERLAP
        )
        yield f"{cause} multiplies {rate} by {factor}.{rests}"


def checklist(fit: Fit, tables: Tables) -> Iterator[Item]:
    verdict = fit.verdict
    if verdict.converged:
        yield Item("Convergence", "pass", "The chains agree, and give enough independent draws.")
    else:
        yield Item("Convergence", "fail", f"It fails on {listed(verdict.failures)}.")
    if "alarm" in tables and pd.notna((alarm := tables["alarm"].iloc[0])["tail_p"]):
        status: Literal["pass", "note", "fail"] = (
            "fail" if alarm["flagged"] else "note" if alarm["unreliable"] else "pass"
        )
        yield Item("Alarm for a change in the stock", status, alarm_in_words(tables["alarm"]))
    for row in tables["fit_by_stream"].query("years > 0").to_dict("records"):
        topic = f"Fit: {row['stream']}"
        covered = f"{row['coverage_95']:.0%} of observations lie within their 95% interval."
        if row["flagged"]:
            tests = {
                "tail_p": "more misfit",
                "runs_p": "longer runs",
                "shift_p": "a larger step between years",
            }
            worst = pd.Series({text: row[test] for test, text in tests.items()}).idxmin()
            yield Item(
                topic,
                "fail",
                f"The data show {worst} than the model makes (p = {row['adjusted_p']:.2g}).",
            )
        else:
            yield Item(topic, "pass", covered)
    sentences = list(prior_dependence(tables["prior_dependence"]))
    yield Item(
        "Prior dependence",
        "note" if sentences else "pass",
        " ".join(sentences) or "No main result rests chiefly on one prior.",
    )
    piled = tables["prior_posterior"].query("piles_at_bound != ''")
    if len(piled):
        bounds = [
            f"{row['parameter']} ({row['piles_at_bound']})" for row in piled.to_dict("records")
        ]
        text = (
            f"The posterior piles against a bound of its prior: {listed(bounds)}. A refit with "
            "wider bounds would show the effect."
        )
        yield Item("Prior bounds", "note", text)
    if "refits" in tables and len(bad := tables["refits"].query("status != 'converged'")):
        names = [f"{row['name']} ({row['status']})" for row in bad.to_dict("records")]
        yield Item("Refits", "fail", f"Not every refit can be used: {listed(names)}.")


def prior_dependence(table: pd.DataFrame) -> Iterator[str]:
    for parameter, rows in table.groupby("parameter", sort=False):
        results = [f"{r['result']} ({r['variance_share']:.0%})" for r in rows.to_dict("records")]
        yield (
            f"The data say little about {parameter} (its posterior overlaps its prior by "
            f"{rows['overlap'].iloc[0]:.0%}), so its prior sets much of the uncertainty in "
            f"{listed(results)}."
        )
