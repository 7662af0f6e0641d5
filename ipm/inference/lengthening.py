"""Let the chains of an unconverged fit go on, or take smaller steps. None is ever dropped."""

import gc
import math

import numpy as np

from ipm.inference.convergence import LEAST_ESS, MAX_DIVERGENT, MAX_R_HAT
from ipm.inference.labelling import labelled_fit
from ipm.inference.posterior import Fit
from ipm.inference.sampler.sampling import Sampling
from ipm.study.study import Study

_MOST_EXTENSIONS = 6
_MOST_STEP_CUTS = 2
_HOPELESS_SHARE = 4 * MAX_DIVERGENT  # if a smaller step has not halved it
_DRAWS_TO_DIAGNOSE = 200
_MOST_GROWTH = 12  # times the draws asked for
_MOST_DRAWS = 40_000  # in all chains
# One extension aims a tenth past what seems needed, and lengthens the chains by these factors.
_MARGIN = 1.1
_LEAST_EXTENSION = 1.33
_MOST_EXTENSION = 2


def draw_until_converged(study: Study, sampling: Sampling) -> Fit:
    """The fit, converged or not. Its `lengthening` says what was done."""
    options = sampling.options
    longest = max(options.draws, min(_MOST_GROWTH * options.draws, _MOST_DRAWS // options.chains))
    history: list[str] = []
    wanted = options.draws
    extensions = 0
    shares: list[float] = []  # of divergent transitions, before each cut of the step
    while True:
        # Past this many, the run has failed on divergences already.
        sampling.draw(wanted - sampling.draws, MAX_DIVERGENT * options.chains * wanted)
        if (share := sampling.divergent_share) > MAX_DIVERGENT:
            is_stubborn = bool(shares) and share > max(shares[-1] / 2, _HOPELESS_SHARE)
            if len(shares) < _MOST_STEP_CUTS and not is_stubborn:
                shares.append(share)
                sampling.take_smaller_steps()
                history.append(
                    "Too many transitions diverged, so the draws began again at a target "
                    f"acceptance of {sampling.options.target_accept}."
                )
                continue
            sampling.draw(min(wanted, _DRAWS_TO_DIAGNOSE) - sampling.draws)
            history.append(
                "Divergences persist at small steps. More draws would not cure them, so the fit "
                f"stopped at {sampling.draws} draws."
            )
            fit = labelled_fit(study, sampling)
            break
        fit = labelled_fit(study, sampling)
        if fit.converged or wanted == longest or extensions == _MOST_EXTENSIONS:
            break
        wanted = min(math.ceil(wanted * _growth(fit)), longest)
        extensions += 1
        history.append(
            f"At {sampling.draws} draws it failed on {', '.join(fit.verdict.failures)}, so the "
            f"chains went on to {wanted} draws."
        )
        del fit
        gc.collect()  # a DataTree refers to itself
    fit.tree.attrs |= {"lengthening": " ".join(history), "planned_draws": options.draws}
    vars(fit).pop("verdict", None)  # it may now have a note on the length
    return fit


def _growth(fit: Fit) -> float:
    """R-hat less 1 falls in proportion to the draws, as ESS grows with them."""
    estimates = fit.estimates[fit.estimates["upper"] > fit.estimates["lower"]]
    least_ess = estimates[["ess_bulk", "ess_tail"]].min(axis=None)
    shortfall = max(LEAST_ESS / least_ess, (estimates["r_hat"].max() - 1) / (MAX_R_HAT - 1))
    wanted = np.nan_to_num(_MARGIN * shortfall, nan=_MOST_EXTENSION)
    return float(np.clip(wanted, _LEAST_EXTENSION, _MOST_EXTENSION))
