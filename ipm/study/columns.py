"""What a table of a study is made of."""

from dataclasses import dataclass, replace

from ipm.files import cells
from ipm.files.layout import Column

MAX_AGE = 100  # of any species that the close-kin methods take


def needed(column: Column) -> Column:
    return replace(column, required=True, may_be_empty=False)


YEAR = Column("year", cells.year(), "calendar year")


@dataclass(frozen=True)
class TableForm:
    purpose: str  # for the template
    key: tuple[str, ...]  # the columns that tell its rows apart
    columns: tuple[Column, ...]
