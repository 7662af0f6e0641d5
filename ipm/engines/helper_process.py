"""A stanli model in a process of its own: for another core, or for a thread that cannot run one."""

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ipm.core.errors import SamplingError
from ipm.core.processes import child_environment, python_command
from ipm.engines.hamiltonian import Paths
from ipm.engines.protocol import Advance, Arrays, Output
from ipm.engines.stanli_model import StanliModel


class HelperProcess:
    """It has the methods of `StanliModel`. `send` and `answer` let the caller work meanwhile."""

    def __init__(self) -> None:
        command, pipe = python_command(__name__, "serve"), subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=child_environment())
        self._unanswered = 0
        weakref.finalize(self, _end, self._process)

    def load(self, program: Path, data: Mapping[str, Any]) -> None:
        """It does not wait: an error comes with the next answer."""
        self.send("load", program, dict(data))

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

    def send(self, *request: object) -> None:
        assert self._process.stdin
        with self._watched():
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        self._unanswered += 1

    def answer(self) -> Any:
        """To the last request."""
        assert self._process.stdout
        while self._unanswered:
            with self._watched():
                answer = pickle.load(self._process.stdout)
            self._unanswered -= 1
            if isinstance(answer, Exception):
                raise answer
        return answer

    def _ask(self, *request: object) -> Any:
        self.send(*request)
        return self.answer()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, pickle.UnpicklingError):
            raise SamplingError(f"Stan's process ended with code {self._process.wait()}.") from None


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def serve() -> None:
    """Until the parent closes its end."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever Stan prints must stay out of the answers
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            name, *arguments = pickle.load(sys.stdin.buffer)
            try:
                if name == "load":
                    model, answer = StanliModel(*arguments), None
                else:
                    answer = getattr(model, name)(*arguments)
            except (RuntimeError, ValueError) as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
