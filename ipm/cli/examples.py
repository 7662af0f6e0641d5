"""Simulated inputs for each method, with their true values."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.core.bundled import EXAMPLE_STUDY, KIN_STUDY
from ipm.files.config import toml_text
from ipm.files.csv_files import write_csv, write_tables
from ipm.files.loose_tables import SETTINGS_FILE
from ipm.study.columns import MAX_AGE

_SEED = 1


def _copy(study: Path, folder: Path) -> None:
    for path in study.glob("[!.]*"):
        shutil.copyfile(path, folder / path.name)


def _label(folder: Path) -> None:
    credit = f"Simulated by ipm with seed {_SEED}. No real animal is behind these data."
    (folder / SETTINGS_FILE).write_text(
        toml_text({"simulated": True, "credit": credit}), encoding="utf-8"
    )


def _ckmr(folder: Path) -> None:
    from ipm.methods.ckmr.simulation import simulate_ckmr

    simulated = simulate_ckmr(_SEED)
    rng = np.random.default_rng(_SEED)
    simulated.study.write_into(folder)
    snps = [np.array([share, 1 - share]) for share in rng.uniform(0.2, 0.8, 1500)]
    simulated.genotypes(snps, rng).to_csv(folder / "genotypes.csv", index=False)
    write_csv(simulated.truth.reset_index(), folder / "truth.csv")


def _ickmr(folder: Path) -> None:
    from ipm.methods.ickmr.model import MOTHER, LifeHistory
    from ipm.methods.ickmr.population import Population, simulate_survey
    from ipm.study.kin.samples import PARENT, SECOND_ORDER, SELF

    life = LifeHistory(
        adults=20_000, reference_year=2020, adult_survival=0.93, juvenile_survival=0.92
    )
    grid = pd.MultiIndex.from_product(
        [["f", "m"], [2018, 2019, 2020, 2023, 2024, 2025], range(1, 38)],
        names=["sex", "year", "age"],
    )
    plan = grid.to_frame(index=False).assign(lethal=0)
    adults = np.where(plan["sex"] == "f", 24, 4) * 0.93 ** (plan["age"] - 6)
    plan["n"] = np.where(plan["age"] < 6, 30, adults).round(1)
    wanted = plan.assign(female=plan["sex"] == "f", lethal=False)
    survey = simulate_survey(
        Population.as_modelled(life), wanted, life, np.random.default_rng(_SEED)
    )
    captures = survey.captures.assign(id=[f"SIM-{number + 1}" for number in survey.captures.index])
    captures["age"] = captures["age"].astype(str).where(captures["age"] <= MAX_AGE, f"{MAX_AGE}+")
    ids = captures.groupby("animal")["id"].first()
    again = captures[captures["animal"].duplicated()]
    pairs = [
        pd.DataFrame({side: survey.kin[side].map(ids) for side in ("first", "second")}).assign(
            kind=np.where(survey.kin["kind"] == MOTHER, PARENT, SECOND_ORDER)
        ),
        pd.DataFrame({"first": again["animal"].map(ids), "second": again["id"], "kind": SELF}),
    ]
    truth = {f"adults[{year}]": survey.adults[year] for year in (2020, 2025)}
    truth |= life.model_dump(include={"adult_survival", "juvenile_survival"})
    tables = {
        "plan": plan,
        "genotyped": captures.assign(sex=np.where(captures["female"], "f", "m"), alive=1)[
            ["id", "sex", "year", "age", "alive"]
        ],
        "kin_pairs": pd.concat(pairs),
        "truth": pd.DataFrame(truth.items(), columns=["quantity", "value"]),
    }
    write_tables(tables, folder)
    _label(folder)


def _photo_id(folder: Path) -> None:
    from ipm.methods.photoid.simulation import simulate_photo_survey

    survey = simulate_photo_survey(_SEED)
    write_tables(vars(survey) | {"truth": survey.truth.reset_index()}, folder)
    _label(folder)


EXAMPLES: dict[str, Callable[[Path], None]] = {
    "population": partial(_copy, EXAMPLE_STUDY),
    "kin": partial(_copy, KIN_STUDY),
    "ckmr": _ckmr,
    "ickmr": _ickmr,
    "photo-id": _photo_id,
}
