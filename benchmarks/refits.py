"""The eleven published refits of the real study: python -m benchmarks.refits WORK_FOLDER"""

import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import baltic_run, baltic_study, ipm, machine

if __name__ == "__main__":
    work = Path(sys.argv[1]).resolve()
    study, base, out = baltic_study(work), baltic_run(work), work / "sensitivity"
    if out.exists():
        sys.exit(f"{out} holds finished refits, which would not be timed. Remove it.")
    arguments = ("sensitivity", study, "--base", base, "--out")
    print(machine())
    print("eleven refits and their comparison:", ipm(*arguments, out), flush=True)
    print("comparing the eleven again:", ipm(*arguments, out), flush=True)
    largest = max(out.glob("*/fit.nc"), key=lambda file: file.stat().st_size).parent
    with tempfile.TemporaryDirectory() as alone:
        shutil.copytree(largest, Path(alone) / largest.name)
        print("comparing the largest alone:", ipm(*arguments, alone, "--only", largest.name))
