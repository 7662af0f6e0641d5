"""Default fits of ordinary studies, three seeds each: python -m benchmarks.suite WORK_FOLDER

Each seed simulates its own data. The three invented cases and the real study keep theirs, and the
real study is also fitted with year effects, as it stands and with three invented falling counts.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import ipm
from benchmarks.measure import ROOT, baltic_study, machine
from benchmarks.ordinary_studies import SUITE, with_falling_counts
from benchmarks.other_studies import harp_like

SEEDS = (1, 2, 3)
YEAR_EFFECTS = {"model": {"year_effects": ["mortality"]}}


def studies(work: Path, seed: int) -> Iterator[tuple[str, ipm.Study]]:
    real = ipm.load_study(baltic_study(work))
    yield "real", real
    yield "real, year effects", real.with_settings(YEAR_EFFECTS)
    yield "real and falling, year effects", with_falling_counts(real).with_settings(YEAR_EFFECTS)
    for name in ("falling", "small-lake", "million"):
        case = ipm.load_study(ROOT / "tests" / "cases" / "studies" / name)
        yield f"case {name}", case.with_settings({"model": {"defaults": "general"}})
    yield "a million, 20 ages, 70 years, pup counts", harp_like(seed=seed).study
    for name, stock in SUITE.items():
        yield name, stock.simulate(seed).study


def cpu_seconds() -> float:
    """With those of the chains' helper processes, which count once they have ended."""
    return sum(os.times()[:4])


def main(work: Path) -> None:
    rows = []
    for seed in SEEDS:
        for name, study in studies(work, seed):
            started = cpu_seconds()
            fit = ipm.fit(study, seed=seed)
            rows.append((name, fit.converged, cpu_seconds() - started, fit.options.draws))
            print(seed, *rows[-1], fit.lengthening, flush=True)
    table = pd.DataFrame(rows, columns=["study", "converged", "cpu_seconds", "draws"])
    summary = table.groupby("study", sort=False).agg(
        converged=("converged", "sum"),
        median=("cpu_seconds", "median"),
        most=("cpu_seconds", "max"),
    )
    print(
        machine(),
        summary.assign(most_over_real=summary["most"] / summary["median"]["real"])
        .round(2)
        .to_string(),
        sep="\n",
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
