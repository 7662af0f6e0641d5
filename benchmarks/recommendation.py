"""`ipm assess` with five seeds: python -m benchmarks.recommendation WORK_FOLDER [COMMIT]

It times each version's own example and the real study, and compares the recommended quotas. For
the real study it also times the checks, the plain advice and the pages, on one core.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.measure import SEEDS, baltic_study, checkout, compared, ipm, machine, python

_AFTER_FIT = """
import sys, tempfile, time
from ipm.core.process_tuning import tune_process
tune_process()
import inspect, pathlib, ipm
from ipm.core.cores import using_cores
fit = ipm.load_fit(sys.argv[1])
fit.verdict
plain = {"recommend": False} if "recommend" in inspect.signature(ipm.advise).parameters else {}
started = time.process_time()
with using_cores(1), tempfile.TemporaryDirectory() as folder:
    ipm.write_report(fit, folder, ipm.advise(fit, **plain), ipm.check(fit))
pathlib.Path(sys.argv[2]).write_text(str(time.process_time() - started))
"""


def measure(study: Path, seed: int, package: Path, is_real: bool) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder) / "run"
        timed = Path(folder) / "seconds"
        found = vars(ipm("assess", study, "--seed", seed, "--out", run, folder=package))
        if (table := run / "recommendation.csv").exists():
            row = pd.read_csv(table).iloc[0]
            found |= {"rate_percent": 100 * row["rate"], **row[["quota", "quota_error"]]}
        if is_real:
            python("-c", _AFTER_FIT, run, timed, folder=package)
            found["cpu_after_fit"] = float(timed.read_text())
    return found


def main(work: Path, commit: str | None) -> None:
    print(machine())
    with checkout(commit) as versions:
        for title in ("the example", "the real study"):
            rows = {}
            for seed, (name, package) in product(SEEDS, versions.items()):
                is_real = title == "the real study"
                study = baltic_study(work) if is_real else package / "data" / "example"
                rows[name, seed] = measure(study, seed, package, is_real)
            print(title, compared(rows), sep="\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2] if len(sys.argv) > 2 else None)
