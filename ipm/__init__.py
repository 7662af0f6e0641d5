"""Bayesian assessment of a hunted seal population. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ipm.checks.calibration import calibrate
    from ipm.checks.checking import Checks, check
    from ipm.checks.loo import compare_loo
    from ipm.errors import InputError, SamplingError
    from ipm.inference.fitting import fit
    from ipm.inference.options import SamplerOptions
    from ipm.inference.result import Fit, load_fit
    from ipm.inference.runner import Runner
    from ipm.kinship.ckmr.bearded import import_bearded
    from ipm.kinship.ckmr.fitting import fit_ckmr
    from ipm.kinship.genetics.calling import find_kin
    from ipm.kinship.genotyping import design_genotyping
    from ipm.kinship.ickmr.design import design_ickmr
    from ipm.kinship.ickmr.fitting import fit_ickmr
    from ipm.kinship.mother_offspring import estimate_mother_offspring
    from ipm.kinship.mother_offspring_design import design_mother_offspring
    from ipm.management.advice import Advice, advise
    from ipm.management.demography import demography
    from ipm.management.forecasting import Forecast, forecast
    from ipm.management.scenarios import Plan, Scenario
    from ipm.management.update import compare
    from ipm.model.simulation import simulate
    from ipm.photoid.analysis import photo_id
    from ipm.report.page import figures, write_report
    from ipm.results import Results
    from ipm.sensitivity.comparison import refit_variants
    from ipm.sensitivity.retrospective import retrospective
    from ipm.study.baltic import import_baltic
    from ipm.study.study import Study, load_study

__all__ = [
    "Advice",
    "Checks",
    "Fit",
    "Forecast",
    "InputError",
    "Plan",
    "Results",
    "Runner",
    "SamplerOptions",
    "SamplingError",
    "Scenario",
    "Study",
    "advise",
    "calibrate",
    "check",
    "compare",
    "compare_loo",
    "demography",
    "design_genotyping",
    "design_ickmr",
    "design_mother_offspring",
    "estimate_mother_offspring",
    "figures",
    "find_kin",
    "fit",
    "fit_ckmr",
    "fit_ickmr",
    "forecast",
    "import_baltic",
    "import_bearded",
    "load_fit",
    "load_study",
    "photo_id",
    "refit_variants",
    "retrospective",
    "simulate",
    "write_report",
]

# Modules load on first use, so that `ipm --help` need not wait for SciPy.
_HOMES = {
    "checks.calibration": ["calibrate"],
    "checks.checking": ["Checks", "check"],
    "checks.loo": ["compare_loo"],
    "errors": ["InputError", "SamplingError"],
    "inference.fitting": ["fit"],
    "inference.options": ["SamplerOptions"],
    "inference.result": ["Fit", "load_fit"],
    "inference.runner": ["Runner"],
    "kinship.ckmr.bearded": ["import_bearded"],
    "kinship.ckmr.fitting": ["fit_ckmr"],
    "kinship.genetics.calling": ["find_kin"],
    "kinship.genotyping": ["design_genotyping"],
    "kinship.ickmr.design": ["design_ickmr"],
    "kinship.ickmr.fitting": ["fit_ickmr"],
    "kinship.mother_offspring": ["estimate_mother_offspring"],
    "kinship.mother_offspring_design": ["design_mother_offspring"],
    "photoid.analysis": ["photo_id"],
    "results": ["Results"],
    "management.advice": ["Advice", "advise"],
    "management.demography": ["demography"],
    "management.forecasting": ["Forecast", "forecast"],
    "management.scenarios": ["Plan", "Scenario"],
    "management.update": ["compare"],
    "model.simulation": ["simulate"],
    "report.page": ["figures", "write_report"],
    "sensitivity.comparison": ["refit_variants"],
    "sensitivity.retrospective": ["retrospective"],
    "study.baltic": ["import_baltic"],
    "study.study": ["Study", "load_study"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ipm.{module}"), name)
    raise AttributeError(f"module 'ipm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
