"""Fits of the real study, five seeds: python -m benchmarks.fit WORK_FOLDER [COMMIT]

Each seed times `ipm fit`, `ipm assess`, and a yearly update that starts from a fit of the year
before. With COMMIT, that version of the package is measured too, in turn with this one.
"""

import shutil
import sys
import tempfile
import tomllib
from itertools import product
from pathlib import Path

import pandas as pd
import tomli_w
import xarray as xr

from benchmarks.measure import ROOT, SEEDS, baltic_study, checkout, compared, ipm, machine


def measure(work: Path, last_year: Path, seed: int, package: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        flags = (baltic_study(work, package), "--seed", seed, "--out")
        kept = work / f"run-{seed}" if package == ROOT else run
        cost = ipm("fit", *flags, kept, "--overwrite", folder=package)
        least_ess = pd.read_csv(kept / "estimates.csv")["ess_bulk"].min()
        with xr.open_dataset(kept / "fit.nc", engine="h5netcdf") as root:
            gradients = root.attrs["gradients"]
        assess = ipm("assess", *flags, f"{run}-assessed", folder=package)
        update = ipm("fit", *flags, f"{run}-updated", "--start-from", last_year, folder=package)
    return vars(cost) | {
        "least_ess": least_ess,
        "ess_per_cpu_second": least_ess / cost.cpu_seconds,
        "ess_per_1000_gradients": 1000 * least_ess / gradients,
        "assess_seconds": assess.seconds,
        "assess_peak_gb": assess.peak_gb,
        "update_seconds": update.seconds,
        "update_over_fit": update.seconds / cost.seconds,
    }


def a_year_earlier(study: Path) -> Path:
    copy = Path(shutil.copytree(study, study.with_name("baltic-2022"), dirs_exist_ok=True))
    settings = tomllib.loads((copy / "study.toml").read_text("utf-8"))
    settings["years"]["last"] = 2022
    (copy / "study.toml").write_text(tomli_w.dumps(settings), "utf-8")
    return copy


def main(work: Path, commit: str | None) -> None:
    with checkout(commit) as versions:
        for name, package in versions.items():
            out = work / f"last-year-{name}"
            study = baltic_study(work, package)
            ipm("fit", a_year_earlier(study), "--out", out, "--overwrite", folder=package)
        rows = {
            (name, seed): measure(work, work / f"last-year-{name}", seed, package)
            for seed, (name, package) in product(SEEDS, versions.items())
        }
    print(machine(), compared(rows), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2] if len(sys.argv) > 2 else None)
