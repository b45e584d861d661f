"""One HTML file that needs no other file, no script and no network."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape

from semibwk import __version__
from semibwk_sim.experiments.summary import Outcome
from semibwk_sim.reports import advice, plots, sentences, tables, words
from semibwk_sim.reports.figures import Plot

_DETAILED_POINTS = 12
_MOST_ROWS = 200
_OPEN_ROWS = 20
"""A longer table is folded."""
_PAGE_CSS = "body { background: #fff; max-width: 60rem; margin: 1.5rem auto; padding: 0 1rem }"
_CSS = """
.semibwk { font: 15px/1.5 system-ui, sans-serif; color: #1c1e21; background: #fff; overflow-wrap: break-word }
.semibwk h1 { font-size: 1.5rem; margin-bottom: .3rem } .semibwk h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
.semibwk .verdict { font-size: 1.1rem; font-weight: 600 } .semibwk .note { color: #5f6368; font-size: .9rem }
.semibwk .plots { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)) }
.semibwk img { width: 100%; max-width: 32rem } .semibwk img.wide { min-width: 44rem; max-width: none }
.semibwk .warning { background: #fff4d6; border-left: 4px solid #b26a00; padding: .4rem .7rem }
.semibwk .scroll { overflow-x: auto }
.semibwk table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
.semibwk th, .semibwk td { padding: .3rem .6rem; border-bottom: 1px solid #e3e5e8; text-align: left }
.semibwk th { border-bottom: 2px solid #c4c8cc; vertical-align: bottom } .semibwk .figure { text-align: right }
.semibwk details { margin: .8rem 0 } .semibwk summary { cursor: pointer; font-weight: 600 }
@media (max-width: 30rem) { .semibwk table { font-size: .8rem } .semibwk th, .semibwk td { padding: .3rem } }
"""


def _text(tag: str, text: object, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{escape(words.printable(text))}</{tag}>"


def _note(text: str) -> str:
    return _text("p", text, ' class="note"')


def _verdict(text: str) -> str:
    return _text("p", text, ' class="verdict"')


def _table(content: tables.Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        kinds = ["" if at < content.text_columns else ' class="figure"' for at in range(len(cells))]
        shown = (_text(tag, cell.replace("± ", "±\xa0"), kind) for cell, kind in zip(cells, kinds, strict=True))
        return f"<tr>{''.join(shown)}</tr>"

    body = "".join(row("td", cells) for cells in content.rows)
    return f'<div class="scroll"><table>{row("th", content.headings)}{body}</table></div>'


def _folded(title: str, body: str) -> str:
    return f"<details>{_text('summary', title)}{body}</details>"


def _detail(content: tables.Table) -> str:
    body = _table(content._replace(rows=content.rows[:_MOST_ROWS]))
    if len(content.rows) > _MOST_ROWS:
        body += _note("The other rows are in the CSV files.")
    return _folded(content.title, body) if len(content.rows) > _OPEN_ROWS else _text("h2", content.title) + body


def _image(plot: Plot) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(plot.svg().encode()).decode()}"
    wide = ' class="wide"' if len(plot.axes) > 1 else ""
    return f'<div class="scroll"><img alt="{escape(plot.title)}"{wide} src="{source}"></div>'


def _glossary(outcome: Outcome) -> str:
    return "".join(map(_note, sentences.learners(outcome)))


def _advice(outcome: Outcome) -> Iterator[str]:
    if outcome.truth.advice is not None:
        yield _verdict(advice.verdict(outcome.truth.advice))
        for block in advice.blocks(outcome.truth.advice):
            yield _text("p", block) if isinstance(block, str) else _detail(block)
        yield _text("h2", advice.LEARNERS)


def _warnings(outcomes: Sequence[Outcome]) -> Iterator[str]:
    for message in dict.fromkeys(message for outcome in outcomes for message in outcome.truth.warnings):
        yield _text("p", f"Warning: {message}.", ' class="warning"')


def _experiment(outcome: Outcome) -> Iterator[str]:
    yield from _warnings([outcome])
    yield from _advice(outcome)
    yield _verdict(sentences.verdict(outcome))
    yield _text("p", outcome.truth.description)
    yield _table(tables.results(outcome))
    yield _note(" ".join(sentences.notes(outcome)))
    yield _glossary(outcome)
    yield f'<div class="plots">{"".join(_image(draw(outcome)) for draw in plots.kinds_for(outcome).values())}</div>'
    yield _note(
        "Bands are 95% intervals. The best plan is drawn at an even pace, so a learner is ahead of it after spending "
        "early or after a busy hour, and behind it later."
    )
    yield from map(_detail, tables.details(outcome))
    settings = [[key, str(value)] for key, value in outcome.summary()["settings"].items() if value is not None]
    yield _folded("Settings", _table(tables.Table("", ["setting", "value"], settings, text_columns=2)))


def _sweep(outcomes: Sequence[Outcome], figures: Iterable[Plot]) -> Iterator[str]:
    yield from _warnings(outcomes)
    yield _verdict(sentences.sweep_verdict(outcomes))
    yield _text("p", f"At the first point: {outcomes[0].truth.description}")
    for plot in figures:
        yield _text("h2", plot.title) + _image(plot)
    yield _text("h2", "Every point")
    yield from map(_table, tables.of_sweep([outcome.summary() for outcome in outcomes]))
    yield _note(" ".join(sentences.sweep_notes(outcomes)))
    yield _glossary(outcomes[0])


def _points_in_detail(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Of a long sweep, a spread of points that ends with the last."""
    step = -(-len(outcomes) // _DETAILED_POINTS)
    yield _text("h2", "Points in detail")
    for outcome in outcomes[::-step][::-1]:
        yield _folded(words.label(outcome.experiment.point), "".join(_experiment(outcome)))


def of_experiment(title: str, outcome: Outcome) -> str:
    return _page(title, _experiment(outcome))


def of_sweep(title: str, outcomes: Sequence[Outcome], figures: Mapping[str, Plot]) -> str:
    return _page(title, [*_sweep(outcomes, figures.values()), *_points_in_detail(outcomes)])


def for_notebook(outcomes: Sequence[Outcome]) -> str:
    body = _experiment(outcomes[0])
    if keys := list(outcomes[0].experiment.point):
        body = _sweep(outcomes, [plots.sweep([outcome.summary() for outcome in outcomes], keys[0])])
    return f'<style>{_CSS}</style><div class="semibwk">{"".join(body)}</div>'


def _page(title: str, body: Iterable[str]) -> str:
    body = [*body, _note(f"Made by semibwk {__version__}.")]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_text('title', title)}<style>{_PAGE_CSS}{_CSS}</style></head>\n"
        f'<body class="semibwk">{_text("h1", title)}\n' + "\n".join(body) + "\n</body></html>\n"
    )
