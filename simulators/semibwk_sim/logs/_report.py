"""An ad platform's report, whose rows each sum up a keyword, perhaps for one day or device."""

from __future__ import annotations

import re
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
_UNSHOWN = ("segment", "match", "status", "level", "result")
_STOPPED = re.compile("paused|removed|deleted|archived", re.IGNORECASE)
_LOWEST_LEVEL = re.compile("keyword|(product|audience|contextual) targeting", re.IGNORECASE)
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
    _keep_lowest_level(table)
    _check_bids(table)
    rows = len(table.lines)
    numbers = {role: np.nan_to_num(table.numbers.get(role, np.zeros(rows))) for role in ("bid", *SUMS)}
    keyword, keywords = _by_match_type(table, numbers["bid"], *_keywords(table, numbers["cost"]))
    stopped = table.rows_named("status", _STOPPED.fullmatch) & (numbers["cost"] > 0)
    table.warn(
        stopped, "what is paused or removed still gets a share of the budget, in {}; filter it out if it stays so"
    )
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
        line_item=combine(combine(keyword, table.codes.get("match", keyword)), table.codes.get("segment", keyword)),
        date=table.codes.get("date", np.arange(rows)),
        keywords=keywords,
        columns={role: title for role, title in table.columns.items() if role not in _UNSHOWN},
        warnings=tuple(table.warnings),
        **numbers,
    )


def _keywords(table: Table, cost: Floats) -> tuple[Ints, tuple[str, ...]]:
    """A report without any names, such as one by day, is taken for a single keyword."""
    if "keyword" not in table.codes:
        if "keyword" not in table.roles.given and "date" not in table.codes and len(cost) > 1:
            table.warnings.append(f"{table.name}: no column is known to be the keyword; give --column keyword=NAME")
        return np.zeros(len(cost), np.int64), ("all",)
    # 'none' and 'null' can be keywords, but '--' cannot.
    names = [BLANK if is_missing(name) and not name.isalpha() else name for name in table.names["keyword"]]
    keyword, keywords = _merged(table.codes["keyword"], names)
    unnamed = keyword == (keywords.index(BLANK) if BLANK in keywords else -1)
    if not unnamed.all() and cost[unnamed].sum() > _MOST_UNNAMED * cost.sum():
        table.warn(unnamed, "much of the cost is in {} without a keyword; remove them if they are totals")
    return keyword, keywords


def _by_match_type(table: Table, bid: Floats, keyword: Ints, keywords: tuple[str, ...]) -> tuple[Ints, tuple[str, ...]]:
    """A keyword with different bids for its match types is one for each, as in 'plumber (Exact)'."""
    if "match" not in table.codes or "keyword" in table.roles.given:
        return keyword, keywords
    pairs, pair = np.unique(np.column_stack([keyword, table.codes["match"]]), axis=0, return_inverse=True)
    highest = np.zeros(len(pairs))
    np.maximum.at(highest, pair.ravel(), bid)
    bids: dict[int, set[float]] = {}
    for owner, amount in zip(pairs[highest > 0, 0].tolist(), highest[highest > 0].tolist(), strict=True):
        bids.setdefault(owner, set()).add(amount)
    names = [
        f"{keywords[owner]} ({table.names['match'][match]})" if len(bids.get(owner, ())) > 1 else keywords[owner]
        for owner, match in pairs.tolist()
    ]
    return _merged(pair.ravel(), names)


def _merged(codes: Ints, names: list[str]) -> tuple[Ints, tuple[str, ...]]:
    """Give equal names one number."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return np.array([numbers[name] for name in names])[codes], tuple(numbers)


def _keep_lowest_level(table: Table) -> None:
    """Amazon's bulk sheets have the same money once for each level: campaign, ad group, ad and keyword."""
    kept = table.rows_named("level", _LOWEST_LEVEL.fullmatch)
    if kept.all() or not kept.any():
        return
    table.warn(~kept, "left out {} of campaigns, ad groups or ads, whose cost is in the rows of their keywords")
    table.keep(kept)


def _check_bids(table: Table) -> None:
    """Only Meta writes 'Amount spent', and its bids are for a result or for impressions."""
    is_meta = table.columns["cost"].lower().startswith("amount spent")
    if is_meta and "bid" in table.columns and "bid" not in table.roles.given:
        title = shown(table.columns.pop("bid"))
        table.numbers.pop("bid", None)
        table.warnings.append(f"{table.name}: {title} is ignored; if it is a bid for one click, give --column bid=NAME")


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
