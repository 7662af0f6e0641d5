"""Changes to a study's priors, model or data, by name."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ipm.core.errors import InputError, suggest
from ipm.files.config import Section, read_toml, validate
from ipm.files.loose_tables import SETTINGS_FILE
from ipm.files.reading_log import doubt
from ipm.model.index import StudyIndex
from ipm.sensitivity.stock_variants import Changes, by_prior, by_stream, folder_name
from ipm.study.ages import life_of
from ipm.study.series import living_series
from ipm.study.streams import STREAMS, stream_name
from ipm.study.study import Study

BASE = "base"


def _without(stream: str, **years: object) -> Changes:
    return {"leave_out": [{"stream": stream, **years}]}


def _haulout_prior(lower: float, upper: float) -> Changes:
    prior = {"family": "beta", "alpha": 4, "beta": 4, "lower": lower, "upper": upper}
    return {"priors": {"haulout_baseline": prior}}


# The refits of Ersalman et al. (2025), section 2.5.2.
PUBLISHED: dict[str, Changes] = {
    **{
        f"{stream}-odd-years": _without(stream, parity="even")
        for stream in ("survey", "reproduction", "harvest", "samples")
    },
    "survey-before-2012": _without("survey", from_year=2012),
    "survey-from-2012": _without("survey", to_year=2011),
    "reproduction-from-2007": _without("reproduction", to_year=2006),
    "early-pregnancy-loss": {"model": {"pregnancy_loss": "early"}},
    "simple-haulout": {"model": {"haulout": "simple"}},
    "haulout-prior-lower": _haulout_prior(0.3, 0.8),
    "haulout-prior-higher": _haulout_prior(0.5, 1.0),
}


class _Variant(Section):
    """The parts of study.toml that a variant may change. They are checked against the study."""

    priors: dict[str, Any] = {}
    selectivity_prior: dict[str, Any] = {}
    model: dict[str, Any] = {}
    hunts: dict[str, Any] = {}
    samples: dict[str, Any] = {}
    kin: dict[str, Any] = {}
    series: dict[str, Any] = {}
    sites: dict[str, Any] = {}
    age_counts: dict[str, Any] = {}
    effects: list[Any] = []
    die_offs: list[Any] = []
    leave_out: list[Any] = []


class _VariantFile(Section):
    variants: dict[str, _Variant]


def _without_each_series(study: Study, taken: Mapping[str, Changes]) -> dict[str, Changes]:
    """Of those that leave the study another to give its number of seals."""
    series = list(living_series(study.counts))
    found = dict[str, Changes]()
    if study.settings.format == 1 and not any(one.is_named for one in series):
        return found
    for one in series:
        has_level = any(other is not one and not other.is_index for other in series)
        is_alone = sum(other.stream == one.stream for other in series) == 1
        if has_level and not (is_alone and f"without-{one.stream}" in taken):
            name = folder_name("without", one.name)
            while name in taken or name in found:
                name += "-2"
            found[name] = _without(stream_name(one.stream, one.unit))
    return found


def variant_studies(
    study: Study,
    variants: Mapping[str, Changes] | str | os.PathLike[str] | None,
    only: Sequence[str] = (),
    priors: Sequence[str] = (),
) -> dict[str, Study]:
    """The user's variants if any are given, else the usual ones with these `priors` moved.

    `only` picks from both, and from those that run only on request.
    """
    source = "variants"
    stated = {"variants": variants or {}}
    if isinstance(variants, str | os.PathLike):
        source = Path(variants).name
        stated = read_toml(Path(variants), study.settings.input.encoding)
    own = {
        name: variant.model_dump(exclude_unset=True)
        for name, variant in validate(_VariantFile, stated, source).variants.items()
    }
    index = StudyIndex(study.settings, study.counts)
    of_format_1 = PUBLISHED | {
        folder_name("without", name): _without(name)
        for name, stream in STREAMS.items()
        if stream.is_extra and len(study.tables[stream.table])
    }
    usual = of_format_1.copy() if study.settings.format == 1 else by_stream(index)
    usual |= _without_each_series(study, usual) | by_prior(index, list(priors))
    varying = {*study.settings.model.varying_rates, "mortality"}
    on_request: dict[str, Changes] = {"year-effects": {"model": {"year_effects": sorted(varying)}}}
    life = life_of(study.settings, study.counts)
    if not life.has_flexible_maturity:
        first = life.first_birth_age
        stated_maturity = study.settings.model.maturity_by_age or {first: 1}
        earlier = {first - 1: life.maturity[first] / 2} | stated_maturity
        on_request["earlier-maturity"] = {"model": {"maturity": earlier}}
    known = of_format_1 | by_stream(index) | by_prior(index) | usual | on_request | own
    problems = [
        f'{source}: "{name}" cannot name a variant\'s folder. Use lower-case letters, digits and '
        f'hyphens, and not "{BASE}" or "figures".'
        for name in own
        if name in (BASE, "figures")
        or not re.fullmatch(r"\w[\w-]{0,80}", name)
        or name != name.lower()
    ]
    problems += [
        f'--only: "{n}" is not a variant. {suggest(n, known)}' for n in only if n not in known
    ]
    studies = {}
    for name in only or own or usual:
        try:
            if name in known:
                studies[name] = study.with_settings(known[name], f'{source}, variant "{name}"')
                for text in studies[name].warnings:
                    if text not in study.warnings:
                        doubt(text.replace(SETTINGS_FILE, f'{source}, variant "{name}"', 1))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return studies
