"""The cost of reducing counts by site: python -m benchmarks.sites

The counts are simulated, and a third of the visits are missing.
"""

import statistics
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import machine
from benchmarks.wandering_seals import Coast
from ipm.study.loading import load_study
from ipm.study.sites.reduction import reduce_sites

_SETTINGS = 'format = 2\nsimulated = true\n[sites]\nabsent = "not_counted"\n'
_REPEATS = 5


def seconds(regions: int) -> tuple[int, float, float]:
    """The rows; and the time to reduce them, and to read, check and reduce them."""
    rng = np.random.default_rng(1)
    visits = Coast(regions, sites=50, years=30, rounds=2, seals=500 * regions).visits(rng)[0]
    visits = visits.sample(frac=2 / 3, random_state=rng)
    visits["pups"] = rng.binomial(visits["count"], 0.2)
    with tempfile.TemporaryDirectory() as folder:
        visits.to_csv(Path(folder, "site_counts.csv"), index=False)
        Path(folder, "study.toml").write_text(_SETTINGS, encoding="utf-8")
        study = load_study(folder)
        reducing = partial(reduce_sites, study.settings, study.tables["site_counts"])
        times = [
            statistics.median(timeit.repeat(step, number=1, repeat=_REPEATS))
            for step in (reducing, partial(load_study, folder))
        ]
    return len(visits), times[0], times[1]


if __name__ == "__main__":
    print(machine())
    for size in (5, 50):
        rows, reduced, loaded = seconds(size)
        print(f"{rows:,} rows: reduced in {reduced:.2f} s; with reading and checks, {loaded:.2f} s")
