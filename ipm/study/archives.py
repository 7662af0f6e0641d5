"""The pinned files of a published data archive: read them from a folder, or download them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ipm.core.errors import InputError


@dataclass(frozen=True)
class Archive:
    url: str
    folder_name: str  # of the archive's data folder, for messages
    # By our name for each file: its path in the archive, the columns read, and its SHA-256.
    files: Mapping[str, tuple[str, str, str]]

    def read(self, folder: Path | None) -> dict[str, pd.DataFrame]:
        folder = folder or self.download()
        return {
            name: self._read(folder, path, columns)
            for name, (path, columns, _) in self.files.items()
        }

    def download(self, cache: Path | None = None) -> Path:
        import pooch

        pooch.get_logger().setLevel("WARNING")
        registry = {path: checksum for path, _, checksum in self.files.values()}
        store = pooch.create(
            cache or pooch.os_cache("ipm") / "archives", self.url, registry=registry
        )
        for path in registry:
            try:
                store.fetch(path)
            except (OSError, ValueError) as error:
                changed = isinstance(error, ValueError) and "hash" in str(error)
                reason = "its checksum is not the pinned one" if changed else type(error).__name__
                raise InputError(
                    f"{self.url}{path}: the download failed ({reason}). Try again, or fetch the "
                    f"archive yourself and name its {self.folder_name} folder with --from."
                ) from None
        return Path(store.abspath)

    def _read(self, folder: Path, path: str, columns: str) -> pd.DataFrame:
        remedy = f"Name the archive's unchanged {self.folder_name} folder with --from."
        try:
            # The few cells that are not UTF-8 are in columns that are not used.
            table = pd.read_csv(
                folder / path, dtype=str, keep_default_na=False, encoding_errors="replace"
            )
        except (OSError, ValueError) as error:
            reason = "it is missing" if isinstance(error, FileNotFoundError) else str(error).strip()
            raise InputError(f"{folder / path}: {reason}. {remedy}") from None
        if missing := [name for name in columns.split(",") if name not in table]:
            raise InputError(
                f'{folder / path}, row 1: the column "{missing[0]}" is missing. {remedy}'
            )
        return table
