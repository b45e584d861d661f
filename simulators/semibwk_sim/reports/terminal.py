"""Results in 80 columns. Every string goes through `Text`, so a user's names are never read as markup."""

import sys
import textwrap

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from semibwk_sim.experiments.summary import Summary, Sweep
from semibwk_sim.reports import words

WIDTH = 80
_POLICY_ROWS = 12


def say(text: str, indent: str = "") -> None:
    lines = textwrap.fill(
        words.printable(text), WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )
    print(lines)


def table(content: words.Table, text_columns: int, *, space_after: bool = True) -> None:
    """Print a table whose first columns are text and whose others are figures."""
    headings, rows = content
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for at, heading in enumerate(headings):
        shown.add_column(
            Text(words.printable(heading)), justify="left" if at < text_columns else "right", overflow="fold"
        )
    for row in rows:
        shown.add_row(*(Text(words.printable(cell)) for cell in row))
    console = Console(width=WIDTH, file=sys.stdout, highlight=False, emoji=False)
    with console.capture() as captured:
        console.print(shown)
    print("", *(line.rstrip() for line in captured.get().splitlines()), sep="\n", end="\n\n" if space_after else "\n")


def show_sweep(sweep: Sweep) -> None:
    say("At the first point: " + sweep["points"][0]["description"])
    table(words.sweep(sweep["points"]), len(sweep["sweep"]))
    say("Each figure is the mean reward as a share of that point's LP bound.")


def show_experiment(summary: Summary) -> None:
    say(summary["description"])
    table(words.results(summary), 1)
    say(words.footnote(summary))
    if "limits" in summary["results"][0]:
        table(words.limits(summary), 2, space_after=False)
    headings, rows = words.policy(summary)
    if rows:
        table((headings, rows[:_POLICY_ROWS]), 3)
        more = f" Another {len(rows) - _POLICY_ROWS:,} rows are in --json." if len(rows) > _POLICY_ROWS else ""
        say(f"Percentages are shares of the rounds.{more}")
