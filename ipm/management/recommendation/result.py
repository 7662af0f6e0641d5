"""A recommendation, and how it is saved."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ipm.core.display import Displayed
from ipm.files.arguments import public
from ipm.files.csv_files import write_tables
from ipm.files.output import adding_to
from ipm.files.result_kinds import RECOMMENDATION, SAVED_RULE
from ipm.inference.posterior import Fit
from ipm.management.recommendation.saved_rule import SavedRule

RECOMMENDED, CLOSED, WITHHELD = "recommended", "closed", "withheld"


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation(Displayed):
    """What `recommend` returns. docs/recommendation.md explains its tables.

    Attributes
    ----------
    status, reason
        "recommended", "closed" or "withheld", and why.
    quota, quotas
        Next year's quota in all and by country. If it is withheld, they are None and empty.
    tables
        DataFrames by the names of their CSV files. "recommendation" is the main one.
    rule, reference
        The rule, if there is one; and the fit with year effects, if one had to be made.

    Examples
    --------
    >>> ipm.recommend("run").status in ("recommended", "closed", "withheld")
    True
    """

    tables: Mapping[str, pd.DataFrame]
    rule: SavedRule | None = None
    reference: Fit | None = None

    @property
    def status(self) -> str:
        return str(self._row["status"])

    @property
    def reason(self) -> str:
        return str(self._row["reason"])

    @property
    def quota(self) -> int | None:
        return None if self.status == WITHHELD else int(self._row["quota"])

    @property
    def quotas(self) -> dict[str, int]:
        return {
            str(name).removeprefix("quota[").removesuffix("]"): int(quota)
            for name, quota in self._row.dropna().items()
            if str(name).startswith("quota[")
        }

    @public
    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables and the rule, in place of any earlier recommendation there.

        Parameters
        ----------
        folder
            Usually that of the run. Later years can name it as their `rule`.

        Examples
        --------
        >>> ipm.recommend("run").save("recommended")
        """
        with adding_to(Path(folder), RECOMMENDATION | SAVED_RULE, whole=True) as staging:
            self.write_into(staging)

    def write_into(self, folder: Path) -> None:
        write_tables(self.tables, folder)
        if self.rule:
            self.rule.write_into(folder)

    @property
    def _row(self) -> pd.Series:
        return self.tables["recommendation"].iloc[0]

    def _title(self) -> str:
        quota = "no quota" if self.quota is None else f"a quota of {self.quota:,}"
        return f"Recommendation of {quota} for {self._row['year']}"

    def _main_table(self) -> pd.DataFrame:
        table = self.tables["recommendation"]
        return table[["status", *table.filter(regex="^quota"), "reason", "warning"]]
