"""The cost of a gradient on the real study: python -m benchmarks.gradient WORK_FOLDER [COMMIT]

With COMMIT, that version of the package is measured too, in turn with this one.
"""

import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import ROOT, baltic_study, checkout, machine

# It runs in any release, whose modules may stand elsewhere.
_TIMING = """
import sys, timeit, numpy as np, ipm
from ipm.engines.embedded import Density
try:
    from ipm.inference.sampler import warmup
    from ipm.model.index import StudyIndex
except ImportError:
    from ipm.inference import warmup
    from ipm.model.design import Design as StudyIndex
study = ipm.load_study(sys.argv[1])
data = warmup.stan_data(index := StudyIndex(study.settings, study.counts))
tuning = warmup.start(index, data, 1, np.random.default_rng(1))
density = Density(warmup.PROGRAM, tuning.data(data))
point = density.flatten(tuning.positions[0])
print(min(timeit.repeat(lambda: density.log_density(point), number=200, repeat=15)) / 200 * 1e6)
"""


def microseconds(study: Path, package: Path = ROOT) -> float:
    command = [sys.executable, "-c", _TIMING, str(study)]
    return float(subprocess.run(command, cwd=package, capture_output=True, check=True).stdout)


def main(work: Path, commit: str | None) -> None:
    study = baltic_study(work)
    with checkout(commit) as versions:
        rounds = [[microseconds(study, folder) for folder in versions.values()] for _ in range(3)]
    print(machine())
    for name, times in zip(versions, zip(*rounds, strict=True), strict=True):
        print(f"{name}: {statistics.median(times):.1f} microseconds a gradient")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2] if len(sys.argv) > 2 else None)
