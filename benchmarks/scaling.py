"""Cost at ten times the years and the seal records, and with more classes: python -m
benchmarks.scaling"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.measure import machine, python
from ipm.core.bundled import EXAMPLE_STUDY
from ipm.engines.embedded import Density
from ipm.engines.stanli_model import translate
from ipm.inference.sampler import warmup
from ipm.model.index import StudyIndex
from ipm.study.loading import load_study
from ipm.study.study import Study, assemble


def repeated(study: Study, years: int, seals: int, oldest_age: int = 5) -> Study:
    """The example laid end to end, and with each seal and each bag multiplied."""
    tables = {}
    span = len(study.years)
    for name, table in study.tables.items():
        if table.empty:
            continue
        table = table.drop(columns=["id", "date"], errors="ignore")
        if name == "samples":
            table = pd.concat([table] * seals)
        table = table.assign(
            **{c: table[c] * seals for c in ("bag", "quota", "count") if c in table}
        )
        copies = [table.assign(year=table["year"] + span * copy) for copy in range(years)]
        tables[name] = pd.concat(copies, ignore_index=True)
    return assemble(study.with_settings({"model": {"oldest_age": oldest_age}}).settings, tables)


def measure(folder: Path) -> str:
    translate(warmup.PROGRAM)
    before = psutil.Process().memory_info().rss
    started = time.perf_counter()
    study = load_study(folder)
    reading = time.perf_counter() - started
    data = warmup.stan_data(index := StudyIndex(study.settings, study.counts))
    tuning = warmup.start(index, data, 1, np.random.default_rng(1))
    density = Density(warmup.PROGRAM, tuning.data(data))
    point = density.flatten(tuning.positions[0])
    started = time.perf_counter()
    for _ in range(1000):
        density.log_density(point)
    per_gradient = time.perf_counter() - started
    memory = psutil.Process().memory_info().rss
    return (
        f"read in {reading:.2f} s, {per_gradient:.2f} ms a gradient, "
        f"{(memory - before) / 1e6:.0f} MB for the study and the model"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(" ", measure(Path(sys.argv[1])), file=sys.stderr)
    else:
        print(machine())
        sizes: dict[str, tuple[int, ...]] = {
            "example": (1, 1),
            "10 x years": (10, 1),
            "10 x seals": (1, 10),
        }
        sizes |= {f"{2 * age + 2} classes": (1, 1, age) for age in (11, 23)}
        for name, size in sizes.items():
            print(name, flush=True)
            with tempfile.TemporaryDirectory() as folder:
                repeated(load_study(EXAMPLE_STUDY), *size).save(Path(folder) / "study")
                # In a process of its own, since freed memory would hide the next model's size.
                python("-m", "benchmarks.scaling", Path(folder) / "study")
