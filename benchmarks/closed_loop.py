"""The default evaluation of the real study: python -m benchmarks.closed_loop WORK_FOLDER [COMMIT]

The fit with year effects is made beforehand, and is not timed. Without a commit, one rule is then
run with the default futures and with ten times as many.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

from benchmarks.measure import SEEDS, baltic_study, checkout, compared, ipm, machine

_ONE_RULE = 'defaults = false\nrules = ["assessment"]\nworlds = ["variable"]\n'


def main(work: Path, commit: str | None) -> None:
    print(machine())
    with checkout(commit) as versions, tempfile.TemporaryDirectory() as name:
        (trials := Path(name) / "trials.toml").write_text(_ONE_RULE)
        evaluate = {}
        for version, package in versions.items():
            run = Path(name) / version / "run"
            out = Path(name) / version / "out"
            evaluate[version] = ["evaluate", run, "--out", out]
            ipm("fit", baltic_study(work), "--out", run, folder=package)
            ipm(*evaluate[version], "--trials", trials, "--futures", 20, folder=package)
        rows = {}
        for seed, (version, package) in product(SEEDS, versions.items()):
            cost = ipm(*evaluate[version], "--seed", seed, folder=package)
            rows[version, seed] = vars(cost)
            print(version, seed, cost, flush=True)
        print(compared(rows))
        for futures in () if commit else (500, 5000):
            cost = ipm(*evaluate["this"], "--trials", trials, "--futures", futures)
            print(f"one rule in one world, {futures} futures:", cost, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2] if len(sys.argv) > 2 else None)
