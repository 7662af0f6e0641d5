"""What a table of a study is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from ipm.files import cells
from ipm.files.layout import Column

MAX_AGE = 100  # of any species that the close-kin methods take
Tables = Mapping[str, pd.DataFrame]


def needed(column: Column) -> Column:
    return replace(column, required=True, may_be_empty=False)


def whole_seals(name: str, meaning: str) -> Column:
    return Column(name, cells.number(0, 1e8, whole=True), meaning, required=True, is_amount=True)


YEAR = Column("year", cells.year(), "year, from its census to the next")
# The winter of 2021/22 ends at the census of 2022.
CENSUS_YEAR = needed(replace(YEAR, parse=cells.year("second")))
SERIES = Column("series", cells.text, "a series named in study.toml", numeric=False)
COUNT_DATE = Column("date", cells.date, "the day of the count", numeric=False)
REPLICATE = Column(
    "replicate", cells.text, "any label that tells apart the rows of one year", numeric=False
)


@dataclass(frozen=True)
class TableForm:
    purpose: str  # for the template
    key: tuple[str, ...]  # the columns that tell its rows apart
    columns: tuple[Column, ...]
    finer_key: tuple[str, ...] = ()  # the columns that tell them further apart, where filled in
