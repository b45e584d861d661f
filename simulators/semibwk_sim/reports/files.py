"""The result files of `--out`: JSON, tidy CSV tables, plots and the report."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from semibwk_sim._record import Record
from semibwk_sim.experiments.store import write
from semibwk_sim.experiments.summary import Outcome, Summary, Sweep

Row = dict[str, object]


def as_json(document: Mapping[str, object]) -> str:
    return json.dumps(document, indent=1, default=str) + "\n"


def _cell(value: object) -> object:
    """A spreadsheet takes text that starts with one of these marks for a formula, unless an apostrophe leads."""
    if value is None or isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _write_csv(path: Path, rows: Iterable[Row]) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_cell, row))
        writer.writerow(map(_cell, row.values()))
    write(path, buffer.getvalue(), "utf-8" if buffer.getvalue().isascii() else "utf-8-sig")


def _runs(outcomes: Sequence[Outcome]) -> Iterator[tuple[Row, Outcome, Record]]:
    for outcome in outcomes:
        for learner, records in outcome.records.items():
            for number, record in enumerate(records):
                yield {**outcome.experiment.point, "learner": learner, "run": number + 1}, outcome, record


def _results(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    totals = dict.fromkeys(name for _, _, record in _runs(outcomes) for name in record.totals)
    limits = dict.fromkeys(limit.column for one in outcomes for limit in one.truth.limits)
    for keys, outcome, record in _runs(outcomes):
        bound = outcome.truth.bound
        reached = {limit.column: limit.reached([record]) for limit in outcome.truth.limits}
        timing = {} if record.agent_us_per_round is None else {"agent_us_per_round": record.agent_us_per_round}
        yield {
            **keys,
            "reward": record.reward,
            "lp_bound": bound,
            "share_of_bound": record.reward / bound if bound > 0 else None,
            "rounds_played": record.rounds_played,
            "ran_dry": record.ran_dry,
            **timing,
            **{f"total_{name}": record.totals.get(name) for name in totals},
            **{name: reached.get(name) for name in limits},
        }


def _consumption(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, outcome, record in _runs(outcomes):
        for (resource, budget), used in zip(outcome.truth.budgets.items(), record.consumed, strict=True):
            yield {**keys, "resource": resource, "budget": budget, "consumed": used}


def _curves(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, outcome, record in _runs(outcomes):
        for turn, reward, spend in zip(outcome.checkpoints, record.reward_curve, record.spend_curve, strict=True):
            yield {**keys, "round": turn, "reward": reward, "budget_used": spend}


def _policy(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, outcome, record in _runs(outcomes):
        learned, optimal = record.policy, outcome.truth.policy
        for atom in {**optimal, **learned}:
            yield {**keys, "atom": atom, "share": learned.get(atom, 0.0), "optimal_share": optimal.get(atom, 0.0)}


def _trace(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for keys, _, record in _runs(outcomes):
        for turn, probabilities, reward in record.trace or ():
            for atom, probability in probabilities.items() or [(None, None)]:
                yield {**keys, "round": turn, "atom": atom, "probability": probability, "round_reward": reward}


def _write_data(folder: Path, outcomes: Sequence[Outcome], document: Summary | Sweep) -> None:
    write(folder / "results.json", as_json(document))
    tables = {"results": _results, "consumption": _consumption, "curves": _curves, "policy": _policy}
    if any(record.trace is not None for _, _, record in _runs(outcomes)):
        tables["trace"] = _trace
    for name, rows in tables.items():
        _write_csv(folder / f"{name}.csv", rows(outcomes))


def write_experiment(folder: Path, title: str, outcome: Outcome, summary: Summary) -> None:
    from semibwk_sim.reports import page

    _write_data(folder, [outcome], summary)
    write(folder / "report.html", page.of_experiment(title, outcome, summary))


def write_sweep(folder: Path, title: str, outcomes: Sequence[Outcome], sweep: Sweep, axis: str) -> None:
    """`axis` is the key of the sweep that its plot runs along."""
    from semibwk_sim.reports import page, plots

    _write_data(folder, outcomes, sweep)
    shares = plots.sweep(sweep["points"], axis)
    write(folder / "sweep.svg", shares)
    figures = {"Reward as a share of the LP bound": shares}
    if "step_times" in sweep:
        figures["Time per step"] = plots.step_times(sweep["step_times"])
        write(folder / "step-times.svg", figures["Time per step"])
    write(folder / "report.html", page.of_sweep(title, outcomes, sweep, figures))
