"""A recommendation, and how it is saved."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ipm.core.display import Displayed
from ipm.files.result_kinds import RECOMMENDATION, SAVED_RULE, Kind
from ipm.files.saving import Saved
from ipm.inference.posterior import Fit
from ipm.management.recommendation.saved_rule import SavedRule

RECOMMENDED = "recommended"
CLOSED = "closed"
WITHHELD = "withheld"


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation(Displayed, Saved):
    """What `recommend` returns. docs/recommendation.md explains its tables.

    Later years can name the folder that `save` writes as their `rule`.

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

    def write_into(self, folder: Path) -> None:
        super().write_into(folder)
        if self.rule:
            self.rule.write_into(folder)

    @property
    def _kind(self) -> Kind:
        return RECOMMENDATION | SAVED_RULE

    @property
    def _row(self) -> pd.Series:
        return self.tables["recommendation"].iloc[0]

    def _title(self) -> str:
        quota = "no quota" if self.quota is None else f"a quota of {self.quota:,}"
        return f"Recommendation of {quota} for {self._row['year']}"

    def _main_table(self) -> pd.DataFrame:
        table = self.tables["recommendation"]
        return table[["status", *table.filter(regex="^quota"), "reason", "warning"]]
