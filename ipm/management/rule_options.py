"""What a quota rule may say, in a scenario or in a trials file."""

import runpy
from collections.abc import Callable, Mapping
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, model_validator

from ipm.core.errors import InputError, suggest
from ipm.files.config import Section
from ipm.study.goal_options import Seals, Weight

# By kind of rule: the setting that is tuned, and the others that it reads.
SETTINGS = {
    "constant": ("quota", ()),
    "survey": ("rate", ("surveys", "delay", "limit", "max_change")),
    "pbr": ("recovery_factor", ("surveys", "delay", "max_growth_percent", "bycatch")),
    "assessment": ("rate", ("quantile",)),
    "ramp": ("rate", ("surveys", "delay", "limit", "full_rate_from", "max_rise", "less")),
    "function": ("setting", ("function", "most")),
}
_OF_EVERY_KIND = ("name", "kind", "shares")


def _name_of(function: Callable[..., float]) -> str:
    return getattr(function, "__name__", "function")


Function = Annotated[Callable[..., float], PlainSerializer(_name_of, when_used="json")]


class Rule(Section):
    """How the total quota is set each year. docs/closed-loop.md explains each kind."""

    name: str = Field("survey", min_length=1)
    kind: Literal["constant", "survey", "pbr", "assessment", "ramp", "function"] = "survey"
    quota: Seals | None = None
    rate: float | None = Field(None, ge=0, le=1)
    recovery_factor: float = Field(0.5, ge=0, le=1)
    limit: Seals = 0
    max_change: float | None = Field(None, gt=0)
    delay: int = Field(1, ge=0, le=20)
    surveys: int = Field(3, ge=1, le=20)
    full_rate_from: Seals = 0
    max_rise: float | None = Field(None, gt=0)
    less: Seals = 0
    max_growth_percent: float | None = Field(None, gt=0, le=50)
    bycatch: float | None = Field(None, ge=0, le=1e8)
    quantile: float = Field(0.2, gt=0, lt=1)
    function: Function | None = None
    setting: float | None = Field(None, ge=0)
    most: float | None = Field(None, gt=0)
    shares: dict[str, Weight] = {}

    @model_validator(mode="before")
    @classmethod
    def _read_short_forms(cls, given: Any) -> Any:
        if callable(given):
            given = {"name": _name_of(given), "function": given}
        given = {"name": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping):
            return given
        implied = "function" if "function" in given else given.get("name", "survey")
        kind = given.get("kind", implied)
        if not isinstance(kind, str) or kind not in SETTINGS:
            raise ValueError(f'"{kind}" is not a kind of rule. {suggest(str(kind), SETTINGS)}')
        return {"name": kind, **given, "kind": kind}

    @model_validator(mode="after")
    def _check(self) -> Self:
        read = [self.tuned_setting, *SETTINGS[self.kind][1]]
        unread = list(self.model_dump(exclude_defaults=True, exclude={*_OF_EVERY_KIND, *read}))
        if unread:
            raise ValueError(
                f'a {self.kind} rule does not read "{unread[0]}". It reads {", ".join(read)}.'
            )
        if self.kind == "function":
            if self.function is None:
                raise ValueError('it names no function. Add function = "FILE.py:NAME".')
            arguments = ["history"] if self.setting is None else ["history", "setting"]
            try:
                signature(self.function).bind(*arguments)
            except TypeError:
                raise ValueError(
                    "its function must take the history, and also a setting if the rule states "
                    "one. Change one of the two."
                ) from None
        return self

    @property
    def tuned_setting(self) -> str:
        return SETTINGS[self.kind][0]

    @property
    def value(self) -> float | None:
        """Of the setting that is tuned."""
        return getattr(self, self.tuned_setting)

    def at(self, value: float | None) -> "Rule":
        return self.model_copy(update={self.tuned_setting: value})


NO_HUNT = Rule(name="no hunt", kind="constant", quota=0)


def load_function(rule: object, file: Path, setting: str) -> None:
    """In a rule as `file` states it, put the function in the place of "FILE.py:NAME"."""
    if not isinstance(rule, dict) or not isinstance(rule.get("function"), str):
        return
    place = f'{file.name}, setting "{setting}.function"'
    script, _, name = rule["function"].rpartition(":")
    if not (file.parent / script).is_file():
        raise InputError(
            f'{place}: there is no such file. Write "FILE.py:NAME", with FILE.py beside this one.'
        )
    try:
        defined = runpy.run_path(str(file.parent / script))
    except Exception as error:
        raise InputError(
            f"{place}: running {script} raised {error!r}. Correct that file."
        ) from None
    functions = [key for key, value in defined.items() if callable(value)]
    if name not in functions:
        raise InputError(f'{place}: {script} has no function "{name}". {suggest(name, functions)}')
    rule["function"] = defined[name]
