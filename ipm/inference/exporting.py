"""Write a fit's draws, its Stan program and its inputs, for use without this package."""

import json
import os
from pathlib import Path

import pandas as pd

from ipm.core.bundled import whole_program
from ipm.core.progress import Progress
from ipm.engines.embedded import Density
from ipm.files.arguments import public
from ipm.files.csv_files import write_csv, write_numbers
from ipm.files.output import new_folder
from ipm.files.result_kinds import EXPORT
from ipm.inference.draw_tables import log_likelihood_draws, quantity_draws
from ipm.inference.options import sampler_options
from ipm.inference.posterior import Fit, FitLike, as_fit, dynamics_of
from ipm.inference.sampler.sampling import Sampling
from ipm.inference.sampler.warmup import PROGRAM, stan_data

_SCRIPT = """\
from pathlib import Path
import cmdstanpy

here = Path(__file__).resolve().parent
model = cmdstanpy.CmdStanModel(stan_file=here / "model.stan")
starts = [str(file) for file in sorted(here.glob("inits-*.json"))]
fit = model.sample(str(here / "data.json"), chains=len(starts), inits=starts, seed={seed},
                   inv_metric=str(here / "metric.json"), step_size={step:.6g}, adapt_engaged=False,
                   iter_warmup=0, iter_sampling={draws}, max_treedepth={depth})
print("Seals by census:", fit.stan_variable("seals").sum(axis=2).mean(axis=0).round())
"""


@public
def export(
    fit: FitLike,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: Progress | bool = False,
) -> Path:
    """Write a fit's draws as CSV files, and its Stan program with all that CmdStan needs.

    Parameters
    ----------
    fit
        A `Fit`, or the folder or file in which one is saved.
    folder
        Where to write the files.
    overwrite
        Whether to replace what ipm saved there before.
    progress
        True shows a bar. A function is called with a label, the steps done and the steps in all.

    Returns
    -------
    The folder.

    Examples
    --------
    >>> (ipm.export("run", "for-review") / "model.stan").exists()
    True
    """
    source = None if isinstance(fit, Fit) else Path(fit)
    fit = as_fit(fit)
    index = dynamics_of(fit).index
    with new_folder(Path(folder), EXPORT, overwrite=overwrite, inputs=[source]) as staging:
        write_numbers(quantity_draws(fit), staging / "draws.csv")
        write_numbers(log_likelihood_draws(fit), staging / "log_lik.csv")
        # A saved fit keeps only part of its tuning, so a short warm-up from it gives the rest.
        stated = fit.options.model_dump(include={"chains", "seed", "target_accept", "max_depth"})
        options = sampler_options(is_warm=True, engine="embedded-nuts", **stated)
        tuning = Sampling(index, options, earlier=fit.tree["tuning"].to_dataset()).tuning
        data = tuning.data(stan_data(index))
        starts = {f"inits-{chain}.json": at for chain, at in enumerate(tuning.positions, start=1)}
        inputs = {"data.json": data, "metric.json": {"inv_metric": tuning.inverse_metric}} | starts
        for name, content in inputs.items():
            text = json.dumps(content, default=lambda array: array.tolist(), allow_nan=False)
            (staging / name).write_text(text, encoding="utf-8")
        (staging / "model.stan").write_text(whole_program(PROGRAM), encoding="utf-8")
        script = _SCRIPT.format(
            seed=options.seed,
            step=tuning.step_size,
            draws=fit.options.draws,
            depth=options.max_depth,
        )
        (staging / "sample.py").write_text(script, encoding="utf-8")
        density = Density(PROGRAM, data)
        log_densities = [
            (name, density.log_density(density.flatten(at))[0]) for name, at in starts.items()
        ]
        rows = [
            (f"value[{at}]", f"{row.name}[{row.label}]" if row.label else row.name, str(row.prior))
            for at, row in enumerate(index.rows, start=1)
        ]
        write_csv(
            pd.DataFrame(log_densities, columns=["inits", "log_density"]),
            staging / "log_density.csv",
            digits=None,
        )
        write_csv(
            pd.DataFrame(rows, columns=["stan", "parameter", "prior"]), staging / "parameters.csv"
        )
    return Path(folder)
