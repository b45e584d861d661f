"""The commands that simulate."""

import contextlib
import dataclasses
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from semibwk_sim._run import run
from semibwk_sim.experiments import paper as section_6
from semibwk_sim.experiments.plan import Settings
from semibwk_sim.experiments.runner import Execution, carry_out
from semibwk_sim.experiments.summary import Outcome, Summary, sweep_of
from semibwk_sim.reports import files, progress, sentences, tables, terminal, words


def _execution(flags: Settings) -> Settings:
    return {field.name: flags[field.name] for field in dataclasses.fields(Execution) if field.name in flags}


@contextlib.contextmanager
def _working(out: Path | None) -> Iterator[None]:
    """Files are written within this, before standard output, which a closed pipe can cut short."""
    try:
        with progress.setting_up():
            yield
    except KeyboardInterrupt:
        kept = f" Finished runs are in {out}: add --resume to do the rest." if out else ""
        print(f"\nInterrupted.{kept}", file=sys.stderr)
        sys.exit(130)
    if out is not None:
        print(f"Wrote {out / 'report.html'}, with the results as JSON and CSV beside it.", file=sys.stderr)


def simulate(
    scenario: str | Path, market: Settings, settings: Settings, flags: Settings, plugins: Sequence[Path]
) -> None:
    with _working(flags["out"]):
        results = run(scenario, market=market, plugins=plugins, progress=True, **settings, **_execution(flags))
    print(files.as_json(results.as_json()) if flags["json"] else f"{results}\n", end="")


def paper(quick: bool, settings: Settings, flags: Settings, plugins: Sequence[Path]) -> None:
    out = flags["out"]
    if not quick and out is None:
        print("This takes about an hour of one core. Without --out DIR, no run is kept.", file=sys.stderr)
    with _working(out):
        how = Execution(plugins=plugins, **_execution(flags))
        outcomes = carry_out(section_6.rewards(quick, **settings), how, progress.bar)
        sweep = sweep_of(outcomes)
        if flags["timing"] or out is not None:
            timed = carry_out(section_6.step_times(quick, **settings), Execution(jobs=1, timing=True), progress.bar)
            sweep["step_times"] = [outcome.summary() for outcome in timed]
        if out is not None:
            files.write_sweep(out, "The paper's experiments", outcomes, sweep, axis="rounds")
    if not flags["timing"]:
        sweep.pop("step_times", None)
    if flags["json"]:
        print(files.as_json(sweep), end="")
    else:
        print(*_paper_text(outcomes, sweep.get("step_times", [])), sep="\n\n")


def _paper_text(outcomes: Sequence[Outcome], step_times: Sequence[Summary]) -> Iterator[str]:
    rounds = outcomes[-1].truth.rounds
    longest = [outcome for outcome in outcomes if outcome.truth.rounds == rounds]
    points = [outcome.summary() for outcome in longest]
    yield terminal.paragraph(sentences.sweep_verdict(longest))
    yield terminal.paragraph(
        f"These are {outcomes[0].experiment.runs} runs at T = {rounds:,} with B = T/2 and K = 2. With --out DIR, a "
        "report shows every horizon and the time per step."
    )
    for instance in section_6.INSTANCES:
        own = [point for point in points if point["point"]["instance"] == instance]
        named: list[Summary] = [{**point, "point": {instance: _size(point)}} for point in own]
        yield terminal.table(tables.sweep(named, as_shares=True))
    yield terminal.paragraph(" ".join(sentences.sweep_notes(longest)))
    yield terminal.glossary(outcomes[0])
    if step_times:
        rows = [[_size(one), *(f"{r['agent_us_per_round']:,.0f}" for r in one["results"])] for one in step_times]
        yield terminal.table(tables.Table("", ["microseconds a step", *words.names(points)], rows))


def _size(point: Summary) -> str:
    return f"{point['point']['matroid']}, n={point['point']['n']}"
