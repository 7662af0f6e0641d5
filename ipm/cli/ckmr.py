"""Commands that estimate abundance from kin."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import ipm
from ipm.cli import methods as m
from ipm.cli import options as o
from ipm.cli.console import exit_unless
from ipm.cli.methods import number

app = Typer(help="Close-kin mark-recapture on its own.", no_args_is_help=True)
KinFolder = Annotated[
    Path, Argument(metavar="STUDY", help="Folder with genotyped and kin_pairs tables.")
]
_MICROSATELLITES = "Microsatellite errors"


@app.command()
def fit(
    study: o.StudyFolder,
    out: o.Out,
    method: Annotated[str, Option(help="bayes or ml.")] = "bayes",
    plod_threshold: Annotated[float | None, number("Count second-order pairs above it.")] = None,
    male_heterogeneity: Annotated[
        bool | None, number("Estimate the share of males that breed.")
    ] = None,
    growth: Annotated[float | None, number("Assumed yearly growth, as a factor (1).")] = None,
    grandparents: Annotated[bool | None, number("Allow for grandparents (yes).")] = None,
    overwrite: o.Overwrite = False,
    engine: o.Engine = None,
    chains: o.Chains = None,
    warmup: Annotated[
        int | None, number("Warm-up iterations of each chain (298).", "Sampler")
    ] = None,
    draws: Annotated[int | None, number("Draws kept from each chain (1000).", "Sampler")] = None,
    seed: o.SamplerSeed = None,
    target_accept: Annotated[
        float | None, number("Raise it against divergences (0.9).", "Sampler")
    ] = None,
    cores: o.Cores = None,
) -> None:
    """Fit the age-structured close-kin model."""
    arguments = dict(locals())
    given = m.stated(arguments)
    from ipm.inference.options import SamplerOptions, sampler_options
    from ipm.methods.ckmr.fitting import DEFAULT_SAMPLER

    own = {name: given.pop(name) for name in SamplerOptions.model_fields if name in given}
    sampler = sampler_options(is_warm=False, **DEFAULT_SAMPLER | own)
    results = m.run_method(
        "ckmr", lambda: ipm.fit_ckmr(**given, sampler=sampler), arguments, "pairs_by_kind"
    )
    exit_unless(results.converged)


@app.command("mother-offspring")
def mother_offspring(
    study: KinFolder,
    out: o.Out,
    year: Annotated[int | None, number("The year to report (the last sampled).")] = None,
    trend: Annotated[float | None, number("The log growth rate, if it is known.")] = None,
    maturity_age: m.MaturityAge = None,
    lag: m.Lag = None,
    female_share: m.FemaleShare = None,
    least_abundance: Annotated[float | None, number("Such as a count (100).", "Priors")] = None,
    most_abundance: Annotated[float | None, number("(10,000,000).", "Priors")] = None,
    max_growth: Annotated[float | None, number("Yearly, up or down (0.1).", "Priors")] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Abundance from mother-offspring pairs alone."""
    arguments = dict(locals())
    given = m.stated(arguments)
    m.run_method(
        "mother-offspring", lambda: ipm.estimate_mother_offspring(**given), arguments, "estimates"
    )


@app.command()
def kin(
    genotypes: Annotated[
        Path, Argument(help="A table, or a Genepop, GenAlEx, PLINK .raw or VCF file.")
    ],
    out: o.Out,
    samples: Annotated[
        Path | None, Option(help="Table of the seals' id, sex, year and age.")
    ] = None,
    frequencies: Annotated[
        Path | None, Option(help="Table of locus, allele and frequency.")
    ] = None,
    error_model: Annotated[str | None, number("genotype (default) or microsatellite.")] = None,
    error_rate: Annotated[float | None, number("Share of genotypes misread.")] = None,
    false_negative: Annotated[float | None, number("Share of true pairs to miss (0.05).")] = None,
    least_typed: Annotated[float | None, number("Share of loci that a seal needs (0.5).")] = None,
    ratios: Annotated[
        list[str] | None, Option("--ratio", metavar="A/B", help="Report this ratio. Repeatable.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Not a locus. Repeatable.")
    ] = None,
    id_column: Annotated[str | None, number("The column of the seals' labels (id).")] = None,
    miscall: Annotated[float | None, number("Of an allele (0.005).", _MICROSATELLITES)] = None,
    miscall_decay: Annotated[
        float | None, number("With each step (0.8).", _MICROSATELLITES)
    ] = None,
    dropout: Annotated[float | None, number("Of an allele (0.01).", _MICROSATELLITES)] = None,
    dropout_slope: Annotated[float | None, number("With length (0.25).", _MICROSATELLITES)] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
    hardy_weinberg: Annotated[
        bool, Option(help="Refuse loci that are, as a whole, far from those proportions.")
    ] = True,
) -> None:
    """Find duplicates and kin pairs among genotypes."""
    arguments = dict(locals())
    given = m.stated(arguments)
    m.run_method("kin", lambda: ipm.find_kin(**given), arguments, "error_rates", "set_aside")


@app.command(cls=m.ListsOfNumbers)
def ickmr(
    study: KinFolder,
    out: o.Out,
    reference_year: m.ReferenceYear,
    years: Annotated[list[int] | None, Option(metavar="YEAR ...", help="Years to report.")] = None,
    missed_half_sibs: m.MissedHalfSibs = None,
    first_cohort: m.FirstCohort = None,
    longest_gap: m.LongestGap = None,
    adjust: m.Adjust = False,
    drop_offspring: m.DropOffspring = False,
    known: m.Known = None,
    variant: m.Variant = None,
    trend: m.Trend = None,
    adult_survival: m.AdultSurvival = None,
    juvenile_survival: m.JuvenileSurvival = None,
    pregnant_after_calf: m.AfterCalf = None,
    pregnant_after_rest: m.AfterRest = None,
    adult_age: m.AdultAge = None,
    settled_age: m.SettledAge = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Fit recaptures and kin pairs, with a breeding cycle. The rates are starting values."""
    arguments = dict(locals())
    given = m.stated(arguments)
    results = m.run_method(
        "ickmr", lambda: ipm.fit_ickmr(**given), arguments, "estimates", "pairs_by_kind"
    )
    exit_unless(results.converged)
