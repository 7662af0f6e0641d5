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
    """Sample the posterior of a study.

    Unless `draws`, `target_accept` or `max_depth` is given, chains that have not converged go on. A
    fit that still has not is returned all the same, so look at its `verdict`.

    Parameters
    ----------
    study
        A `Study`, or its folder.
    engine
        "embedded"; or "embedded-nuts" or "cmdstan", which both sample with Stan's slower NUTS.
    chains
        The number of chains.
    warmup
        The iterations that each spends on tuning. By default, 200.
    draws
        The draws that each then keeps. By default, 750.
    seed
        The same seed gives the same draws, on any number of cores.
    target_accept
        The share of moves that the step size aims to have accepted. By default, 0.8. Raise it
        against divergences.
    max_depth
        A path takes fewer than 2 to this power of steps. By default, 10.
    start_from
        An earlier fit, whose tuning cuts the default warm-up to 80.
    cores
        By default, all.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    A `Fit`.

    Examples
    --------
    >>> fit = ipm.fit("study", chains=2, warmup=50, draws=20)
    >>> fit.converged
    False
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
