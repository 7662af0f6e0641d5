"""Make a close-kin study of the Alaskan bearded seal from the archive of Conn (2023)."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.files.arguments import public
from ipm.files.config import validate
from ipm.methods.ckmr.study import CkmrSettings, CkmrStudy, assemble_ckmr
from ipm.study.archives import Archive
from ipm.study.kin.samples import PARENT, SECOND_ORDER

_PAIR_COLUMNS = "PLOD,i,j,mtDNA"
ARCHIVE = Archive(
    "https://raw.githubusercontent.com/pconn/Bearded_CKMR/"
    "077b5724785b9a21f7cd8e28b5c2eca511a89c29/Bearded_CKMR/data/",
    "data",
    {
        "samples": (
            "Samples.csv",
            "Record,Our_sample,MONTH,YEAR,AgeCombined,SexDArT,Aging comments",
            "2dba14437d13a2028b632c44af8eef0ee385da4a91cd33d349f30371c69a55eb",
        ),
        "pups": (
            "Spring_pups_info.csv",
            "Our_sample,MONTH,Adjusted aging comments",
            "ccf1d828ff3d48d085f620581f038a32fcfe7147fdc210885c1afe70b57a7604",
        ),
        "parents": (
            "POP_matches.csv",
            _PAIR_COLUMNS,
            "dfdbd887bc7bf6e33359794bce36f4220b54970fa95bde14784fd10f54a751d0",
        ),
        "maternal": (
            "MHS_matches.csv",
            _PAIR_COLUMNS,
            "18bd6694f59cc8d8327d176f404dc902d29c43b95a8fc2e8dd3ba1dbdeead315",
        ),
        "paternal": (
            "PHS_matches.csv",
            _PAIR_COLUMNS,
            "c63f36e595d4edde3ea19a989d1494f0fc4bbfe88955cbf4c0b38c52f038c411",
        ),
        "fecundity": (
            "Reproduction_table.csv",
            "bearded",
            "0e2269318eee9a045c422c76705018618ed7ed85850a31f645c10d7de45fc714",
        ),
        "maturity": (
            "Maturity.csv",
            "Bearded.male",
            "69c30d84da3f9f5fa711cca96cb481e1c319cb35aab12f07f0829c799d9e31e8",
        ),
    },
)
_SETTINGS = {
    "name": "Alaskan bearded seal",
    "credit": (
        "Samples: Alaska Department of Fish and Game, as archived by Conn (2023) and analysed by "
        "Taras et al. (2024), doi:10.1111/eva.70035"
    ),
    "ckmr": {
        "census_month": 5,
        "max_age": 39,
        "plod_mean": 77.18926876,
        "hazard_medians": [0.055, 2.8, 0.076],
        "hazard_sds": [0.20302955, 0.20592388, 0.20616176],
        "report_from": 1990,
    },
}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
# Each of these ages, as read, makes one of the kin pairs impossible.
_CORRECTED_AGES = {"EB15PH003": 2, "EB13PH016": 7, "EB19PH024": 6}


@public
def import_bearded(archive: str | os.PathLike[str] | None = None) -> CkmrStudy:
    """The Alaskan bearded seal data of Conn (2023).

    Parameters
    ----------
    archive
        The archive's data folder. Without it, the pinned files are downloaded.

    Returns
    -------
    A study for `fit_ckmr`, which has `tables` and `save(folder)`.

    Examples
    --------
    >>> len(ipm.import_bearded("bearded_data").tables["genotyped"])
    1460
    """
    raw = ARCHIVE.read(Path(archive) if archive else None)
    seals, cleaning = _clean(raw["samples"], raw["pups"])
    ids = raw["samples"].set_index("Record")["Our_sample"]
    pairs = pd.concat(
        pd.DataFrame(
            {
                "first": raw[name]["i"].map(ids),
                "second": raw[name]["j"].map(ids),
                "kind": PARENT if name == "parents" else SECOND_ORDER,
                "mtdna": raw[name]["mtDNA"].map({"M": "shared", "P": "different"}),
                "plod": _numbers(raw[name]["PLOD"]),
            }
        )
        for name in ("parents", "maternal", "paternal")
    )
    life_history = pd.DataFrame(
        {
            "age": np.arange(1, len(raw["fecundity"]) + 1),
            "fecundity": _numbers(raw["fecundity"]["bearded"]),
            "male_maturity": _numbers(raw["maturity"]["Bearded.male"]),
        }
    )
    tables = {"genotyped": seals, "kin_pairs": pairs, "life_history": life_history}
    study = assemble_ckmr(validate(CkmrSettings, _SETTINGS, "study.toml"), tables)
    return replace(study, cleaning=cleaning)


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells, errors="coerce")


def _clean(samples: pd.DataFrame, pups: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    ids = samples["Our_sample"]
    year = _numbers(samples["YEAR"])
    age = _numbers(samples["AgeCombined"])
    comments = pups["Adjusted aging comments"].fillna("")
    is_newborn = (comments.str.casefold() == "weeks") | comments.str.contains("Lara")
    newborn = ids.isin(pups["Our_sample"][(pups["MONTH"] == "APR") & is_newborn])
    yearling = ids.isin(pups["Our_sample"][(pups["MONTH"] == "MAY") & (comments == "11 months")])
    season = samples["MONTH"].mask(newborn, "MAY").mask(yearling, "APR")
    corrected = ids.map(_CORRECTED_AGES).fillna(age).replace(0.5, 1)
    has_few_genes = samples["Aging comments"].fillna("").str.contains("LowGene")
    steps = {
        "dropped: too few genes were read": has_few_genes,
        "dropped: no year": year.isna(),
        "changed: a newborn of April counts from May": newborn,
        "changed: a May seal of 11 months counts from April": yearling,
        "changed: its age made a kin pair impossible": ids.isin(_CORRECTED_AGES),
        "changed: age 0.5 counts as 1": age == 0.5,
        "dropped: no age": corrected.isna(),
        "dropped: a fractional age": corrected % 1 > 0,
    }
    kept = pd.Series(True, samples.index)
    tally = []
    for step, marked in steps.items():
        tally.append((step, int((marked & kept).sum())))
        if step.startswith("dropped"):
            kept &= ~marked
    seals = pd.DataFrame(
        {
            "id": ids,
            "sex": samples["SexDArT"].map({"F": "f", "M": "m"}),
            "year": year,
            "month": season.map({name: at for at, name in enumerate(_MONTHS, start=1)}),
            "model_year": (year - 1).where(season == "Winter"),
            "age": corrected.map("{:.0f}".format),
        }
    )
    return seals[kept], pd.DataFrame(tally, columns=["step", "seals"])
