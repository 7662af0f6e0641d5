"""The command for photo-identification."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ipm
from ipm.cli import methods as m
from ipm.cli import options as o
from ipm.cli.methods import number


def photo_id(
    sightings: Annotated[
        Path, Argument(help="Table of seal, side, date, area, trip, session, grade.")
    ],
    out: o.Out,
    year: Annotated[int | None, number("The target year (the last).")] = None,
    random_seals: Annotated[Path | None, Option(help="Pattern classes of random seals.")] = None,
    pattern_factor: Annotated[float | None, number("Q, if it is known.")] = None,
    pattern_cv: Annotated[float | None, number("The CV of Q.")] = None,
    survival: Annotated[float | None, number("S, the yearly survival of marks, if known.")] = None,
    survival_low: Annotated[float | None, number("S for the wide lower limit (0.85).")] = None,
    survival_high: Annotated[float | None, number("S for the wide upper limit (0.95).")] = None,
    miss_rate: Annotated[
        float | None, number("e, the chance that two photographs of a seal fail to match.")
    ] = None,
    correct_missed: Annotated[bool, Option("--correct-missed", help="Correct for that.")] = False,
    level: Annotated[float | None, number("Of the confidence limits (0.95).")] = None,
    draws: Annotated[int | None, number("Simulations behind the limits (1000).")] = None,
    seed: o.Seed = 1,
    overwrite: o.Overwrite = False,
) -> None:
    """Abundance by area from photo-identification."""
    arguments = dict(locals())
    given = m.stated(arguments)
    m.run_method("photo-id", lambda: ipm.photo_id(**given), arguments, "abundance", "corrections")
