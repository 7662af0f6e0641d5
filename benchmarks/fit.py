"""Default fits of the real study, three seeds: python -m benchmarks.fit WORK_FOLDER [COMMIT]

With COMMIT, that version of the package is measured too, in turn with this one.
"""

import sys
from itertools import product
from pathlib import Path

import pandas as pd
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


def main(work: Path, commit: str | None) -> None:
    study, rows = baltic_study(work), {}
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
