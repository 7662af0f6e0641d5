"""A study for the stand-alone close-kin model: its settings and its tables."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ipm.core.display import Displayed
from ipm.core.errors import InputError
from ipm.files import cells
from ipm.files.config import Month, Section, Year, toml_text, validate
from ipm.files.csv_files import write_csv
from ipm.files.layout import Column
from ipm.files.loose_tables import SETTINGS_FILE, NearbySettings, read_folder, write_table
from ipm.files.output import new_folder
from ipm.files.reader import complete, problem_at
from ipm.methods.kin_folder import KIN_TABLES, require_sound_kin
from ipm.study.columns import MAX_AGE, needed
from ipm.study.kin.settings import PairRules
from ipm.study.tables import SIMULATED_STUDY, STUDY

_SHARE = cells.number(0, 1, hint="Give a fraction: 0.15, not 15.")
_AGE = needed(Column("age", cells.number(0, MAX_AGE, whole=True), "whole years"))
CKMR_TABLES = KIN_TABLES | {
    "life_history": (
        _AGE,
        needed(Column("fecundity", cells.number(0, 1), "pups a year of a female of this age")),
        needed(Column("male_maturity", _SHARE, "the share of males that are mature")),
        Column("survival", _SHARE, "yearly survival, to centre the priors of the curve"),
    ),
    "ageing_error": (
        Column("age_error", cells.text, "the class of seals that the row is for", numeric=False),
        needed(Column("true_age", _AGE.parse, "whole years")),
        needed(Column("read_age", _AGE.parse, "whole years")),
        needed(Column("chance", _SHARE, "of this reading, for a seal of the true age")),
    ),
}
Triple = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=3, max_length=3)]


class CkmrModel(Section):
    census_month: Month = 3
    max_age: int = Field(39, ge=3, le=MAX_AGE)
    growth: float = Field(1.0, ge=0.8, le=1.25)
    grandparents: bool = True
    male_heterogeneity: bool = False
    plod_threshold: float | None = None
    plod_mean: float | None = None
    plod_sd: float | None = Field(None, gt=0)
    hazard_medians: Triple | None = None
    hazard_sds: Triple = [0.2, 0.2, 0.2]
    recruits_median: float = Field(10_000.0, gt=0)
    recruits_sd: float = Field(3.0, gt=0)
    report_from: Year | None = None


class CkmrSettings(Section):
    format: Literal[1] = 1
    name: str = "Close-kin study"
    simulated: bool = False
    credit: str = ""
    ckmr: CkmrModel
    kin: PairRules = PairRules()
    input: cells.InputOptions = cells.InputOptions()


@dataclass(frozen=True, eq=False, repr=False)
class CkmrStudy(Displayed):
    """The `settings` and `tables` of a close-kin study."""

    settings: CkmrSettings
    tables: Mapping[str, pd.DataFrame]
    cleaning: pd.DataFrame | None = None  # what an importer changed or dropped

    def _title(self) -> str:
        return f"Close-kin study {self.settings.name!r}, {len(self.tables['genotyped'])} seals"

    def _main_table(self) -> pd.DataFrame:
        return self.tables["kin_pairs"]

    def by_age(self, column: str) -> np.ndarray:
        """Ages without a row take the row before, and the youngest take zero."""
        given = self.tables["life_history"].set_index("age")[column].sort_index()
        ages = np.arange(self.settings.ckmr.max_age + 1.0)
        return given.dropna().reindex(ages, method="ffill").fillna(0).to_numpy()

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        kind = SIMULATED_STUDY if self.settings.simulated else STUDY
        with new_folder(Path(folder), kind, overwrite=overwrite) as staging:
            self.write_into(staging)

    def write_into(self, folder: Path) -> None:
        stated = self.settings.model_dump(exclude_unset=True, exclude_none=True, exclude={"input"})
        (folder / SETTINGS_FILE).write_text(toml_text({"format": 1} | stated), encoding="utf-8")
        for name, table in self.tables.items():
            if len(table) or name != "ageing_error":
                write_table(table, CKMR_TABLES[name], folder / f"{name}.csv")
        if self.cleaning is not None:
            write_csv(self.cleaning, folder / "cleaning.csv")


def load_ckmr_study(path: str | os.PathLike[str]) -> CkmrStudy:
    stated = NearbySettings.of(path).stated
    if "ckmr" not in stated:
        raise InputError(
            f"{path}: there is no {SETTINGS_FILE} with a [ckmr] section here. Name a close-kin "
            "study, such as `ipm data example STUDY --kind ckmr` makes."
        )
    version = stated.get("format")
    if isinstance(version, int) and version > 1:
        raise InputError(f"{SETTINGS_FILE}: the study has format {version}. Install a newer ipm.")
    settings = validate(CkmrSettings, stated, SETTINGS_FILE)
    folder = Path(path).parent if Path(path).is_file() else Path(path)
    return assemble_ckmr(settings, read_folder(folder, CKMR_TABLES, optional=["ageing_error"]))


def assemble_ckmr(settings: CkmrSettings, tables: Mapping[str, pd.DataFrame]) -> CkmrStudy:
    whole = {name: complete(name, shape, tables.get(name)) for name, shape in CKMR_TABLES.items()}
    study = CkmrStudy(settings, whole)
    require_sound_kin(whole["genotyped"], whole["kin_pairs"])
    if problems := list(_problems(study)):
        raise InputError(*problems)
    return study


def _problems(study: CkmrStudy) -> Iterator[str]:
    life = study.tables["life_history"]
    seals = study.tables["genotyped"]
    model = study.settings.ckmr
    source = life.attrs["source"]
    too_old = pd.to_numeric(seals["age"], errors="coerce") > model.max_age
    for row in seals.index[too_old]:
        yield problem_at(
            seals,
            row,
            "age",
            f"no seal outlives {model.max_age} in the model. Correct "
            "the age, or raise max_age under [ckmr] in study.toml.",
        )
    repeats = life.index[life["age"].duplicated()]
    if len(repeats):
        yield from (
            problem_at(life, row, "age", "it repeats an age. Keep one row.") for row in repeats
        )
        return
    for column in ("fecundity", "male_maturity"):
        if not study.by_age(column)[1:-1].any():
            yield f'{source}, column "{column}": no age breeds. Give each age its share.'
    if model.hazard_medians is None and not (study.by_age("survival")[:-1] > 0).all():
        yield (
            f'{source}, column "survival": the survival curve has no prior. Give survival above '
            "zero from age 0, or hazard_medians under [ckmr] in study.toml."
        )
