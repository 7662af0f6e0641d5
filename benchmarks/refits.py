"""The eleven published refits of the real study: python -m benchmarks.refits WORK_FOLDER"""

import sys
from pathlib import Path

from benchmarks.measure import baltic_run, baltic_study, ipm, machine

if __name__ == "__main__":
    work = Path(sys.argv[1]).resolve()
    study, base, out = baltic_study(work), baltic_run(work), work / "sensitivity"
    if out.exists():
        sys.exit(f"{out} holds finished refits, which would not be timed. Remove it.")
    print(machine())
    print(
        "eleven refits and their comparison:",
        ipm("sensitivity", study, "--base", base, "--out", out),
    )
