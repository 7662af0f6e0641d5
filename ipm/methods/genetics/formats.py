"""Open a file of genotypes, in any of its formats, as a table of text with a row for each seal."""

import gzip
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ipm.core.errors import InputError, MissingColumns, Problem, rows_in_words
from ipm.files import cells, opening, workbooks
from ipm.files.finding import Location
from ipm.files.layout import open_grid, read_sheet
from ipm.files.reading_log import doubt
from ipm.study.tables import SEAL_ID

MAX_LOCI = 50_000
_PLINK_START = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_GZIP = b"\x1f\x8b"
_VCF_FILTER = 6
_PASSED = ("PASS", ".")
_VCF_START = 9  # columns before the samples


@dataclass(frozen=True, eq=False)
class Markers:
    """`table` has the `ids` in its rows, under the numbers that users see."""

    format: str
    ids: pd.Series
    table: pd.DataFrame
    # What the format says a 0 is. In a plain table the genotypes themselves tell.
    zero_is_allele: bool | None = None
    # In a VCF file, the row of each locus, where the others have a row for each seal.
    locus_rows: Sequence[int] = ()


def open_markers(path: Path, id_column: str | None, conventions: cells.Conventions) -> Markers:
    if workbooks.kind_of(path):
        return _table(path, id_column, conventions)
    with path.open("rb") as handle:
        is_packed = handle.read(2) == _GZIP
    text = _unpacked(path) if is_packed else opening.read_text(path, conventions.encoding)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    is_named_vcf = ".vcf" in [suffix.casefold() for suffix in path.suffixes]
    if is_named_vcf or text.lstrip().startswith(("##fileformat=VCF", "#CHROM")):
        return _vcf(path.name, lines)
    if lines[0].split()[: len(_PLINK_START)] == _PLINK_START:
        return _plink(path.name, lines, id_column)
    if path.suffix.casefold() == ".gen" or any(line.strip().casefold() == "pop" for line in lines):
        return _genepop(path.name, lines)
    return _table(path, id_column, conventions)


def _unpacked(path: Path) -> str:
    opening.check_size(path)
    try:
        with gzip.open(path) as handle:
            raw = handle.read(opening.MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path.name}: this is not a whole gzip file. Unpack it first.") from None
    if len(raw) > opening.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path.name}: unpacked, it passes the limit of {opening.MAX_UNPACKED_BYTES // 10**6} "
            f"MB. Keep fewer loci."
        )
    return raw.decode(errors="replace")


def _frame(records: dict[int, list[str]], headings: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(list(records.values()), list(records), list(headings), dtype=object)


def _require_width(name: str, records: dict[int, list[str]], width: int, remedy: str) -> None:
    if problems := [
        Problem.at(name, number, None, f"it has {len(row)} entries, and not {width}. {remedy}")
        for number, row in records.items()
        if len(row) != width
    ]:
        raise InputError(*problems)


def _table(path: Path, id_column: str | None, conventions: cells.Conventions) -> Markers:
    location = Location(path)
    widest = 2 * MAX_LOCI
    if id_column:
        conventions = replace(conventions, renamed={**conventions.renamed, id_column: "id"})
    try:
        sheet = read_sheet(location, [SEAL_ID], conventions, widest)
    except MissingColumns:
        rows = open_grid(location, len, conventions.encoding, widest).rows
        if _is_genalex(rows):
            return _genalex(path.name, rows)
        first = next(iter(rows.values()), [""])[0][:40]
        lack = f'there is no column "{id_column or "id"}"'
        raise InputError(
            f"{path.name}: {lack}. Name the column of the seals' labels with --id-column; the "
            f'first is "{first}". The formats are a table, Genepop, GenAlEx, PLINK .raw and VCF.'
        ) from None
    if sheet.names[:2] == ["id", "pop"]:
        rows = open_grid(location, len, conventions.encoding, widest).rows
        if _is_genalex(rows):
            return _genalex(path.name, rows)
    if sheet.problems:
        raise InputError(*sheet.problems)
    records = sheet.records
    width = max(map(len, records.values()), default=len(sheet.names))
    headings = sheet.headings + [""] * (width - len(sheet.names))
    table = _frame({n: row + [""] * (width - len(row)) for n, row in records.items()}, headings)
    if formulas := [
        n for n, row in records.items() if any(isinstance(cell, opening.Formula) for cell in row)
    ]:
        raise InputError(
            *(
                Problem.at(
                    path.name,
                    n,
                    None,
                    "it holds a formula with no value. Open the file in Excel, and save it again.",
                )
                for n in formulas
            )
        )
    at = sheet.names.index("id")
    # The second column of a locus may have no heading, but an empty one is no column.
    kept = [
        k != at and bool(heading or (table.iloc[:, k] != "").any())
        for k, heading in enumerate(headings)
    ]
    return Markers("a table", table.iloc[:, at], table.iloc[:, kept])


def _is_genalex(rows: dict[int, list[str]]) -> bool:
    """Its first row holds the numbers of loci, samples and populations, and its third the names."""
    counts = rows.get(1, [])[:3]
    return (
        len(counts) == 3
        and all(re.fullmatch(r"[0-9]{1,7}", cell.strip()) for cell in counts)
        and 3 in rows
    )


def _genalex(name: str, rows: dict[int, list[str]]) -> Markers:
    n_loci, n_seals = (int(cell) for cell in rows[1][:2])
    width = 2 + 2 * min(n_loci, MAX_LOCI)
    records = {n: [cell.strip() for cell in row[:width]] for n, row in rows.items() if n > 3}
    headings = [cell.strip() for cell in (rows[3] + [""] * width)[2:width]]
    if len(records) != n_seals or not all(headings[::2]):
        raise InputError(
            f"{name}, row 1: as a GenAlEx file it states {n_loci} loci of two columns and "
            f"{n_seals} samples, which is not what follows. Correct those numbers. Only "
            f"codominant markers can be read."
        )
    table = _frame(
        {n: row + [""] * (width - len(row)) for n, row in records.items()},
        ["id", "pop", *(h if at % 2 == 0 else "" for at, h in enumerate(headings))],
    )
    return Markers("GenAlEx", table.iloc[:, 0], table.iloc[:, 2:], zero_is_allele=False)


def _genepop(name: str, lines: list[str]) -> Markers:
    loci: list[str] = []
    records: dict[int, list[str]] = {}
    labels: dict[int, str] = {}
    has_begun = False
    for number, line in list(enumerate(lines, start=1))[1:]:
        # Before the first population, a locus may have a name such as Pop12.
        population = r"pop.*" if has_begun else r"pop(\s.*)?"
        if "," not in line and re.fullmatch(population, line.strip(), re.IGNORECASE):
            has_begun = True
        elif not has_begun:
            loci += [locus.strip() for locus in line.split(",") if locus.strip()]
        elif "," in line or (line.strip() and not records):
            label, _, rest = line.rpartition(",")
            labels[number] = label.strip()
            records[number] = rest.split()
        elif records:  # a seal may run over several lines
            records[next(reversed(records))] += line.split()
    if not has_begun:
        raise InputError(
            f'{name}: no line holds "Pop" alone, so the seals cannot be found. In a Genepop file '
            f"that line follows the loci."
        )
    _require_width(
        name,
        records,
        len(loci),
        "Write the seal's id, a comma, and a genotype for each locus, with 0000 where it is "
        "missing.",
    )
    ids = pd.Series(labels, dtype=object)
    if (repeated := ids.duplicated(keep=False) | (ids == "")).any():
        doubt(
            f"{name}, {rows_in_words(list(ids.index[repeated]))}: the labels are empty or repeat, "
            f"as Genepop allows, so each is numbered in its order, as in "
            f'"{ids[repeated].iloc[0]}-1".',
            is_clue=True,
        )
        ids = ids.where(~repeated, ids + "-" + (ids.groupby(ids).cumcount() + 1).astype(str))
    return Markers("Genepop", ids, _frame(records, loci), zero_is_allele=False)


def _plink(name: str, lines: list[str], id_column: str | None) -> Markers:
    headings = lines[0].split()
    records = {
        number: line.split() for number, line in enumerate(lines[1:], start=2) if line.strip()
    }
    _require_width(name, records, len(headings), "Write the file again with plink --recode A.")
    table = _frame(records, headings)
    label = (id_column or "IID").upper()
    if label not in _PLINK_START[:2]:
        raise InputError(f'--id-column: a PLINK file has no "{id_column}". Use IID or FID.')
    # --recode AD adds a column of dominance for each SNP.
    is_snp = [
        at >= len(_PLINK_START) and not heading.endswith("_HET")
        for at, heading in enumerate(headings)
    ]
    ids = table.iloc[:, headings.index(label)]
    if label == "IID" and ids.duplicated().any():
        ids = table.iloc[:, 0] + "_" + ids
        doubt(
            f"{name}: IID repeats between families, as PLINK allows, so each seal is labelled "
            f'FID_IID, as in "{ids.iloc[0]}".',
            is_clue=True,
        )
    return Markers("PLINK .raw", ids, table.iloc[:, is_snp])


def _vcf(name: str, lines: list[str]) -> Markers:
    rows = {
        number: line.rstrip().split("\t")
        for number, line in enumerate(lines, start=1)
        if line.strip() and not line.startswith("##")
    }
    first = next(iter(rows), 1)
    if not rows or rows[first][0].strip() != "#CHROM" or len(rows[first]) <= _VCF_START:
        raise InputError(
            Problem.at(
                name,
                first,
                None,
                "a VCF file needs a line that begins with #CHROM and names the "
                "samples, parted by tabs. Write the file again with genotypes.",
            )
        )
    headings = rows.pop(first)
    samples = headings[_VCF_START:]
    _require_width(name, rows, len(headings), "Part its entries with tabs.")
    if problems := [
        Problem.at(
            name, n, "FORMAT", "it does not begin with GT, so the row has no genotypes. Remove it."
        )
        for n, row in rows.items()
        if row[_VCF_START - 1].split(":")[0] != "GT"
    ]:
        raise InputError(*problems)
    if failed := [n for n, row in rows.items() if row[_VCF_FILTER] not in _PASSED]:
        doubt(
            f'{name}, {rows_in_words(failed)}, column "FILTER": these loci have failed a filter, '
            "and are not used. Write PASS there to use them.",
            is_clue=True,
        )
        rows = {number: row for number, row in rows.items() if row[_VCF_FILTER] in _PASSED}
    uses = Counter(row[2] for row in rows.values())
    loci = [
        row[2] if row[2] != "." and uses[row[2]] == 1 else f"{row[0]}:{row[1]}"
        for row in rows.values()
    ]
    unread: dict[str, list[int]] = {}
    calls = [list(_vcf_calls(number, row, unread)) for number, row in rows.items()]
    for cause, numbers in unread.items():
        doubt(
            f"{name}, {rows_in_words(list(dict.fromkeys(numbers)))}: calls that {cause} "
            f"are taken as unread, {len(numbers):,} in all."
        )
    table = pd.DataFrame(calls, loci, [first] * len(samples), dtype=object).T
    ids = pd.Series(samples, table.index, dtype=object)
    return Markers("VCF", ids, table, zero_is_allele=True, locus_rows=list(rows))


def _vcf_calls(number: int, row: list[str], unread: dict[str, list[int]]) -> Iterator[str]:
    """Adds this row to `unread` for each call that has failed, under its cause."""
    keys = row[_VCF_START - 1].split(":")
    for cell in row[_VCF_START:]:
        fields = dict(zip(keys, cell.split(":"), strict=False))
        cause = "" if fields["GT"].startswith(".") else _failure(fields)
        if cause:
            unread.setdefault(cause, []).append(number)
        yield "./." if cause else fields["GT"]


def _failure(call: dict[str, str]) -> str:
    """Some callers write a genotype that they could not read as 0/0."""
    has_no_reads = set(call.get("AD", ".").split(",")) == {"0"} and call.get("DP", ".") == "."
    if call.get("DP") == "0" or has_no_reads:
        return "have a depth of 0"
    if call.get("GQ") == "0":
        return "have a quality of 0"
    if call.get("FT", ".") not in _PASSED:
        return "have failed a filter"
    return "are haploid, as on the X of a male," if call["GT"].isdecimal() else ""
