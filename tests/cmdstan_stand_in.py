"""Takes CmdStan's arguments and files, and writes its CSV file, with the embedded engine's draws.

A real executable takes minutes to compile. With this in its place, cmdstanpy itself runs.
"""

import json
import sys
from pathlib import Path

import numpy as np
import stanli

from ipm.engines.stanli_model import translate

PROGRAM, WORDS = Path(sys.argv[1]), sys.argv[2:]
if WORDS == ["info"]:
    sys.exit(print("stan_version_major = 2\nstan_version_minor = 37\nSTAN_THREADS=false"))
with PROGRAM.with_suffix(".starts").open("a") as log:
    log.write("started\n")
given, section = {}, ""
for word in WORDS:
    name, is_setting, value = word.partition("=")
    section = section if is_setting else name
    given[f"{section} {name}" if name == "file" else name] = value


def read(name):
    return json.loads(Path(given[name]).read_text())


model, metric = (
    stanli.Model(mir=translate(PROGRAM), data=read("data file"), fast_math=True),
    read("metric_file")["inv_metric"],
)
assert (given["num_warmup"], given["engaged"]) == ("0", "0")
fit = model.sample(
    chains=1,
    seed=(int(given["seed"]) + int(given["id"])) % 2**31,
    warmup=0,
    samples=int(given["num_samples"]),
    inits=np.concatenate([np.ravel(x, order="F") for x in read("init").values()]),
    step_size=float(given["stepsize"]),
    inv_metric=np.array(metric),
    adapt_engaged=False,
    refresh=0,
)
settings = {
    "model": PROGRAM.stem,
    "method": "sample",
    "num_samples": given["num_samples"],
    "num_warmup": 0,
    "save_warmup": "false",
    "thin": 1,
    "engaged": "false",
    "algorithm": "hmc",
    "max_depth": given["max_depth"],
    "metric": "diag_e",
    "id": given["id"],
    "seed": given["seed"],
}
names = [
    *stanli.SAMPLER_COLUMNS,
    *(name.replace("[", ".").replace(",", ".").rstrip("]") for name in fit.names),
]
lines = [
    *(f"# {name} = {value}" for name, value in settings.items()),
    ",".join(names),
    "# Adaptation terminated",
    f"# Step size = {given['stepsize']}",
    "# Diagonal elements of inverse mass matrix:",
    "# " + ", ".join(map(str, metric)),
    *(
        ",".join(map(repr, row))
        for row in np.hstack([fit.sampler_stats[0], fit.draws()[0]]).tolist()
    ),
    "# ",
    "#  Elapsed Time: 0 seconds (Warm-up)",
    "#                1 seconds (Sampling)",
    "#                1 seconds (Total)",
    "# ",
]
Path(given["output file"]).write_text("\n".join(lines) + "\n")
config = {
    "model_name": PROGRAM.stem,
    **{
        f"stan_{part}_version": n for part, n in {"major": "2", "minor": "37", "patch": "0"}.items()
    },
    "method": {"value": "sample", "sample": settings},
}
Path(given["output file"].removesuffix(".csv") + "_config.json").write_text(json.dumps(config))
