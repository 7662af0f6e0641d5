"""What the closed loop found, in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.wording import capitalised, listed, number, percent, spaced
from ipm.management.descriptions import rule_in_words, stresses_in_words
from ipm.management.goals import failure_in_words
from ipm.management.loop.performance import LoopDesign
from ipm.management.loop.tuning import ALL_SAFE, NO_SETTING, NONE_SAFE
from ipm.management.quotas import quota_split
from ipm.management.rule_options import Rule
from ipm.management.scenarios import AS_FITTED
from ipm.report.charts import Tables
from ipm.report.labels import series_label

_DECIDING = 1.1  # a world decides alone if all others allow this many times its value


def failure(design: LoopDesign) -> str:
    """It completes "the chance that"."""
    last = int(design.perceived.posterior.index.years[-1])
    missed = failure_in_words(design.goal, last, design.trials.years)
    return f"{missed}, or that it is ever under the limit of {design.goal.limit:,.0f} seals"


def glossary(design: LoopDesign, rules: list[Rule], refits: list[str]) -> dict[str, pd.DataFrame]:
    """What each rule and each world is."""
    is_varying = design.goal.reference != "as-fitted"
    worlds = []
    for world in design.worlds:
        truth = "The fit with good and bad years" if is_varying else "Your own fit"
        if world.name in refits:
            truth = "The refit of this name"
        elif world.name == AS_FITTED.name:
            truth = "Your own fit"
        stresses = stresses_in_words(world)
        worlds.append((world.name, truth, f"{capitalised(stresses or 'nothing else')}."))
    return {
        "rules_tried": pd.DataFrame(
            [(rule.name, rule_in_words(rule), spaced(rule.tuned_setting)) for rule in rules],
            columns=["rule", "quota", "tuned_setting"],
        ),
        "worlds_tried": pd.DataFrame(worlds, columns=["world", "true_stock", "what_goes_wrong"]),
    }


def findings(tables: Tables, design: LoopDesign, rules: list[Rule]) -> Iterator[str]:
    index = design.perceived.posterior.index
    tuned = tables["tuned"]
    year = int(index.years[-1]) + 1
    trials = design.trials
    yield (
        "A rule is a way of setting each year's quota from the counts so far. A world is one way "
        "in which the assessment may be wrong. The first two tables describe each."
    )
    yield (
        f"Each rule set the quota from {year} to {year + trials.years - 2} in {trials.futures:,} "
        f"futures of each of {len(design.worlds)} worlds. A rule is safe if, in each of the "
        f"{len(design.counted_worlds)} worlds that count, there is {tuned['goal'][0]}."
    )
    by_world = tables["performance"].drop_duplicates("world")
    hard = by_world[by_world["risk_allowed"] > design.goal.risk]
    if len(hard):
        chances = [
            f'{row["risk_without_hunt"]:.1%} in "{row["world"]}"' for row in hard.to_dict("records")
        ]
        points = 100 * (design.allowance.over_no_hunt or 0)
        yield (
            f"Even with no hunt, the chance of falling under the limit is {listed(chances)}. There "
            f"a rule may add up to {points:g} points to it, and is never safe if "
            f"the chance is a half or more."
        )
    for row in tuned.to_dict("records"):
        yield " ".join(_of_rule(row, tables, year, index.settings.managed_countries))
    if len(index.settings.managed_countries) > 1:
        yield f"The quotas are split {quota_split(index, design.goal.shares)[1]}."
    safe = tuned[~tuned["status"].isin([NONE_SAFE, NO_SETTING])].set_index("rule")["mean_landed"]
    constant, assessed = (
        safe.filter([r.name for r in rules if r.kind == kind]).max()
        for kind in ("constant", "assessment")
    )
    if constant > 0 and not np.isnan(assessed):
        yield (
            f"At the same risk, the assessment rule lands {abs(assessed / constant - 1):.0%} "
            f"{'more' if assessed > constant else 'less'} than the best constant quota: "
            f"{assessed:,.0f} seals a year against {constant:,.0f}."
        )
    if "survey_worth" in tables:
        landed = tables["survey_worth"].pivot_table(
            "mean_landed", "rule", "survey_every", sort=False
        )
        often, seldom = sorted(landed)
        gains = [
            f'{gain:+,.0f} under "{rule}"'
            for rule, gain in (landed[often] - landed[seldom]).items()
        ]
        yield (
            f"Counting {_every(often)}, and not once in {seldom} years, changes the safe take by "
            f"this many seals a year: {listed(gains)}."
        )
    brought = [
        f"{series_label(index.series[one.series])} {_every(one.every)}"
        for one in design.perceived.programmes
    ]
    if brought:
        yield f"The futures bring the counts that the study has lately had: {listed(brought)}."


def _every(years: int) -> str:
    return "every year" if years == 1 else f"every {years} years"


def _of_rule(row: dict, tables: Tables, year: int, countries: list[str]) -> Iterator[str]:
    name = row["rule"]
    setting = spaced(row["setting"])
    own = tables["performance"].query("rule == @name")
    stated = own.iloc[int((own["risk"] - own["risk_allowed"]).argmax())]
    at = (
        ""
        if row["status"] == NO_SETTING
        else f" at a {setting} of {number(float(stated['value']))}"
    )
    yield (
        f'The rule "{name}"{at} has a risk of {percent(stated["risk"])} in its worst world, '
        f'"{stated["world"]}".'
    )
    if row["status"] == NO_SETTING:
        yield "It has no setting to tune."
        return
    safe = tables["safe_values"].query("rule == @name")
    if row["status"] == NONE_SAFE:
        yield (
            f"No setting is safe: even a {setting} of 0 misses the goal in "
            f"{_quoted(safe['world'][safe['value'].isna()])}."
        )
        return
    parts = listed([f"{capitalised(c)} {row[f'quota[{c}]']:,.0f}" for c in countries])
    split = f" ({parts})" if len(countries) > 1 else ""
    most = ", the most that was tried" if row["status"] == ALL_SAFE else ""
    yield f"It is safe up to a {setting} of {number(float(row['value']))}{most}."
    yield (
        f"It then lands {row['mean_landed']:,.0f} seals a year over all worlds, has a risk of "
        f"{row['risk']:.1%} (Monte Carlo error {100 * row['risk_error']:.1f} points) on fresh "
        f"random numbers, and sets a quota of {row['next_quota']:,.0f} "
        f"for {year}{split}."
    )
    if np.isfinite(row["next_quota_error"]):
        yield f"That quota has a Monte Carlo error of {row['next_quota_error']:,.0f} seals."
    if len(safe) > 1 and safe["value"].iloc[1] > _DECIDING * safe["value"].iloc[0]:
        yield (
            f'The world "{safe["world"].iloc[0]}" alone decides this. The others would allow '
            f"{number(float(safe['value'].iloc[1]))}."
        )


def _quoted(names: pd.Series) -> str:
    return listed([f'"{name}"' for name in names])
