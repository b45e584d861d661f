"""The plots of one experiment, and of a sweep."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from semibwk import Floats
from semibwk_sim._record import Record
from semibwk_sim.experiments.lead import interval
from semibwk_sim.experiments.prices import prices_of
from semibwk_sim.experiments.summary import Outcome, Result, Summary
from semibwk_sim.reports import words
from semibwk_sim.reports.figures import PLAIN_NUMBERS, Plot, Sheet, colour, new_sheet, number_axis, short

_MOST_PRICES = 20
_MOST_PANELS = 24


def kinds_for(outcome: Outcome) -> dict[str, Callable[[Outcome], Plot]]:
    """The plots that this experiment has the data for."""
    truth = outcome.truth
    kinds = ((reward, True), (regret, truth.bound is not None), (spend, truth.budgets), (prices, truth.ladders))
    return {draw.__name__: draw for draw, possible in kinds if possible}


def _over_time(
    outcome: Outcome, title: str, curve: Callable[[Record], Floats], guide: tuple[str, float] | None
) -> Plot:
    """A line for each learner, with its 95% band. The `guide` is a straight line, given by its name and last value."""
    rounds = [0, *outcome.checkpoints]
    with new_sheet(title) as sheet:
        (axes,) = sheet.axes
        for number, (name, records) in enumerate(outcome.records.items()):
            curves = np.array([[0.0, *curve(record)] for record in records])
            sheet.line(axes, number, name, rounds, curves.mean(axis=0), [interval(at) for at in curves.T.tolist()])
        if guide is not None:
            sheet.guide(axes, guide[0], [0, rounds[-1]], [0, guide[1]])
        axes.set(title=title, xlabel="round")
        axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
        number_axis(axes)
    return sheet.plot


def reward(outcome: Outcome) -> Plot:
    guide = None if outcome.truth.bound is None else ("best plan", outcome.truth.bound)
    return _over_time(outcome, "Reward so far", lambda record: np.array(record.reward_curve), guide)


def regret(outcome: Outcome) -> Plot:
    even = (outcome.truth.bound or 0.0) * np.array(outcome.checkpoints) / outcome.truth.rounds
    title = "Reward behind the best plan (regret)"
    return _over_time(outcome, title, lambda record: even - record.reward_curve, ("best plan", 0.0))


def spend(outcome: Outcome) -> Plot:
    title = "Budget spent" + " (of the most used one)" * (len(outcome.truth.budgets) > 1)
    plot = _over_time(outcome, title, lambda record: np.array(record.spend_curve), ("even pace", 1.0))
    plot.axes[0].yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return plot


def prices(outcome: Outcome) -> Plot:
    """A row for each keyword or channel, with a dot at each learner's price and a bar at the best plan's."""
    truth, (noun, lack) = outcome.truth, words.price_words(outcome)
    assert truth.ladders is not None
    groups = list(truth.ladders.prices)[:_MOST_PRICES]
    results = outcome.summary()["results"]
    found = [prices_of(policy, truth.ladders) for policy in (*(one["policy"] for one in results), truth.policy)]
    means = np.array([[one[group].mean for group in groups] for one in found], dtype=float)  # None becomes NaN.
    highest = np.nan_to_num(means).max() or 1.0
    no_price = -highest / 5  # Its place on the axis.
    *learned, best = np.nan_to_num(means, nan=no_price)
    rows = np.arange(len(groups))

    title = f"Learned {noun}s" + f" (the first {len(groups)})" * (len(groups) < len(truth.ladders.prices))
    with new_sheet(title, height=max(3.0, 0.24 * len(groups))) as sheet:
        (axes,) = sheet.axes
        for number, (result, row) in enumerate(zip(results, learned, strict=True)):
            nudge = 0.5 * ((number + 0.5) / len(results) - 0.5)
            sheet.line(axes, number, result["learner"], row, rows + nudge, marker="o", linestyle="none")
        if truth.bound is not None:
            sheet.guide(axes, "best plan", best, rows, marker="|", markersize=13, markeredgewidth=2, linestyle="none")
        ticks = [tick for tick in MaxNLocator(3).tick_values(0, highest) if 0 < tick <= highest * 1.05]
        axes.set_xticks([no_price, *ticks], [lack, *(f"{tick:,.10g}" for tick in ticks)])
        axes.set_yticks(rows, [short(group, 18) for group in groups])
        axes.set(title=title, xlabel=f"average {noun}, late in the run")
        axes.set(xlim=(1.5 * no_price, 1.08 * highest), ylim=(len(groups) - 0.5, -0.5))
    return sheet.plot


def _along(
    title: str,
    points: Sequence[Summary],
    axis: str,
    figure: Callable[[Summary, Result], tuple[float, float]],
    finish: Callable[[Sheet, Axes, list[float]], None],
) -> Plot:
    """A line for each learner along one key of a sweep, with a panel for each combination of the other keys."""
    panels: dict[str, list[Summary]] = {}
    for point in points:
        others = {key: value for key, value in point["point"].items() if key != axis}
        heading = ", ".join(str(v) if isinstance(v, str) else f"{k} = {v}" for k, v in others.items())
        panels.setdefault(heading, []).append(point)
    panels = dict(list(panels.items())[:_MOST_PANELS])
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) == 4 else 4
    with new_sheet(title, len(panels), columns, 3.3 if len(panels) < 4 else 2.3) as sheet:
        for axes, (heading, own) in zip(sheet.axes, panels.items(), strict=True):
            numeric = all(type(point["point"][axis]) in (int, float) for point in own)
            own = sorted(own, key=lambda point: point["point"][axis]) if numeric else own
            x = [point["point"][axis] for point in own] if numeric else list(range(len(own)))
            for number, name in enumerate(words.names(points)):
                y, band = zip(*(figure(point, point["results"][number]) for point in own), strict=True)
                sheet.line(axes, number, name, x, y, marker="o", zorder=3 - number / 100)
                axes.errorbar(x, y, band, fmt="none", ecolor=colour(number), elinewidth=1, alpha=0.45)
            if numeric:
                number_axis(axes, 3 if columns > 2 else 5)
            else:
                axes.set_xticks(x, [short(str(point["point"][axis]), 16) for point in own])
            axes.set_title(short(heading, 60).replace(", ", "\n", 1 if columns > 3 else 0) or title, fontsize=10)
            axes.set_xlabel(short(axis, 60))
            finish(sheet, axes, x)
    return sheet.plot


def sweep(points: Sequence[Summary], axis: str) -> Plot:
    """Each learner's share of the bound, on one scale for all panels, or its reward if some point has no bound."""
    as_shares = all(point["lp_bound"] for point in points)
    shares = [1.0, *(result["share_of_bound"] or 0.0 for point in points for result in point["results"])]
    margin = max(0.01, (max(shares) - min(shares)) / 12)

    def figure(point: Summary, result: Result) -> tuple[float, float]:
        unit = (as_shares and point["lp_bound"]) or 1.0
        return result["reward"] / unit, result["reward_ci95"] / unit

    def finish(sheet: Sheet, axes: Axes, x: list[float]) -> None:
        if as_shares:
            axes.set_ylim(min(shares) - margin, max(shares) + margin)
            sheet.guide(axes, "LP bound", x, np.ones(len(x)))
        axes.yaxis.set_major_formatter(PercentFormatter(1) if as_shares else PLAIN_NUMBERS)

    return _along("Reward as a share of the LP bound" if as_shares else "Reward", points, axis, figure, finish)


def step_times(points: Sequence[Summary]) -> Plot:
    """The median time of a step against the number of atoms."""

    def finish(sheet: Sheet, axes: Axes, x: list[float]) -> None:
        axes.set(ylabel="microseconds a step", xlabel="atoms", ylim=(0, None))
        axes.yaxis.set_major_formatter(PLAIN_NUMBERS)

    relabelled: list[Summary] = [
        {**one, "point": {key: one["point"][key] for key in ("matroid", "n")}} for one in points
    ]
    return _along("Time per step", relabelled, "n", lambda _, result: (result["agent_us_per_round"], 0.0), finish)
