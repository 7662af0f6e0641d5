"""Whether a study's hunts agree with each other and with its model."""

from collections.abc import Mapping
from itertools import combinations

from ipm.files.cells import MISSING
from ipm.study.hunt_options import BYCATCH, Hunt, highest_named, is_managed
from ipm.study.model_options import ModelOptions


def check_hunts(hunts: Mapping[str, Hunt], model: ModelOptions) -> None:
    """Raises ValueError. The hunts are in the order in which they open."""
    _check_names(hunts)
    for first, second in combinations(hunts, 2):
        if hunts[first].country == hunts[second].country:
            _check_seasons_of_a_country(hunts, first, second)
    for name, hunt in hunts.items():
        _check_classes(name, hunt, model)


def _check_names(hunts: Mapping[str, Hunt]) -> None:
    names = {*hunts, *(str(hunt.country) for hunt in hunts.values())}
    for name in sorted(names):
        if name.strip() and name.strip().casefold() in MISSING:
            raise ValueError(
                f'"{name}" marks a missing value in a table, so it cannot name a hunt or a '
                "country. Rename it."
            )
    keys = [name.strip().casefold() for name in [*names, BYCATCH, ""]]
    named_as_another = any(
        hunt.country in hunts and hunt.country != name for name, hunt in hunts.items()
    )
    if len(set(keys)) < len(keys) or named_as_another:
        raise ValueError(
            "hunts and countries need names of their own, other than bycatch; only a "
            "country's one hunt may share its name. Rename one."
        )


def _check_seasons_of_a_country(hunts: Mapping[str, Hunt], first: str, second: str) -> None:
    early, late = hunts[first], hunts[second]
    both = f'the hunts "{first}" and "{second}"'
    if late.opens_after_months < early.closes_after_months:
        raise ValueError(
            f"{both} share a quota, and their seasons overlap. Let the first close before the "
            "second opens."
        )
    if early.quota != late.quota:
        raise ValueError(f"of {both}, only one has a quota. Give the other a country of its own.")
    if early.catch != late.catch or is_managed(early, hunts) != is_managed(late, hunts):
        raise ValueError(
            f"{both} share a country, and differ in catch or managed. Give them the same, or "
            "each a country of its own."
        )
    if set(early.months or ()) & set(late.months or ()):
        raise ValueError(f"{both} list the same month. Keep it in one.")


def _check_classes(name: str, hunt: Hunt, model: ModelOptions) -> None:
    life = model.life
    if highest_named(hunt.ages) > life.oldest_age:
        raise ValueError(
            f"hunts.{name}.ages: the oldest class is {life.oldest_age}, and holds all older "
            "seals. Use that, or raise oldest_age under [model]."
        )
    if model.noise is True and not hunt.is_known and not hunt.takes(life).all():
        raise ValueError(
            f"hunts.{name}: the published demographic noise needs a hunt to reach every class. "
            'Set demographic_noise = "births_and_deaths" under [model].'
        )
