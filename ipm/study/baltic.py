"""Make a study of the Bothnian Bay ringed seal from the archive of Ersalman et al. (2025)."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from ipm.files.arguments import public
from ipm.files.config import validate
from ipm.study.archives import Archive
from ipm.study.settings import Settings
from ipm.study.study import Study, assemble

_URL = (
    "https://raw.githubusercontent.com/EnvStat/BalticRingedSealIPM/"
    "bff6cdc63bbc13107ce051f2c9d5401401a2c0c3/ringed_seal/ringed_seal_data/"
)
_RAW = "source_data/raw_data/"
_FILES = {
    "finnish_seals": (
        f"{_RAW}Finland/FI_samples_raw_clean.csv",
        "year,month,day,age,sex,source,body_length,CA,placental_scar",
        "62724ed5e0fa8a508e96caf09ef4fdd48995723d61acab1f64e82a1cc8ab4663",
    ),
    "swedish_seals": (
        f"{_RAW}Sweden/SW_samples_raw.csv",
        "accnr,year,month,date,source,sex,age,body_length,gravid,CA,placental_scar",
        "d8c732a13eec3d7969a7a15f331d2545867f82047a5771a5b080050c7ea41a6b",
    ),
    "swedish_ages": (
        f"{_RAW}Sweden/SW_aging.csv",
        "ID,Age",
        "91de1de4d8ce284da68329d019d98251b8671c97c0f724e5dc5e4a2b8eb92ce6",
    ),
    "swedish_records": (
        f"{_RAW}Sweden/SW_hunting_records_clean.csv",
        "year,sampled,sex,body_length",
        "1e214f2459541c28e1c51fd85294b75c43092a51ad18ee06f635bc84acf5313c",
    ),
    "surveys": (
        "model_data/aerial_survey.csv",
        "year,survey_estimate",
        "391cb43767825a47b849afe516c2b8fe1de865774fd1fdbcb7cbc340a0d318d1",
    ),
    "ice": (
        "model_data/ice_cover.csv",
        "ice_cover",
        "22fa3f288dbaf6c45b1e59a26beff8b0fd5e757caa590b40965af96db8f7d4ae",
    ),
    "swedish_bags": (
        "model_data/hunting_bag_sw.csv",
        "year,quota,spring_bag,fall_bag",
        "44454a0115e4a2906368ec34ea0325896808fd29e43778009fd8c8880fc886d0",
    ),
    "finnish_bags": (
        "model_data/hunting_bag_fi.csv",
        "year,quota,bag",
        "cfbc9c25ad61138483e146a34c3366817cc7e09b8c2078133fc768492bd2de73",
    ),
}
ARCHIVE = Archive(_URL, "ringed_seal_data", _FILES)
_QUOTAS_2023 = {"finland": 375, "sweden": 350}  # from the paper's section 2.1
_JOINT_BAG_YEARS = [2015, 2016]

SETTINGS: dict[str, Any] = {
    "name": "Bothnian Bay ringed seal",
    "credit": (
        "Data: Swedish Museum of Natural History, Natural Resources Institute Finland, Finnish "
        "Wildlife Agency and Finnish Meteorological Institute, as archived by Ersalman et al. "
        "(2025), doi:10.5281/zenodo.14243458"
    ),
    "years": {"first": 1988},
    "status": {"name": "HELCOM"},
    "hunts": {
        "finland": {
            "country": "finland",
            "opens_after_months": 1.5,
            "lasts_months": 1.5,
            "on_ice": True,
            "effort_scale": 5,
        },
        "sweden_spring": {
            "country": "sweden",
            "opens_after_months": 2,
            "lasts_months": 2,
            "months": [4, 5, 6, 7],
            "effort_scale": 100,
            "protocols": [
                {"years": [2016, 2017, 2018, 2019], "record_years": [2019]},
                {"years": [2020, 2021], "record_years": [2020, 2021], "females_only": True},
            ],
        },
        "sweden_fall": {
            "country": "sweden",
            "opens_after_months": 6,
            "lasts_months": 2,
            "months": [1, 2, 3, 8, 9, 10, 11, 12],
            "effort_scale": 100,
        },
    },
    "samples": {
        "ignored_years": [2023],
        "ageing_unfinished": [2022],
        "pregnancy_months": [8, 9, 10, 11, 12],
        "pregnancy_min_age": 4,
        "birth_sign_min_age": 5,
        "scar_months": [4],
        "ca_only_months": [5, 6],
        "scars_from_year": 2007,
        "length_limit_cm": 100,
        "length_countries": ["finland"],
        "length_months": [5, 6, 7],
    },
}


@public
def import_baltic(archive: str | os.PathLike[str] | None = None) -> Study:
    """The Bothnian Bay ringed seal data of Ersalman et al. (2025).

    Parameters
    ----------
    archive
        The archive's data folder. Without it, the pinned files are downloaded.

    Returns
    -------
    A `Study`, with the published settings.

    Examples
    --------
    >>> ipm.import_baltic("ringed_seal_data")
    <Study 'Bothnian Bay ringed seal', 1988-2023>
    """
    raw = ARCHIVE.read(Path(archive) if archive else None)
    ice = raw["ice"]
    records = raw["swedish_records"]
    tables = {
        "surveys": _numbers(raw["surveys"], year="year", count="survey_estimate"),
        "ice": _numbers(ice, year=ice.columns[0], ice_km2="ice_cover").mul([1, 1000]),
        **_hunting(raw["finnish_bags"], raw["swedish_bags"]),
        "samples": pd.concat(
            [
                _finnish_seals(raw["finnish_seals"]),
                _swedish_seals(raw["swedish_seals"], raw["swedish_ages"]),
            ]
        ),
        "hunting_records": _numbers(
            records, year="year", length_cm="body_length", sampled="sampled"
        ).assign(country="sweden", sex=records["sex"].map({"f": "f", "m": "m"})),
    }
    # Written out, the scales stay as they are when later years are added.
    scales = assemble(validate(Settings, SETTINGS, "study.toml"), tables).counts.attrs
    return assemble(validate(Settings, SETTINGS | {"scales": scales}, "study.toml"), tables)


def _numbers(table: pd.DataFrame, **sources: str) -> pd.DataFrame:
    """As in the published analysis, cells such as "2013?" and "16+" are missing."""
    return pd.DataFrame(
        {
            name: pd.to_numeric(table[source].str.strip(), errors="coerce").astype(float)
            for name, source in sources.items()
        }
    )


def _age_text(ages: pd.Series) -> pd.Series:
    return ages.map(lambda age: f"{age:g}", na_action="ignore")


def _finnish_seals(raw: pd.DataFrame) -> pd.DataFrame:
    seals = _numbers(
        raw,
        year="year",
        month="month",
        day="day",
        age="age",
        length_cm="body_length",
        corpus_albicans="CA",
        placental_scar="placental_scar",
    )
    dates = pd.to_datetime(seals[["year", "month", "day"]].dropna(), errors="coerce")
    return seals.assign(
        id=[f"FI-{number}" for number in range(1, len(raw) + 1)],
        date=dates.dt.strftime("%Y-%m-%d"),
        source=raw["source"].map(dict.fromkeys("1235", "hunted") | {"4": "bycaught", "6": "other"}),
        country="finland",
        sex=raw["sex"].map({"1": "m", "2": "f"}),
        age=_age_text(seals["age"]),
    )


def _swedish_seals(raw: pd.DataFrame, ageing: pd.DataFrame) -> pd.DataFrame:
    seals = _numbers(raw, year="year", month="month", age="age", length_cm="body_length")
    read_ages = dict(zip(ageing["ID"], _numbers(ageing, age="Age")["age"], strict=True))
    answers = {"TRUE": 1.0, "FALSE": 0.0}
    return seals.assign(
        id=raw["accnr"],
        date=pd.to_datetime(raw["date"], format="%Y-%m-%d", errors="coerce").dt.strftime(
            "%Y-%m-%d"
        ),
        source=raw["source"].map({"hunted": "hunted", "bycaught": "bycaught", "stranded": "other"}),
        country="sweden",
        sex=raw["sex"].map({"f": "f", "m": "m"}),
        age=_age_text(raw["accnr"].map(read_ages).fillna(seals["age"])),
        pregnant=raw["gravid"].map(answers),
        corpus_albicans=raw["CA"].map(answers),
        placental_scar=raw["placental_scar"].map(answers),
    )


def _hunting(finnish: pd.DataFrame, swedish: pd.DataFrame) -> dict[str, pd.DataFrame]:
    finland = _numbers(finnish, year="year", quota="quota", bag="bag").query("quota > 0")
    sweden = _numbers(swedish, year="year", quota="quota", bag="spring_bag", fall="fall_bag")
    sweden = sweden.query("quota > 0")
    joint = sweden["year"].isin(_JOINT_BAG_YEARS)
    latest = pd.DataFrame(
        {"year": 2023, "country": list(_QUOTAS_2023), "quota": list(_QUOTAS_2023.values())}
    )
    quotas = [finland.assign(country="finland"), sweden.assign(country="sweden"), latest]
    bags = [
        finland.assign(hunt="finland"),
        sweden[joint].assign(hunt="sweden"),
        sweden[~joint].assign(hunt="sweden_spring"),
        sweden[~joint].assign(hunt="sweden_fall", bag=sweden["fall"][~joint]),
    ]
    return {
        "quotas": pd.concat(quotas).sort_values(["year", "country"]),
        "harvest": pd.concat(bags).sort_values("year", kind="stable"),
    }
