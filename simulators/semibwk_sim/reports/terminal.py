"""Results as text in 80 columns. Every string goes through `Text`, so a user's names are never read as markup."""

import sys
import textwrap
from collections.abc import Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from semibwk_sim.experiments.summary import Outcome
from semibwk_sim.reports import advice, sentences, tables, words

WIDTH = 80
_MOST_DETAIL_ROWS = 12


def paragraph(text: str, indent: str = "", hanging: str = "") -> str:
    return textwrap.fill(
        words.printable(text).replace(" ± ", "\xa0±\xa0"),  # A figure stays on one line with its interval.
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + hanging,
        break_on_hyphens=False,
    ).replace("\xa0±\xa0", " ± ")


def table(content: tables.Table) -> str:
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for at, heading in enumerate(content.headings):
        side: JustifyMethod = "left" if at < content.text_columns else "right"
        shown.add_column(Text(words.printable(heading)), justify=side, overflow="fold")
    for row in content.rows:
        shown.add_row(*(Text(words.printable(cell)) for cell in row))
    # The encoding of standard output decides how rules are drawn.
    console = Console(width=WIDTH, file=sys.stdout, color_system=None, force_jupyter=False, emoji=False)
    with console.capture() as captured:
        console.print(shown)
    title = [paragraph(f"{content.title}:")] if content.title else []
    return "\n".join([*title, *(line.rstrip() for line in captured.get().splitlines())])


def _shortened(content: tables.Table) -> str:
    left_out = len(content.rows) - _MOST_DETAIL_ROWS
    if left_out <= 0 or content.headings[0] == "learner":
        return table(content)
    shown = table(content._replace(rows=content.rows[:_MOST_DETAIL_ROWS]))
    return f"{shown}\nAnother {left_out:,} rows are in the files of --out DIR."


def glossary(outcome: Outcome) -> str:
    return "\n".join(paragraph(line, hanging="  ") for line in sentences.learners(outcome))


def _advice(outcome: Outcome) -> list[str]:
    if outcome.truth.advice is None:
        return []
    blocks = [advice.verdict(outcome.truth.advice), *advice.blocks(outcome.truth.advice), f"{advice.LEARNERS}:"]
    return [paragraph(block) if isinstance(block, str) else _shortened(block) for block in blocks]


def of_experiment(outcome: Outcome) -> str:
    blocks = [
        *_advice(outcome),
        paragraph(sentences.verdict(outcome)),
        paragraph(outcome.truth.description),
        table(tables.results(outcome)),
        paragraph(" ".join(sentences.notes(outcome))),
        glossary(outcome),
        *map(_shortened, tables.details(outcome)),
    ]
    return "\n\n".join(filter(None, blocks))


def of_sweep(outcomes: Sequence[Outcome]) -> str:
    blocks = [
        paragraph(sentences.sweep_verdict(outcomes)),
        paragraph(f"At the first point: {outcomes[0].truth.description}"),
        *map(table, tables.of_sweep([outcome.summary() for outcome in outcomes])),
        paragraph(" ".join(sentences.sweep_notes(outcomes))),
        glossary(outcomes[0]),
    ]
    return "\n\n".join(filter(None, blocks))
