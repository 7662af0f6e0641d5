"""What the rest of the package asks of a Stan interface."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

EngineName = Literal["embedded", "embedded-nuts", "cmdstan"]
Arrays = dict[str, np.ndarray]
# Told of each batch of iterations as it ends.
Advance = Callable[[int], None]
LogDensity = Callable[[np.ndarray], float]
# From a point and its log density to the next point: the very same array, if it stays.
Jump = Callable[[np.ndarray, float], np.ndarray]

# ArviZ's names for Stan's sampler columns.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


class Jumps(Protocol):
    """Moves of another kind between draws, which leave the posterior as it is."""

    def prepare(self, log_density: LogDensity, jumps: int, rng: np.random.Generator) -> Jump:
        """For so many jumps of one chain."""


@dataclass(frozen=True)
class Chains:
    """A run with its tuning already done: no engine adapts it further."""

    starts: list[Arrays]
    draws: int
    seed: int
    step_size: float
    inverse_metric: np.ndarray
    max_depth: int = 10
    cores: int = 1
    # Stan's NUTS uses neither of these.
    speed: np.ndarray | None = None  # of each coordinate along a path
    jumps: Jumps | None = None


@dataclass(frozen=True)
class Output:
    """Arrays by chain, then draw. Variables of size zero may be absent."""

    variables: Arrays
    statistics: Arrays


class Sampler(Protocol):
    """A program with its data."""

    def sample(self, chains: Chains, advance: Advance) -> Output: ...


class Engine(Protocol):
    # The fewest draws that are worth the cost of starting a run.
    shortest_run: int
    # Whether its sampler takes `Chains.jumps` itself.
    takes_jumps: bool

    def prepare(self, program: Path) -> None:
        """Fail now, with a remedy, if `program` cannot be run."""

    def versions(self) -> dict[str, str]:
        """Of what it runs on, beyond the packages that every fit uses."""

    def load(self, program: Path, data: Mapping[str, Any]) -> Sampler: ...
