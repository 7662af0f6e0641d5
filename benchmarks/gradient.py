"""The cost of a gradient on the real study: python -m benchmarks.gradient [COMMIT]

With COMMIT, that version's program is measured too. All run in one process, in short turns, since a
shared machine changes its speed from one second to the next.
"""

import pickle
import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import stanli

from benchmarks.measure import ARCHIVE, checkout, machine

# It runs in any release, whose modules may stand elsewhere.
_INPUTS = """
import pickle, sys, numpy as np, ipm, stanli
try:
    from ipm.inference.sampler import warmup
    from ipm.model.index import StudyIndex
except ImportError:
    from ipm.inference import warmup
    from ipm.model.design import Design as StudyIndex
study, program = ipm.import_baltic(sys.argv[1]), warmup.PROGRAM
data = warmup.stan_data(index := StudyIndex(study.settings, study.counts))
tuning = warmup.start(index, data, 1, np.random.default_rng(1))
point = np.concatenate([np.ravel(x, order="F") for x in tuning.positions[0].values()])
mir = stanli.stan_to_mir(program.read_text(), include_paths=[program.parent], fast_math=True)
pickle.dump((mir, tuning.data(data), point), sys.stdout.buffer)
"""
_TURNS, _CALLS = 120, 30


def gradient_of(package: Path) -> Callable[[], object]:
    command = [sys.executable, "-c", _INPUTS, str(ARCHIVE)]
    mir, data, point = pickle.loads(
        subprocess.run(command, cwd=package, capture_output=True, check=True).stdout
    )
    return partial(stanli.Model(mir=mir, data=data, fast_math=True).log_prob_grad, point)


def main(commit: str | None) -> None:
    with checkout(commit) as versions:
        gradients = [gradient_of(folder) for folder in versions.values()]
    turns = [[timeit.timeit(call, number=_CALLS) for call in gradients] for _ in range(_TURNS)]
    print(machine())
    for name, times in zip(versions, zip(*turns, strict=True), strict=True):
        print(f"{name}: {1e6 * statistics.median(times) / _CALLS:.1f} microseconds a gradient")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else None)
