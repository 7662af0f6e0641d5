"""Turn the text of one cell into a value, or say why it cannot be done without guessing."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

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
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


class CellError(ValueError):
    """Completes the sentence that begins with the cell's quoted text."""


class InputOptions(Section):
    """What settles an ambiguous cell, and the user's own codes."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sex_codes: dict[str, Literal["f", "m", "unknown"]] = {}
    source_codes: dict[str, Literal["hunted", "bycaught", "other", "unknown"]] = {}


@dataclass(frozen=True)
class Conventions:
    """How a table writes its values: what study.toml states, and what the table itself shows."""

    decimal: str | None = None
    date_order: str | None = None
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    source_codes: Mapping[str, str] = field(default_factory=dict)
    comma_is_decimal: bool = False

    def informed_by(self, cells: Iterable[str], delimiter: str) -> "Conventions":
        """Add what the cells settle: 8,4 shows a decimal comma, 25/04/2021 the order of dates."""
        commas, orders = delimiter == ";", set()
        for cell in cells:
            if re.fullmatch(r"\d+,\d+", cell) and not _THOUSANDS_OR_DECIMAL.fullmatch(cell):
                commas = True
            elif (date := _YEAR_LAST.fullmatch(cell)) and date[2] != ".":
                orders |= {"dmy"} if int(date[1]) > 12 else {"mdy"} if int(date[3]) > 12 else set()
        shown_order = orders.pop() if len(orders) == 1 else None
        return replace(self, comma_is_decimal=commas, date_order=self.date_order or shown_order)


Parser = Callable[[str, Conventions], float | str | None]


def number(low: float, high: float, *, whole: bool = False, hint: str = "") -> Parser:
    def parse(cell: str, conventions: Conventions) -> float:
        value = _read_number(cell, conventions, whole, high)
        if whole and not value.is_integer():
            raise CellError("is not a whole number. Round it.")
        if value < 0 <= low:
            raise CellError(f"is negative. Use {low:g} or more, or leave an unknown value empty.")
        if not low <= value <= high:
            raise CellError(f"is outside {low:g} to {high:g}. {hint or 'Correct it.'}")
        return value

    return parse


def text(cell: str, _conventions: Conventions) -> str:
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
    """One of the keys, or of the other words for it. Hyphens, spaces and underscores are alike."""

    def key(word: str) -> str:
        return re.sub(r"[\s_-]+", " ", word.casefold())

    known = {key(word): name for name, words in meanings.items() for word in (name, *words)}

    def parse(cell: str, _conventions: Conventions) -> str:
        if key(cell) not in known:
            raise CellError(f"is not known here. Use one of: {', '.join(meanings)}.")
        return known[key(cell)]

    return parse


def age(oldest: int) -> Parser:
    """An age stays text, because "5+" is a lower bound and not a number."""
    years = number(0, oldest, whole=True, hint="Give the age in years.")

    def parse(cell: str, conventions: Conventions) -> str:
        if cell.endswith("+"):
            return f"{years(cell[:-1].strip(), conventions):g}+"
        return f"{years(cell, conventions):g}"

    return parse


def date(cell: str, conventions: Conventions) -> str:
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return (_EXCEL_EPOCH + datetime.timedelta(days=int(cell[:5]))).isoformat()
    if parts := _YEAR_FIRST.fullmatch(cell):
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
        raise CellError("is not a day in the calendar. Write it as 2021-05-03.") from None


def _decode(cell: str, usual: Mapping[str, str], own: Mapping[str, str], remedy: str) -> str | None:
    codes = {"unknown": "unknown", **usual, **{k.strip().casefold(): v for k, v in own.items()}}
    if cell.casefold() not in codes:
        raise CellError(remedy)
    meaning = codes[cell.casefold()]
    return None if meaning == "unknown" else meaning


def _read_number(cell: str, conventions: Conventions, whole: bool, high: float) -> float:
    digits = cell.replace("\u2212", "-")
    if isinstance(cell, Number):
        pass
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
