"""A stanli model in a worker: for another core, or for a thread that cannot run one."""

import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ipm.core.pool import current_pool
from ipm.core.worker import held
from ipm.engines.hamiltonian import Paths
from ipm.engines.protocol import Advance, Arrays, Output
from ipm.engines.stanli_model import StanliModel


class HelperProcess:
    """It has the methods of `StanliModel`. `send` and `answer` let the caller work meanwhile."""

    def __init__(self) -> None:
        pool = current_pool()
        self._worker = pool.borrow()
        weakref.finalize(self, pool.give_back, self._worker)

    def load(self, program: Path, data: Mapping[str, Any]) -> None:
        """It does not wait: an error comes with the next answer."""
        self._worker.send(_load, program, dict(data))

    def log_prob_grad(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        return self._ask("log_prob_grad", point)

    def evaluate(self, points: np.ndarray) -> Arrays:
        return self._ask("evaluate", points)

    def variables(self, rows: np.ndarray) -> Arrays:
        return self._ask("variables", rows)

    def follow(self, chains: list[Paths]) -> list[tuple[np.ndarray, Arrays]]:
        return self._ask("follow", chains)

    def sample(self, options: Mapping[str, Any], advance: Advance) -> Output:
        output = self._ask("sample", dict(options))
        advance(output.statistics["lp"].size)
        return output

    def send(self, method: str, *arguments: object) -> None:
        self._worker.send(_call, method, *arguments)

    def answer(self) -> Any:
        return self._worker.answer()

    def _ask(self, method: str, *arguments: object) -> Any:
        return self._worker.call(_call, method, *arguments)


def _load(program: Path, data: Mapping[str, Any]) -> None:
    held["model"] = StanliModel(program, data)


def _call(method: str, *arguments: object) -> Any:
    return getattr(held["model"], method)(*arguments)
