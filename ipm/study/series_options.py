"""What [series.NAME] and [sites] in study.toml may say."""

import datetime
import re
from typing import Literal, get_args

from pydantic import Field, field_validator

from ipm.files.config import Section

Group = Literal["total", "adult_females", "pups", "older"]
GROUPS: tuple[Group, ...] = get_args(Group)
Seen = Literal["haulout", "all", "unknown"]
ESTIMATE = "estimate"
# The names of the series that a study has without naming them.
PLAIN_SURVEY = "survey"
SITES = "sites"
# What site counts with a column of pups add to the name of their series.
PUPS_SUFFIX = "_pups"
UNSPLIT_SUFFIX = "_unsplit"
MOST_CV = 2
_LEAP_YEAR = 2000


class SeriesOptions(Section):
    """What is not stated follows the table that holds the series."""

    group: Group | None = None
    seen: Seen | None = None
    after_months: float | None = Field(None, ge=0, le=12)
    extra_cv: float | Literal["estimate"] | None = None

    @field_validator("extra_cv", mode="before")
    @classmethod
    def _check_extra_cv(cls, given: object) -> object:
        is_fraction = isinstance(given, int | float) and 0 <= given <= MOST_CV
        if not is_fraction and given not in (None, ESTIMATE):
            raise ValueError(
                f'{given!r} is not allowed. Use "{ESTIMATE}", or a fraction from 0 to {MOST_CV}: '
                "0.15, not 15."
            )
        return given


class SiteOptions(Section):
    between: list[str] | None = None  # the first and the last day that count, as MM-DD
    absent: Literal["empty", "not_counted"] | None = None

    @field_validator("between")
    @classmethod
    def _check_days(cls, days: list[str] | None) -> list[str] | None:
        if days is not None and not (len(days) == 2 and all(map(_is_day, days))):
            raise ValueError(
                "it needs a first and a last day, each as month and day. Write them as in "
                '["07-17", "09-02"].'
            )
        return days


def _is_day(text: str) -> bool:
    try:
        datetime.date.fromisoformat(f"{_LEAP_YEAR}-{text}")
    except ValueError:
        return False
    return bool(re.fullmatch(r"\d\d-\d\d", text))
