"""What the methods around the population model return."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ipm.config import Section
from ipm.output import new_folder, write_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Results:
    """`findings` and `warnings` in sentences, and `tables` by the names of their CSV files.

    `files` holds what else is saved, by name. `converged` is False if a fit cannot be trusted.
    """

    method: str
    findings: Sequence[str]
    tables: Mapping[str, pd.DataFrame]
    settings: Section
    warnings: Sequence[str] = ()
    simulated: bool = False
    credit: str = ""
    converged: bool = True
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    def figures(self) -> dict[str, "Figure"]:
        from ipm.report.methods import method_figures

        return method_figures(self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the figures and report.html."""
        with new_folder(Path(folder), overwrite=overwrite) as staging:
            self.write_into(staging)

    def write_into(self, folder: Path) -> None:
        from ipm.report.methods import render_method

        write_tables(self.tables, folder)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        render_method(self, folder)

    def __repr__(self) -> str:
        return "\n".join([*self.findings, *(f"Warning: {text}" for text in self.warnings)])
