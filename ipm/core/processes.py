"""Start a process that runs one function of this package."""

import os
import sys
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1] / "__init__.py"
# It loads the package that is running here, wherever that lies, and so needs no folder on its path.
_SCRIPT = """
import importlib, importlib.util, sys
_, package, module, function, *arguments = sys.argv
spec = importlib.util.spec_from_file_location("ipm", package)
sys.modules["ipm"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["ipm"])
importlib.import_module("ipm.core.process_tuning").tune_process()
getattr(importlib.import_module(module), function)(*arguments)
"""


def python_command(module: str, function: str, *arguments: object) -> list[str]:
    """-P keeps the user's folder off the path, where a random.py would hide Python's own."""
    return [
        sys.executable,
        "-P",
        "-c",
        _SCRIPT,
        str(_PACKAGE),
        module,
        function,
        *map(str, arguments),
    ]


def child_environment() -> dict[str, str]:
    return os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"}
