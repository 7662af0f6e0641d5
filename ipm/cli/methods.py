"""What the commands of the close-kin, design and photo-ID methods share."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from ipm.cli.console import progress_bars, say, show, warn

if TYPE_CHECKING:
    from ipm.methods.method_results import Results

_MOST_ROWS = 30


def number(text: str, panel: str | None = None) -> Any:
    """An option whose default is the Python function's, and stands in its help."""
    return Option(help=text, show_default=False, rich_help_panel=panel)


MaturityAge = Annotated[int | None, number("Least age of a mother at the birth (6).")]
Lag = Annotated[int | None, number("Least years from the birth to the mother's sampling (0).")]
FemaleShare = Annotated[float | None, number("Mature females among all seals (0.25).")]

_LIFE = "Life history"
ReferenceYear = Annotated[int, number("The year that the abundance is for.")]
Trend = Annotated[float | None, number("Log growth rate r (0).")]
AdultSurvival = Annotated[float | None, number("Yearly (0.9568).", _LIFE)]
JuvenileSurvival = Annotated[float | None, number("Yearly, from age 1 (0.9).", _LIFE)]
AfterCalf = Annotated[float | None, number("Chance of pregnancy after a calf (0.1).", _LIFE)]
AfterRest = Annotated[float | None, number("Chance of pregnancy after a rest (0.5).", _LIFE)]
AdultAge = Annotated[int | None, number("Age at the first calf (6).", _LIFE)]
SettledAge = Annotated[int | None, number("Age from which fecundity is average (15).", _LIFE)]
LongestGap = Annotated[int | None, number("Most years between compared half-siblings (14).")]
MissedHalfSibs = Annotated[float | None, number("Share that the genetics miss (0.15).")]
FirstCohort = Annotated[
    int | None, number("Earliest birth year compared (reference year less 15).")
]
Variant = Annotated[str | None, number("exact (default) or paper.")]
Known = Annotated[
    list[str] | None, Option(metavar="RATE", help="Take this rate as given. Repeatable.")
]
Adjust = Annotated[bool, Option("--adjust", help="Allow for animals that recur in many pairs.")]
DropOffspring = Annotated[
    bool, Option("--drop-offspring", help="With --adjust, the authors' second step. It is biased.")
]


class ListsOfNumbers(TyperCommand):
    """Reads `--years 2020 2025` as `--years 2020 --years 2025`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lists = {flag for param in self.params if param.multiple for flag in param.opts}
        spread: list[str] = []
        flag = None
        for word in args:
            if not word.replace(".", "", 1).isdecimal():
                flag = word if word in lists else None
            elif flag and spread[-1] != flag:
                spread.append(flag)
            spread.append(word)
        return super().parse_args(ctx, spread)


def stated(arguments: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """The options that were given, for the Python function."""
    skipped = {"out", "overwrite", *others}
    return {k: v for k, v in arguments.items() if k not in skipped and v not in (None, [], ())}


def say_findings(results: "Results") -> None:
    say()
    if results.simulated:
        say("These data are simulated.")
    say("\n".join(results.findings))


def run_method(
    method: str, compute: Callable[[], "Results"], arguments: Mapping[str, Any], *shown: str
) -> "Results":
    """`arguments` are the command's own: every path among them but `out` is an input."""
    from ipm.files.output import new_folder
    from ipm.files.result_kinds import METHODS

    out = arguments["out"]
    given = [
        x
        for name, value in arguments.items()
        if name != "out"
        for x in (value if isinstance(value, list) else [value])
    ]
    inputs = [x for x in given if isinstance(x, Path)]
    with new_folder(
        out, METHODS[method], overwrite=arguments["overwrite"], inputs=inputs
    ) as staging:
        with progress_bars():
            results = compute()
        results.write_into(staging)
    say("\n".join(results.account))
    for name in shown:
        table = results.tables.get(name)
        if table is not None and len(table) <= _MOST_ROWS:
            show(results.layout.arranged(table), f"{name}.csv")
    say_findings(results)
    say(f"\nThe report is {(out / 'report.html').resolve()}")
    warn(results.warnings)
    return results
