"""Run the population model's chains from start to end."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ipm.engines.embedded import Density
from ipm.engines.protocol import Advance, Output, get_engine
from ipm.inference import warmup
from ipm.inference.jumps import PROPOSALS, Jumper
from ipm.inference.options import Progress, SamplerOptions, available_cores
from ipm.inference.warm_start import warm_start
from ipm.model.coordinates import curve_is_in_doubt, read_surveys
from ipm.model.design import Design


def run_stan(
    design: Design,
    options: SamplerOptions,
    cores: int | None,
    progress: Progress,
    earlier: xr.Dataset | None = None,
) -> tuple[Output, warmup.Tuning]:
    """Stan's own output, and the tuning with the gradients spent outside the draws."""
    engine = get_engine(options.engine)
    engine.prepare(warmup.PROGRAM)
    cores = max(1, min(cores or available_cores(), options.chains))
    rng, data = np.random.default_rng(options.seed), warmup.stan_data(design)
    tuning = warmup.start(design, data, options.chains, rng)
    if earlier is not None:
        tuning = warm_start(tuning, earlier, design, data)
    advance = _counter(progress, "Warm-up", options.chains * options.warmup)
    tuning = warmup.warm_up(tuning, data, options, cores, rng, advance)

    sampler, jumper = engine.load(warmup.PROGRAM, tuning.data(data)), None
    if curve_is_in_doubt(design):
        density = Density(warmup.PROGRAM, tuning.data(data))
        jumper = Jumper(
            density,
            tuning.centre,
            tuning.factor,
            np.copysign(1, read_surveys(design).step_evidence),
        )
    advance = _counter(progress, "Sampling", options.chains * options.draws)
    runs, gradients = [], tuning.gradients
    for length in _lengths(options.draws, engine.shortest_run if jumper else options.draws):
        if jumper:
            tuning = replace(tuning, positions=[jumper.jump(at, rng) for at in tuning.positions])
            gradients += options.chains * (PROPOSALS + 1)
        chains = tuning.chains(length, int(rng.integers(2**31)), options.max_depth, cores)
        runs.append(sampler.sample(chains, advance))
        tuning = tuning.after(runs[-1])
    output = runs[0] if len(runs) == 1 else _joined(runs)
    return output, replace(tuning, gradients=gradients)


def _lengths(total: int, longest: int) -> Iterator[int]:
    return (min(longest, total - done) for done in range(0, total, longest))


def _joined(runs: list[Output]) -> Output:
    variables, statistics = (
        {
            name: np.concatenate([part.pop(name) for part in parts], axis=1)
            for name in list(parts[0])
        }
        for parts in ([run.variables for run in runs], [run.statistics for run in runs])
    )
    return Output(variables, statistics)


def _counter(progress: Progress, label: str, total: int) -> Advance:
    done = 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        progress(label, done, total)

    return advance
