"""Read microsatellite and SNP genotypes. Each locus is judged by what most of its cells hold."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.core.errors import InputError, Problem
from ipm.files import cells
from ipm.files.finding import header_key
from ipm.files.loose_tables import NearbySettings
from ipm.files.reading_log import doubt, record
from ipm.methods.genetics.formats import MAX_LOCI, Markers, open_markers
from ipm.study.tables import TABLES

MAX_ALLELES = 60
MISSING = -1
_UNREAD = {*cells.MISSING, "?", ".", "n", "-1", "-9", "00", "000"}
_COPIES = {"0": ("0", "0"), "1": ("0", "1"), "2": ("1", "1")}
_ALLELE = re.compile(r"[0-9]{1,4}|[acgt]")
_SECOND_COLUMN = re.compile(r"(.+?)(?:[._ -]?[12ab])?", re.IGNORECASE | re.DOTALL)
# Data frames write whole numbers as 102.0 in a column with gaps.
_ZERO_DECIMALS = re.compile(r"(?<=\d)\.0(?=/|$)")
_SEPARATOR = re.compile(r"\s*[/|:]\s*|\s+")
# Numbers under these headings would pass for a SNP.
_DESCRIPTIONS = {
    "pop",
    "population",
    "popid",
    "pop_id",
    "site",
    "region",
    "area",
    "location",
    "group",
    "cluster",
    "plate",
    "batch",
    "fid",
    "family",
    "phenotype",
}
_MOSTLY_PAIRED = 0.7
_NEARLY_ALL = 0.9  # of a column's cells: if so many are no genotype, it is no locus


@dataclass(frozen=True, eq=False)
class Genotypes:
    """`calls` holds positions in each locus's `alleles`, by seal, locus and copy."""

    source: str
    ids: np.ndarray
    loci: list[str]
    alleles: list[list[str]]
    calls: np.ndarray
    haplotypes: np.ndarray  # of mtDNA; empty text where unknown
    account: pd.DataFrame  # by locus: its coding, its alleles, and what was taken as unread

    @property
    def typed(self) -> np.ndarray:
        return self.calls[..., 0] != MISSING


def read_genotypes(
    path: Path, ignore: Collection[str] = (), id_column: str | None = None
) -> Genotypes:
    markers = open_markers(path, id_column, NearbySettings.of(path).input.conventions(path.stem))
    ids = markers.ids.map(lambda cell: cells.text(cell, cells.Conventions()))
    problems: list[str] = [
        Problem.at(
            path.name,
            row,
            "id",
            f'"{name}" is empty or repeats an earlier row. Give '
            "each sample a label of its own; duplicate animals are then found by their genes.",
        )
        for row, name in ids[(ids.duplicated() | (ids == "")).to_numpy()].items()
    ]
    loci, ignored = _loci(markers, ignore, path.name, problems)
    if len(loci) > MAX_LOCI or ((len(ids) < 2 or not loci) and not problems):
        raise InputError(
            f"{path.name}: it needs at least two seals, and from one to {MAX_LOCI:,} loci. It has "
            f"{len(ids)} and {len(loci):,}."
        )
    zero_is_allele = (
        _zero_is_allele(loci) if markers.zero_is_allele is None else markers.zero_is_allele
    )
    alleles = []
    account = []
    calls = np.full((len(ids), len(loci), 2), MISSING, np.int8)
    for at, locus in enumerate(loci):
        coding, pairs = locus.parse(markers.format, zero_is_allele)
        for code in [code for code, pair in enumerate(pairs) if pair is None][:3]:
            seal = int(np.argmax(locus.codes == code))
            row, column = (
                (markers.locus_rows[locus.first], ids.iloc[seal])
                if markers.locus_rows
                else (ids.index[seal], locus.name)
            )
            problems.append(
                Problem.at(
                    path.name,
                    row,
                    column,
                    f'"{locus.written[code][:40]}" is not a '
                    "genotype. Write it as 100/102, A/G or a count of 0 to 2, or name the locus "
                    "with --ignore.",
                )
            )
        known = sorted({allele for pair in pairs for allele in pair or ()})
        alleles.append(known)
        if len(known) > MAX_ALLELES:
            problems.append(
                f'{path.name}, column "{locus.name}": it has over {MAX_ALLELES} alleles. Bin '
                f"their lengths, or name the column with --ignore."
            )
            continue
        positions = [[known.index(a) for a in pair] if pair else [MISSING] * 2 for pair in pairs]
        calls[:, at] = np.reshape(positions, (-1, 2))[locus.codes]
        unread = [
            f'"{text}"' for text, pair in zip(locus.written, pairs, strict=True) if pair == ()
        ]
        account.append(
            (
                locus.name,
                coding,
                len(known),
                int((calls[:, at, 0] == MISSING).sum()),
                ", ".join(unread),
            )
        )
    if problems:
        raise InputError(*problems)
    table = pd.DataFrame(account, columns=["locus", "coding", "alleles", "unread", "unread_as"])
    # Frequencies are given back by these names, so no two may be the same.
    repeat = table.groupby("locus").cumcount()
    table["locus"] = table["locus"].mask(
        repeat > 0, table["locus"] + " #" + (repeat + 1).astype(str)
    )
    _record(path.name, markers.format, len(ids), table, ignored)
    keys = [header_key(name) for name in markers.table.columns]
    mtdna = (
        markers.table.iloc[:, keys.index("mtdna")].str.casefold()
        if "mtdna" in keys
        else ids.str[:0]
    )
    is_unread = mtdna.isin(_UNREAD - {"n"})  # N may name a haplogroup
    if markers.zero_is_allele is False:
        is_unread |= mtdna.str.fullmatch("0+")
    haplotypes = mtdna.where(~is_unread, "").to_numpy(object)
    return Genotypes(
        path.name, ids.to_numpy(object), list(table["locus"]), alleles, calls, haplotypes, table
    )


def allele_name(text: str) -> str:
    text = _ZERO_DECIMALS.sub("", text)
    if text.isdecimal():
        return text.lstrip("0") or "0"
    return text.casefold()


def _record(
    source: str, form: str, n_seals: int, account: pd.DataFrame, ignored: list[str]
) -> None:
    codings = ", ".join(
        f"{size:,} as {coding}" for coding, size in account["coding"].value_counts().items()
    )
    codes = list(
        dict.fromkeys(code for codes in account["unread_as"] if codes for code in codes.split(", "))
    )
    line = (
        f"{source}: read as {form}, with {n_seals:,} seals and {len(account):,} loci ({codings}). "
        f"{account['unread'].sum():,} genotypes were taken as unread"
    )
    if codes:
        line += f", because they are written {', '.join(codes[:6])}"
    if len(codes) > 6:
        line += " and so on"
    line += ". loci.csv lists each locus."
    if ignored:
        line += f" Not loci: {', '.join(ignored[:20])}."
    record(line)


class _Locus:
    """One column, or two. `codes` gives each seal's place among the distinct texts."""

    def __init__(self, name: str, first: int, column: np.ndarray, is_two_columns: bool) -> None:
        self.name = name
        self.first = first
        self.is_two_columns = is_two_columns
        self.codes, self.written = pd.factorize(column)
        self.texts = [_ZERO_DECIMALS.sub("", text.casefold()) for text in self.written]
        self.sizes = np.bincount(self.codes, minlength=len(self.texts))

    def share(self, test: Callable[[str], object]) -> float:
        """Of the cells that are not plainly unread."""
        read = [
            (size, bool(test(text)))
            for text, size in zip(self.texts, self.sizes, strict=True)
            if text not in _UNREAD
        ]
        return sum(size for size, passes in read if passes) / max(sum(size for size, _ in read), 1)

    @cached_property
    def halves(self) -> list[list[str]]:
        return [_halves(text) for text in self.texts]

    @cached_property
    def is_copies(self) -> bool:
        """Whether it counts the copies of one allele of a SNP. A lone 0 may also mean unread."""
        copies = self.share(lambda text: text in ("1", "2"))
        return copies >= self.share(lambda text: text not in _COPIES and _pair(_halves(text), True))

    def parse(self, form: str, zero_is_allele: bool) -> tuple[str, list[tuple[str, ...] | None]]:
        """Two alleles for each text; none if either was not read; None if it makes no sense."""
        if form == "PLINK .raw" or (
            form == "a table" and not self.is_two_columns and self.is_copies
        ):
            return "copies of an allele", [
                () if text in _UNREAD else _COPIES.get(text) for text in self.texts
            ]
        is_index = (
            form == "VCF"
            or self.share(lambda text: set(_halves(text)) <= {*"0123", *_UNREAD}) > 0.5
        )
        pairs = [_pair(parts, zero_is_allele and is_index) for parts in self.halves]
        return "two columns of alleles" if self.is_two_columns else "two alleles in a cell", pairs


def _halves(text: str) -> list[str]:
    if text in _UNREAD or text == "0":
        return ["", ""]
    parts = _SEPARATOR.split(text)
    if len(parts) == 1 and (len(text) in (4, 6) or not text.isdecimal()):
        return [text[: len(text) // 2], text[len(text) // 2 :]]
    return parts


def _pair(parts: list[str], zero_is_allele: bool) -> tuple[str, ...] | None:
    unread = [part in _UNREAD or (part == "0" and not zero_is_allele) for part in parts]
    if len(parts) != 2 or not all(
        gone or _ALLELE.fullmatch(p) for p, gone in zip(parts, unread, strict=True)
    ):
        return None
    return () if any(unread) else tuple(map(allele_name, parts))


def _is_no_genotype(text: str) -> bool:
    return text not in _COPIES and _pair(_halves(text), zero_is_allele=True) is None


def _zero_is_allele(loci: list[_Locus]) -> bool:
    """It is in a file whose loci mostly have the alleles 0 and 1, and a failure in any other."""
    alleles = [
        {part for parts in locus.halves for part in parts} - _UNREAD
        for locus in loci
        if locus.is_two_columns or not locus.is_copies
    ]
    numbered = [found for found in alleles if found & {*"12"} or found == {"0"}]
    return sum(found <= {"0", "1"} for found in numbered) >= len(numbered) / 2


def _loci(
    markers: Markers, ignore: Collection[str], source: str, problems: list[str]
) -> tuple[list[_Locus], list[str]]:
    """And the headings of the columns that are not loci."""
    names = list(markers.table.columns)
    values = markers.table.to_numpy()
    unwanted = set(map(header_key, ignore))
    is_table = markers.format == "a table"
    others = unwanted | {"mtdna", *(column.name for column in TABLES["genotyped"] if is_table)}
    keys = [header_key(name) for name in names]
    # An unheaded column belongs to the one before it.
    owners = list(accumulate(keys, lambda before, key: str(key or before), initial=""))[1:]
    kept = [at for at, key in enumerate(owners) if key not in others]
    described = [at for at in kept if is_table and keys[at] in _DESCRIPTIONS]
    single = {at: _Locus(names[at], at, values[:, at], False) for at in kept if at not in described}
    pairs = _pairs(single) if is_table or markers.format == "GenAlEx" else {}
    loci = [
        _Locus(name, at, values[:, at] + "/" + values[:, at + 1], True)
        for at, name in pairs.items()
    ]
    for at, locus in single.items():
        if at in pairs or at - 1 in pairs:
            continue
        is_stray = bool(pairs) and locus.share(lambda text: _pair(_halves(text), True)) < 0.5
        if is_table and (is_stray or locus.share(_is_no_genotype) > _NEARLY_ALL):
            described.append(at)
        else:
            loci.append(locus)
    problems += [
        f'{source}, column "{names[at] or at + 1}": it does not look like a locus. If it '
        f"describes the seals, name it with --ignore. If it holds alleles, write each genotype as "
        f"100/102 or A/G, or give it a second column."
        for at in sorted(described)
    ]
    for name in unwanted - set(keys) - {header_key(locus.name) for locus in loci}:
        doubt(f'--ignore: {source} has no column "{name}". Check its spelling.', is_clue=True)
    loci = sorted(
        (locus for locus in loci if header_key(locus.name) not in unwanted),
        key=lambda locus: locus.first,
    )
    return loci, [name for name, key in zip(names, keys, strict=True) if key in others]


def _pairs(columns: Mapping[int, _Locus]) -> dict[int, str]:
    """By its first column, each locus that takes two, as Hg1.1 and Hg1.2 do.

    SNPs that are numbered s1, s2, s3 also pair up here and there, so names that merely share a
    stem count only where most of the file's columns do so.
    """

    def stem(name: str) -> str:
        return found[1] if (found := _SECOND_COLUMN.fullmatch(name)) else name

    def holds_alleles(column: _Locus) -> bool:
        return column.share(lambda text: not _ALLELE.fullmatch(text) or len(text) > 3) < 0.5

    pairs: dict[int, str] = {}
    for at, first in columns.items():
        second = columns.get(at + 1)
        if at - 1 in pairs or second is None or not first.name:
            continue
        is_same = second.name in ("", first.name) or stem(second.name) == first.name
        is_namesake = is_same or stem(second.name) == stem(first.name)
        if is_namesake and (not second.name or holds_alleles(first)):
            pairs[at] = first.name if is_same else stem(first.name)
    if 2 * len(pairs) > _MOSTLY_PAIRED * len(columns):
        return pairs
    return {
        at: name
        for at, name in pairs.items()
        if columns[at + 1].name in ("", name) or not columns[at].is_copies
    }
