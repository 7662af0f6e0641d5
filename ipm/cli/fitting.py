"""Commands that fit a study."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipm.cli import options as o
from ipm.cli.console import command_line, exit_unless, progress_bars, say, show, warn

if TYPE_CHECKING:
    from ipm.inference.result import Fit


def fit(
    study: o.StudyFolder,
    out: o.Out,
    overwrite: o.Overwrite = False,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: o.Warmup = None,
    draws: o.Draws = None,
    seed: o.SamplerSeed = None,
    target_accept: o.TargetAccept = None,
    max_depth: o.MaxDepth = None,
    cores: o.Cores = None,
) -> None:
    """Fit a study: the posterior, the estimates and a verdict on convergence."""
    fitted = _fit_and_save(locals())
    _conclude(fitted, f"The results are in {out}.")


def _fit_and_save(arguments: dict[str, Any]) -> "Fit":
    from ipm.inference.fitting import sample_posterior
    from ipm.output import new_folder
    from ipm.study.study import load_study

    options, study = o.given_sampler(arguments), load_study(arguments["study"])
    warn(study.warnings)
    with new_folder(Path(arguments["out"]), overwrite=arguments["overwrite"]) as staging:
        with progress_bars() as progress:
            fitted = sample_posterior(study, options, arguments["cores"], progress)
        fitted.tree.attrs["command"] = command_line()
        fitted.write_into(staging)
    return fitted


def _conclude(fitted: "Fit", where: str) -> None:
    last = fitted.study.years[-1]
    names = ("population", "growth_percent", "birth_rate", "critical_harvest")
    rows = fitted.estimates.filter([f"{name}[{last}]" for name in names], axis=0)
    main = rows[["lower", "median", "upper"]].rename_axis("quantity").reset_index()
    show(main, f"{fitted.study.settings.name}, with 95% intervals")
    say(f"\n{where}\n\n{fitted.verdict}")
    exit_unless(fitted.converged)
