"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from ipm.core.cores import using_cores

if TYPE_CHECKING:
    from ipm.inference.options import SamplerOptions


def _sampler(text: str) -> Any:
    return Option(help=text, rich_help_panel="Sampler", show_default=False)


def _limit_cores(context: Context, cores: int | None) -> int | None:
    """For all that the command does."""
    context.with_resource(using_cores(cores))
    return cores


StudyFolder = Annotated[Path, Argument(metavar="STUDY", help="Folder with study.toml and tables.")]
NewStudy = Annotated[Path, Argument(metavar="STUDY", help="Folder to write the study in.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="Folder with a saved fit.")]
Out = Annotated[Path, Option("--out", help="Folder for the results.", show_default=False)]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what ipm wrote there before.")]
Seed = Annotated[int, Option(min=0, max=2**31 - 1, help="Seed of the random numbers.")]
Scenarios = Annotated[Path | None, Option(help="TOML file of scenarios and advice settings.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Dask scheduler to run the fits on.")
]
Like = Annotated[
    Path | None, Option(metavar="STUDY", help="Keep its years, ice, quotas and sample sizes.")
]
StartFrom = Annotated[
    Path | None, Option(metavar="RUN", help="Start from an earlier fit, with less warm-up.")
]
Recommend = Annotated[bool, Option(help="Recommend a quota, which may need a second fit.")]
SavedRule = Annotated[
    Path | None, Option(metavar="RUN", help="Apply that run's rule again, and tune none.")
]
Lengthen = Annotated[bool, Option(help="Let the chains of an unconverged refit go on.")]

Engine = Annotated[str | None, _sampler("embedded (default), embedded-nuts or cmdstan.")]
Chains = Annotated[int | None, _sampler("Number of chains (4).")]
Warmup = Annotated[int | None, _sampler("Warm-up iterations of each chain (200).")]
Draws = Annotated[int | None, _sampler("Draws kept from each chain (750; fits go on if need be).")]
SamplerSeed = Annotated[int | None, _sampler("The same seed gives the same draws (1).")]
TargetAccept = Annotated[float | None, _sampler("Raise it against divergences (0.8).")]
MaxDepth = Annotated[int | None, _sampler("Largest tree depth (10).")]
Cores = Annotated[
    int | None,
    Option(min=1, help="Cores to use (all).", rich_help_panel="Sampler", callback=_limit_cores),
]


def given_sampler(arguments: dict[str, Any]) -> "SamplerOptions":
    """The sampler options among a command's arguments, with defaults for those not given."""
    from ipm.inference.options import SamplerOptions, sampler_options

    given = {name: arguments.get(name) for name in SamplerOptions.model_fields}
    return sampler_options(is_warm=bool(arguments.get("start_from")), **given)
