"""Turn the text of one cell into a value, or say why it cannot be done without guessing."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from pydantic import field_validator

from ipm.files.config import Section
from ipm.files.opening import Number

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "-", "\u2013", "\u2014", "\u2212"}
_SEXES = {
    **dict.fromkeys(("f", "female", "hona", "naaras"), "f"),
    **dict.fromkeys(("m", "male", "hane", "hanne", "uros", "koiras"), "m"),
}
SOURCES = {
    **dict.fromkeys(("hunted", "shot"), "hunted"),
    **dict.fromkeys(("bycaught", "bycatch"), "bycaught"),
    **dict.fromkeys(("other", "stranded", "found dead"), "other"),
}
_ANSWERS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "ja", "kyllä", "sant", "tosi"), 1.0),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "nej", "ei", "falskt", "epätosi"), 0.0),
}
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d+)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([ T]\d\d?[:.]\d\d.*)?")
_YEAR_LAST = re.compile(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4})( \d\d?[:.]\d\d.*)?")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?:\.0)?")
SPLIT_YEAR = re.compile(r"(\d{4}) ?[/\u2013-] ?(\d{4}|\d\d)")
_NO_DAY = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](?:00?|xx|XX|\?\?))?")
_NO_DAY_YEAR_LAST = re.compile(r"(?:(?:00?|xx|XX|\?\?)[./-])?(\d\d?)[./-](\d{4})")
MID_MONTH = 15
_MOST_FRACTION = 5  # a column that allows no more than this holds shares or errors
_UNDER_ONE = ("<1", "pup")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


Half = Literal["first", "second"]


class CellError(ValueError):
    """Completes the sentence that begins with the cell's quoted text."""


class InputOptions(Section):
    """What settles an ambiguous cell, and the user's own codes."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sex_codes: dict[str, Literal["f", "m", "unknown"]] = {}
    source_codes: dict[str, Literal["hunted", "bycaught", "other", "unknown"]] = {}
    encoding: str | None = None  # of the text files that are not Unicode
    # Which year of "2021/22" is meant: in all tables, or by table.
    split_year: Half | dict[str, Half] | None = None
    # From the user's heading to ours: in all tables, or by table.
    columns: dict[str, str | dict[str, str]] = {}

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"a ".decode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f'"{encoding}" is not an encoding. Use a name such as "cp1251".'
            ) from None
        return encoding

    def conventions(self, table: str = "") -> "Conventions":
        own = self.columns.get(table)
        renamed = {heading: name for heading, name in self.columns.items() if isinstance(name, str)}
        half = self.split_year.get(table) if isinstance(self.split_year, dict) else self.split_year
        return Conventions(
            self.decimal,
            self.date_order,
            self.sex_codes,
            self.source_codes,
            encoding=self.encoding,
            split_year=half,
            renamed=renamed | (own if isinstance(own, dict) else {}),
        )


@dataclass(frozen=True)
class Conventions:
    """How a table writes its values: what study.toml states, and what the table itself shows."""

    decimal: str | None = None
    date_order: str | None = None
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    source_codes: Mapping[str, str] = field(default_factory=dict)
    comma_is_decimal: bool = False
    encoding: str | None = None
    split_year: str | None = None
    renamed: Mapping[str, str] = field(default_factory=dict)

    def informed_by(self, cells: Iterable[str], delimiter: str) -> "Conventions":
        """Add what the cells settle: 8,4 shows a decimal comma, 25/04/2021 the order of dates."""
        commas = delimiter == ";"
        orders = set()
        for cell in cells:
            if re.fullmatch(r"\d+,\d+", cell) and not _THOUSANDS_OR_DECIMAL.fullmatch(cell):
                commas = True
            elif (date := _YEAR_LAST.fullmatch(cell)) and date[2] != ".":
                if int(date[1]) > 12:
                    orders.add("dmy")
                elif int(date[3]) > 12:
                    orders.add("mdy")
        shown_order = orders.pop() if len(orders) == 1 else None
        return replace(self, comma_is_decimal=commas, date_order=self.date_order or shown_order)

    def in_column(self, cells: Iterable[str]) -> "Conventions":
        """Between semicolons commas are taken for decimal, unless this column has such as 0.304."""
        marks = {
            found[1]
            for cell in cells
            if (found := re.fullmatch(r"[+-]?\d+([.,])\d+", cell))
            and not _THOUSANDS_OR_DECIMAL.fullmatch(cell)
        }
        return replace(self, comma_is_decimal=False) if marks == {"."} else self


Parser = Callable[[str, Conventions], float | str | None]


def number(
    low: float, high: float, *, whole: bool = False, hint: str = "", if_zero: str = ""
) -> Parser:
    """`if_zero` is the remedy for a 0 that may well be true, and still cannot be used."""
    is_fraction = high <= _MOST_FRACTION and not whole

    def parse(cell: str, conventions: Conventions) -> float:
        if is_fraction and cell.endswith("%"):
            value = round(_read_number(cell[:-1].strip(), conventions, whole, high) / 100, 12)
        else:
            value = _read_number(cell, conventions, whole, high)
        if value == 0 and if_zero:
            raise CellError(f"cannot be fitted. {if_zero}")
        if whole and not value.is_integer():
            raise CellError("is not a whole number. Round it.")
        if value < 0 <= low:
            raise CellError(f"is negative. Use {low:g} or more, or leave an unknown value empty.")
        if not low <= value <= high:
            raise CellError(f"is outside {low:g} to {high:g}. {hint or 'Correct it.'}")
        return value

    return parse


def year(usual_half: Half = "first") -> Parser:
    """Of "2021/22", the half that [input] names, or else the usual one."""
    plain = number(1800, 2500, whole=True, hint="Write all four digits.")

    def parse(cell: str, conventions: Conventions) -> float | str | None:
        if not (both := SPLIT_YEAR.fullmatch(cell)):
            return plain(cell, conventions)
        if not str(int(both[1]) + 1).endswith(both[2]):
            raise CellError("is not one year, nor two that follow each other. Write one year.")
        if (conventions.split_year or usual_half) == "second":
            return plain(str(int(both[1]) + 1), conventions)
        return plain(both[1], conventions)

    return parse


def text(cell: str, _conventions: Conventions) -> str:
    cell = unicodedata.normalize("NFC", cell)  # macOS may store an accent apart from its letter
    # The apostrophe is what keeps a name such as =1+1 text in a spreadsheet.
    return cell[1:] if re.match(r"'[=+\-@]", cell) else cell


def answer(cell: str, _conventions: Conventions) -> float:
    if cell.casefold() not in _ANSWERS:
        raise CellError("is not a yes or no. Use 1, 0 or leave it empty.")
    return _ANSWERS[cell.casefold()]


def sex(cell: str, conventions: Conventions) -> str | None:
    remedy = "is not a sex. Use f, m or leave it empty, or define it in [input.sex_codes]."
    return _decode(cell, _SEXES, conventions.sex_codes, remedy)


def source(cell: str, conventions: Conventions) -> str | None:
    remedy = (
        "is not a source. Use hunted, bycaught, other or leave it empty, "
        "or define it in [input.source_codes]."
    )
    return _decode(cell, SOURCES, conventions.source_codes, remedy)


def choice(meanings: Mapping[str, Iterable[str]]) -> Parser:
    """One of the keys, or of the other words for it."""

    known = {_code(word): name for name, words in meanings.items() for word in (name, *words)}

    def parse(cell: str, _conventions: Conventions) -> str:
        if _code(cell) not in known:
            raise CellError(f"is not known here. Use one of: {', '.join(meanings)}.")
        return known[_code(cell)]

    return parse


def age(oldest: int) -> Parser:
    """An age stays text, because "5+" is a lower bound and not a number."""
    years = number(0, oldest, whole=True, hint="Give the age in years.")

    def parse(cell: str, conventions: Conventions) -> str:
        if _code(cell) in _UNDER_ONE:
            return "0"
        if bound := re.fullmatch(r"(>=|\u2265|>) ?(\d{1,3})", cell):
            least = int(bound[2]) + 1 if bound[1] == ">" else int(bound[2])
            return f"{years(str(least), conventions):g}+"
        if cell.endswith("+"):
            return f"{years(cell[:-1].strip(), conventions):g}+"
        return f"{years(cell, conventions):g}"

    return parse


def month_without_day(cell: str) -> tuple[int, int] | None:
    """The year and month of such as 2013-10-00. "2010-11" may be a winter, and is none."""
    if parts := _NO_DAY.fullmatch(cell):
        is_winter = SPLIT_YEAR.fullmatch(cell) and str(int(parts[1]) + 1).endswith(parts[2])
        return None if is_winter else (int(parts[1]), int(parts[2]))
    if parts := _NO_DAY_YEAR_LAST.fullmatch(cell):
        return int(parts[2]), int(parts[1])
    return None


def date(cell: str, conventions: Conventions) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return (_EXCEL_EPOCH + datetime.timedelta(days=int(cell[:5]))).isoformat()
    if known := month_without_day(cell):
        year, month = known
        day = MID_MONTH
    elif parts := _YEAR_FIRST.fullmatch(cell) or _COMPACT.fullmatch(cell):
        year, month, day = (int(part) for part in parts.groups()[:3])
    elif parts := _YEAR_LAST.fullmatch(cell):
        day, month, year = int(parts[1]), int(parts[3]), int(parts[4])
        order = "dmy" if parts[2] == "." else conventions.date_order
        if order is None and day != month:
            raise CellError(
                'may have the day or the month first. Set date_order = "dmy" or "mdy" '
                "under [input] in study.toml."
            )
        if order == "mdy":
            day, month = month, day
    else:
        raise CellError("is not a date. Write it as 2021-05-03 or 3.5.2021.")
    try:
        return datetime.date(year, month, day).isoformat()
    except ValueError:
        raise CellError(
            "is not a day in the calendar. Write it as 2021-05-03, or leave an unknown date empty."
        ) from None


def _code(word: str) -> str:
    """Case, hyphens, spaces and underscores make no difference within a word."""
    return re.sub(r"(?<=.)[\s_\u2010\u2011-]+", "", word.strip().casefold())


def _decode(cell: str, usual: Mapping[str, str], own: Mapping[str, str], remedy: str) -> str | None:
    codes = {
        _code(word): meaning for word, meaning in {"unknown": "unknown", **usual, **own}.items()
    }
    # A data frame writes the code 1 as 1.0.
    meaning = codes.get(_code(cell), codes.get(cell.removesuffix(".0")))
    if meaning is None:
        raise CellError(remedy)
    return None if meaning == "unknown" else meaning


def _read_number(cell: str, conventions: Conventions, whole: bool, high: float) -> float:
    digits = cell.replace("\u2212", "-")
    if isinstance(cell, Number):
        pass  # a workbook's own number has no marks to settle
    elif _SPACED_THOUSANDS.fullmatch(digits):
        digits = re.sub(r"[\s'\u2019]", "", digits).replace(",", ".")
    elif mark := conventions.decimal:
        grouping = "," if mark == "." else "."
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+([{mark}]\d+)?", digits):
            digits = digits.replace(grouping, "")
        digits = digits.replace(",", ".")
    elif _is_ambiguous(digits, conventions, whole) and (whole or high >= 1000):
        raise CellError(
            'may hold a decimal mark or a thousands separator. Set decimal = "." or "," '
            "under [input] in study.toml."
        )
    else:
        digits = digits.replace(",", ".")
    if not _PLAIN.fullmatch(digits) or not math.isfinite(float(digits)):
        raise CellError("is not a number. Use digits alone, or leave an unknown value empty.")
    return float(digits)


def _is_ambiguous(digits: str, conventions: Conventions, whole: bool) -> bool:
    if "," in digits and "." in digits:
        return True
    if not _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        return False
    return whole or ("," in digits) != conventions.comma_is_decimal
