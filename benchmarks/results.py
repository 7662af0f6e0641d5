"""Everything made from a saved real fit: python -m benchmarks.results WORK_FOLDER"""

import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import baltic_run, ipm, machine, python

_CALLS = {
    "4 scenarios, 8,000 draws, 15 years": "ipm.forecast(fit, draws=8000)",
    "the same for 150 years": "ipm.forecast(fit, draws=8000, years=150)",
    "the solver, 8,000 draws": (
        "QuotaTrials(futures(fit, 8000, 15), 15, 1, True).solve(ipm.Plan().advice)"
    ),
}
_TIMED = """
import sys, time, ipm
from ipm.management.forecasting import futures
from ipm.management.solver import QuotaTrials
fit = ipm.load_fit(sys.argv[1])
fit.verdict
started = time.perf_counter()
{call}
print(f"{label}: {{time.perf_counter() - started:.1f}} s", file=sys.stderr)
"""

if __name__ == "__main__":
    print(machine())
    print("ipm --help:", ipm("--help"))
    with tempfile.TemporaryDirectory() as run:
        shutil.copy(baltic_run(Path(sys.argv[1])) / "fit.nc", run)
        for command in ("check", "report", "forecast", "advise"):
            print(f"ipm {command}:", ipm(command, run), flush=True)
        for label, call in _CALLS.items():
            print(
                "  with start-up:",
                python("-c", _TIMED.format(call=call, label=label), run),
                flush=True,
            )
