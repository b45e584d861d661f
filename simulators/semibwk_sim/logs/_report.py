"""An ad platform's report, whose rows each sum up a keyword, perhaps for one day or device."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from semibwk import Floats, Ints, SemiBwKError
from semibwk_sim.logs._cells import BLANK, is_missing
from semibwk_sim.logs._format import LogFormat, shown
from semibwk_sim.logs._kinds import REPORT

if TYPE_CHECKING:
    from semibwk_sim.logs._table import Table

SUMS = ("impressions", "clicks", "cost", "conversions", "value")
_MOST_UNNAMED = 0.3
"""Rows without a keyword that hold more than this share of the cost may be totals."""


@dataclass(frozen=True, eq=False)
class Report:
    """One entry for each row of data. A column that the file lacks is all zeros, and is not among `columns`."""

    keyword: Ints
    """Indexes `keywords`."""
    line_item: Ints
    """Numbers each combination of keyword, campaign, ad group, match type and device."""
    date: Ints
    """Without a date column, each row has a date of its own."""
    bid: Floats
    """0 where there is none."""
    impressions: Floats
    clicks: Floats
    cost: Floats
    conversions: Floats
    value: Floats
    keywords: tuple[str, ...]
    columns: dict[str, str]
    warnings: tuple[str, ...]

    def by_keyword(self, values: Floats) -> Floats:
        return np.bincount(self.keyword, values, len(self.keywords)).astype(float)


def read_report(path: str, form: LogFormat) -> Report:
    """Read a report from a file, or from standard input if `path` is '-'. Raises only SemiBwKError."""
    from semibwk_sim.logs._names import combine
    from semibwk_sim.logs._table import read_table

    if form.cpm:
        raise SemiBwKError("a report's cost is a total, not a price per thousand: leave out --cpm")
    table = read_table(path, form, REPORT)
    _check_results(table)
    rows = len(table.lines)
    numbers = {role: np.nan_to_num(table.numbers.get(role, np.zeros(rows))) for role in ("bid", *SUMS)}
    keyword, keywords = _keywords(table, numbers["cost"])
    for role in REPORT.required:
        if not numbers[role].any():
            raise SemiBwKError(
                f"{table.name}: {shown(table.columns[role])} is 0 in every row, so the report shows nothing about "
                "bids; export a longer time, in which the ads were clicked and paid for"
            )
    table.warn(
        (numbers["clicks"] > 0) & (numbers["cost"] == 0), "found clicks without a cost in {}; they count as free"
    )
    return Report(
        keyword=keyword,
        line_item=combine(keyword, table.codes.get("segment", keyword)),
        date=table.codes.get("date", np.arange(rows)),
        keywords=keywords,
        columns={role: title for role, title in table.columns.items() if role not in ("segment", "result")},
        warnings=tuple(table.warnings),
        **numbers,
    )


def _keywords(table: Table, cost: Floats) -> tuple[Ints, tuple[str, ...]]:
    """A report without any names, such as one by day, is taken for a single keyword."""
    if "keyword" not in table.codes:
        return np.zeros(len(cost), np.int64), ("all",)
    # 'none' and 'null' can be keywords, but '--' cannot.
    names = [BLANK if is_missing(name) and not name.isalpha() else name for name in table.names["keyword"]]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    keyword = np.array([numbers[name] for name in names])[table.codes["keyword"]]
    unnamed = keyword == numbers.get(BLANK, -1)
    if not unnamed.all() and cost[unnamed].sum() > _MOST_UNNAMED * cost.sum():
        table.warn(unnamed, "much of the cost is in {} without a keyword; remove them if they are totals")
    return keyword, tuple(numbers)


def _check_results(table: Table) -> None:
    """Meta's column 'Results' counts whatever each campaign aims at: purchases in one, people reached in another."""
    titled = [role for role in ("clicks", "conversions") if table.columns.get(role, "").lower() == "results"]
    if not titled or titled[0] in table.roles.given:
        return
    kinds = [name for name in table.names.get("result", []) if not is_missing(name)]
    mixed = f"'Results' mixes {shown(kinds[0])} with {shown(kinds[1])}" if len(kinds) > 1 else None
    if titled == ["clicks"]:
        if mixed:
            raise SemiBwKError(
                f"{table.name} has no clicks, and {mixed}: export it with the column 'Link clicks', or for one kind "
                "of result"
            )
        table.warnings.append(f"{table.name} has no clicks, so 'Results' stand in for them, and bids are for a result")
    elif mixed:
        table.warnings.append(f"{table.name}: {mixed}, so they are not taken for conversions")
        del table.columns["conversions"], table.numbers["conversions"]
