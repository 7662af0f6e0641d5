"""What the model needs to know of a stream."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipm.core.life_cycle import LifeCycle
from ipm.model.counting import expected_counts, whole_cv
from ipm.model.dynamics import Dynamics
from ipm.model.index import StudyIndex
from ipm.model.streams.distributions import Distribution, Lognormal, NegativeBinomial

# By name: the cells of a tally that a share counts, and those that it is out of.
Shares = Mapping[str, tuple[ArrayLike, ArrayLike]]
CountError = type[NegativeBinomial] | type[Lognormal]


@dataclass(frozen=True)
class StreamModel:
    # The observations, in the order of `StudyIndex.points`, and their distribution by draw.
    predict: Callable[[Dynamics], Distribution]
    # What predictive checks show: the observations as they are, under this name, or shares.
    measure: str | Callable[[LifeCycle], Shares]
    axis: str = "Seals"
    figure: str | None = None  # streams that name the same one share a figure
    # What its Stan files read beyond stan/data/points.stan.
    stan_data: Callable[[StudyIndex], dict[str, Any]] = lambda _index: {}
    # By point, the part of the log-likelihood that its Stan file leaves out.
    log_coefficient: Callable[[StudyIndex], np.ndarray | float] = lambda _index: 0.0
    follows_effort: bool = False  # a year's own effort can match it, so replicates draw new effort
    sets_trend: bool = False  # the fit takes up any trend in it
    count_error: CountError | None = None  # if it counts living seals, in the past and in futures


def counting_model(
    stream: str, error: CountError, measure: str, *, sets_trend: bool = False
) -> StreamModel:
    """Of a stream whose series count living seals."""

    def predict(dynamics: Dynamics) -> Distribution:
        rows = dynamics.index.measured[stream]
        expected = expected_counts(dynamics, rows)
        return error(rows["value"].to_numpy(), expected, whole_cv(dynamics, stream))

    return StreamModel(predict, measure, figure="totals", sets_trend=sets_trend, count_error=error)


def stream_model(name: str) -> StreamModel:
    return import_module(f"{__package__}.{name}").MODEL


def predictions(dynamics: Dynamics) -> dict[str, Distribution]:
    """Of every stream that the study has."""
    return {name: stream_model(name).predict(dynamics) for name in dynamics.index.streams}
