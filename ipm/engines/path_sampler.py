"""The embedded engine's own sampler: chains of `hamiltonian`, shared out between processes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ipm.engines.embedded import Density, EmbeddedEngine
from ipm.engines.hamiltonian import Paths, path_steps
from ipm.engines.helper_process import HelperProcess
from ipm.engines.protocol import Advance, Arrays, Chains, Output

_DRAWS_A_ROUND = 4  # between two changes of the step size
# Stan's adaptation ends with about this share of the refusals that its target allows. So does this.
_CAUTION = 0.75
_COST_OF_HALVING = 4.0  # against a path with the wanted chance of refusal
_LONGEST_STEP = 0.6  # so that a path has a few steps, and its length still varies


class PathSampler(Density):
    def __init__(
        self, program: Path, data: Mapping[str, Any], helpers: list[HelperProcess]
    ) -> None:
        """The helpers serve this sampler from now on, and no earlier one."""
        for helper in helpers:
            helper.load(program, data)
        super().__init__(program, data)
        self._helpers = helpers

    def sample(
        self, chains: Chains, advance: Advance, warmup: int = 0, target_accept: float = 0.8
    ) -> Output:
        """Warm-up, if any, adapts one step size for all chains, and is returned first."""
        rng = np.random.default_rng(chains.seed)
        step_size = chains.step_size
        starts = [self.flatten(start) for start in chains.starts]
        scale = np.sqrt(chains.inverse_metric)
        total = warmup + chains.draws
        speed = np.ones(len(scale)) if chains.speed is None else chains.speed
        runs: list[tuple[np.ndarray, Arrays]] = []
        of_warmup = [*range(_DRAWS_A_ROUND, warmup, _DRAWS_A_ROUND), warmup] if warmup else []
        ends = [*of_warmup, total]
        for number, (first, end) in enumerate(zip([0, *ends], ends, strict=False)):
            # With the same steps in every chain, no process waits long for another.
            steps = path_steps(rng, end - first, step_size, 2**chains.max_depth - 1)
            seed = (chains.seed, number)
            rows, statistics = self._follow(
                [
                    Paths(start, scale, speed, step_size, steps, (*seed, chain), chains.jumps)
                    for chain, start in enumerate(starts)
                ]
            )
            runs.append((rows, statistics))
            starts = list(rows[:, -1, : len(starts[0])])  # the parameters are the first columns
            advance(len(starts) * len(steps))
            if first < warmup:
                step_size = _adapted(step_size, statistics, target_accept, number)
        return Output(
            self._model.variables(np.concatenate([rows for rows, _ in runs], axis=1)),
            {name: np.concatenate([by[name] for _, by in runs], axis=1) for name in runs[0][1]},
        )

    def _follow(self, chains: list[Paths]) -> tuple[np.ndarray, Arrays]:
        own, *shares = (
            [chains[at] for at in share]
            for share in np.array_split(np.arange(len(chains)), len(self._helpers) + 1)
        )
        for helper, share in zip(self._helpers, shares, strict=True):
            helper.send("follow", share)
        runs = self._model.follow(own) + [
            run for helper in self._helpers for run in helper.answer()
        ]
        return np.array([rows for rows, _ in runs]), {
            name: np.array([statistics[name] for _, statistics in runs]) for name in runs[0][1]
        }


def _adapted(step_size: float, statistics: Arrays, target_accept: float, number: int) -> float:
    """Refusals grow about as the square of the step. Later rounds move it less, and so average."""
    refusals = (1 - statistics["acceptance_rate"]) / (_CAUTION * (1 - target_accept))
    excess = np.where(statistics["halvings"] > 0, _COST_OF_HALVING, refusals).mean() - 1
    change = np.clip(-excess / (number + 2), -1, 0.5)
    return min(step_size * float(np.exp(change)), _LONGEST_STEP)


class PathEngine(EmbeddedEngine):
    shortest_run = 50
    takes_jumps = True

    def __init__(self, cores: int) -> None:
        self._helpers = [HelperProcess() for _ in range(cores - 1)]

    def load(self, program: Path, data: Mapping[str, Any]) -> PathSampler:
        return PathSampler(program, data, self._helpers)
