"""The eleven published refits: python -m benchmarks.refits WORK_FOLDER [COMMIT [SEEDS]]

It times `ipm sensitivity` on the real study, with its comparison and report. With COMMIT, that
version is measured too, in turn with this one. SEEDS is how many of the five seeds to run.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.measure import ROOT, SEEDS, baltic_study, checkout, compared, ipm, machine


def measure(work: Path, seed: int, package: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        base = Path(folder) / "base"
        out = Path(folder) / "refits"
        flags = (baltic_study(work, package), "--seed", seed)
        if (package, seed) == (ROOT, 1) and not (work / "sensitivity").exists():
            out = work / "sensitivity"  # where the reports and the slow tests will find them
        ipm("fit", *flags, "--out", base, folder=package)
        cost = ipm("sensitivity", *flags, "--base", base, "--out", out, folder=package)
        refits = pd.read_csv(out / "refits.csv")
    print(f"seed {seed} in {package}: {cost}", flush=True)
    return vars(cost) | {
        "lengthened": refits["detail"].notna().sum(),
        "converged": (refits["status"] == "converged").sum(),
    }


def main(work: str, commit: str | None = None, seeds: str = "5") -> None:
    with checkout(commit) as versions:
        rows = {
            (name, seed): measure(Path(work).resolve(), seed, package)
            for seed, (name, package) in product(SEEDS[: int(seeds)], versions.items())
        }
    print(machine(), compared(rows), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
