"""The close-kin, design and photo-ID methods: python -m benchmarks.methods [CASE ...]

Each case runs in its own process. Its time leaves out the imports and the making of its input; the
memory includes them. The cases on real data need IPM_REFERENCE_DATA.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import ipm
from benchmarks.measure import REFERENCE, machine, python

Timed = Callable[[], object]


def bearded_ml(_folder: Path) -> Timed:
    study = ipm.import_bearded(REFERENCE / "bearded-seal")
    fit = ipm.fit_ckmr
    return lambda: fit(study, method="ml", plod_threshold=40)


def kin_gradient(_folder: Path) -> Timed:
    """The example with and without 2,000 genotyped seals, timed in turns."""
    from ipm.engines.embedded import Density
    from ipm.inference.sampler import warmup
    from ipm.model.index import StudyIndex
    from ipm.simulation.plans import example_plan, with_genotyping

    with_kin = ipm.simulate(with_genotyping(example_plan(), dead=200, alive=50)).study
    studies = {
        "no kin": ipm.simulate().study,
        "maternal kinds": with_kin,
        "all kinds": with_kin.with_settings({"kin": {"paternal": True}}),
    }
    densities = {}
    for name, study in studies.items():
        data = warmup.stan_data(index := StudyIndex(study.settings, study.counts))
        tuning = warmup.start(index, data, 1, np.random.default_rng(1))
        density = Density(warmup.PROGRAM, tuning.data(data))
        densities[name] = density, density.flatten(tuning.positions[0])

    def run() -> None:
        spent = dict.fromkeys(densities, 0.0)
        for _ in range(30):
            for name, (density, point) in densities.items():
                started = time.process_time()
                for _ in range(100):
                    density.log_density(point)
                spent[name] += time.process_time() - started
        for name, seconds in spent.items():
            print(
                f"  {name}: {seconds / 3:.3f} ms, {seconds / spent['no kin'] - 1:+.0%}",
                file=sys.stderr,
            )

    return run


def pooling(_folder: Path) -> Timed:
    """20,000 seals of 30 years, each with its own date and place, for all four kinds of kin."""
    from ipm.simulation.plans import example_plan
    from ipm.study.study import assemble

    rng = np.random.default_rng(1)
    size = 20_000
    days = pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(0, 30 * 365, size), "D")
    seals = {
        "id": np.arange(size).astype(str),
        "sex": rng.choice(["f", "m"], size),
        "date": days.strftime("%Y-%m-%d"),
        "age": np.minimum(rng.geometric(0.13, size) - 1, 40).astype(str),
        "latitude": rng.uniform(63, 66, size),
        "longitude": rng.uniform(20, 25, size),
    }
    kin = {"within_km": 10, "within_days": 14, "half_siblings_called": 0.9, "paternal": True}
    plan = example_plan().with_settings({"kin": kin})
    return lambda: assemble(plan.settings, {**plan.tables, "genotyped": pd.DataFrame(seals)})


def scoring(folder: Path) -> Timed:
    """From a file of 2,000 seals at 2,000 SNPs to the called pairs."""
    rng = np.random.default_rng(1)
    find = ipm.find_kin
    counts = rng.binomial(2, rng.uniform(0.1, 0.5, 2000), (2000, 2000)).astype("U1")
    counts[rng.random(counts.shape) < 0.02] = ""
    with (folder / "snps.csv").open("w") as table:
        table.write(",".join(["id", *(f"snp{at}" for at in range(2000))]) + "\n")
        table.writelines(f"s{at},{','.join(row)}\n" for at, row in enumerate(counts))
    return lambda: find(folder / "snps.csv", error_rate=0.01)


def walrus_design(folder: Path) -> Timed:
    samples = pd.read_csv(REFERENCE / "walrus" / "walrus_samples.csv")
    design = ipm.design_ickmr
    samples.query("scenario == 'D1_L3_S3'").to_csv(folder / "plan.csv", index=False)
    return lambda: design(
        folder / "plan.csv", adults=69028, reference_year=2015, years=[2015, 2020, 2025]
    )


def ringed_design(_folder: Path) -> Timed:
    """The 24 rows of the feasibility study."""
    design = ipm.design_mother_offspring
    return lambda: design(
        REFERENCE / "ringed-ckmr" / "ringed_bank.csv",
        abundance=[19384, 29076],
        reference_year=2025,
        trend=0.06409,
        per_year=[25, 50, 100],
        years=[2025, 2030, 2035, 2040],
        first_year=2022,
        like_from=2018,
        maturity_age=7,
        lag=1,
    )


def photo_id(folder: Path) -> Timed:
    """100,000 sightings in seven areas."""
    from ipm.methods.photoid.simulation import simulate_photo_survey

    sightings = simulate_photo_survey(1, sizes=(13_000,) * 7).sightings
    analyse = ipm.photo_id
    sightings[-100_000:].to_csv(folder / "sightings.csv", index=False)
    return lambda: analyse(folder / "sightings.csv", pattern_factor=1.8)


CASES = {
    case.__name__: case
    for case in (bearded_ml, kin_gradient, pooling, scoring, walrus_design, ringed_design, photo_id)
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        with tempfile.TemporaryDirectory() as folder:
            timed = CASES[sys.argv[2]](Path(folder))
            started = time.perf_counter()
            timed()
            print(f"{sys.argv[2]}: {time.perf_counter() - started:.2f} s", file=sys.stderr)
    else:
        print(machine(), flush=True)
        for name in sys.argv[1:] or CASES:
            print(
                "  whole process:", python("-m", "benchmarks.methods", "--here", name), flush=True
            )
