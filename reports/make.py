"""Remake this folder from the real data: python -m reports.make WORK_FOLDER [--refits] [--loo]

Fits are kept in WORK_FOLDER and reused. Only estimates and figures are copied here, since the
observations belong to those who collected them.
"""

import shutil
import sys
from pathlib import Path

from matplotlib.figure import Figure

import ipm
from benchmarks.measure import baltic_run
from ipm.checks.checking import EXACT_LOO_FOLDER
from ipm.checks.loo import refit_flagged
from ipm.files.csv_files import write_csv
from ipm.management.loop.running import REFERENCE_FOLDER
from ipm.report.charts import house_style
from ipm.report.page import Result

HERE = Path(__file__).parent
TABLES = (
    "loo", "fit_by_stream", "prior_posterior", "prior_dependence", "forecast", "advice",
    "harvest_limits", "thresholds", "risk_curve", "demography", "comparison", "advice_effect",
    "convergence_by_variant", "slope_signs", "refits", "alarm", "loo_points", "recommendation",
    "recommendation_options", "recommendation_criteria", "recommendation_grounds",
)  # fmt: skip
FIGURES = (
    "abundance", "growth", "age_structure", "survival", "birth_rate", "haulout", "harvest",
    "selectivity", "critical_harvest", "forecast_growth", "risk_curve", "forest",
    "abundance_by_variant", "growth_parts", "retrospective",
)  # fmt: skip
RETROSPECTIVE_TABLES = ("retrospective", "mohns_rho", "hindcast_skill", "peeled_quotas")
LOOP_TABLES = ("tuned", "performance", "tuned_performance", "safe_values", "survey_worth")


def main(work: Path, with_refits: bool, with_loo: bool) -> None:
    fit = ipm.load_fit(baltic_run(work))
    loop = ipm.evaluate(fit, work / "evaluation")
    varying = ipm.load_fit(work / "evaluation" / REFERENCE_FOLDER)
    results: list[Result] = [ipm.advise(fit)]
    converged = fit.converged and varying.converged
    exact = baltic_run(work) / EXACT_LOO_FOLDER
    if with_refits:
        peeled = ipm.retrospective(fit.study, work / "retrospective", base=fit)
        compared = ipm.refit_variants(fit.study, work / "sensitivity", base=fit)
        converged &= all(refit.status == "converged" for refit in compared.refits + peeled.refits)
        results += [peeled, compared]
    if with_loo:
        # An unconverged one is marked in the tables of cross-validation.
        refit_flagged(fit, exact, ipm.Runner(fit.options))
    results.append(ipm.check(fit, refits=exact))
    kept = set() if with_loo else {"loo", "loo_points"}
    if not converged:
        sys.exit(f"Not every fit in {work} has converged, so the reports are left as they were.")
    tables = {name: table for result in results for name, table in result.tables.items()}
    write_csv(fit.estimates.reset_index(), HERE / "estimates.csv")
    write_csv(fit.numbers, HERE / "numbers.csv")
    for name in tables.keys() & {*TABLES, *RETROSPECTIVE_TABLES} - kept:
        write_csv(tables[name], HERE / f"{name}.csv", digits=4)
    ipm.write_report(fit, work / "report", *results, loop)
    for figure in (work / "report" / "figures").glob("*.png"):
        if figure.stem in FIGURES:
            shutil.copy(figure, HERE / "figures")
    _year_effects(varying)
    _keep(loop, {name: f"closed-loop/{name}" for name in LOOP_TABLES})
    _keep(ipm.design_genotyping(fit), {"design": "genotyping"})
    _keep(ipm.design_monitoring(fit), {"monitoring": "monitoring"})
    print(f"The full report is {work / 'report' / 'report.html'}")


def _year_effects(fit: ipm.Fit) -> None:
    (folder := HERE / "year-effects").mkdir(exist_ok=True)
    write_csv(fit.estimates.reset_index(), folder / "estimates.csv")
    tables = ipm.advise(fit, recommend=False).tables
    for name in ("advice", "harvest_limits", "thresholds"):
        write_csv(tables[name], folder / f"{name}.csv", digits=4)
    save_figure(ipm.figure(fit, "survival_by_year"), folder / "survival_by_year.png")


def _keep(results: ipm.Results, files: dict[str, str]) -> None:
    for name, file in files.items():
        (HERE / file).parent.mkdir(exist_ok=True)
        write_csv(results.tables[name], HERE / f"{file}.csv", digits=4)
    for name, figure in results.figures().items():
        save_figure(figure, HERE / "figures" / f"{name}.png")


def save_figure(figure: Figure, path: Path) -> None:
    with house_style():
        figure.savefig(path, dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), "--refits" in sys.argv[2:], "--loo" in sys.argv[2:])
