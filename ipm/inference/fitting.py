"""Fit a study."""

from ipm.core.progress import Progress
from ipm.engines.protocol import EngineName
from ipm.files.arguments import public
from ipm.inference.labelling import labelled_fit
from ipm.inference.lengthening import draw_until_converged
from ipm.inference.options import SamplerOptions, sampler_options
from ipm.inference.posterior import Fit, FitLike, as_fit
from ipm.inference.sampler.sampling import Sampling
from ipm.model.index import StudyIndex
from ipm.study.loading import StudyLike, as_study
from ipm.study.study import Study

_DEFAULTS = SamplerOptions()


@public
def fit(
    study: StudyLike,
    *,
    engine: EngineName = _DEFAULTS.engine,
    chains: int = _DEFAULTS.chains,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int = _DEFAULTS.seed,
    target_accept: float | None = None,
    max_depth: int | None = None,
    start_from: FitLike | None = None,
    cores: int | None = None,
    progress: Progress | bool = False,
) -> Fit:
    """Sample the posterior. The same seed gives the same draws, on any number of cores.

    Unless `draws` (750), `target_accept` (0.8) or `max_depth` (10) is given, chains that have not
    converged go on. A fit that still has not is returned all the same: look at its `verdict`.
    `start_from` lends the tuning of an earlier fit, which cuts the default warm-up from 200 to 80.
    """
    options = sampler_options(
        is_warm=start_from is not None,
        engine=engine,
        chains=chains,
        warmup=warmup,
        draws=draws,
        seed=seed,
        target_accept=target_accept,
        max_depth=max_depth,
    )
    earlier = None if start_from is None else as_fit(start_from)
    return sample_posterior(as_study(study), options, options.leaves_length_open, cores, earlier)


def sample_posterior(
    study: Study,
    options: SamplerOptions,
    lengthen: bool,
    cores: int | None = None,
    start_from: Fit | None = None,
) -> Fit:
    index = StudyIndex(study.settings, study.counts)
    earlier = start_from.tree["tuning"].to_dataset() if start_from else None
    sampling = Sampling(index, options, cores, earlier)
    if lengthen:
        return draw_until_converged(study, sampling)
    sampling.draw(options.draws)
    return labelled_fit(study, sampling)
