"""Remake reports/stocks from the real data: python -m reports.make_stocks WORK_FOLDER

Runs are kept in WORK_FOLDER and reused. The catches are data, so their rows are not copied.
"""

import sys
from pathlib import Path

import pandas as pd

import ipm
from benchmarks import measure
from ipm.files.csv_files import write_csv
from reports.make import save_figure

HERE = Path(__file__).parent / "stocks"
FIGURES = {
    "baltic-grey-seal": ("abundance", "birth_rate"),
    "greenland-harp": ("abundance", "growth"),
    "nw-atlantic-harp": ("abundance", "survival_by_year"),
    "washington-harbour": ("abundance", "age_structure"),
}
# Its settings state the published model, which is there to be compared and not to set a quota.
_WITHOUT_ADVICE = "baltic-grey-seal"


def main(work: Path) -> None:
    for name, figures in FIGURES.items():
        run = work / f"{name}-run"
        folder = HERE / name
        if not run.exists():
            command = "fit" if name == _WITHOUT_ADVICE else "assess"
            measure.ipm(command, measure.real_stock(name, work), "--out", run)
        fit = ipm.load_fit(run)
        if not fit.converged:
            sys.exit(f"The fit in {run} has not converged, so its report is left as it was.")
        folder.mkdir(exist_ok=True)
        estimates = fit.estimates.reset_index()
        is_catch = estimates["quantity"].str.startswith("harvest[")
        write_csv(estimates[~is_catch], folder / "estimates.csv", digits=4)
        for figure in figures:
            save_figure(ipm.figure(fit, figure), folder / f"{figure}.png")
        if name != _WITHOUT_ADVICE:
            recommended = pd.read_csv(run / "recommendation.csv")
            write_csv(recommended, folder / "recommendation.csv", digits=4)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
