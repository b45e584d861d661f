"""One HTML file that needs no other file, no script and no network."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from html import escape

from semibwk_sim.experiments.summary import Outcome, Summary, Sweep
from semibwk_sim.reports import plots, words

_DETAILED_POINTS = 12
_POLICY_ROWS = 200
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1e21; background: #fff; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: .3rem } h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
img { width: 100% } .scroll { overflow-x: auto } .note { color: #5f6368; font-size: .9rem }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #e3e5e8; text-align: left; vertical-align: top }
th { border-bottom: 2px solid #c4c8cc } .figure { text-align: right; white-space: nowrap }
details { margin: .8rem 0 } summary { cursor: pointer; font-weight: 600 }
"""


def _text(tag: str, text: object, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{escape(words.printable(text))}</{tag}>"


def _note(text: str) -> str:
    return _text("p", text, ' class="note"')


def _table(content: words.Table, text_columns: int) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        shown = (_text(tag, cell, "" if at < text_columns else ' class="figure"') for at, cell in enumerate(cells))
        return f"<tr>{''.join(shown)}</tr>"

    return (
        f'<div class="scroll"><table>{row("th", content[0])}{"".join(row("td", r) for r in content[1])}</table></div>'
    )


def _image(svg: str, description: str) -> str:
    return (
        f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}">'
    )


def _experiment(outcome: Outcome, summary: Summary) -> Iterator[str]:
    yield _text("p", summary["description"])
    yield _table(words.results(summary), 1)
    yield _note(words.footnote(summary))
    if "limits" in summary["results"][0]:
        yield _text("h2", "Limits") + _table(words.limits(summary), 2)
    yield _text("h2", "Over time")
    yield _image(plots.progress(outcome), "Regret and spend over time")
    yield _note("Bands are 95% intervals. A learner that spends early is ahead at first, and falls behind once dry.")
    yield _text("h2", "The learned policy beside the optimum")
    headings, rows = words.policy(summary, range(len(summary["results"])))
    yield _table(([heading.removesuffix(", late in the run") for heading in headings], rows[:_POLICY_ROWS]), 10**6)
    yield _note(
        "The two commonest choices, with their shares of the last 10% to 20% of the rounds before a budget ran dry."
        + (" The other rows are in policy.csv." if len(rows) > _POLICY_ROWS else "")
    )
    settings = [[key, str(value)] for key, value in summary["settings"].items() if value is not None]
    yield f"<details><summary>Settings</summary>{_table((['setting', 'value'], settings), 2)}</details>"


def _sweep(outcomes: Sequence[Outcome], document: Sweep, figures: Mapping[str, str]) -> Iterator[str]:
    points = document["points"]
    yield _text("p", "At the first point: " + points[0]["description"])
    for title, svg in figures.items():
        yield _text("h2", title) + _image(svg, title)
    yield _text("h2", "Every point")
    yield _table(words.sweep(points), len(document["sweep"]))
    yield _note("Mean reward as a share of that point's LP bound. Bars in the plot are 95% intervals.")
    # Of a long sweep, a spread of points that ends with the last.
    step = -(-len(points) // _DETAILED_POINTS)
    yield _text("h2", "Points in detail")
    for outcome, point in list(zip(outcomes, points, strict=True))[::-step][::-1]:
        heading = _text("summary", words.label(point["point"]))
        yield f"<details>{heading}{''.join(_experiment(outcome, point))}</details>"


def of_experiment(title: str, outcome: Outcome, summary: Summary) -> str:
    return _page(title, _experiment(outcome, summary))


def of_sweep(title: str, outcomes: Sequence[Outcome], sweep: Sweep, figures: Mapping[str, str]) -> str:
    return _page(title, _sweep(outcomes, sweep, figures))


def _page(title: str, body: Iterator[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{_text('title', title)}<style>{_CSS}</style></head>\n<body>{_text('h1', title)}\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )
