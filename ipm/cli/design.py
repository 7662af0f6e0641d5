"""Commands that plan a survey."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import ipm
from ipm.cli import methods as m
from ipm.cli import options as o
from ipm.cli.methods import number

app = Typer(help="What precision a sampling plan would give.", no_args_is_help=True)
_SIMULATION = "Simulation"


def _numbers(metavar: str, text: str) -> Any:
    return Option(metavar=f"{metavar} ...", help=text, show_default=False)


Years = Annotated[list[int], _numbers("YEAR", "Years to report.")]


@app.command("mother-offspring", cls=m.ListsOfNumbers)
def mother_offspring(
    bank: Annotated[Path, Argument(help="Table of the banked seals' year, sex and age.")],
    out: o.Out,
    abundance: Annotated[list[float], _numbers("N", "All seals in the reference year.")],
    reference_year: m.ReferenceYear,
    per_year: Annotated[list[int], _numbers("N", "New seals a year.")],
    years: Years,
    trend: m.Trend = None,
    first_year: Annotated[int | None, number("Of new samples (the year after the bank).")] = None,
    like_from: Annotated[
        int | None, number("New seals are like the bank's from this year (its last five).")
    ] = None,
    maturity_age: m.MaturityAge = None,
    lag: m.Lag = None,
    female_share: m.FemaleShare = None,
    replicates: Annotated[int | None, number("Studies to simulate (1000).")] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """The mother-offspring pairs to expect, and the spread of the estimates."""
    arguments = dict(locals())
    given = m.stated(arguments)
    m.run_method("design mother-offspring", lambda: ipm.design_mother_offspring(**given), arguments)


@app.command(cls=m.ListsOfNumbers)
def ickmr(
    plans: Annotated[
        list[Path], Argument(metavar="SAMPLES ...", help="Tables of sex, year, age, lethal and n.")
    ],
    out: o.Out,
    adults: Annotated[float, number("Adult females in the reference year.")],
    reference_year: m.ReferenceYear,
    years: Years,
    trend: m.Trend = None,
    missed_half_sibs: m.MissedHalfSibs = None,
    first_cohort: m.FirstCohort = None,
    longest_gap: m.LongestGap = None,
    target_cv: Annotated[float | None, number("Find the least effort that reaches it.")] = None,
    scale_from: Annotated[int | None, number("Change the effort only from this year.")] = None,
    known: m.Known = None,
    variant: m.Variant = None,
    adult_survival: m.AdultSurvival = None,
    juvenile_survival: m.JuvenileSurvival = None,
    pregnant_after_calf: m.AfterCalf = None,
    pregnant_after_rest: m.AfterRest = None,
    adult_age: m.AdultAge = None,
    settled_age: m.SettledAge = None,
    adjust: m.Adjust = False,
    drop_offspring: m.DropOffspring = False,
    simulate: Annotated[
        int | None, number("Check on this many simulated surveys.", _SIMULATION)
    ] = None,
    population: Annotated[
        str | None, number("model (default), or the walruses D0 to D3.", _SIMULATION)
    ] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """The CV of abundance from recaptures and kin, and from recaptures alone."""
    arguments = dict(locals())
    given = m.stated(arguments)

    m.run_method(
        "design ickmr",
        lambda: ipm.design_ickmr(**given),
        arguments,
        "design",
        "effort",
        "simulated_totals",
        "simulated_spread",
    )


@app.command(cls=m.ListsOfNumbers)
def genotyping(
    run: o.RunFolder,
    out: Annotated[Path | None, number("Folder for the results (RUN/genotyping).")] = None,
    per_year: Annotated[list[int] | None, _numbers("N", "New seals a year (0 50 100 200).")] = None,
    years: Annotated[list[int] | None, _numbers("N", "Years of sampling (3 6 10).")] = None,
    scenarios: o.Scenarios = None,
    scenario: Annotated[str | None, number("The scenario's name (the first).")] = None,
    half_siblings_called: Annotated[
        float | None, number("Share that the genetics would find (1).")
    ] = None,
    datasets: Annotated[int | None, number("To simulate for each plan (100).")] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """How far genotyping would narrow a fit's abundance and critical harvest."""
    arguments = dict(locals())
    given = m.stated(arguments, "run")
    opened = ipm.load_run(run)
    folder = out or opened.folder / "genotyping"
    m.run_method(
        "design genotyping",
        lambda: ipm.design_genotyping(opened.fit, **given),
        arguments | {"out": folder},
    )


@app.command(cls=m.ListsOfNumbers)
def monitoring(
    run: o.RunFolder,
    out: Annotated[Path | None, number("Folder for the results (RUN/monitoring).")] = None,
    haulout_se: Annotated[
        list[float] | None, _numbers("SE", "Of the share that hauls out (0.05 0.02).")
    ] = None,
    pup_survival_se: Annotated[
        list[float] | None, _numbers("SE", "Of pup survival (0.05).")
    ] = None,
    adult_survival_se: Annotated[
        list[float] | None, _numbers("SE", "Of adult females' survival (0.01).")
    ] = None,
    bycatch_cv: Annotated[
        list[float] | None, _numbers("CV", "Of a year's total bycatch (0.2).")
    ] = None,
    per_year: Annotated[list[int] | None, _numbers("N", "Seals genotyped a year (100).")] = None,
    years: Annotated[int | None, number("Years of marking, and of genotyping (6).")] = None,
    scenarios: o.Scenarios = None,
    datasets: Annotated[int | None, number("To simulate for each study (100).")] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """What to measure next: telemetry, marked seals, bycatch totals or genotyping."""
    arguments = dict(locals())
    given = m.stated(arguments, "run")
    opened = ipm.load_run(run)
    folder = out or opened.folder / "monitoring"
    m.run_method(
        "design monitoring",
        lambda: ipm.design_monitoring(opened.fit, **given),
        arguments | {"out": folder},
    )
