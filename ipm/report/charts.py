"""What all figures share: their style, their parts, and how they are saved."""

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ipm.core.statistics import LIMITS
from ipm.core.wording import spaced
from ipm.files.csv_files import write_csv

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PINK = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY)
Tables = Mapping[str, pd.DataFrame]
WIDTH = 7.6  # inches
_ABOVE = 0.65  # room for titles and the stamp
_BELOW = 0.85  # room for labels and the legend
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # placing titles automatically measures every tick label again
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # users' names may hold $
    "svg.fonttype": "none",
    "svg.hashsalt": "ipm",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook would show a plain figure only after pyplot has been loaded."""
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure, its caption and text alternative, and the numbers that it draws."""

    name: str
    figure: Figure
    caption: str
    alt: str
    numbers: pd.DataFrame

    def svg(self) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
        return buffer.getvalue()

    def save(self, folder: Path, svg: bytes) -> None:
        folder.mkdir(exist_ok=True)
        (folder / f"{self.name}.svg").write_bytes(svg)
        self.figure.savefig(folder / f"{self.name}.png", dpi=130, pil_kwargs={"compress_level": 2})
        write_csv(self.numbers, folder / f"{self.name}.csv")


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


def panels(
    count: int = 1,
    columns: int = 1,
    height: float = 3.2,
    *,
    share_y: bool = False,
    gaps: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """`gaps` are the inches left of and between the panels. Stating them spares a figure of many
    panels the automatic layout, which takes longer than drawing it."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _ShownFigure(
        figsize=(WIDTH, height * rows + 0.3), layout=None if gaps else "constrained"
    )
    if gaps:
        left, between = gaps
        tall = figure.get_figheight()
        panel_width = (WIDTH - 0.2) / columns - left
        panel_height = (tall - _ABOVE - _BELOW + between) / rows - between
        figure.subplots_adjust(
            left / WIDTH, _BELOW / tall, 1 - 0.2 / WIDTH, 1 - _ABOVE / tall,
            left / panel_width, between / panel_height,
        )  # fmt: skip
    axes: list[Axes] = []
    for at in range(count):
        shared = axes[0] if share_y and axes else None
        axes.append(figure.add_subplot(rows, columns, at + 1, sharey=shared))
    return figure, axes


def finish(figure: Figure, stamp: str) -> None:
    """Stamp the figure, so that it says what it is outside the report too, and fix its layout."""
    if stamp:
        figure.suptitle(stamp, x=0.99, ha="right", fontsize=9, color=RED)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def band(axes: Axes, x: object, limits: pd.DataFrame, colour: str = BLUE, label: str = "") -> None:
    x = np.asarray(x)
    axes.fill_between(x, limits["lower"], limits["upper"], color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, limits["median"], color=colour, label=label)


def whiskers(
    axes: Axes,
    x: object,
    limits: pd.DataFrame,
    colour: str = BLUE,
    label: str = "",
    marker: str = "o",
) -> None:
    x = np.asarray(x)
    axes.vlines(x, limits["lower"], limits["upper"], color=colour, alpha=0.6, linewidth=1.8)
    axes.plot(x, limits["median"], marker, color=colour, markersize=4, label=label)


def observed(axes: Axes, x: object, y: object, label: str = "observed") -> None:
    axes.plot(np.asarray(x), np.asarray(y), "x", color="black", markersize=5, label=label)


def label_axes(axes: Axes, y: str, x: str = "Year", *, from_zero: bool = False) -> None:
    axes.set(xlabel=x, ylabel=y)
    if x == "Year":
        if axes.dataLim.width == 0:  # Matplotlib would pad a lone year by a century
            axes.set_xlim(axes.dataLim.x0 - 1, axes.dataLim.x0 + 1)
        axes.xaxis.set_major_locator(
            MaxNLocator(4, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    if from_zero:
        axes.set_ylim(bottom=0)


def legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    """Below the panels, where it covers no data."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)


def limits_table(values: np.ndarray, **columns: Sequence | np.ndarray | str) -> pd.DataFrame:
    """`values` holds the three limits on its first axis."""
    return pd.DataFrame(columns | dict(zip(LIMITS, values, strict=True)))


def yearly(
    estimates: pd.DataFrame, quantity: str, years: np.ndarray, unit: str = ""
) -> pd.DataFrame:
    """The rows of one yearly quantity, for the years that have one."""
    before_year = f"{unit}," if unit else ""
    names = {f"{quantity}[{before_year}{year}]": year for year in years}
    found = estimates.filter(list(names), axis=0)[LIMITS]
    table = found.assign(
        quantity=f"{quantity}[{unit}]" if unit else quantity,
        year=found.index.map(names).astype(int),
    )
    return table[["quantity", "year", *LIMITS]].reset_index(drop=True)


def plain(name: str, width: int = 34, lines: int = 3) -> str:
    """A name as a title or a label, wrapped so that a long one stays within its panel."""
    wrapped = (
        textwrap.fill(line, width, max_lines=lines, placeholder="\u2026")
        for line in spaced(name).split("\n")
    )
    return "\n".join(wrapped)
