"""Load a study from its folder."""

import os
from dataclasses import replace
from pathlib import Path

from ipm.core.errors import InputError
from ipm.files.arguments import public
from ipm.files.config import read_toml
from ipm.files.loose_tables import SETTINGS_FILE
from ipm.files.reading_log import reading_log
from ipm.study.reading import read_study
from ipm.study.study import Study, assemble, up_to_date

StudyLike = Study | str | os.PathLike[str]


@public
def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study folder, and report all its problems at once.

    Parameters
    ----------
    path
        The folder, with study.toml and the tables.

    Returns
    -------
    A `Study`.

    Examples
    --------
    >>> ipm.load_study("study").years[-1].item()
    2025
    """
    folder = Path(path)
    folder = folder.parent if folder.name == SETTINGS_FILE else folder
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(
            f"{folder}: there is no {SETTINGS_FILE} here. Name a study folder, or start one with "
            "`ipm data init` or `ipm data example`."
        )
    with reading_log() as log:
        study = assemble(*read_study(folder, read_toml(folder / SETTINGS_FILE)))
    return replace(study, warnings=[*log.warnings, *study.warnings], account=log.account)


def as_study(study: StudyLike) -> Study:
    return up_to_date(study) if isinstance(study, Study) else load_study(study)
