"""The opening of a report: the findings in sentences, and the acceptance checklist."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.checks.alarm import alarm_in_words
from ipm.checks.prior_influence import HIGH_OVERLAP
from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import (
    capitalised,
    listed,
    p_value,
    percent,
    rounded_interval,
    spaced,
    with_interval,
)
from ipm.inference.posterior import Fit, dynamics_of
from ipm.management.recommendation.evidence import FITTED
from ipm.management.reference import is_own_reference
from ipm.management.solver import UNLIMITED, UNREACHABLE
from ipm.model.quantities import growth_parts
from ipm.model.surplus import stock_of_largest_surplus
from ipm.report.advice_wording import quota_in_force
from ipm.report.charts import Tables
from ipm.report.count_charts import first_count_after_catches
from ipm.report.html import Item
from ipm.report.labels import quantity_label, stream_label
from ipm.sensitivity.retrospective import RHO_IN_WORDS, SOUND_RHO
from ipm.study.goal_options import Goal
from ipm.study.model_options import ICE, RATE_LABELS

_FAILURES = {
    "R-hat": "the chains disagree",
    "ESS": "there are too few independent draws",
    "Divergences": "the sampler may have missed part of the posterior",
    "E-BFMI": "the tails are poorly explored",
    "Sign of the haul-out slope": "the chains disagree on whether haul-out rises or falls with ice",
}
_TESTS = {
    "tail_p": "more misfit",
    "runs_p": "longer runs",
    "shift_p": "a larger step between years",
}
STEADY_GROWTH = (
    "Survival is taken to be the same in every year, so steady growth is assumed, not found: the "
    "model can put a fall in the last counts down to errors of counting."
)


def findings(fit: Fit, tables: Tables) -> Iterator[str]:
    estimates = fit.estimates
    first = fit.study.years[0]
    last = fit.study.years[-1]
    then, now = (
        rounded_interval(*estimates.loc[f"population[{y}]", LIMITS]) for y in (first, last)
    )
    yield f"There were {now} seals in {last}, against {then} in {first}."
    if "recommendation" in tables:
        yield from _of_reference(fit, tables)
    if (counted := first_count_after_catches(dynamics_of(fit).index)) is not None:
        yield (
            f"The first count is of {counted}. The years before it are a reconstruction from the "
            "catches, and rest on the rates of later years."
        )
    growth = f"growth_percent[{last}]"
    yield (
        f"Growth from {last - 1} to {last} was {with_interval(estimates.loc[growth], '.1f', '%')}. "
        f"The chance that the population grew is {percent((fit.draws(growth) > 0).mean())}."
    )
    if not fit.study.settings.mortality_varies:
        yield STEADY_GROWTH
    yield from _effects(fit, tables)
    yield from _die_offs(fit)
    if fit.study.settings.has_capacity:
        yield _surplus(fit)
    births = with_interval(100 * estimates.loc[f"birth_rate[{last}]"], ".0f", "%")
    yield f"{births} of adult females gave birth in {last}."
    if fit.study.settings.hunts:
        yield from _hunting(fit)
    for row in tables.get("advice", pd.DataFrame()).head(1).to_dict("records"):
        final = rounded_interval(*(row[f"final_{limit}"] for limit in LIMITS))
        yield (
            f'Under the scenario "{row["scenario"]}", there would be {final} seals in '
            f"{row['final_year']}. The chance of fewer than in {last + 1}, when a new quota would "
            f"begin, is {percent(row['chance_of_decline'])}."
        )
    if "harvest_limits" in tables and fit.study.settings.managed_countries and fit.converged:
        yield _largest_constant_quota(tables["harvest_limits"].iloc[0])


def _of_reference(fit: Fit, tables: Tables) -> Iterator[str]:
    """Why the sheet above has another number of seals."""
    row = tables["recommendation"].iloc[0]
    outlook = tables["recommendation_outlook"]
    now = outlook[outlook["option"] == FITTED].iloc[-1]
    if not is_own_reference(fit.study, Goal(reference=row["reference"])) and pd.notna(row["quota"]):
        yield (
            "The advice above comes from a second fit, in which survival has good and bad years "
            f"of unknown length. It finds {rounded_interval(*now[LIMITS])} seals. All that follows "
            "is of the model as you stated it."
        )


def _largest_constant_quota(solved: pd.Series) -> str:
    if solved["status"] == UNREACHABLE:
        return f"No constant quota gives {solved['basis']}. {solved['note']}"
    if solved["status"] == UNLIMITED:
        return f"Any constant quota gives {solved['basis']}, since the hunts reach few seals."
    text = (
        f"If this model is right and nothing changes, a constant quota of up to "
        f"{solved['quota']:,.0f} gives {solved['basis']}. That figure allows for no fault in the "
        "model, and is not the recommendation."
    )
    if solved["chance_falling_at_end"] > 0.5:
        text += " The stock would probably be falling by then."
    return text


def _die_offs(fit: Fit) -> Iterator[str]:
    for die_off in fit.study.settings.die_offs:
        if (name := f"die_off_share[{die_off.year}]") in fit.estimates.index:
            share = with_interval(100 * fit.estimates.loc[name, LIMITS], ".0f", "%")
            yield f"The die-off of {die_off.year} killed {share} of the seals that it struck."


def _surplus(fit: Fit) -> str:
    stock = stock_of_largest_surplus(dynamics_of(fit))
    chance = (fit.draws(f"population[{fit.study.years[-1]}]") > stock).mean()
    return (
        f"The stock would add the most seals in a year at {rounded_interval(*interval(stock))}. "
        f"The chance that it is above that is {percent(chance)}."
    )


def _hunting(fit: Fit) -> Iterator[str]:
    dynamics = dynamics_of(fit)
    last = fit.study.years[-1]
    yield quota_in_force(fit)
    hunted = dynamics.index.hunted_years
    if len(hunted):
        cost = np.median(growth_parts(dynamics)["cost of hunting"][:, hunted[-1]])
        yield (
            f"The hunt of {dynamics.index.years[hunted[-1]]} cost {cost:.1f} percentage points of "
            f"that year's growth."
        )
    critical = fit.estimates.loc[f"critical_harvest[{last}]", LIMITS]
    if critical["median"] == 0:
        yield "The population would probably not grow even without hunting."
    else:
        yield (
            f"Landing {rounded_interval(*critical)} seals a year would stop the growth of a "
            "healthy population of this size, if the hunts shared them as they have."
        )


def _effects(fit: Fit, tables: Tables) -> Iterator[str]:
    overlaps = tables["prior_posterior"].set_index("parameter")["overlap"]
    for effect in fit.study.settings.effects:
        if (name := f"effect[{effect.label}]") not in fit.estimates.index:
            continue
        series = "ice" if effect.column == ICE else spaced(effect.covariate)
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
        text = f"{cause} multiplies {rate} by {factor}."
        if overlaps[name] >= HIGH_OVERLAP:
            text += " The data say little about this, so it rests on its prior."
        yield text


def checklist(fit: Fit, tables: Tables) -> Iterator[Item]:
    """What needs attention, item by item, and then all that passed in one line."""
    passed = []
    if fit.converged:
        passed.append("the chains have converged")
    else:
        reasons = listed([_FAILURES.get(name, name) for name in fit.verdict.failures])
        yield Item("Convergence", "fail", f"{capitalised(reasons)}.")
    for criterion in fit.verdict.criteria if fit.converged else ():
        if criterion.mark == "note":
            yield Item(criterion.name, "note", capitalised(criterion.text))
    if "alarm" in tables and tables["alarm"]["tail_p"].notna().any():
        alarm = tables["alarm"].iloc[0]
        if alarm["flagged"] or alarm["unreliable"]:
            yield Item(
                "Alarm for a change in the stock",
                "fail" if alarm["flagged"] else "note",
                alarm_in_words(tables["alarm"]),
            )
        else:
            passed.append("the last counts are as the earlier ones predict")
    streams = tables["fit_by_stream"].query("years > 0")
    for row in streams[streams["flagged"]].to_dict("records"):
        worst = pd.Series({text: row[test] for test, text in _TESTS.items()}).idxmin()
        text = f"The data show {worst} than the model makes ({p_value(row['adjusted_p'])})."
        yield Item(f"Fit to {stream_label(row['stream'])}", "fail", text)
    sound = streams[~streams["flagged"]]
    if len(sound):
        points = tables["posterior_predictive"].query("fitted")
        points = points[points["stream"].isin(sound["stream"])]
        inside = points["observed"].between(points["lower"], points["upper"]).mean()
        if len(sound) > 1:
            which = "all" if len(sound) == len(streams) else "the other"
            fitted = f"{which} {len(sound)} series of data, with {inside:.0%} of their"
        else:
            fitted = f"{stream_label(sound['stream'].iloc[0])}, with {inside:.0%} of the"
        passed.append(f"the model fits {fitted} observations within their 95% intervals")
    if sentences := list(prior_dependence(tables["prior_dependence"])):
        yield Item("Prior dependence", "note", " ".join(sentences))
    else:
        passed.append("no main result rests chiefly on one prior")
    piled = tables["prior_posterior"].query("piles_at_bound != ''")
    if len(piled):
        bounds = [
            f"{quantity_label(row['parameter'])} against its {row['piles_at_bound']} bound"
            for row in piled.to_dict("records")
        ]
        yield Item(
            "Prior bounds",
            "note",
            f"The data press {listed(bounds)}. A refit with wider bounds would show the effect.",
        )
    if "mohns_rho" in tables:
        rho = tables["mohns_rho"].set_index("quantity")["rho"]["population"]
        if SOUND_RHO[0] <= rho <= SOUND_RHO[1]:
            passed.append("earlier assessments would have found much the same abundance")
        else:
            yield Item("Retrospective", "fail", f"Mohn's rho is {rho:.2f}. {RHO_IN_WORDS}")
    if "refits" in tables and (tables["refits"]["status"] != "converged").any():
        bad = tables["refits"].query("status != 'converged'")
        names = [f"{row['name']} ({row['status']})" for row in bad.to_dict("records")]
        yield Item("Refits", "fail", f"Not every refit can be used: {listed(names)}.")
    if passed:
        yield Item("Passed", "pass", f"{capitalised('; '.join(passed))}.")


def prior_dependence(table: pd.DataFrame) -> Iterator[str]:
    for parameter, rows in table.groupby("parameter", sort=False):
        results = listed([quantity_label(result).removesuffix(" (%)") for result in rows["result"]])
        yield (
            f"The data say little about {quantity_label(str(parameter))}, so its prior sets much "
            f"of the uncertainty in {results}."
        )
