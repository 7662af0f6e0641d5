"""The default evaluation of the real study: python -m benchmarks.closed_loop WORK_FOLDER

One rule is then run with the default futures and with ten times as many.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import baltic_study, ipm, machine

_ONE_RULE = 'defaults = false\nrules = ["assessment"]\nworlds = ["variable"]\n'

if __name__ == "__main__":
    study = baltic_study(Path(sys.argv[1]))
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        run, out, trials = (Path(name) / part for part in ("run", "out", "trials.toml"))
        print("a default fit:", ipm("fit", study, "--out", run), flush=True)
        print("the default evaluation:", ipm("evaluate", run, "--out", out), flush=True)
        trials.write_text(_ONE_RULE)
        for futures in (500, 5000):
            cost = ipm("evaluate", run, "--out", out, "--trials", trials, "--futures", futures)
            print(f"one rule in one world, {futures} futures:", cost, flush=True)
