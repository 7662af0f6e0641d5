"""Tables read without a population study: from files, folders or DataFrames."""

import os
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ipm.core.errors import InputError, suggest
from ipm.files.cells import Conventions, InputOptions
from ipm.files.config import Month, Section, read_toml, toml_text, validate
from ipm.files.csv_files import write_csv
from ipm.files.finding import Location, find_table
from ipm.files.layout import Column
from ipm.files.reader import empty_table, read_table

SETTINGS_FILE = "study.toml"
TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame
FolderLike: TypeAlias = str | os.PathLike[str] | Mapping[str, pd.DataFrame]


class _Labels(Section):
    simulated: bool = False
    credit: str = ""
    input: InputOptions = InputOptions()
    census_month: Month = 3


@dataclass(frozen=True)
class NearbySettings:
    """What a study.toml beside the tables says, if there is one."""

    stated: Mapping[str, Any]

    @classmethod
    def of(cls, source: TableLike) -> "NearbySettings":
        if isinstance(source, pd.DataFrame):
            return cls({"simulated": bool(source.attrs.get("simulated"))})
        path = Path(source)
        file = (path if path.is_dir() else path.parent) / SETTINGS_FILE
        return cls(read_toml(file) if file.is_file() else {})

    @property
    def _known(self) -> _Labels:
        model = self.stated.get("ckmr") or self.stated.get("model")
        stated = {**self.stated, **(model if isinstance(model, dict) else {})}
        known = {name: stated[name] for name in _Labels.model_fields if name in stated}
        return validate(_Labels, known, SETTINGS_FILE)

    @property
    def input(self) -> InputOptions:
        return self._known.input

    @property
    def census_month(self) -> int:
        return self._known.census_month

    @property
    def labels(self) -> dict[str, Any]:
        """As `Results` takes them."""
        return self._known.model_dump(include={"simulated", "credit"})


@contextmanager
def as_file(frame: pd.DataFrame, name: str) -> Iterator[Path]:
    """A data frame goes through the same reader, and the same checks, as a user's file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        write_frame(frame, path)
        yield path


@contextmanager
def as_folder(
    source: FolderLike, known: Collection[str], settings: Mapping[str, Any] | None = None
) -> Iterator[Path]:
    """Data frames by name, as a folder for as long as they are read."""
    if not isinstance(source, Mapping):
        yield Path(source)
        return
    problems = [
        f'tables: "{name}" is not a table. {suggest(str(name), known)}'
        for name in source
        if name not in known
    ]
    problems += [
        f'tables["{name}"]: it is not a DataFrame. Make it one with pandas.DataFrame.'
        for name, frame in source.items()
        if not isinstance(frame, pd.DataFrame)
    ]
    if problems:
        raise InputError(*problems)
    with tempfile.TemporaryDirectory() as folder:
        for name, frame in source.items():
            if len(frame.columns):
                write_frame(frame, Path(folder, f"{name}.csv"))
        is_simulated = any(frame.attrs.get("simulated") for frame in source.values())
        stated = {"input": {"decimal": "."}, "simulated": is_simulated} | dict(settings or {})
        Path(folder, SETTINGS_FILE).write_text(toml_text(stated), encoding="utf-8")
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(*(_about_frames(text, folder) for text in error.problems)) from None


def _about_frames(problem: str, folder: str) -> str:
    named = re.sub(r"(\w+)\.csv\b", r'tables["\1"]', problem.replace(folder, "the tables"))
    return named.replace(SETTINGS_FILE, "settings")


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    has_named_index = any(name not in (None, "row", *frame.columns) for name in frame.index.names)
    write_csv(frame.reset_index() if has_named_index else frame, path, digits=None, escape=False)


def read_loose_table(source: TableLike, name: str, columns: Sequence[Column]) -> pd.DataFrame:
    """A table with at least one row. `name` stands in messages about a DataFrame."""
    if isinstance(source, pd.DataFrame):
        with as_file(source, name) as path:
            table, problems = read_table(Location(path), columns, Conventions(decimal="."))
    else:
        conventions = NearbySettings.of(source).input.conventions(Path(source).stem)
        table, problems = read_table(Location(Path(source)), columns, conventions)
    if problems or table.empty:
        raise InputError(*problems or [f"{table.attrs['source']}: it has no rows. Add them."])
    return table


def read_folder(
    folder: Path, tables: Mapping[str, Sequence[Column]], optional: Collection[str] = ()
) -> dict[str, pd.DataFrame]:
    """Raises the problems of all the tables at once."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Name one with {', '.join(tables)}.")
    options = NearbySettings.of(folder).input
    found = {}
    problems = []
    for name, columns in tables.items():
        try:
            if location := find_table(folder, name):
                found[name], bad_cells = read_table(location, columns, options.conventions(name))
                problems += bad_cells
            elif name in optional:
                found[name] = empty_table(columns)
            else:
                problems.append(missing_table(folder, name, columns))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return found


def missing_table(folder: Path, name: str, columns: Sequence[Column]) -> str:
    wanted = ",".join(column.name for column in columns if column.required)
    return f"{name}.csv: the table is missing from {folder}. Add it, with the columns {wanted}."


def write_table(table: pd.DataFrame, columns: Sequence[Column], path: Path) -> None:
    """In the standard form, without the optional columns that are empty."""
    kept = [c.name for c in columns if c.required or table[c.name].notna().any()]
    write_csv(table[kept], path, digits=None)
