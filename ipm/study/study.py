"""A study: settings and tables that have passed every check, and the counts made of them."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter, ValidationError

from ipm.core.display import Displayed
from ipm.core.errors import InputError, Problem, grouped, suggest
from ipm.files.arguments import public
from ipm.files.cells import InputOptions
from ipm.files.config import plain_python, toml_text, validate
from ipm.files.loose_tables import SETTINGS_FILE, as_folder, write_table
from ipm.files.output import new_folder
from ipm.files.reader import complete
from ipm.files.reading_log import reading_log
from ipm.study.agreement import disagreements
from ipm.study.catch_checks import impossible_catches, odd_hunts
from ipm.study.columns import Tables
from ipm.study.counts import count_study
from ipm.study.covariates import lasting_changes
from ipm.study.defaults import lopsided_priors, unsuitable_priors
from ipm.study.kin.settings import KinSettings
from ipm.study.model_options import DieOff, Effect, ModelOptions
from ipm.study.observations import Observations
from ipm.study.oddities import idle_rules, oddities
from ipm.study.parameters import parameter_of
from ipm.study.reading import needed_tables, read_study
from ipm.study.seals import describe_seals
from ipm.study.series_checks import (
    match_series,
    odd_rows,
    row_problems,
    series_problems,
    trend_only,
)
from ipm.study.settings import Settings
from ipm.study.sites.reduction import reduce_sites
from ipm.study.sites.visits import site_problems
from ipm.study.tables import SIMULATED_STUDY, STUDY, TABLES, columns_of
from ipm.study.validation import check_span, find_problems, match_names
from ipm.study.years import census_years, censuses_needed, odd_span


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """The data of one population, checked and counted.

    If you edit `tables`, they are checked and counted again when the study is next fitted or saved.

    Attributes
    ----------
    settings
        What study.toml says.
    tables
        Every record as it was read, as a DataFrame for each table.
    counts
        What the model sees of them.
    left_out
        How many records each rule kept from each use.
    warnings, account
        What was odd about the data, and which files and columns were read.

    Examples
    --------
    >>> study = ipm.load_study("study")
    >>> list(study.tables["surveys"])[:3]
    ['year', 'count', 'cv']
    """

    settings: Settings
    tables: Tables
    counts: xr.Dataset
    left_out: pd.DataFrame
    warnings: Sequence[str]
    account: Sequence[str] = ()  # of the files, sheets and columns that were read or ignored
    _checksum: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_checksum", _checksum(self.tables))

    @classmethod
    @public
    def from_tables(
        cls, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any] | None = None
    ) -> "Study":
        """Make a study of data frames, with all the checks that files get.

        Messages number the rows as a spreadsheet would, with the first record in row 2.

        Parameters
        ----------
        tables
            A DataFrame for each table, by its name in the study format.
        settings
            What study.toml would say, as a dict.

        Returns
        -------
        A `Study`.

        Examples
        --------
        >>> surveys = pd.DataFrame({"year": [2023, 2024, 2025], "count": [510, 560, 540]})
        >>> settings = {"name": "Lake", "model": {"defaults": "general"}}
        >>> ipm.Study.from_tables({"surveys": surveys}, settings)
        <Study 'Lake', 2023-2025>
        """
        stated = plain_python(dict(settings or {}), depth=9)
        options = stated.get("input", {})
        if isinstance(options, dict):
            stated["input"] = {"decimal": "."} | options
        with as_folder(tables, TABLES) as folder, reading_log() as log:
            study = assemble(*read_study(folder, stated))
        return replace(study, warnings=[*log.warnings, *study.warnings], account=log.account)

    @property
    def years(self) -> np.ndarray:
        return self.counts["year"].to_numpy()

    @property
    def has_ice(self) -> bool:
        return not self.tables["ice"].empty

    @public
    def with_settings(self, changes: Mapping[str, Any], source: str = "settings") -> "Study":
        """A copy with changes laid over study.toml.

        Parameters
        ----------
        changes
            Settings as a dict. Rules in `leave_out` add to the study's own.
        source
            What messages call the changes.

        Returns
        -------
        A `Study`.

        Examples
        --------
        >>> study = ipm.load_study("study").with_settings({"model": {"bag_cv": 0.1}})
        >>> study.settings.model.bag_cv
        0.1
        """
        current = self.settings.model_dump(exclude_none=True)
        if isinstance(changes.get("leave_out"), Mapping):
            changes = {**changes, "leave_out": [changes["leave_out"]]}
        _check_changes(changes, self.settings, source)
        merged = _merge(current, changes) | {
            "priors": current["priors"] | dict(changes.get("priors", {})),
            "model": _merge(current["model"], changes.get("model", {}), depth=0),
            "leave_out": [*current["leave_out"], *changes.get("leave_out", [])],
        }
        settings = validate(
            Settings, merged | {"priors": _still_used(self.settings, merged, changes)}, source
        )
        return assemble(settings, up_to_date(self).tables)

    @public
    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write study.toml and the tables as clean CSV files.

        Parameters
        ----------
        folder
            Where to write them.
        overwrite
            Whether to replace what ipm saved there before.

        Examples
        --------
        >>> ipm.load_study("study").save("copy")
        """
        kind = SIMULATED_STUDY if self.settings.simulated else STUDY
        with new_folder(Path(folder), kind, overwrite=overwrite) as staging:
            up_to_date(self).write_into(staging)

    def write_into(self, folder: Path) -> None:
        # The tables are written in the standard form, which the user's conventions would misread.
        settings = self.settings.model_copy(update={"input": InputOptions()})
        (folder / SETTINGS_FILE).write_text(settings_text(settings), encoding="utf-8")
        for name, table in self.tables.items():
            if len(table) or name in needed_tables(self.settings, self.tables):
                write_table(table, columns_of(name, table), folder / f"{name}.csv")

    def _title(self) -> str:
        return f"Study {self.settings.name!r}, {self.years[0]}-{self.years[-1]}"

    def _main_table(self) -> pd.DataFrame:
        rows = [(name, len(table)) for name, table in self.tables.items() if len(table)]
        return pd.DataFrame(rows, columns=["table", "rows"])


def _checksum(tables: Tables) -> str:
    digest = hashlib.sha256()
    for name, table in tables.items():
        digest.update(f"{name} {list(table)}".encode())
        if len(table):
            digest.update(pd.util.hash_pandas_object(pd.DataFrame(table)).to_numpy().tobytes())
    return digest.hexdigest()


def up_to_date(study: Study) -> Study:
    """If its tables have been edited since they were counted, they are read again."""
    if _checksum(study.tables) == study._checksum:
        return study
    stated = study.settings.model_dump(exclude_none=True, exclude_unset=True, exclude={"input"})
    return Study.from_tables(study.tables, stated)


def assemble(settings: Settings, tables: Tables, problems: Sequence[str] = ()) -> Study:
    """Check and count tables whose cells are already values. Absent columns are all missing."""
    tables = {
        name: complete(name, columns_of(name, tables.get(name)), tables.get(name))
        for name in TABLES
    }
    errors = [*problems, *match_names(settings, tables), *match_series(settings, tables)]
    # A bad cell is held as missing, and the gap that it leaves is not a second fault.
    sources = {error.source for error in errors if isinstance(error, Problem)}
    flawed = {name for name, table in tables.items() if table.attrs["source"] in sources}
    errors += row_problems(settings, tables, flawed)
    # Without the totals of its sites, a study has no years to check anything else against.
    if "site_counts" in flawed:
        raise InputError(*errors)
    if about_sites := list(site_problems(settings, tables["site_counts"])):
        raise InputError(*errors, *about_sites)
    sites = reduce_sites(settings, tables["site_counts"])
    observations = Observations.of(settings, tables, sites)
    seals = describe_seals(tables["samples"], settings)
    needs = censuses_needed(settings, tables, observations, seals)
    years = census_years(settings, tables, needs)
    has_sound_counts = not flawed & {"surveys", "abundance_estimates"}
    if span := check_span(settings, tables, observations, years):
        raise InputError(*errors, *(span if has_sound_counts else []))
    if has_sound_counts:
        errors += series_problems(settings, tables, observations.series)
        errors += trend_only(settings, tables, observations.within(years))
    errors += find_problems(settings, tables, years, seals, observations, flawed)
    if errors:
        raise InputError(*errors)
    counts, left_out, about_counts = count_study(
        settings, tables, years, seals, observations, sites
    )
    if impossible := list(impossible_catches(settings, tables["harvest"], counts)):
        raise InputError(*impossible)
    warnings = [
        *oddities(settings, tables, years, seals),
        *grouped(odd_span(settings, tables, needs, years, observations.count_years.max())),
        *grouped(odd_rows(settings, tables, counts)),
        *grouped(odd_hunts(settings, tables["harvest"], counts)),
        *grouped(disagreements(settings, tables, counts)),
        *lasting_changes(settings, counts),
        *about_counts,
        *idle_rules(settings, counts),
        *unsuitable_priors(settings, counts),
        *lopsided_priors(settings),
    ]
    return Study(settings, tables, counts, left_out, warnings)


def _check_changes(changes: Mapping[str, Any], settings: Settings, source: str) -> None:
    for name, kind in {
        "priors": Mapping,
        "hunts": Mapping,
        "series": Mapping,
        "model": Mapping,
        "leave_out": list | tuple,
    }.items():
        if name in changes and not isinstance(changes[name], kind):
            raise InputError(f'{source}, setting "{name}": write it as in study.toml.')
    for name, hunt in changes.get("hunts", {}).items():
        if name not in settings.hunts and not (
            isinstance(hunt, Mapping) and "opens_after_months" in hunt
        ):
            raise InputError(
                f'{source}, setting "hunts": "{name}" is not a hunt. '
                f"{suggest(name, settings.hunts)}"
            )


def _still_used(
    before: Settings, merged: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The priors, less the study's own for parts of the model that the changes switch off."""
    try:
        switches: dict[str, Any] = {
            "model": ModelOptions,
            "effects": list[Effect],
            "kin": KinSettings,
            "die_offs": list[DieOff],
        }
        trial = before.model_copy(
            update={
                name: TypeAdapter(kind).validate_python(merged[name])
                for name, kind in switches.items()
            }
        )
    except ValidationError:  # reported when all the settings are validated
        return merged["priors"]
    return {
        name: prior
        for name, prior in merged["priors"].items()
        if name in changes.get("priors", {}) or not trial.switches_off(parameter_of(name))
    }


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any], depth: int = 9) -> dict[str, Any]:
    merged = dict(base)
    for name, value in changes.items():
        nested = depth and isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        merged[name] = _merge(base[name], value, depth - 1) if nested else value
    return merged


def settings_text(settings: Settings) -> str:
    """As study.toml."""
    stated = settings.model_dump(exclude_none=True, exclude_unset=True)
    stated = {
        name: value for name, value in stated.items() if value not in ({}, []) or name == "status"
    }
    return toml_text({"format": settings.format} | stated)
