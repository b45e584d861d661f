"""`semibwk-sim status`."""

import math

from semibwk import adtech
from semibwk_sim import checks
from semibwk_sim.experiments.summary import FORMAT
from semibwk_sim.reports import files, tables, terminal

_ROWS = 15
_ON_PACE = 0.1
"""Spending is on pace within this share of what is due."""
_HEADINGS = {
    "campaign": ["keyword", "requests", "wins", "cost", "reward", "bid"],
    "publisher": ["channel / product", "requests", "sales", "units", "revenue", "floor"],
}


def show(store: str, name: str | None, as_json: bool) -> None:
    found = adtech.status(store)
    if name is not None:
        if name not in found:
            raise checks.unknown("name", name, found)
        found = {name: found[name]}
    if as_json:
        entries = [_as_data(name, status) for name, status in found.items()]
        print(files.as_json({"format": FORMAT, "campaigns": entries}), end="")
        return
    if not found:
        print(terminal.paragraph("The store holds no campaign or publisher."))
    for name, status in found.items():
        _show_one(name, status)


def _show_one(name: str, status: adtech.Status) -> None:
    workers = checks.counted(status.workers, "worker")
    version = status.version or "before 0.3.0"
    print(terminal.paragraph(f"{status.kind.capitalize()} {name}, with {workers} (semibwk {version})"))
    for resource in status.budget:
        print(terminal.paragraph(_pace(status, resource), "  "))
    keywords = status.overview.keywords
    rows = [
        [
            _label(key),
            *(f"{figure:,.6g}" if type(figure) is float else f"{figure:,}" for figure in row[:-1]),
            _price(row),
        ]
        for key, row in list(keywords.items())[:_ROWS]
    ]
    if rows:
        print("", terminal.table(tables.Table("", _HEADINGS[status.kind], rows)), "", sep="\n")
        more = f" Another {len(keywords) - _ROWS:,} rows are in --json." if len(keywords) > _ROWS else ""
        print(terminal.paragraph(f"The table covers all periods.{more}"))
    if status.overview.underspending:
        print(terminal.paragraph(f"Underspending: {status.overview.underspending}"))
    for message in (*status.overview.warnings, *status.overview.unmet_limits):
        print(terminal.paragraph(f"Warning: {message}."))
    print()


def _pace(status: adtech.Status, resource: str) -> str:
    spent, budget, due = status.spent[resource], status.budget[resource], status.due[resource]
    done = f"Spent {spent:,.6g}" if status.kind == "campaign" else f"{resource}: sold {spent:,.0f}"
    of_budget = f" of {budget:,.10g}" if budget < math.inf else ""
    sentence = f"{done}{of_budget} in this period, and {status.total_spent[resource]:,.6g} in all."
    if due == math.inf:
        return sentence
    verdict = "on pace" if abs(spent - due) <= _ON_PACE * due else "ahead" if spent > due else "behind"
    return f"{sentence} In step with the traffic, it would be {due:,.6g} by now: {verdict}."


def _label(key: str | tuple[str, str]) -> str:
    return key if isinstance(key, str) else " / ".join(key)


def _price(row: adtech.Row) -> str:
    return f"{row.price:.4g}" if 0 < row.price < math.inf else "closed" if row.price else "no bid"


def _as_data(name: str, status: adtech.Status) -> dict[str, object]:
    """JSON has no infinity, so null stands for no limit, and for a closed auction."""

    def finite(numbers: dict[str, float]) -> dict[str, float | None]:
        return {key: number if math.isfinite(number) else None for key, number in numbers.items()}

    return {
        "name": name,
        "kind": status.kind,
        "workers": status.workers,
        "version": status.version,
        "budget": finite(status.budget),
        "spent": status.spent,
        "due": finite(status.due),
        "total_spent": status.total_spent,
        "underspending": status.overview.underspending,
        "unmet_limits": list(status.overview.unmet_limits),
        "warnings": list(status.overview.warnings),
        "keywords": [{"keyword": key, **finite(row._asdict())} for key, row in status.overview.keywords.items()],
    }
