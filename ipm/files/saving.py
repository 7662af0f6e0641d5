"""How a result saves itself."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ipm.core.errors import InputError
from ipm.files.arguments import public
from ipm.files.csv_files import write_tables
from ipm.files.output import adding_to
from ipm.files.result_kinds import FIT_FILE, Kind


class Saved:
    if TYPE_CHECKING:  # it is a field of some results, and a property of others

        @property
        def tables(self) -> Mapping[str, pd.DataFrame]: ...

    @property
    def _kind(self) -> Kind:
        raise NotImplementedError

    @public
    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables as CSV files. Every result of ipm has this method.

        Parameters
        ----------
        folder
            It may hold other results. The pages of a run are kept current by its `Run`.
        overwrite
            Whether to replace a result of this kind that ipm saved there before.

        Examples
        --------
        >>> ipm.forecast("run", years=5).save("projected")
        """
        folder = Path(folder)
        if (folder / FIT_FILE).exists() and (folder / "advice.html").exists():
            raise InputError(
                f"{folder}: its advice sheet would no longer match its tables. Choose another "
                f'folder, or use the methods of ipm.load_run("{folder}").'
            )
        earlier = sorted(path for path in folder.glob("*") if self._kind.covers(path.name))
        if earlier and not overwrite:
            raise InputError(
                f"{earlier[0]}: it already exists. Choose another folder, or ask to overwrite."
            )
        with adding_to(folder, self._kind, whole=True) as staging:
            self.write_into(staging)

    def write_into(self, folder: Path) -> None:
        write_tables(self.tables, folder)
