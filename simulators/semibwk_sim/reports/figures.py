"""What all plots share. Names are drawn as they are: neither `$` nor a leading `_` means anything."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from semibwk_sim.reports import words

PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}")
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
_GUIDE: dict[str, Any] = {"color": "#333333", "linestyle": "--", "linewidth": 1}
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "semibwk",
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
}
_NARROW, _WIDE = 4.6, 9.6
"""Inches. A single panel is narrow enough to be read on a phone."""


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text, with its own fonts.
        yield


class Plot(Figure):
    """A figure that a notebook shows without pyplot."""

    title = ""

    def svg(self) -> str:
        buffer = io.StringIO()
        with _styled():
            self.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return buffer.getvalue()[buffer.getvalue().index("<svg") :]

    def _repr_svg_(self) -> str:
        return self.svg()


class Sheet:
    """A grid of panels with one legend."""

    def __init__(self, title: str, panels: int, columns: int, height: float) -> None:
        rows = -(-panels // columns)
        self.plot = Plot(figsize=(_NARROW if panels == 1 else _WIDE, rows * height + 0.6), layout="constrained")
        self.plot.title = title
        self.axes: list[Axes] = [self.plot.add_subplot(rows, columns, at + 1) for at in range(panels)]
        self._lines: dict[tuple[int, str], Line2D] = {}

    def line(
        self,
        axes: Axes,
        number: int,
        name: str,
        x: ArrayLike,
        y: ArrayLike,
        band: ArrayLike | None = None,
        **style: Any,
    ) -> None:
        """Draw the line of the learner with this `number`."""
        self._lines[number, name] = axes.plot(x, y, color=colour(number), linewidth=1.6, markersize=5, **style)[0]
        if band is not None:
            axes.fill_between(x, np.subtract(y, band), np.add(y, band), color=colour(number), alpha=0.18, linewidth=0)

    def guide(self, axes: Axes, name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        """Draw what the learners are compared with."""
        self._lines[10**6, name] = axes.plot(x, y, **(_GUIDE | style))[0]

    def add_legend(self) -> None:
        keys = sorted(self._lines)
        legend = self.plot.legend(
            [self._lines[key] for key in keys],
            ["-"] * len(keys),
            loc="outside lower center",
            ncols=2 if len(self.axes) == 1 else 6,
            frameon=False,
        )
        for text, (_, name) in zip(legend.get_texts(), keys, strict=True):
            text.set_text(short(name, 22 if len(self.axes) == 1 else 32))


@contextlib.contextmanager
def new_sheet(title: str, panels: int = 1, columns: int = 1, height: float = 3.0) -> Iterator[Sheet]:
    with _styled():
        sheet = Sheet(title, panels, columns, height)
        yield sheet
        sheet.add_legend()


def colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def number_axis(axes: Axes, ticks: int = 5) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)


def short(name: str, most: int) -> str:
    name = words.printable(name)
    return name if len(name) <= most else name[: most - 1] + "…"
