"""Remake this folder from the real data: python -m reports.make WORK_FOLDER [--refits]

Fits are kept in WORK_FOLDER and reused. Only estimates and figures are copied here, since the
observations belong to those who collected them.
"""

import shutil
import sys
from pathlib import Path

import ipm
from benchmarks.measure import baltic_run
from ipm.files.csv_files import write_csv
from ipm.report.page import Result

HERE = Path(__file__).parent
TABLES = (
    "loo", "fit_by_stream", "prior_posterior", "prior_dependence", "forecast", "advice",
    "harvest_limits", "thresholds", "risk_curve", "demography", "comparison", "advice_effect",
    "convergence_by_variant", "slope_signs", "refits",
)  # fmt: skip
FIGURES = (
    "abundance", "growth", "age_structure", "survival", "birth_rate", "haulout", "harvest",
    "selectivity", "critical_harvest", "forecast_growth", "risk_curve", "forest",
    "abundance_by_variant",
)  # fmt: skip


def main(work: Path, with_refits: bool) -> None:
    fit = ipm.load_fit(baltic_run(work))
    results: list[Result] = [ipm.check(fit), ipm.advise(fit)]
    converged = fit.converged
    if with_refits:
        compared = ipm.refit_variants(fit.study, work / "sensitivity", base=fit)
        converged &= all(refit.status == "converged" for refit in compared.refits)
        results.append(compared)
    if not converged:
        sys.exit(f"Not every fit in {work} has converged, so the reports are left as they were.")
    tables = {name: table for result in results for name, table in result.tables.items()}
    write_csv(fit.estimates.reset_index(), HERE / "estimates.csv")
    write_csv(fit.numbers, HERE / "numbers.csv")
    for name in tables.keys() & TABLES:
        write_csv(tables[name], HERE / f"{name}.csv", digits=4)
    (HERE / "figures").mkdir(exist_ok=True)
    ipm.write_report(fit, work / "report", *results)
    for figure in (work / "report" / "figures").glob("*.png"):
        if figure.stem in FIGURES:
            shutil.copy(figure, HERE / "figures")
    genotyping = ipm.design_genotyping(fit)
    genotyping.save(work / "genotyping-design", overwrite=True)
    write_csv(genotyping.tables["design"], HERE / "genotyping.csv", digits=4)
    shutil.copy(work / "genotyping-design" / "figures" / "genotyping.png", HERE / "figures")
    print(f"The full report is {work / 'report' / 'report.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--refits" in sys.argv[2:])
