"""Default fits of the real study, three seeds: python -m benchmarks.fit WORK_FOLDER [COMMIT]

With COMMIT, that version of the package is measured too, in turn with this one.
"""

import shutil
import sys
import tomllib
from itertools import product
from pathlib import Path

import pandas as pd
import tomli_w
import xarray as xr

from benchmarks.measure import ROOT, baltic_study, checkout, ipm, machine


def measure(study: Path, run: Path, seed: int, package: Path, *flags: object) -> dict[str, float]:
    cost = ipm("fit", study, "--out", run, "--seed", seed, "--overwrite", *flags, folder=package)
    least_ess = pd.read_csv(run / "estimates.csv")["ess_bulk"].min()
    with xr.open_dataset(run / "fit.nc", engine="h5netcdf") as root:
        gradients, in_warmup = root.attrs["gradients"], root.attrs["warmup_gradients"]
    return vars(cost) | {
        "least_ess": least_ess,
        "ess_per_cpu_second": least_ess / cost.cpu_seconds,
        "ess_per_1000_gradients": 1000 * least_ess / gradients,
        "cpu_ms_per_gradient": 1000 * cost.cpu_seconds / gradients,
        "warmup_gradients": in_warmup,
    }


def as_first_released(study: Path) -> Path:
    """A copy without [status], which release 0.1 does not know and which changes no fit."""
    copy = Path(shutil.copytree(study, study.with_name("baltic-0.1"), dirs_exist_ok=True))
    settings = tomllib.loads((copy / "study.toml").read_text("utf-8"))
    settings.pop("status", None)
    (copy / "study.toml").write_text(tomli_w.dumps(settings), "utf-8")
    return copy


def main(work: Path, commit: str | None) -> None:
    study, rows = as_first_released(baltic_study(work)), {}
    with checkout(commit) as versions:
        for seed, (name, package) in product((1, 2, 3), versions.items()):
            run = work / f"run-{seed}" if package == ROOT else package / "run"
            rows[name, seed] = measure(study, run, seed, package)
    warm = measure(study, work / "warm", 4, ROOT, "--start-from", work / "run-1")
    table = pd.DataFrame(rows)
    medians = table.T.groupby(level=0).median().T
    if commit:
        medians["ratio"] = medians["this"] / medians[commit]
    print(machine(), table.round(2).to_string(), medians.assign(warm_start=warm).round(2), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2] if len(sys.argv) > 2 else None)
