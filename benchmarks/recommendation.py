"""`ipm assess` with five seeds: python -m benchmarks.recommendation WORK_FOLDER [COMMIT]

It times each version's own example and the real study, and compares the recommended quotas.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.measure import SEEDS, baltic_study, checkout, compared, ipm, machine


def measure(study: Path, seed: int, package: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        found = vars(ipm("assess", study, "--seed", seed, "--out", run, folder=package))
        if (table := run / "recommendation.csv").exists():
            row = pd.read_csv(table).iloc[0]
            found |= {"rate_percent": 100 * row["rate"], **row[["quota", "quota_error"]]}
    return found


def main(work: Path, commit: str | None) -> None:
    print(machine())
    with checkout(commit) as versions:
        for title in ("the example", "the real study"):
            rows = {}
            for seed, (name, package) in product(SEEDS, versions.items()):
                is_real = title == "the real study"
                study = baltic_study(work) if is_real else package / "data" / "example"
                rows[name, seed] = measure(study, seed, package)
            print(title, compared(rows), sep="\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2] if len(sys.argv) > 2 else None)
