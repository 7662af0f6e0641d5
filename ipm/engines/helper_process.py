"""A stanli model for any thread but the one that loaded stanli, in which it would crash Python."""

import os
import pickle
import subprocess
import sys
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ipm.core.errors import SamplingError
from ipm.core.processes import child_environment, python_command
from ipm.engines.protocol import Advance, Output
from ipm.engines.stanli_model import StanliModel


class HelperProcess:
    """It has the methods of `StanliModel`, which a process of its own runs."""

    def __init__(self, program: Path, data: Mapping[str, Any]) -> None:
        command, pipe = python_command(__name__, "serve"), subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=child_environment())
        weakref.finalize(self, _end, self._process)
        self._ask("load", program, dict(data))

    def log_prob_grad(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        return self._ask("log_prob_grad", point)

    def sample(self, options: Mapping[str, Any], advance: Advance) -> Output:
        output = self._ask("sample", dict(options))
        advance(output.statistics["lp"].size)
        return output

    def _ask(self, *request: object) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            answer = pickle.load(self._process.stdout)
        except (OSError, EOFError):
            raise SamplingError(f"Stan's process ended with code {self._process.wait()}.") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def serve() -> None:
    """Until the parent closes its end."""
    answers, models = os.fdopen(os.dup(1), "wb"), list[StanliModel]()
    os.dup2(2, 1)  # whatever Stan prints must stay out of the answers
    calls: dict[str, Any] = {
        "load": lambda program, data: models.append(StanliModel(program, data)),
        "log_prob_grad": lambda point: models[0].log_prob_grad(point),
        "sample": lambda options: models[0].sample(options, lambda _steps: None),
    }
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            name, *arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = calls[name](*arguments)
            except (RuntimeError, ValueError) as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
