"""Numbers as people read them."""

import math

import numpy as np
import pandas as pd

_MOST_DECIMALS = 9  # what is smaller is shown as 0


def number(value: object) -> str:
    """Three significant figures for estimates; whole counts, years and text as they are."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "\u2013"
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "\u221e" if value > 0 else "-\u221e"
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return plain_digits(round(value, _MOST_DECIMALS) + 0.0, 3)  # adding 0 turns -0 into 0


def plain_digits(value: float, figures: int) -> str:
    """With no power of ten."""
    return np.format_float_positional(value, figures, unique=False, fractional=False, trim="-")


def p_value(chance: float) -> str:
    return "p < 0.001" if chance < 0.001 else f"p = {plain_digits(chance, 2)}"


def percent(share: float) -> str:
    """Never claims certainty, which a finite number of draws cannot give."""
    if share > 0.99:
        return "over 99%"
    if share < 0.01:
        return "under 1%"
    return f"{share:.0%}"


def column_text(cells: pd.Series) -> list[str]:
    is_chance = "chance" in str(cells.name)
    return [percent(cell) if is_chance and pd.notna(cell) else number(cell) for cell in cells]


def with_interval(row: pd.Series, form: str = ",.0f", unit: str = "") -> str:
    return f"{row['median']:{form}}{unit} ({row['lower']:{form}} to {row['upper']:{form}}{unit})"


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def rounded(seals: float) -> str:
    """To two significant figures, which is all that an assessment supports."""
    return f"{float(f'{seals:.2g}'):,.0f}"


def rounded_interval(lower: float, median: float, upper: float) -> str:
    return f"{rounded(median)} ({rounded(lower)} to {rounded(upper)})"


def spaced(name: str) -> str:
    return name.replace("_", " ")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
