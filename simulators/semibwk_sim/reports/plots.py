"""Plots, as SVG text. Names are drawn as they are: neither `$` nor a leading `_` means anything."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from semibwk_sim.experiments.summary import Outcome, Result, Summary, interval
from semibwk_sim.reports import words

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#000000")
_GUIDE: dict[str, Any] = {"color": "#555555", "linestyle": "--", "linewidth": 1}
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "semibwk",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e8e8e8",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
}
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")


class _Sheet:
    """A grid of panels with one legend."""

    def __init__(self, panels: int, columns: int, height: float) -> None:
        rows = -(-panels // columns)
        self.figure = Figure(figsize=(9.6, rows * height + 0.5), layout="constrained")
        self.axes: list[Axes] = [self.figure.add_subplot(rows, columns, at + 1) for at in range(panels)]
        self.legend: dict[tuple[int, str], Line2D] = {}
        self.svg = ""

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
        colour = _COLOURS[number % len(_COLOURS)]
        self.legend[number, name] = axes.plot(x, y, color=colour, linewidth=1.6, markersize=4, **style)[0]
        if band is not None:
            axes.fill_between(x, np.subtract(y, band), np.add(y, band), color=colour, alpha=0.18, linewidth=0)

    def guide(self, axes: Axes, name: str, x: ArrayLike, y: ArrayLike) -> None:
        self.legend[10**6, name] = axes.plot(x, y, **_GUIDE)[0]


@contextlib.contextmanager
def _sheet(panels: int, columns: int, height: float) -> Iterator[_Sheet]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text, with its own fonts.
        sheet = _Sheet(panels, columns, height)
        yield sheet
        keys = sorted(sheet.legend)
        handles = [sheet.legend[key] for key in keys]
        legend = sheet.figure.legend(handles, ["-"] * len(keys), loc="outside lower center", ncols=6, frameon=False)
        for text, (_, name) in zip(legend.get_texts(), keys, strict=True):
            text.set_text(_short(name))
        buffer = io.StringIO()
        sheet.figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        sheet.svg = buffer.getvalue()[buffer.getvalue().index("<svg") :]


def _number_axis(axes: Axes, ticks: int = 5) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(_PLAIN)


def _short(name: str, most: int = 32) -> str:
    name = words.printable(name)
    return name if len(name) <= most else name[: most - 1] + "…"


def progress(outcome: Outcome) -> str:
    """Regret and spend over time, with 95% bands."""
    rounds = np.array([0, *outcome.checkpoints])
    even = rounds / rounds[-1]
    with _sheet(2, 2, 3.3) as sheet:
        regret, spend = sheet.axes
        for number, (name, records) in enumerate(outcome.records.items()):
            rewards = np.array([[0.0, *record.reward_curve] for record in records])
            spends = np.array([[0.0, *record.spend_curve] for record in records])
            for axes, curves in ((regret, outcome.truth.bound * even - rewards), (spend, spends)):
                sheet.line(axes, number, name, rounds, curves.mean(axis=0), [interval(c) for c in curves.T.tolist()])
        sheet.guide(regret, "even pace", rounds, 0 * even)
        sheet.guide(spend, "even pace", rounds, even)
        regret.set(title="Regret: an even share of the LP bound, less the reward", xlabel="round")
        spend.set(title="Spend: the share that is gone of the most used budget", xlabel="round")
        spend.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        regret.yaxis.set_major_formatter(_PLAIN)
        for axes in sheet.axes:
            _number_axis(axes)
    return sheet.svg


def _along(
    points: Sequence[Summary],
    axis: str,
    figure: Callable[[Summary, Result], tuple[float, float]],
    finish: Callable[[_Sheet, Axes, list[float]], None],
) -> str:
    """A line for each learner along one key of a sweep, with a panel for each combination of the other keys."""
    panels: dict[str, list[Summary]] = {}
    for point in points:
        others = {key: value for key, value in point["point"].items() if key != axis}
        title = ", ".join(str(v) if isinstance(v, str) else f"{k} = {v}" for k, v in others.items())
        panels.setdefault(title, []).append(point)
    panels = dict(list(panels.items())[:24])
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 4
    with _sheet(len(panels), columns, 3.3 if len(panels) < 4 else 2.3) as sheet:
        for axes, (title, own) in zip(sheet.axes, panels.items(), strict=True):
            numeric = all(type(point["point"][axis]) in (int, float) for point in own)
            own = sorted(own, key=lambda point: point["point"][axis]) if numeric else own
            x = [point["point"][axis] for point in own] if numeric else list(range(len(own)))
            for number, name in enumerate(words.names(points)):
                y, band = zip(*(figure(point, point["results"][number]) for point in own), strict=True)
                sheet.line(axes, number, name, x, y, marker="o", zorder=3 - number / 100)
                axes.errorbar(x, y, band, fmt="none", ecolor=_COLOURS[number % len(_COLOURS)], elinewidth=1, alpha=0.45)
            if numeric:
                _number_axis(axes, 3 if columns > 2 else 5)
            else:
                axes.set_xticks(x, [_short(str(point["point"][axis]), 16) for point in own])
            axes.set_title(_short(title, 60).replace(", ", "\n", 1 if columns > 3 else 0))
            axes.set_xlabel(_short(axis, 60))
            finish(sheet, axes, x)
    return sheet.svg


def sweep(points: Sequence[Summary], axis: str) -> str:
    """Each learner's share of the bound, with 95% intervals, on one scale for all panels."""

    def figure(point: Summary, result: Result) -> tuple[float, float]:
        bound = point["lp_bound"] or np.nan
        return result["reward"] / bound, result["reward_ci95"] / bound

    shares = [1.0, *(result["share_of_bound"] or 0.0 for point in points for result in point["results"])]
    margin = max(0.01, (max(shares) - min(shares)) / 12)

    def finish(sheet: _Sheet, axes: Axes, x: list[float]) -> None:
        axes.set_ylim(min(shares) - margin, max(shares) + margin)
        sheet.guide(axes, "LP bound", x, np.ones(len(x)))
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    return _along(points, axis, figure, finish)


def step_times(points: Sequence[Summary]) -> str:
    """The median time of a step against the number of atoms."""

    def finish(sheet: _Sheet, axes: Axes, x: list[float]) -> None:
        axes.set(ylabel="microseconds a step", xlabel="atoms", ylim=(0, None))
        axes.yaxis.set_major_formatter(_PLAIN)

    relabelled: list[Summary] = [
        {**one, "point": {key: one["point"][key] for key in ("matroid", "n")}} for one in points
    ]
    return _along(relabelled, "n", lambda _, result: (result["agent_us_per_round"], 0.0), finish)
