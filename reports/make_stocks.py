"""Remake reports/stocks from the real data: python -m reports.make_stocks WORK_FOLDER

Runs are kept in WORK_FOLDER and reused. The catches are data, so their rows are not copied.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

from benchmarks.measure import ipm, real_stock
from ipm.files.csv_files import write_csv

HERE = Path(__file__).parent / "stocks"
FIGURES = {
    "greenland-harp": ("abundance", "growth"),
    "nw-atlantic-harp": ("abundance", "survival_by_year"),
    "washington-harbour": ("abundance", "age_structure"),
}


def main(work: Path) -> None:
    for name, figures in FIGURES.items():
        run, folder = work / f"{name}-run", HERE / name
        if not run.exists():
            ipm("assess", real_stock(name, work), "--out", run)
        if not (run / "convergence.txt").read_text("utf-8").startswith("The fit has converged"):
            sys.exit(f"The fit in {run} has not converged, so its report is left as it was.")
        folder.mkdir(exist_ok=True)
        estimates = pd.read_csv(run / "estimates.csv")
        is_catch = estimates["quantity"].str.startswith("harvest[")
        write_csv(estimates[~is_catch], folder / "estimates.csv", digits=4)
        write_csv(pd.read_csv(run / "recommendation.csv"), folder / "recommendation.csv", digits=4)
        for figure in figures:
            shutil.copy(run / "figures" / f"{figure}.png", folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
