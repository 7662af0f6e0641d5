"""What a trials file may say: the rules to test, the worlds to test them in, and the goal."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ipm.core.errors import InputError, suggest
from ipm.files.config import Section, read_toml, validate
from ipm.management.rule_options import Rule, load_function
from ipm.management.scenario_checks import read_tables, rule_problems, scenario_problems
from ipm.management.scenarios import AS_FITTED, FAULTS, Scenario
from ipm.study.goal_options import Goal, Weight, goal_problems, share_problems
from ipm.study.study import Study

_USUAL_RULES = ["constant", "survey", "pbr", "assessment"]
_WORLDS = {
    world.name: world.model_dump(exclude_defaults=True)
    for world in (AS_FITTED, Scenario(name="variable", year_effects=True), *FAULTS)
}
# These describe the stock and not a goal, so the loop takes them from the run's own advice.
_OF_THE_STOCK = {"limit", "largest_stock", "shares", "reference", "bycatch", "max_growth_percent"}


class World(Scenario):
    """A scenario whose quotas the rules set. One of the eight usual ones needs only its name."""

    @model_validator(mode="before")
    @classmethod
    def _read_name(cls, given: Any) -> Any:
        if isinstance(given, Scenario):
            return dict(given)
        given = {"name": given} if isinstance(given, str) else given
        name = given.get("name") if isinstance(given, Mapping) else None
        if not isinstance(name, str):
            return given
        if name not in _WORLDS and len(given) == 1:
            raise ValueError(
                f'"{name}" is not a known world. {suggest(name, _WORLDS)} Or give it settings of '
                "its own."
            )
        return _WORLDS.get(name, {}) | dict(given)

    @model_validator(mode="after")
    def _leave_quotas_to_the_rules(self) -> Self:
        if self.quotas or self.rule:
            raise ValueError("in a world, the rules under test set the quota. Remove its own.")
        return self


class LoopGoal(Goal):
    """A future also fails if it is ever under the limit."""

    worlds: list[str] | None = Field(None, min_length=1)  # those that tuning counts

    @model_validator(mode="before")
    @classmethod
    def _judge_the_stock_by_default(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and not given.keys() & {"goal", "kind"}:
            return {**given, "goal": "stock"}
        return given


class Trials(Section):
    years: int = Field(30, ge=2, le=200)
    futures: int = Field(500, ge=20, le=100_000)
    defaults: bool = True  # whether the usual rules and worlds join those that are stated
    rules: list[Rule] = Field([], max_length=100)
    worlds: list[World] = Field([], max_length=100)
    goal: LoopGoal = LoopGoal()
    shares: dict[str, Weight] = {}  # another place for the goal's

    @field_validator("rules", "worlds")
    @classmethod
    def _check_names(cls, named: list[Any]) -> list[Any]:
        names = [item.name for item in named]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'two are named "{repeated[0]}". Rename one.')
        return named


TrialsLike = Mapping[str, Any] | str | os.PathLike[str] | None


def resolve_trials(
    given: TrialsLike,
    study: Study,
    refits: Sequence[str],
    changes: Mapping[str, Any],
    advice: Goal | None = None,
) -> Trials:
    """With its rules and worlds filled in. Those in `changes` replace all others of their kind."""
    source = "trials"
    stated = dict(given) if isinstance(given, Mapping) else {}
    if isinstance(given, str | os.PathLike):
        source = Path(given).name
        stated = _read_trials(Path(given), study)
    changes = {name: value for name, value in changes.items() if value is not None}
    trials = validate(Trials, stated | changes, source)
    usual = validate(Trials, {"rules": _USUAL_RULES, "worlds": list(_WORLDS)}, source)
    for part in ("rules", "worlds"):
        own = getattr(trials, part)
        takes_the_usual = not own or (trials.defaults and part not in changes)
        joining = getattr(usual, part) if takes_the_usual else []
        by_name = {one.name: one for one in [*joining, *own]}
        trials = trials.model_copy(update={part: list(by_name.values())})
    if problems := _problems(trials, study, refits):
        raise InputError(*(f"{source}, {text}" for text in problems))
    inherited = (advice or study.settings.advice or Goal()).model_dump(include=_OF_THE_STOCK)
    if trials.shares:
        inherited["shares"] = trials.shares
    return trials.model_copy(update={"goal": trials.goal.over(Goal(**inherited))})


def _problems(trials: Trials, study: Study, refits: Sequence[str]) -> list[str]:
    worlds = [*(world.name for world in trials.worlds), *refits]
    settings = study.settings
    problems = [
        f'setting "goal.worlds": "{name}" is not a world. {suggest(name, worlds)}'
        for name in trials.goal.worlds or ()
        if name not in worlds
    ]
    problems += [
        f'setting "worlds": "{name}" is also the name of a refit. Rename the world.'
        for name in refits
        if worlds.count(name) > 1
    ]
    problems += goal_problems(
        trials.goal, "goal", settings.managed_countries, settings.has_capacity
    )
    problems += [
        f'setting "shares": {problem}'
        for problem in share_problems(trials.shares, settings.managed_countries)
    ]
    for world in trials.worlds:
        found = scenario_problems(world, study, trials.years)
        problems += [f'world "{world.name}", {problem}' for problem in found]
    for rule in trials.rules:
        problems += [f'rule "{rule.name}", {problem}' for problem in rule_problems(rule, study)]
    if (trials.goal.after_years or 0) > trials.years:
        problems.append(
            f'setting "goal.after_years": it is past the horizon. Use {trials.years} or fewer.'
        )
    return problems


def _read_trials(path: Path, study: Study) -> dict[str, Any]:
    stated = read_toml(path, study.settings.input.encoding)
    rules = stated.get("rules")
    worlds = stated.get("worlds")
    for number, rule in enumerate(rules if isinstance(rules, list) else (), start=1):
        load_function(rule, path, f"rules[{number}]")
    for world in worlds if isinstance(worlds, list) else ():
        if isinstance(world, dict):
            read_tables(world, path.parent, study)
    return stated
