from .checks.calibration import calibrate as calibrate
from .checks.checking import Checks as Checks
from .checks.checking import check as check
from .checks.loo import compare_loo as compare_loo
from .core.errors import InputError as InputError
from .core.errors import SamplingError as SamplingError
from .inference.exporting import export as export
from .inference.fitting import fit as fit
from .inference.options import SamplerOptions as SamplerOptions
from .inference.posterior import Fit as Fit
from .inference.posterior import load_fit as load_fit
from .management.advice import Advice as Advice
from .management.advice import advise as advise
from .management.demography import demography as demography
from .management.forecasting import Forecast as Forecast
from .management.forecasting import forecast as forecast
from .management.plans import Plan as Plan
from .management.recommendation.recommending import recommend as recommend
from .management.recommendation.result import Recommendation as Recommendation
from .management.rules.history import History as History
from .management.scenarios import Scenario as Scenario
from .management.update import compare as compare
from .methods.ckmr.bearded import import_bearded as import_bearded
from .methods.ckmr.fitting import fit_ckmr as fit_ckmr
from .methods.evaluation.evaluating import evaluate as evaluate
from .methods.genetics.calling import find_kin as find_kin
from .methods.genotyping.design import design_genotyping as design_genotyping
from .methods.ickmr.design import design_ickmr as design_ickmr
from .methods.ickmr.fitting import fit_ickmr as fit_ickmr
from .methods.method_results import Results as Results
from .methods.monitoring.design import design_monitoring as design_monitoring
from .methods.mother_offspring.design import design_mother_offspring as design_mother_offspring
from .methods.mother_offspring.estimate import (
    estimate_mother_offspring as estimate_mother_offspring,
)
from .methods.photoid.analysis import photo_id as photo_id
from .methods.priors.describing import describe_priors as describe_priors
from .refits.runner import Runner as Runner
from .report.page import figure as figure
from .report.page import figures as figures
from .report.page import write_report as write_report
from .runs.assessing import assess as assess
from .runs.run import Run as Run
from .runs.run import load_run as load_run
from .sensitivity.comparison import refit_variants as refit_variants
from .sensitivity.retrospective import retrospective as retrospective
from .simulation.studies import simulate as simulate
from .study.baltic import import_baltic as import_baltic
from .study.loading import load_study as load_study
from .study.study import Study as Study

__version__: str
