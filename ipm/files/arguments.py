"""Check the arguments of a public function as a user's file is checked."""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from types import EllipsisType, NoneType, UnionType
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError

from ipm.core.errors import InputError, suggest
from ipm.core.progress import listening
from ipm.files.config import plain_python

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_PLAIN = {bool: "True or False", int: "a whole number", float: "a number", str: "text"}
_WORDS = _PLAIN | {
    os.PathLike: "a path",
    Sequence: "a list",
    Mapping: "a dict",
    Callable: "a function",
}


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Take NumPy's numbers as Python's, raise InputError for an argument of the wrong name or
    kind, and listen for progress if there is an argument of that name."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        known = signature.parameters
        if unknown := [name for name in kwargs if name not in known]:
            raise InputError(
                *(
                    f'{function.__name__}: "{name}" is not an argument. {suggest(name, known)}'
                    for name in unknown
                )
            )
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise InputError(
                f"{function.__name__}: {error}. See help(ipm.{function.__qualname__})."
            ) from None
        for name, value in bound.arguments.items():
            if known[name].kind is not inspect.Parameter.VAR_POSITIONAL:
                bound.arguments[name] = _taken(function.__name__, known[name], value)
        with listening(bound.arguments.get("progress", False)):
            return function(*bound.args, **bound.kwargs)

    return checked


def _kinds(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin in (Union, UnionType):
        return [kind for part in get_args(annotation) for kind in _kinds(part)]
    if origin is Annotated:
        return _kinds(get_args(annotation)[0])
    return [str] if origin is Literal else [origin or annotation]


def _taken(function: str, parameter: inspect.Parameter, value: Any) -> Any:
    if parameter.annotation is parameter.empty or value is parameter.default:
        return value
    kinds, place = _kinds(parameter.annotation), f'{function}, argument "{parameter.name}"'
    if value is None and NoneType not in kinds and parameter.default is not parameter.empty:
        return parameter.default
    if Mapping in kinds or not any(
        isinstance(value, kind) for kind in kinds if kind not in (*_PLAIN, Sequence)
    ):
        value = plain_python(value) if not hasattr(value, "columns") else value
    if isinstance(value, str) and Sequence in kinds and str not in kinds:
        return [value]
    if any(isinstance(value, kind) for kind in kinds if kind not in (int, float)):
        return value
    if Sequence in kinds:  # its items are checked where they are used
        return (
            list(value)
            if isinstance(value, Iterable) and not isinstance(value, Mapping | BaseModel)
            else [value]
        )
    for kind in (kind for kind in _PLAIN if kind in kinds and not isinstance(value, bool)):
        try:
            value = TypeAdapter(kind).validate_python(value)
        except ValidationError:
            continue
        if parameter.name == "seed" and value < 0:
            raise InputError(f"{place}: {value} is negative. Use 0 or more.")
        return value
    is_path = os.PathLike in kinds
    wanted = [
        _WORDS.get(kind, f"a {kind.__name__}")
        for kind in kinds
        if kind not in (NoneType, EllipsisType) and not (is_path and kind is str)
    ]
    raise InputError(
        f"{place}: {reprlib.repr(value)} is not allowed. Give {' or '.join(dict.fromkeys(wanted))}."
    )
