"""A plan: the scenarios to forecast and the goal to judge them by, checked against a study."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from ipm.core.errors import InputError
from ipm.files.config import Section, read_toml, toml_text, validate
from ipm.files.reading_log import doubt
from ipm.management.rule_options import load_function
from ipm.management.scenario_checks import read_tables, scenario_problems
from ipm.management.scenario_doubts import oddities
from ipm.management.scenarios import Quota, Scenario
from ipm.study.goal_options import Goal, goal_problems
from ipm.study.section_options import MAX_YEARS
from ipm.study.study import Study

GOAL_FILE = "advice_goal.toml"
MAX_SCENARIOS = 1000


class Plan(Section):
    """A scenario file.

    Parameters
    ----------
    years
        Years past the last census.
    scenarios
        A list of `Scenario`. Without any, four usual ones are run.
    advice
        The goal of the quota, as a dict. It overrides [advice] in study.toml.

    Examples
    --------
    >>> ipm.Plan(years=10, advice={"probability": 0.95}).advice.goal
    'no_decline'
    """

    years: int = Field(15, le=MAX_YEARS)
    scenarios: list[Scenario] = []
    advice: Goal = Goal()

    @field_validator("scenarios", mode="before")
    @classmethod
    def _check_number(cls, scenarios: Any) -> Any:
        if isinstance(scenarios, list) and len(scenarios) > MAX_SCENARIOS:
            raise ValueError(
                f"{len(scenarios):,} scenarios pass the limit of {MAX_SCENARIOS:,}. Split them "
                f"between files."
            )
        return scenarios

    @field_validator("years")
    @classmethod
    def _check_horizon(cls, years: int) -> int:
        if years < 2:
            raise ValueError(
                f"{years} is too short to judge a quota, which first applies in the year after "
                f"the last census. Use 2 or more."
            )
        return years


PlanLike = Plan | Sequence[Scenario] | str | os.PathLike[str] | None


def resolve_plan(given: PlanLike, study: Study, years: int | None = None) -> Plan:
    """A plan with its scenarios filled in, and checked against the study."""
    source = "scenarios"
    if isinstance(given, str | os.PathLike):
        source = Path(given).name
        plan = _read_plan(Path(given), study)
    elif isinstance(given, Plan):
        plan = given
    else:
        plan = validate(
            Plan,
            {"scenarios": [given] if isinstance(given, Scenario | Mapping) else given or []},
            source,
        )
    changes = {
        "years": plan.years if years is None else years,
        "scenarios": plan.scenarios or _usual_scenarios(study),
        "advice": plan.advice.over(study.settings.advice),
    }
    plan = validate(Plan, dict(plan) | changes, source)
    settings = study.settings
    names = [scenario.name for scenario in plan.scenarios]
    problems = [
        f'scenario "{name}", name: two scenarios have it. Rename one.'
        for name in names
        if names.count(name) > 1
    ]
    problems += [
        f'scenario "{scenario.name}", {problem}'
        for scenario in plan.scenarios
        for problem in scenario_problems(scenario, study, plan.years)
    ]
    problems += goal_problems(
        plan.advice, "advice", settings.managed_countries, settings.has_capacity
    )
    for text in oddities(plan.scenarios, plan.advice, study):
        doubt(f"{source}, {text}")
    if problems:
        raise InputError(*(f"{source}, {text}" for text in dict.fromkeys(problems)))
    return plan


def goal_text(plan: Plan) -> str:
    """A scenario file with the horizon and the goal of this plan, which a run keeps."""
    stated = {"years": plan.years, "advice": plan.advice.model_dump()}
    return f"# What this run's advice was judged by. Refits use it too.\n{toml_text(stated)}"


def saved_plan(run: object, study: Study, given: PlanLike = None) -> Plan:
    """The one `given`; else that of the last advice in `run`, if it is a run's folder or file."""
    if given is None and isinstance(run, str | os.PathLike):
        saved = (Path(run) if Path(run).is_dir() else Path(run).parent) / GOAL_FILE
        given = saved if saved.is_file() else None
    return resolve_plan(given, study)


def _usual_scenarios(study: Study) -> list[Scenario]:
    """Format 1 has those of Ersalman et al. (2025), and format 2 some that suit any stock."""
    settings = study.settings
    if settings.format == 1:
        changes = {
            "plus-15": Quota(step=15),
            "plus-35": Quota(step=35),
            "minus-270": Quota(change=-270),
        }
    else:
        changes = {"no hunt": Quota(times=0), "half": Quota(times=0.5), "double": Quota(times=2)}
    countries = settings.managed_countries
    # The changes start from a free hunt's recent bags, so "unchanged" holds it to them too.
    free = [name for name in settings.free_countries if name in countries]
    unchanged = Scenario(name="unchanged", quotas=dict.fromkeys(free, Quota(change=0)))
    changed = [Scenario(name=n, quotas=dict.fromkeys(countries, q)) for n, q in changes.items()]
    return [unchanged, *(changed if countries else [])]


def _read_plan(path: Path, study: Study) -> Plan:
    stated = read_toml(path, study.settings.input.encoding)
    scenarios = stated.get("scenarios")
    for number, scenario in enumerate(scenarios if isinstance(scenarios, list) else (), start=1):
        if isinstance(scenario, dict):
            read_tables(scenario, path.parent, study)
            load_function(scenario.get("rule"), path, f"scenarios[{number}].rule")
    return validate(Plan, stated, path.name)
