"""Each prior of a study, and the kind of seal that they describe together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ipm.core.statistics import LIMITS, interval
from ipm.core.wording import capitalised, percent, with_interval
from ipm.files.arguments import public
from ipm.files.config import Section, Seed, chosen_options
from ipm.management.demography import life_table
from ipm.methods.method_results import Results
from ipm.methods.priors.charts import PAGE
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.quantities import parameters_in_use
from ipm.model.rates import Values, stable_structure
from ipm.model.replicates import prior_dynamics
from ipm.report.labels import is_of_absent_data, quantity_label
from ipm.study.loading import StudyLike, as_study
from ipm.study.parameters import LABELLED, parameter_of

_DRAWS = 20_000
_BINS = 40
_DRAWN_SPAN = [0.002, 0.998]
_MOST_WIDTHS = 3  # of its middle half, past which a heavy tail is not drawn
_GROWTH = "Yearly growth with no hunt and no crowding (%)"


class _Options(Section):
    seed: Seed


@public
def describe_priors(study: StudyLike, *, seed: int = 1) -> Results:
    """Show each prior of a study, and what they imply together, without fitting it.

    Parameters
    ----------
    study
        A `Study`, or its folder.
    seed
        Of the random numbers. The same seed gives the same result.

    Returns
    -------
    `Results`, with the tables "priors", "implied" and "densities".

    Examples
    --------
    >>> list(ipm.describe_priors("study").figures())
    ['implied', 'priors']
    """
    chosen = chosen_options(_Options, locals())
    study = as_study(study)
    index = StudyIndex(study.settings, study.counts)
    dynamics = prior_dynamics(index, _DRAWS, np.random.default_rng(chosen.seed))
    parameters = {
        name: draws
        for name, draws in parameters_in_use(dynamics).items()
        if parameter_of(name).per in (None, *LABELLED) and not is_of_absent_data(index, name)
    }
    implied = _implied(dynamics)
    tables = {
        "implied": pd.DataFrame(
            [(name, *interval(draws)) for name, draws in implied.items()],
            columns=["meaning", *LIMITS],
        ),
        "priors": pd.DataFrame(_prior_row(index, *named) for named in parameters.items()),
        "densities": pd.concat(
            [_density(*named) for named in (implied | parameters).items()], ignore_index=True
        ),
    }
    return Results(
        "priors",
        list(_findings(index, tables["implied"], implied)),
        tables,
        chosen,
        study.warnings,
        simulated=study.settings.simulated,
        credit=study.settings.credit,
        layout=PAGE,
    )


def _implied(dynamics: Dynamics) -> Values:
    """For a healthy, sparse and unhunted stock in a typical year."""
    life = dynamics.life
    birth_rate = dynamics.healthy_birth_rate
    table = life_table(dynamics.survival, birth_rate, life)
    female = dynamics.survival[:, : life.n_ages]
    structure = stable_structure(dynamics.survival, 1 + table["growth_percent"] / 100)
    return {
        _GROWTH: table["growth_percent"],
        "Female pups that live a year (%)": 100 * female[:, 0],
        f"Female pups that live to {life.adult_age} (%)": (
            100 * female[:, : life.adult_age].prod(axis=1)
        ),
        "Mean age of mothers (years)": table["generation_time"],
        "Pups among all seals (%)": 100 * structure @ life.is_pup,
        "Daughters for each newborn female": table["net_reproduction"],
    }


def _prior_row(index: StudyIndex, name: str, draws: np.ndarray) -> dict[str, object]:
    settings = index.settings
    base, _, label = name.removesuffix("]").partition("[")
    ranges = settings.likely_ranges
    likely = ranges.get(name) or (None if name in settings.priors else ranges.get(base))
    return {
        "parameter": name,
        "meaning": capitalised(quantity_label(name)),
        "source": "stated" if settings.stated_prior(base, label) else "default",
        "prior": str(index.prior_for(name)).replace("inf", "\u221e"),
        **dict(zip(LIMITS, interval(draws), strict=True)),
        "stated_lower": likely.between[0] if likely else np.nan,
        "stated_about": likely.about if likely else np.nan,
        "stated_upper": likely.between[1] if likely else np.nan,
    }


def _density(name: str, draws: np.ndarray) -> pd.DataFrame:
    first, third = np.quantile(draws, [0.25, 0.75])
    reach = _MOST_WIDTHS * (third - first)
    span = np.clip(np.quantile(draws, _DRAWN_SPAN), first - reach, third + reach)
    counts, edges = np.histogram(draws, _BINS, tuple(span))
    density = counts / len(draws) / np.diff(edges)
    return pd.DataFrame({"quantity": name, "from": edges[:-1], "to": edges[1:], "density": density})


def _findings(index: StudyIndex, table: pd.DataFrame, implied: Values) -> Iterator[str]:
    growth = with_interval(table.set_index("meaning").loc[_GROWTH], ".1f", "%")
    yield (
        f"Before any data, the priors expect yearly growth of {growth} in a stock that is healthy, "
        "sparse and unhunted. The limits hold 95% of the prior."
    )
    if index.settings.has_capacity:
        yield (
            "A stock with a carrying capacity must be able to grow, so the priors are cut to those "
            "that can. That moves survival and births up from what was stated."
        )
    else:
        chance = percent(float(np.mean(implied[_GROWTH] < 0)))
        yield f"The chance that such a stock shrinks is {chance}."
