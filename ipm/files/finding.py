"""Find a table's file or sheet in a folder, and account for those that were not read."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from ipm.core.errors import InputError
from ipm.files import workbooks
from ipm.files.opening import TABLE_SUFFIXES, WORKBOOK_SUFFIXES
from ipm.files.reading_log import doubt, record

_FIRST_CHOICE = (".csv", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class Location:
    """A file, or one sheet of a workbook."""

    path: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return f'{self.path.name}, sheet "{self.sheet}"' if self.sheet else self.path.name


def header_key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.strip().strip("\ufeff").casefold())


def _candidates(folder: Path) -> Iterator[tuple[str, Location]]:
    """Each file that may hold a table, and each sheet of the study's workbook, by its name."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.is_dir():
            continue
        if path.stem.casefold() == "study" and path.suffix.casefold() in WORKBOOK_SUFFIXES:
            yield from (
                (header_key(sheet), Location(path, sheet)) for sheet in workbooks.sheet_names(path)
            )
        else:
            yield path.stem.casefold(), Location(path)


def find_table(folder: Path, name: str) -> Location | None:
    """NAME in any of the forms of a table, or the sheet NAME of the study's workbook."""
    found = [
        at
        for key, at in _candidates(folder)
        if key == name and at.path.suffix.casefold() in TABLE_SUFFIXES
    ]
    # An older workbook beside its own export is passed over, and the account says so.
    found = [at for at in found if at.path.suffix.casefold() in _FIRST_CHOICE] or found
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1]} both hold the table {name}. Keep one of them.")
    return found[0] if found else None


def nearest_name(word: str, names: Collection[str]) -> str | None:
    """The known name that `word` may have been meant for, as "Length (cm)" is for length_cm."""
    words = re.findall(r"[^\W\d_]+", word.casefold())[:20]
    for name in sorted(names, key=len, reverse=True):
        parts = name.split("_")
        holds_every_part = set(parts) <= set(words)
        is_first_part_alone = words[:1] == parts[:1] and words[-1:] == parts[:1]
        if holds_every_part or is_first_part_alone:
            return name
    return next(iter(get_close_matches("_".join(words), names, n=1, cutoff=0.8)), None)


def account_for_others(folder: Path, used: Collection[Location], names: Collection[str]) -> None:
    """Record each file and sheet that was not read, and warn of one that looks meant to be."""
    for key, location in _candidates(folder):
        if location in used or location.path.suffix.casefold() == ".toml":
            continue
        record(f"{location}: not read.")
        looks_like_table = location.path.suffix.casefold() in (
            *TABLE_SUFFIXES,
            ".numbers",
            ".xlsb",
            "",
        )
        if looks_like_table and (name := nearest_name(key, names)):
            remedy = (
                f'name the sheet "{name}"'
                if location.sheet
                else f"keep one file for it, named {name}.csv or {name}.xlsx"
            )
            doubt(
                f"{location}: it was not read. If it holds the table {name}, {remedy}.",
                is_clue=True,
            )
