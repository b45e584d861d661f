"""The tables that people read, the same in the terminal and in the report."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from semibwk_sim._record import Record
from semibwk_sim.experiments.prices import SELDOM, Price, prices_of
from semibwk_sim.experiments.summary import Outcome, Result, Summary, Truth
from semibwk_sim.reports import words
from semibwk_sim.reports.words import estimate, figure

_TO_THE_END = 0.99


class Table(NamedTuple):
    """Rows of text, ready to be shown."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    """So many columns come before those of figures."""


def results(outcome: Outcome) -> Table:
    truth, summary = outcome.truth, outcome.summary()
    scale = truth.bound or max(abs(result["reward"]) for result in summary["results"])
    rows = []
    for result in summary["results"]:
        learner = result["learner"]
        cells = {"learner": learner, "reward": estimate(outcome.rewards(learner), scale)}
        if result["share_of_bound"] is not None:
            cells["of LP bound"] = f"{result['share_of_bound']:.1%}"
        if any(truth.budgets.values()):
            cells["budget used"] = _used(result, truth)
            cells["budget lasted"] = _lasted(outcome.records[learner], truth)
        if "agent_us_per_round" in result:
            cells["µs"] = f"{result['agent_us_per_round']:,.0f}"
        rows.append(cells)
    return Table("", list(rows[0]), [list(cells.values()) for cells in rows])


def _used(result: Result, truth: Truth) -> str:
    """Of several budgets, the least and the most used."""
    shares = [result["consumed"][name] / budget for name, budget in truth.budgets.items() if budget > 0]
    least, most = f"{min(shares):.0%}", f"{max(shares):.0%}"
    return most if least == most else f"{least} to {most}"


def _lasted(records: Sequence[Record], truth: Truth) -> str:
    """How much of its period had passed when a budget first fell short."""
    rounds = [truth.period if one.ran_dry is None else (one.ran_dry - 1) % truth.period + 1 for one in records]
    share = statistics.fmean(rounds) / truth.period
    if share >= _TO_THE_END:
        return "to the end"
    return f"{share:.0%} of {'the run' if truth.period == truth.rounds else 'a period'}"


def trade(outcome: Outcome) -> Table:
    """What was bought or sold."""
    by_learner = {learner: _trade_cells(outcome, records) for learner, records in outcome.records.items()}
    headings = next(iter(by_learner.values()))
    rows = [[learner, *cells.values()] for learner, cells in by_learner.items() if cells]
    return Table("In an average run", ["learner", *headings], rows)


def _trade_cells(outcome: Outcome, records: Sequence[Record]) -> dict[str, str]:
    """One learner's row, by heading. A market that is neither a buyer's nor a seller's shows its own totals."""
    names = next(iter(outcome.records.values()))[0].totals
    totals = {name: [record.totals.get(name, 0.0) for record in records] for name in names}
    if outcome.truth.is_buyer and "clicks" in totals and ("wins" in totals or outcome.truth.advice):
        spend = [sum(record.consumed) for record in records]
        cells = {"wins": _amount(totals["wins"])} if "wins" in totals else {}
        cells["spend"] = _amount(spend)
        if "highest_day" in totals:
            cells["worst day"] = f"{max(totals['highest_day']):.0%}"
        cells["clicks"] = _amount(totals["clicks"])
        if "sales" in totals and outcome.experiment.options.get("objective") == "sales":
            return cells | {"sales": _amount(totals["sales"]), "cost for a sale": _ratio(spend, totals["sales"])}
        return cells | {"cost for a click": _ratio(spend, totals["clicks"])}
    if {"sold", "revenue"} <= totals.keys():
        sold, revenue = totals["sold"], totals["revenue"]
        return {"units sold": _amount(sold), "revenue": _amount(revenue), "price of a unit": _ratio(revenue, sold)}
    return {name: _amount(values) for name, values in totals.items()}


def _amount(values: Sequence[float]) -> str:
    """Counts need no decimals."""
    return estimate(values, like=100 if all(float(value).is_integer() for value in values) else None, digits=3)


def _ratio(money: Sequence[float], units: Sequence[float]) -> str:
    if all(units):
        return estimate([paid / count for paid, count in zip(money, units, strict=True)], digits=3)
    return figure(sum(money) / sum(units), digits=3) if any(units) else "none"


def limits(outcome: Outcome) -> Table:
    """How well each learner kept each limit."""
    rows = []
    for result in outcome.summary()["results"]:
        for kept in result.get("limits", []):
            aim = f"{kept['limit']:,.10g}"
            aim = f"use {aim} of {kept['resource']}" if kept["kind"] == "min_use" else f"{aim} for a reward"
            reached = [
                "no reward" if value is None else figure(value, kept["limit"])
                for value in (kept["mean"], kept["worst"])
            ]
            rows.append([result["learner"], aim, *reached, f"{kept['runs_kept']} of {outcome.experiment.runs}"])
    return Table("Limits", ["learner", "limit", "reached", "worst run", "runs kept"], rows, text_columns=2)


def parties(outcome: Outcome) -> Table:
    """Each party's profit against each learner. Together they are the welfare."""
    runs = [[record.parties or {} for record in records] for records in outcome.records.values()]
    profits = {name: [[run[name]["profit"] for run in own] for own in runs] for name in runs[0][0]}
    if profits:
        welfare = [[record.totals["welfare"] for record in records] for records in outcome.records.values()]
        profits = {"all (welfare)": welfare, **profits}
    labels = {"seller": "seller (revenue)", "learner": "the learner"}
    rows = [[labels.get(name, name), *(estimate(each, digits=3) for each in own)] for name, own in profits.items()]
    title = "What each party gained: for a bidder, the value of what it won less what it paid"
    return Table(title, ["party", *(f"with {learner}" for learner in outcome.records)], rows)


def choices(outcome: Outcome) -> Table:
    """What each learner chose late in the run, beside the best plan."""
    truth = outcome.truth
    policies = {result["learner"]: result["policy"] for result in outcome.summary()["results"]}
    headings = [*policies, *["best plan"] * (truth.bound is not None)]
    columns = [*policies.values(), *[truth.policy] * (truth.bound is not None)]
    if truth.ladders is None:
        played = dict.fromkeys(atom for policy in columns for atom, share in policy.items() if share >= SELDOM)
        commonest = sorted(played, key=lambda atom: -sum(policy.get(atom, 0) for policy in columns))
        rows = [[atom, *(f"{one.get(atom, 0):.0%}" for one in columns)] for atom in commonest]
        return Table("How often each choice was made, late in the run", ["", *headings], rows)

    noun, lack = words.price_words(outcome)
    prices = [prices_of(policy, truth.ladders) for policy in columns]
    rows = [[group, *(_price(one[group], lack) for one in prices)] for group in truth.ladders.prices]
    title = f"The average {noun} late in the run, or before the budget ran out"
    if any("(" in cell for row in rows for cell in row[1:]):
        title += ", with the share of rounds that had none"
    return Table(title, ["", *headings], rows)


def _price(price: Price, lack: str) -> str:
    if price.mean is None:
        return lack
    return figure(price.mean, digits=3) + (f" ({lack} {1 - price.share:.0%})" if price.share < 0.95 else "")


def details(outcome: Outcome) -> list[Table]:
    """The tables that follow the results, where they have anything to say."""
    makers = (trade, limits, parties, choices) if outcome.truth.advice is None else (trade, limits)
    return [table for make in makers if (table := make(outcome)).rows]


def of_sweep(points: Sequence[Summary]) -> list[Table]:
    """Each learner's reward at each point, after its share of the bound if every point has one."""
    rewards = sweep(points, as_shares=False)
    return [sweep(points, as_shares=True), rewards] if all(point["lp_bound"] for point in points) else [rewards]


def sweep(points: Sequence[Summary], *, as_shares: bool) -> Table:
    rows = [
        [*map(str, point["point"].values()), *(_at_point(point, result, as_shares) for result in point["results"])]
        for point in points
    ]
    return Table("", [*points[0]["point"], *words.names(points)], rows, text_columns=len(points[0]["point"]))


def _at_point(point: Summary, result: Result, as_share: bool) -> str:
    mean, margin = figure(result["reward"]), figure(result["reward_ci95"], result["reward"])
    if as_share and (bound := point["lp_bound"]):
        mean, margin = f"{result['reward'] / bound:.1%}", f"{100 * result['reward_ci95'] / bound:.1f}"
    leads = "lead" in point and point["lead"]["beyond_chance"] and point["lead"]["learner"] == result["learner"]
    return "*" * leads + mean + (f" ±{margin}" if point["settings"]["runs"] > 1 else "")
