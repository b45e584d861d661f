"""Figures and policies as text, the same in the terminal and in the report."""

import math
import re
from collections.abc import Mapping, Sequence

from semibwk_sim.experiments.summary import Summary

Table = tuple[list[str], list[list[str]]]
"""Headings and rows."""


def printable(text: object) -> str:
    """Show control characters, which a terminal would obey, as escapes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], str(text))


def figure(value: float, like: float | None = None) -> str:
    """About five significant digits of `like`, without an exponent."""
    size = abs(value if like is None else like)
    return f"{value:,.{min(12, max(0, 4 - math.floor(math.log10(size)))) if size else 0}f}"


def share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def results(summary: Summary) -> Table:
    budgets, runs = summary["budgets"], summary["settings"]["runs"]
    timed = "agent_us_per_round" in summary["results"][0]
    rows = []
    for result in summary["results"]:
        used = [f"{part:.0%}" for part in sorted(result["consumed"][r] / b for r, b in budgets.items() if b > 0)]
        dry = "never" if result["ran_dry"] is None else f"round {result['ran_dry']:,.0f}"
        scale = summary["lp_bound"] or result["reward"]
        rows.append(
            [
                result["learner"],
                figure(result["reward"], scale) + (f" ± {figure(result['reward_ci95'], scale)}" if runs > 1 else ""),
                share(result["share_of_bound"]),
                "-".join(dict.fromkeys(used[:1] + used[-1:])).replace("%-", "-") or "-",
                dry + (f" ({result['runs_dry']}/{runs})" if 0 < result["runs_dry"] < runs else ""),
                *([f"{result['agent_us_per_round']:,.0f}"] if timed else []),
            ]
        )
    return ["learner", "reward", "of bound", "budget used", "ran dry", *(["µs"] if timed else [])], rows


def limits(summary: Summary) -> Table:
    """How well each learner kept each limit. There are no rows where the market has none."""
    rows = []
    for result in summary["results"]:
        for kept in result.get("limits", []):
            aim = f"{kept['limit']:,.10g}"
            aim = f"use {aim} of {kept['resource']}" if kept["kind"] == "min_use" else f"{aim} for a reward"
            reached = [
                "no reward" if value is None else figure(value, 10 * kept["limit"])
                for value in (kept["mean"], kept["worst"])
            ]
            rows.append([result["learner"], aim, *reached, f"{kept['runs_kept']} of {summary['settings']['runs']}"])
    return ["learner", "limit", "reached", "worst run", "runs kept"], rows


def footnote(summary: Summary) -> str:
    runs = summary["settings"]["runs"]
    averaged = f"Means of {runs} runs, ± their 95% interval." if runs > 1 else "One run."
    beyond = " The bound keeps the limits, so a learner that breaks them can earn more." * (
        "limits" in summary["results"][0]
    )
    return f"LP bound: {figure(summary['lp_bound'])}. {averaged}{beyond}"


def split(atom: str) -> tuple[str, str]:
    """An atom `shoes@0.5` is the choice 0.5 for the group shoes. Any other is a group of its own."""
    group, at, choice = atom.rpartition("@")
    return (group, choice) if at else (atom, "")


def _natural(name: str) -> list[str | tuple[int, str]]:
    return [(len(part), part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", name))]


def policy(summary: Summary, learners: Sequence[int] = (0,)) -> Table:
    """For each group, the commonest choices of some learners and of the optimum."""
    columns = [summary["results"][at]["policy"] for at in learners] + [summary["optimal_policy"]]
    groups: dict[str, list[list[str]]] = {}
    for column, shares in enumerate(columns):
        for atom, part in sorted(shares.items(), key=lambda item: -item[1]):
            group, choice = split(atom)
            if part >= 0.02:
                cell = groups.setdefault(group, [[] for _ in columns])[column]
                cell.append(f"{choice} ({part:.0%})" if choice else f"{part:.0%}")
    rows = [[name, *(", ".join(cell[:2]) or "-" for cell in groups[name])] for name in sorted(groups, key=_natural)]
    return ["policy", *(f"{summary['results'][at]['learner']}, late in the run" for at in learners), "optimal"], rows


def label(point: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in point.items())


def names(points: Sequence[Summary]) -> list[str]:
    """A name for each learner that holds at all points, also where a sweep changes its options."""
    spellings = [[point["results"][at]["learner"] for point in points] for at in range(len(points[0]["results"]))]
    return [each[0] if len(set(each)) == 1 else each[0].partition(":")[0] for each in spellings]


def sweep(points: Sequence[Summary]) -> Table:
    """Each learner's share of the bound at each point."""
    rows = [
        [*map(str, point["point"].values()), *(share(result["share_of_bound"]) for result in point["results"])]
        for point in points
    ]
    return [*points[0]["point"], *names(points)], rows
