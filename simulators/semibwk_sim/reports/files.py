"""The result files of `--out`: JSON, tidy CSV tables, plots and the report."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from semibwk_sim.experiments.store import write
from semibwk_sim.experiments.summary import Outcome, Summary, Sweep
from semibwk_sim.reports import rows


def as_json(document: Mapping[str, object]) -> str:
    return json.dumps(document, indent=1, default=str) + "\n"


def _cell(value: object) -> object:
    """A spreadsheet takes text that starts with one of these marks for a formula, unless an apostrophe leads."""
    if value is None or isinstance(value, int | float):
        return value
    text = str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def _write_csv(path: Path, table: Iterable[rows.Row]) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for number, row in enumerate(table):
        if number == 0:
            writer.writerow(map(_cell, row))
        writer.writerow(map(_cell, row.values()))
    write(path, buffer.getvalue(), "utf-8" if buffer.getvalue().isascii() else "utf-8-sig")


def _write_data(folder: Path, outcomes: Sequence[Outcome], document: Summary | Sweep) -> None:
    write(folder / "results.json", as_json(document))
    tables: list[rows.Maker] = [rows.results, rows.consumption, rows.curves, rows.policy]
    tables += [table for table in (rows.parties, rows.suggested_bids, rows.trace) if next(table(outcomes), None)]
    for table in tables:
        _write_csv(folder / f"{table.__name__}.csv", table(outcomes))


def write_experiment(folder: Path, title: str, outcome: Outcome) -> None:
    from semibwk_sim.reports import page

    _write_data(folder, [outcome], outcome.summary())
    write(folder / "report.html", page.of_experiment(title, outcome))


def write_sweep(folder: Path, title: str, outcomes: Sequence[Outcome], sweep: Sweep, axis: str) -> None:
    """`axis` is the key of the sweep that its plot runs along."""
    from semibwk_sim.reports import page, plots

    _write_data(folder, outcomes, sweep)
    figures = {"sweep.svg": plots.sweep(sweep["points"], axis)}
    if "step_times" in sweep:
        figures["step-times.svg"] = plots.step_times(sweep["step_times"])
    for name, plot in figures.items():
        write(folder / name, plot.svg())
    write(folder / "report.html", page.of_sweep(title, outcomes, figures))
