"""What the commands that simulate have in common: progress, printing, and writing files."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from semibwk_sim.experiments import paper as section_6
from semibwk_sim.experiments.plan import Experiment, Settings
from semibwk_sim.experiments.runner import Execution, carry_out
from semibwk_sim.experiments.summary import Outcome, Summary, Sweep, sweep_of
from semibwk_sim.reports import files, terminal, words

_SETTING_UP = "Setting up. The first run after an install also compiles."


@contextlib.contextmanager
def _progress(total: int, done: int) -> Iterator[Callable[[], None]]:
    if sys.stderr.isatty():
        print(" " * len(_SETTING_UP), end="\r", file=sys.stderr, flush=True)
    if done:
        print(f"{done:,} of {total:,} runs are already done.", file=sys.stderr)
    if not sys.stderr.isatty():
        yield lambda: None
        return
    columns = ("runs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda: bar.advance(task)


def _carry_out(experiments: Sequence[Experiment], flags: Settings, plugins: Sequence[Path]) -> list[Outcome]:
    how = Execution(plugins=plugins, **{k: flags[k] for k in ("jobs", "scheduler", "out", "resume", "timing", "trace")})
    if sys.stderr.isatty():
        print(_SETTING_UP, end="\r", file=sys.stderr, flush=True)
    try:
        return carry_out(experiments, how, _progress)
    except KeyboardInterrupt:
        kept = f" Finished runs are in {how.out}: add --resume to do the rest." if how.out else ""
        print(f"\nInterrupted.{kept}", file=sys.stderr)
        sys.exit(130)
    finally:
        if sys.stderr.isatty():
            print(" " * len(_SETTING_UP), end="\r", file=sys.stderr, flush=True)


def _wrote(out: Path) -> None:
    print(f"Wrote {out / 'report.html'}, with the results as JSON and CSV beside it.", file=sys.stderr)


def simulate(title: str, experiments: Sequence[Experiment], flags: Settings, plugins: Sequence[Path]) -> None:
    """Files are written before standard output, which a closed pipe can cut short."""
    outcomes = _carry_out(experiments, flags, plugins)
    present = _present_sweep if experiments[0].point else _present_experiment
    present(f"semibwk-sim: {title}", outcomes, flags["out"], flags["json"])


def _present_experiment(title: str, outcomes: list[Outcome], out: Path | None, as_json: bool) -> None:
    summary = outcomes[0].summary()
    if out is not None:
        files.write_experiment(out, title, outcomes[0], summary)
        _wrote(out)
    if as_json:
        print(files.as_json(summary), end="")
    else:
        terminal.show_experiment(summary)


def _present_sweep(title: str, outcomes: list[Outcome], out: Path | None, as_json: bool) -> None:
    sweep = sweep_of(outcomes)
    if out is not None:
        files.write_sweep(out, title, outcomes, sweep, axis=sweep["sweep"][0])
        _wrote(out)
    if as_json:
        print(files.as_json(sweep), end="")
    else:
        terminal.show_sweep(sweep)


def paper(quick: bool, settings: Settings, flags: Settings, plugins: Sequence[Path]) -> None:
    out = flags["out"]
    if not quick and out is None:
        print("This takes about an hour of one core. Without --out DIR, no run is kept.", file=sys.stderr)
    outcomes = _carry_out(section_6.rewards(quick, **settings), flags, plugins)
    sweep = sweep_of(outcomes)
    if flags["timing"] or out is not None:
        timed = carry_out(section_6.step_times(quick, **settings), Execution(jobs=1, timing=True), _progress)
        sweep["step_times"] = [outcome.summary() for outcome in timed]
    if out is not None:
        files.write_sweep(out, "The paper's experiments", outcomes, sweep, axis="rounds")
        _wrote(out)
    if not flags["timing"]:
        sweep.pop("step_times", None)
    if flags["json"]:
        print(files.as_json(sweep), end="")
    else:
        _show_paper(sweep)


def _show_paper(content: Sweep) -> None:
    points = content["points"]
    longest = [point for point in points if point["point"]["rounds"] == points[-1]["point"]["rounds"]]
    terminal.say(
        f"Mean reward of {points[0]['settings']['runs']} runs as a share of the LP bound, at T = "
        f"{longest[0]['point']['rounds']:,} with B = T/2 and K = 2. With --out DIR, a report shows every horizon "
        "and the time per step."
    )
    for instance in section_6.INSTANCES:
        own = [point for point in longest if point["point"]["instance"] == instance]
        labelled: list[Summary] = [
            {**p, "point": {instance: f"{p['point']['matroid']}, n = {p['point']['n']}"}} for p in own
        ]
        terminal.table(words.sweep(labelled), 1, space_after=False)
    if "step_times" in content:
        rows = [
            [
                f"{p['point']['matroid']}, n = {p['point']['n']}",
                *(f"{r['agent_us_per_round']:,.0f}" for r in p["results"]),
            ]
            for p in content["step_times"]
        ]
        terminal.table((["microseconds a step", *words.names(points)], rows), 1, space_after=False)
