"""Check the arguments of a public function as a user's file is checked."""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from types import EllipsisType, NoneType
from typing import Any, ParamSpec, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError
from threadpoolctl import threadpool_limits

from ipm.core.errors import InputError, suggest
from ipm.core.pool import opened_pool
from ipm.core.progress import listening
from ipm.files.config import kinds_of, plain_python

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
    kind, and listen for progress if there is an argument of that name.

    The call gets one pool of workers, and one BLAS thread, as a command does.
    """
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
                bound.arguments[name] = _as_annotated(function.__name__, known[name], value)
        progress = bound.arguments.get("progress", False)
        with listening(progress), opened_pool(), threadpool_limits(1):
            return function(*bound.args, **bound.kwargs)

    return checked


def _as_annotated(function: str, parameter: inspect.Parameter, value: Any) -> Any:
    """The value as its annotation wants it."""
    if parameter.annotation is parameter.empty or value is parameter.default:
        return value
    kinds = kinds_of(parameter.annotation)
    place = f'{function}, argument "{parameter.name}"'
    if value is None and NoneType not in kinds and parameter.default is not parameter.empty:
        return parameter.default
    value = _without_numpy(value, kinds)
    if isinstance(value, str) and Sequence in kinds and str not in kinds:
        return [value]
    if any(isinstance(value, kind) for kind in kinds if kind not in (int, float)):
        return value
    if Sequence in kinds:  # its items are checked where they are used
        is_many = isinstance(value, Iterable) and not isinstance(value, Mapping | BaseModel)
        return list(value) if is_many else [value]
    if (plain := _converted(value, kinds)) is None:
        raise InputError(f"{place}: {reprlib.repr(value)} is not allowed. Give {_in_words(kinds)}.")
    if parameter.name == "seed" and plain < 0:
        raise InputError(f"{place}: {plain} is negative. Use 0 or more.")
    return plain


def _without_numpy(value: Any, kinds: list[Any]) -> Any:
    """Data frames, and objects of a class that is asked for, stay as they are."""
    is_wanted = any(isinstance(value, kind) for kind in kinds if kind not in (*_PLAIN, Sequence))
    if hasattr(value, "columns") or (is_wanted and Mapping not in kinds):
        return value
    return plain_python(value)


def _converted(value: Any, kinds: list[Any]) -> Any:
    """To the first plain kind that can hold it, or else None. True and False are not numbers."""
    for kind in _PLAIN:
        if kind in kinds and not isinstance(value, bool):
            with suppress(ValidationError):
                return TypeAdapter(kind).validate_python(value)
    return None


def _in_words(kinds: list[Any]) -> str:
    hidden: list[type] = [NoneType, EllipsisType]
    if os.PathLike in kinds:
        hidden.append(str)
    words = (_WORDS.get(kind, f"a {kind.__name__}") for kind in kinds if kind not in hidden)
    return " or ".join(dict.fromkeys(words))
