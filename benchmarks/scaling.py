"""Cost at ten times the years and the seal records: python -m benchmarks.scaling"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import ipm
from benchmarks.measure import machine
from ipm.bundled import EXAMPLE_STUDY
from ipm.engines.embedded import Density
from ipm.inference import warmup
from ipm.model.coordinates import plausible_core, read_surveys
from ipm.model.design import Design
from ipm.study.study import Study, assemble


def repeated(study: Study, years: int, seals: int) -> Study:
    """The example laid end to end, and with each seal and each bag multiplied."""
    tables, span = {}, len(study.years)
    for name, table in study.tables.items():
        table = table.drop(columns=["id", "date"], errors="ignore")
        if name == "samples":
            table = pd.concat([table] * seals)
        table = table.assign(
            **{c: table[c] * seals for c in ("bag", "quota", "count") if c in table}
        )
        copies = [table.assign(year=table["year"] + span * copy) for copy in range(years)]
        tables[name] = pd.concat(copies, ignore_index=True)
    return assemble(study.settings, tables)


def measure(study: Study) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        study.save(Path(folder) / "study")
        started = time.perf_counter()
        ipm.load_study(Path(folder) / "study")
        reading = time.perf_counter() - started
    design = Design(study.settings, study.counts)
    centre = plausible_core(design, read_surveys(design))
    data = warmup.stan_data(design) | {"core_centre": centre, "core_factor": np.eye(len(centre))}
    before = psutil.Process().memory_info().rss
    density = Density(warmup.PROGRAM, data)
    memory = psutil.Process().memory_info().rss - before
    point = density.flatten(warmup.zero_parameters(design))
    started = time.perf_counter()
    finite = [np.isfinite(density.log_density(point)[0]) for _ in range(300)]
    per_gradient = 1000 * (time.perf_counter() - started) / len(finite)
    _KEPT.append(density)
    return {
        "read_s": reading,
        "ms_per_gradient": per_gradient,
        "model_mb": memory / 1e6,
        "finite": all(finite),
    }


# Freed memory would be reused by the next model, and hide its size.
_KEPT: list[Density] = []

if __name__ == "__main__":
    example = ipm.load_study(EXAMPLE_STUDY)
    measure(example)  # compiles the program
    sizes = {"example": (1, 1), "10 x years": (10, 1), "10 x seals": (1, 10)}
    print(machine())
    print(pd.DataFrame({name: measure(repeated(example, *size)) for name, size in sizes.items()}).T)
