"""Read TOML files into validated settings, with errors that name the setting."""

import re
import reprlib
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, cast, get_args, get_origin

import tomli_w
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ipm.core.errors import InputError, suggest
from ipm.files.opening import check_size, read_text

Month = Annotated[int, Field(ge=1, le=12)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]
Year = Annotated[int, Field(ge=1800, le=2500)]


class Section(BaseModel):
    """A group of settings. Unknown names are refused, so a misspelling cannot pass unseen."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __init__(self, /, **given: Any) -> None:
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise InputError(*(_describe(p, type(self).__name__) for p in error.errors())) from None

    # Pydantic then builds nested sections itself, and so keeps their errors' places.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @field_validator("*", mode="before")
    @classmethod
    def _take_numbers_as_numbers(cls, given: Any, info: ValidationInfo) -> Any:
        given = plain_python(given)
        kind = str(cls.model_fields[str(info.field_name)].annotation)
        is_number = re.search(r"\b(int|float)\b", kind) and "bool" not in kind
        if is_number and any(isinstance(item, bool) for item in _items_of(given)):
            raise ValueError("true and false are not allowed here. Give a number or a name.")
        return given

    @model_validator(mode="before")
    @classmethod
    def _take_one_value_as_a_list(cls, given: Any) -> Any:
        """R cannot tell the two apart."""
        if not isinstance(given, Mapping):
            return given
        fields = cls.model_fields
        return {
            name: _listed(value, fields[name].annotation) if name in fields else value
            for name, value in given.items()
        }

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, given: Any) -> Any:
        names = given if isinstance(given, Mapping) else ()
        if unknown := [str(name) for name in names if name not in cls.model_fields]:
            raise ValueError(
                " ".join(
                    f'"{name}" is not a setting. {suggest(name, cls.model_fields)}'
                    for name in unknown[:10]
                )
            )
        return given


def _items_of(given: Any) -> list[Any]:
    if isinstance(given, dict):
        return list(given.values())
    return given if isinstance(given, list) else [given]


def kinds_of(annotation: Any) -> list[Any]:
    """The classes that an annotation allows."""
    origin = get_origin(annotation)
    if origin in (Union, UnionType):
        return [kind for part in get_args(annotation) for kind in kinds_of(part)]
    if origin is Annotated:
        return kinds_of(get_args(annotation)[0])
    return [str] if origin is Literal else [origin or annotation]


def _listed(given: Any, annotation: Any) -> Any:
    kinds = kinds_of(annotation)
    if list not in kinds:
        return given
    given = plain_python(given)
    is_one = isinstance(given, str | int | float | Mapping | BaseModel) or callable(given)
    return [given] if is_one and type(given) not in kinds else given


def plain_python(given: Any, depth: int = 3) -> Any:
    """With NumPy's and pandas's numbers and arrays as Python's own."""
    if hasattr(given, "tolist"):
        return given.tolist()
    if isinstance(given, list | tuple | range) and depth:
        return [plain_python(item, depth - 1) for item in given]
    if isinstance(given, dict) and depth:
        return {plain_python(key, 0): plain_python(item, depth - 1) for key, item in given.items()}
    return given


S = TypeVar("S", bound=Section)


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """A file that is not Unicode is read in the encoding that it names, or else in `encoding`."""
    check_size(path)
    named = re.search(
        rb"""^\s*(?:input\.)?encoding\s*=\s*["']([\w-]+)""", path.read_bytes(), re.MULTILINE
    )
    if named:
        with suppress(LookupError, ValueError):  # reported with the other settings
            encoding = named[1].decode() if b"a ".decode(named[1].decode()) else None
    text = read_text(path, encoding).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        raise InputError(
            f"{path.name}: {error}. Correct that line: {_toml_remedy(line, str(error))}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path.name}: it nests its brackets too deeply, or holds a number with too many "
            "digits. Correct that setting."
        ) from None


def _toml_remedy(line: str, error: str) -> str:
    key = line.partition("=")[0]
    if "\\" in line:
        return (
            "a backslash has a meaning of its own in double quotes. Use / in a path, or single "
            "quotes."
        )
    if re.search("[\u00a0\u202f\u200b]", line):
        return "it holds a no-break space, as pasted text often does. Type its spaces again."
    if not key.isascii() and not re.search("[\"'\u201c\u201d]", key):
        return "put quotation marks around a name with letters beyond a to z."
    if "twice" in error or "overwrite" in error:
        return "this setting or section stands earlier in the file too. Keep one."
    return "text needs straight double quotes, and decimals a point."


def _with_text_keys(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {str(key): _with_text_keys(item) for key, item in given.items()}
    return [_with_text_keys(item) for item in given] if isinstance(given, list) else given


def toml_text(stated: Mapping[str, Any]) -> str:
    # tomli-w gives each month and year a line of its own, which is hard to read and edit.
    return re.sub(
        r"= \[\n((?: +\d+,\n)+) *\]",
        lambda found: "= [" + ", ".join(re.findall(r"\d+", found[1])) + "]",
        tomli_w.dumps(_with_text_keys(stated)),
    )


def validate(section: type[S], given: Mapping[str, Any], source: str) -> S:
    """Build `section`, or raise every problem at once, each placed in `source`."""
    try:
        return section.model_validate(given)
    except ValidationError as error:
        raise InputError(*(_describe(problem, source) for problem in error.errors())) from None


def defaults_of(section: type[S]) -> S:
    """For a function's signature. It lacks the settings that have no default."""
    return cast(S, section.model_construct())


def chosen_options(section: type[S], arguments: Mapping[str, Any]) -> S:
    """From a function's `locals()`. One that is None and may be left out takes its default."""
    given = {
        name: arguments[name]
        for name, field in section.model_fields.items()
        if arguments.get(name) is not None or field.is_required()
    }
    return validate(section, given, "options")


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
    try:
        shown = reprlib.repr(problem["input"])
    except ValueError:  # too many digits to print
        shown = "that number"
    return f"{place}: {shown} is not allowed. {wanted}."
