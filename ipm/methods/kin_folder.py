"""Read the genotyped seals and kin pairs of any study, or of a folder with just those tables."""

from dataclasses import dataclass

import pandas as pd

from ipm.core.errors import InputError
from ipm.files.config import Section, validate
from ipm.files.loose_tables import SETTINGS_FILE, FolderLike, NearbySettings, as_folder, read_folder
from ipm.study.kin.samples import describe_genotyped, kin_problems
from ipm.study.kin.settings import KinSettings
from ipm.study.tables import TABLES

KIN_TABLES = {name: TABLES[name] for name in ("genotyped", "kin_pairs")}


class _Stated(Section):
    kin: KinSettings = KinSettings()


@dataclass(frozen=True, eq=False)
class KinData:
    seals: pd.DataFrame  # from `describe_genotyped`
    pairs: pd.DataFrame
    rules: KinSettings
    nearby: NearbySettings


def read_kin(source: FolderLike, *, recaptures: bool = False) -> KinData:
    with as_folder(source, KIN_TABLES) as path:
        tables = read_folder(path, KIN_TABLES)
        around = NearbySettings.of(path)
        require_sound_kin(tables["genotyped"], tables["kin_pairs"], recaptures=recaptures)
    stated = validate(_Stated, {"kin": around.stated.get("kin", {})}, SETTINGS_FILE)
    seals = describe_genotyped(tables["genotyped"], around.census_month)
    return KinData(seals, tables["kin_pairs"], stated.kin, around)


def require_sound_kin(
    genotyped: pd.DataFrame, pairs: pd.DataFrame, *, recaptures: bool = False
) -> None:
    problems = list(kin_problems(genotyped, pairs, recaptures=recaptures))
    if len(genotyped) < 2:
        problems.append(f"{genotyped.attrs['source']}: it has fewer than two seals. Add them.")
    if problems:
        raise InputError(*problems)
