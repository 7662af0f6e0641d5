"""What a trials file may say: the rules to test, the worlds to test them in, and the goal."""

import os
import runpy
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ipm.core.errors import InputError, suggest
from ipm.files.config import Section, read_toml, validate
from ipm.management.scenarios import Seals, Weight
from ipm.study.study import Study

# By kind of rule: the setting that is tuned, and the others that it reads.
SETTINGS = {
    "constant": ("quota", ()),
    "survey": ("rate", ("surveys", "limit", "max_change")),
    "pbr": ("recovery_factor", ("surveys", "max_growth_percent", "bycatch")),
    "assessment": ("rate", ("quantile",)),
    "function": ("setting", ("function", "most")),
}
_WORLDS: dict[str, dict[str, Any]] = {
    "as-fitted": {},
    "variable": {"year_effects": True},
    "fewer-seals": {"abundance_factor": 0.75},
    "survey-drift": {"survey_drift_percent": 1.5},
    "hidden-kills": {"hidden_kills": 0.3},
    "failing-ice": {"pup_mortality_factor": 2},
    "die-off": {"die_off": 0.3},
    "few-surveys": {"survey_every": 3},
}


class Rule(Section):
    """How the total quota is set each year."""

    name: str = Field(min_length=1)
    kind: Literal["constant", "survey", "pbr", "assessment", "function"]
    quota: Seals | None = None
    rate: float | None = Field(None, ge=0, le=1)
    recovery_factor: float = Field(0.5, ge=0, le=1)
    surveys: int = Field(3, ge=1, le=20)
    limit: Seals = 0
    max_change: float | None = Field(None, gt=0)
    max_growth_percent: float | None = Field(None, gt=0, le=50)
    bycatch: float | None = Field(None, ge=0, le=1e8)
    quantile: float = Field(0.2, gt=0, lt=1)
    function: Callable[..., float] | None = None
    setting: float | None = Field(None, ge=0)
    most: float | None = Field(None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _read_short_forms(cls, given: Any) -> Any:
        if callable(given):
            given = {"name": getattr(given, "__name__", "function"), "function": given}
        given = {"name": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping):
            return given
        kind = given.get("kind", "function" if "function" in given else given.get("name"))
        if not isinstance(kind, str) or kind not in SETTINGS:
            raise ValueError(f'"{kind}" is not a kind of rule. {suggest(str(kind), SETTINGS)}')
        return {**given, "kind": kind}

    @model_validator(mode="after")
    def _check(self) -> Self:
        tuned, others = SETTINGS[self.kind]
        for name in sorted(self.model_fields_set - {"name", "kind", tuned, *others}):
            raise ValueError(
                f'a {self.kind} rule does not read "{name}". It reads '
                f"{', '.join([tuned, *others])}."
            )
        if self.kind == "function":
            if self.function is None:
                raise ValueError('it names no function. Add function = "FILE.py:NAME".')
            try:
                signature(self.function).bind(*range(1 + (self.setting is not None)))
            except TypeError:
                raise ValueError(
                    "its function must take the history, and also a setting if the rule states "
                    "one. Change one of the two."
                ) from None
        return self


class World(Section):
    """How the truth differs from what the manager believes. One of the eight needs only its
    name."""

    name: str = Field(min_length=1)
    year_effects: bool = False
    abundance_factor: float = Field(1.0, ge=0.05, le=20)
    survey_drift_percent: float = Field(0.0, ge=-20, le=20)
    hidden_kills: float = Field(0.0, ge=0, le=10)
    pup_mortality_factor: float = Field(1.0, ge=1, le=100)
    die_off: float = Field(0.0, ge=0, le=1)
    survey_every: int = Field(1, ge=1, le=100)

    @model_validator(mode="before")
    @classmethod
    def _read_name(cls, given: Any) -> Any:
        given = {"name": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping) or not isinstance(name := given.get("name"), str):
            return given
        if name not in _WORLDS and len(given) == 1:
            raise ValueError(
                f'"{name}" is not a known world. {suggest(name, _WORLDS)} Or give it settings of '
                "its own."
            )
        return _WORLDS.get(name, {}) | dict(given)


class Goal(Section):
    """What a future must not come to, and how often it may."""

    kind: Literal["stock", "capacity"] = "stock"
    risk: float = Field(0.05, gt=0, lt=1)
    share_of_unhunted: float = Field(0.7, gt=0, le=1)
    share_of_capacity: float = Field(0.8, gt=0, le=1)
    after_years: int | None = Field(None, ge=2)
    worlds: list[str] | None = Field(None, min_length=1)  # those that tuning counts
    limit: Seals | None = None  # only reported

    def in_words(self, year: int) -> str:
        if self.kind == "capacity":
            return (
                f"the stock in {year} is under {self.share_of_capacity:.0%} of its carrying "
                "capacity"
            )
        return (
            f"the stock in {year} is both under today's and under {self.share_of_unhunted:.0%} of "
            "what it would be with no hunt"
        )


class Trials(Section):
    years: int = Field(30, ge=2, le=200)
    futures: int = Field(500, ge=20, le=100_000)
    defaults: bool = True  # whether the usual rules and worlds join those that are stated
    rules: list[Rule] = Field([], max_length=100)
    worlds: list[World] = Field([], max_length=100)
    goal: Goal = Goal()
    shares: dict[str, Weight] = {}

    @field_validator("rules", "worlds")
    @classmethod
    def _check_names(cls, named: list[Any]) -> list[Any]:
        names = [item.name for item in named]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f'two are named "{name}". Rename one.')
        return named

    @property
    def judged_after(self) -> int:
        return self.goal.after_years or self.years


TrialsLike = Mapping[str, Any] | str | os.PathLike[str] | None


def resolve_trials(
    given: TrialsLike, study: Study, refits: Sequence[str], changes: Mapping[str, Any]
) -> Trials:
    """With its rules and worlds filled in. Those in `changes` replace all others of their kind."""
    source, stated = "trials", dict(given) if isinstance(given, Mapping) else {}
    if isinstance(given, str | os.PathLike):
        source, stated = Path(given).name, _read_trials(Path(given), study)
    changes = {name: value for name, value in changes.items() if value is not None}
    trials = validate(Trials, stated | changes, source)
    usual = validate(Trials, {"rules": list(SETTINGS)[:-1], "worlds": list(_WORLDS)}, source)
    for part in ("rules", "worlds"):
        own = getattr(trials, part)
        joining = (
            getattr(usual, part) if not own or (trials.defaults and part not in changes) else []
        )
        trials = trials.model_copy(
            update={part: list({x.name: x for x in [*joining, *own]}.values())}
        )
    worlds, goal, countries = (
        [*(w.name for w in trials.worlds), *refits],
        trials.goal,
        study.settings.managed_countries,
    )
    problems = [
        f'setting "goal.worlds": "{name}" is not a world. {suggest(name, worlds)}'
        for name in goal.worlds or ()
        if name not in worlds
    ]
    problems += [
        f'setting "shares": "{name}" is not a country of the study with a managed hunt. '
        f"{suggest(name, countries)}"
        for name in trials.shares
        if name not in countries
    ]
    problems += [
        f'setting "worlds": "{name}" is also the name of a refit. Rename the world.'
        for name in refits
        if worlds.count(name) > 1
    ]
    for is_wrong, text in [
        (
            trials.shares and not sum(trials.shares.values()),
            'setting "shares": all are 0. Give a country a share.',
        ),
        (
            trials.judged_after > trials.years,
            f'setting "goal.after_years": it is past the horizon. Use {trials.years} or fewer.',
        ),
        (
            goal.kind == "capacity" and not study.settings.has_capacity,
            'setting "goal.kind": the study has no carrying capacity. Use "stock".',
        ),
    ]:
        problems += [text] * bool(is_wrong)
    if problems:
        raise InputError(*(f"{source}, {text}" for text in problems))
    return trials


def _read_trials(path: Path, study: Study) -> dict[str, Any]:
    stated = read_toml(path, study.settings.input.encoding)
    rules = stated.get("rules")
    for number, rule in enumerate(rules if isinstance(rules, list) else (), start=1):
        if isinstance(rule, dict) and isinstance(rule.get("function"), str):
            place = f'{path.name}, setting "rules[{number}].function"'
            rule["function"] = _function(path.parent, rule["function"], place)
    return stated


def _function(folder: Path, named: str, place: str) -> Callable[..., float]:
    file, _, name = named.rpartition(":")
    if not (folder / file).is_file():
        raise InputError(
            f'{place}: there is no such file. Write "FILE.py:NAME", with FILE.py beside this one.'
        )
    try:
        defined = runpy.run_path(str(folder / file))
    except Exception as error:
        raise InputError(f"{place}: running {file} raised {error!r}. Correct that file.") from None
    functions = [key for key, value in defined.items() if callable(value)]
    if name not in functions:
        raise InputError(f'{place}: {file} has no function "{name}". {suggest(name, functions)}')
    return defined[name]
