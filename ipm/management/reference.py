"""The reference fit: the study with good and bad years, on which quotas are tried."""

from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary

from ipm.core.errors import InputError
from ipm.inference.fitting import sample_posterior
from ipm.inference.options import SamplerOptions
from ipm.inference.posterior import Fit, dynamics_of, load_fit
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.refits.runner import fingerprint
from ipm.study.goal_options import Goal
from ipm.study.series_options import ESTIMATE
from ipm.study.study import Study

REFERENCE_FILE = "reference.nc"
_LABEL = "reference_of"
_known: WeakKeyDictionary[Fit, Fit] = WeakKeyDictionary()


def has_year_effects(study: Study) -> bool:
    """On mortality, with their correlation estimated."""
    model = study.settings.model
    return "mortality" in model.varying_rates and model.fixed_correlation is None


def is_own_reference(study: Study, goal: Goal) -> bool:
    return goal.reference == "as-fitted" or has_year_effects(study)


def reference_study(study: Study) -> Study:
    rates = ["mortality", *study.settings.model.varying_rates]
    return study.with_settings({"model": {"year_effects": rates, "year_correlation": ESTIMATE}})


def reference_options(fit: Fit) -> SamplerOptions:
    """The fit's own, on the engine that every machine has. A warm start's warm-up would not do."""
    warmup = max(fit.options.warmup, SamplerOptions().warmup if fit.converged else 0)
    return SamplerOptions(**(dict(fit.options) | {"engine": "embedded", "warmup": warmup}))


def reference_fit(fit: Fit, goal: Goal) -> Fit:
    """It is made once for each fit."""
    if is_own_reference(fit.study, goal):
        return fit
    if fit not in _known:
        made = sample_posterior(reference_study(fit.study), reference_options(fit), lengthen=True)
        made.tree.attrs[_LABEL] = _label(fit)
        _known[fit] = made
    return _known[fit]


def recall_reference(fit: Fit, run: Path) -> bool:
    """Take the one that this run has saved, if it is whole and of this fit."""
    file = (run if run.is_dir() else run.parent) / REFERENCE_FILE
    with suppress(InputError):  # it is then made again
        if file.is_file() and (saved := load_fit(file)).tree.attrs.get(_LABEL) == _label(fit):
            _known[fit] = saved
            return True
    return False


def _label(fit: Fit) -> str:
    return f"{fit.id} {fingerprint(fit.study, fit.study.settings.status)}"


def reference_draws(reference: Fit, goal: Goal) -> Dynamics:
    """In their futures a lasting change lasts, unless an effect states its own future."""
    draws = dynamics_of(reference)
    settings = reference.study.settings
    if goal.reference == "as-fitted" or all(effect.future for effect in settings.effects):
        return draws
    effects = [
        one.model_copy(update={"future": one.future or "recent"}) for one in settings.effects
    ]
    index = StudyIndex(settings.model_copy(update={"effects": effects}), draws.index.counts)
    return Dynamics(index, draws.values)
