"""Read TOML files into validated settings, with errors that name the setting."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ipm.core.errors import InputError, suggest
from ipm.files.opening import read_text

Month = Annotated[int, Field(ge=1, le=12)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Year = Annotated[int, Field(ge=1800, le=2500)]


class Section(BaseModel):
    """A group of settings. Unknown names are refused, so a misspelling cannot pass unseen."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, given: Any) -> Any:
        names = given if isinstance(given, Mapping) else ()
        if unknown := [str(name) for name in names if name not in cls.model_fields]:
            raise ValueError(
                " ".join(
                    f'"{name}" is not a setting. {suggest(name, cls.model_fields)}'
                    for name in unknown
                )
            )
        return given


S = TypeVar("S", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name}: {error}. Correct that line: text needs straight double quotes, "
            "and decimals a point."
        ) from None


def toml_text(stated: Mapping[str, Any]) -> str:
    # tomli-w gives each month and year a line of its own, which is hard to read and edit.
    return re.sub(
        r"= \[\n((?: +\d+,\n)+) *\]",
        lambda found: "= [" + ", ".join(re.findall(r"\d+", found[1])) + "]",
        tomli_w.dumps(stated),
    )


def validate(section: type[S], given: Mapping[str, Any], source: str) -> S:
    """Build `section`, or raise every problem at once, each placed in `source`."""
    try:
        return section.model_validate(given)
    except ValidationError as error:
        raise InputError(*(_describe(problem, source) for problem in error.errors())) from None


def _describe(problem: Mapping[str, Any], source: str) -> str:
    setting = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]
    ).lstrip(".")
    place = f'{source}, setting "{setting}"' if setting else source
    if problem["type"] == "missing":
        return f"{place}: it is missing. Add it."
    if problem["type"] == "value_error":
        return f"{place}: {problem['ctx']['error']}"
    wanted = problem["msg"].replace("Input should", "It should")
    return f"{place}: {problem['input']!r} is not allowed. {wanted}."
