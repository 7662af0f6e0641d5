"""What the package shows to users' programs, in the form that the release fixtures hold."""

import dataclasses
import hashlib
import inspect
from pathlib import Path

import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import ipm
from ipm.cli import app

FIXTURES = Path(__file__).parent / "fixtures"
RELEASE = FIXTURES / "release-0.1"
RELEASE_0_2 = FIXTURES / "release-0.2"
# The columns that say what a row is about, and do not depend on the draws.
ROW_LABELS = (
    "quantity", "stream", "measure", "parameter", "kind", "component", "scenario", "method", "rule",
    "world", "variant", "name", "peel", "year", "sex", "age", "survey_every",
)  # fmt: skip
# Which rows these hold does depend on the draws.
DRAWN_ROWS = (
    "prior_dependence", "risk_curve", "chains", "catch_and_risk", "futures", "tuned", "safe_values",
    "loo_points", "pareto_k", "advice_effect",
)  # fmt: skip


def arguments(function):
    """By name: the kind of argument, and whether it must be given."""
    return {
        p.name: [p.kind.name, p.default is p.empty]
        for p in inspect.signature(function).parameters.values()
    }


def python_surface():
    found = {}
    for name in ipm.__all__:
        thing = getattr(ipm, name)
        if not inspect.isclass(thing):
            found[name] = arguments(thing)
        elif issubclass(thing, BaseModel):
            fields = thing.model_fields.items()
            found[name] = {k: ["KEYWORD_ONLY", field.is_required()] for k, field in fields}
        else:
            found[name] = arguments(thing) if dataclasses.is_dataclass(thing) else {}
            for member, value in vars(thing).items():
                if not member.startswith("_"):
                    is_method = inspect.isfunction(value)
                    found[f"{name}.{member}"] = arguments(value) if is_method else {}
    return found


def commands(command=None, name="ipm"):
    """By command: its positional arguments in order, its flags, and those that must be given."""
    command = command or get_command(app)
    options = [p for p in command.params if p.param_type_name == "option"]
    found = {
        name: {
            "arguments": [p.name for p in command.params if p.param_type_name == "argument"],
            "flags": sorted(flag for p in options for flag in [*p.opts, *p.secondary_opts]),
            "required": sorted(p.name for p in command.params if p.required),
        }
    }
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def columns(folder):
    return {
        path.relative_to(folder).as_posix(): list(pd.read_csv(path, nrows=0))
        for path in sorted(folder.rglob("*.csv"))
    }


def outputs(folder):
    """By CSV file: its columns and, unless they are drawn, its number of rows and their digest."""
    found = {}
    for file, names in columns(folder).items():
        found[file] = {"columns": names}
        if Path(file).stem not in DRAWN_ROWS:
            table = pd.read_csv(folder / file, dtype=str)
            labels = table[[name for name in names if name in ROW_LABELS]].to_csv()
            found[file]["rows"] = [len(table), hashlib.sha256(labels.encode()).hexdigest()[:12]]
    return found


# Each is run in turn, in a folder that holds the fixture of format 2.
COMMANDS = [
    "check run --against run",
    "advise run --years 4 --draws 40",
    "report run",
    "compare run run --out changes",
    "ckmr fit ckmr-study --method ml --out ckmr",
    "ckmr mother-offspring study --maturity-age 5 --out mothers",
    "data example photos --kind photo-id",
    "photo-id photos/sightings.csv --random-seals photos/random_seals.csv --draws 200 --out photo",
    "simulate --like study --out simulated",
]

_SHORT = "--chains 1 --warmup 40 --draws 30 --no-lengthen"
# The same, in a copy of the fixtures of release 0.2.
COMMANDS_0_2 = [
    "check run",
    "advise run --years 4 --draws 40",
    "report run",
    "compare run run --out changes",
    "evaluate run --out loop --years 4 --futures 20",
    f"retrospective watched --out peels --peels 1 --base run {_SHORT}",
    f"sensitivity watched --out variants --only without-survival --base run {_SHORT}",
    "simulate --like watched --out simulated",
]
