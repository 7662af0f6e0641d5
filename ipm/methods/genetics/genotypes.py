"""Read microsatellite and SNP genotypes, from a table or a Genepop file."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.core.errors import InputError
from ipm.files import cells, opening
from ipm.files.reader import Location, header_key, read_rows
from ipm.study.tables import SEAL_ID, TABLES

MAX_LOCI = 50_000
MAX_ALLELES = 60
MISSING = -1
_UNREAD = {*cells.MISSING, "?", ".", "n", "-9", "00", "000"}
_ALLELE = re.compile(r"\d+|[acgt]")
_SECOND_COLUMN = re.compile(r"(.+?)(?:[._ -]?[12ab])?", re.I)
# Data frames write whole numbers as 102.0 in a column with gaps.
_ZERO_DECIMALS = re.compile(r"(?<=\d)\.0(?=/|$)")
_SEPARATOR = re.compile(r"\s*[/|:]\s*|\s+")


@dataclass(frozen=True, eq=False)
class Genotypes:
    """`calls` holds positions in each locus's `alleles`, by seal, locus and copy."""

    source: str
    ids: np.ndarray
    loci: list[str]
    alleles: list[list[str]]
    calls: np.ndarray
    haplotypes: np.ndarray  # of mtDNA; empty text where unknown

    @property
    def typed(self) -> np.ndarray:
        return self.calls[..., 0] != MISSING


def read_genotypes(path: Path, ignore: Collection[str] = ()) -> Genotypes:
    is_table = path.suffix.casefold() == ".xlsx" or (
        path.suffix.casefold() != ".gen"
        and not re.search(r"^\s*pop\s*$", opening.read_text(path), re.I | re.M)
    )
    table = _read_table(path) if is_table else _read_genepop(path)
    keys = [header_key(name) for name in table.columns]
    ids = table.iloc[:, keys.index("id")].map(lambda cell: cells.text(cell, cells.Conventions()))
    problems = [
        f'{path.name}, row {row}, column "id": "{name}" is empty or repeats an earlier row. Give '
        "each sample a label of its own; duplicate animals are then found by their genes."
        for row, name in ids[ids.duplicated() | (ids == "")].items()
    ]
    others = {"mtdna", *(column.name for column in TABLES["genotyped"]), *map(header_key, ignore)}
    markers = table.iloc[:, [key not in others for key in keys]]
    if len(table) < 2 or not markers.shape[1]:
        raise InputError(f"{path.name}: it needs at least two seals and one locus. Add them.")
    markers = _one_column_each(markers)
    alleles, calls = [], np.full((len(table), markers.shape[1], 2), MISSING, np.int8)
    for at, (locus, column) in enumerate(markers.items()):
        codes, texts = pd.factorize(column)
        pairs = _parse_locus([_ZERO_DECIMALS.sub("", text.casefold()) for text in texts])
        problems += [
            f'{path.name}, row {column.index[np.argmax(codes == code)]}, column "{locus}": '
            f'"{texts[code][:40]}" is not a genotype. Write it as 100/102, A/G or a count of 0 to '
            "2, or name the column with --ignore."
            for code in [code for code, pair in enumerate(pairs) if pair is None][:3]
        ]
        known = sorted({allele for pair in pairs for allele in pair or ()})
        if len(known) > MAX_ALLELES:
            problems.append(
                f'{path.name}, column "{locus}": it has over {MAX_ALLELES} alleles. Bin their '
                "lengths, or name the column with --ignore."
            )
            continue
        positions = [[known.index(a) for a in pair] if pair else [MISSING] * 2 for pair in pairs]
        calls[:, at] = np.reshape(positions, (-1, 2))[codes]
        alleles.append(known)
    if problems:
        raise InputError(*problems)
    mtdna = table.iloc[:, keys.index("mtdna")].str.casefold() if "mtdna" in keys else ids.str[:0]
    haplotypes = mtdna.where(~mtdna.isin(cells.MISSING), "").to_numpy(object)
    return Genotypes(
        path.name, ids.to_numpy(object), list(markers.columns), alleles, calls, haplotypes
    )


def allele_name(text: str) -> str:
    text = _ZERO_DECIMALS.sub("", text)
    return str(int(text)) if text.isdecimal() else text.casefold()


def _read_table(path: Path) -> pd.DataFrame:
    header, records, problems, _ = read_rows(Location(path), [SEAL_ID], widest=2 * MAX_LOCI)
    if problems:
        raise InputError(*(message for _, message in problems))
    # The second column of a locus may have no heading.
    width = max(len(header), 1)
    while not header[width - 1] and not any(
        row[width - 1 : width] != [""] for row in records.values() if len(row) >= width
    ):
        width -= 1
    rows = [(row + [""] * width)[:width] for row in records.values()]
    return pd.DataFrame(rows, list(records), header[:width], dtype=object)


def _read_genepop(path: Path) -> pd.DataFrame:
    loci: list[str] = []
    records: dict[int, list[str]] = {}
    has_begun = False
    for number, line in list(enumerate(opening.read_text(path).splitlines(), start=1))[1:]:
        if line.strip().casefold() == "pop":
            has_begun = True
        elif not has_begun:
            loci += [name.strip() for name in line.split(",") if name.strip()]
        elif "," in line or not records:
            name, _, rest = line.partition(",")
            records[number] = [name.strip(), *rest.split()]
        else:  # a seal may run over several lines
            records[next(reversed(records))] += line.split()
    records = {number: row for number, row in records.items() if any(row)}
    if problems := [
        f"{path.name}, row {number}: it has {len(row) - 1} genotypes for {len(loci)} loci. Write "
        "the seal's id, a comma, and 0000 for each missing genotype."
        for number, row in records.items()
        if len(row) != len(loci) + 1
    ]:
        raise InputError(*problems)
    return pd.DataFrame(list(records.values()), list(records), ["id", *loci], dtype=object)


def _one_column_each(markers: pd.DataFrame) -> pd.DataFrame:
    """Join the columns if they pair up, as Hg1.1 and Hg1.2 do, and each holds single alleles."""
    names = list(markers.columns)

    def stem(name: str) -> str:
        return found[1] if (found := _SECOND_COLUMN.fullmatch(name)) else name

    pairs = list(zip(names[::2], names[1::2], strict=False))
    paired = len(names) % 2 == 0 and all(
        second in ("", first) or stem(second) in (first, stem(first)) for first, second in pairs
    )
    if not paired or not all(
        cell in _UNREAD or (_ALLELE.fullmatch(cell) and len(cell) < 4)
        for text in pd.unique(markers.to_numpy().ravel())
        for cell in [_ZERO_DECIMALS.sub("", text.casefold())]
    ):
        return markers
    halves = markers.to_numpy()
    loci = [
        first if second in ("", first) or stem(second) == first else stem(first)
        for first, second in pairs
    ]
    return pd.DataFrame(halves[:, ::2] + "/" + halves[:, 1::2], markers.index, loci)


def _parse_locus(texts: Sequence[str]) -> list[tuple[str, ...] | None]:
    """Two alleles for each text; none if either was not read; None if it makes no sense."""
    read = [text for text in texts if text not in _UNREAD]
    if set(read) <= {"0", "1", "2"}:  # copies of one allele of a SNP
        return [() if text in _UNREAD else ("0", "0", "1", "1")[int(text) :][:2] for text in texts]

    def halves(text: str) -> list[str]:
        if text in _UNREAD or text == "0":
            return ["", ""]
        if len(parts := _SEPARATOR.split(text)) == 1 and (
            len(text) in (4, 6) or not text.isdecimal()
        ):
            return [text[: len(text) // 2], text[len(text) // 2 :]]
        return parts

    split = [halves(text) for text in texts]
    # Zero is an allele in 0/1 codes, and a failure elsewhere.
    unread = _UNREAD | (
        {"0"} if {a for pair in split for a in pair} - _UNREAD - {"0", "1"} else set()
    )
    return [
        None
        if len(pair) != 2 or not all(a in unread or _ALLELE.fullmatch(a) for a in pair)
        else ()
        if unread & set(pair)
        else tuple(map(allele_name, pair))
        for pair in split
    ]
