"""The three real stocks beside the Baltic fit, on three seeds: python -m benchmarks.stocks"""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import SEEDS, baltic_study, ipm, machine, real_stock

# The census for which each has a published number.
STOCKS = {"greenland-harp": 2019, "nw-atlantic-harp": 2019, "washington-harbour": 2022}


def main() -> None:
    print(machine())
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        studies = {"baltic": (baltic_study(work), 2023)}
        studies |= {name: (real_stock(name, work), year) for name, year in STOCKS.items()}
        for seed in SEEDS[:3]:
            for name, (study, year) in studies.items():
                run = work / f"{name}-{seed}"
                cost = ipm("fit", study, "--out", run, "--seed", seed)
                estimates = pd.read_csv(run / "estimates.csv", index_col=0)
                seals = estimates.loc[f"population[{year}]", ["median", "lower", "upper"]]
                print(name, seed, cost, seals.astype(float).round().tolist(), flush=True)
                rows.append({"stock": name, "cpu_seconds": cost.cpu_seconds, "gb": cost.peak_gb})
    table = pd.DataFrame(rows).groupby("stock").agg({"cpu_seconds": "median", "gb": "max"})
    table["times_baltic"] = table["cpu_seconds"] / table.loc["baltic", "cpu_seconds"]
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
