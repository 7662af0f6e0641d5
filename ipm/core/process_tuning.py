"""Settings for a process that does nothing but run ipm."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call it before NumPy is imported."""
    # The matrices are small, and the last digits of a product, and so the draws, would depend on
    # the number of threads.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # The libraries make a million lasting objects, which the collector would search again and
    # again as they load, and once more at exit.
    gc.set_threshold(200_000, 5, 5)
    atexit.register(gc.freeze)
