"""The two kinds of log: a buyer's, with one row for each auction, and a seller's, with one row for each bid."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from semibwk_sim.logs._cells import is_missing
from semibwk_sim.logs._format import LogFormat, given_columns
from semibwk_sim.logs._roles import Roles

if TYPE_CHECKING:
    from semibwk_sim.logs._table import Table

_BLANK = "(blank)"


@dataclass(frozen=True, eq=False)
class BiddingLog:
    """One entry for each auction, in file order. `keyword` indexes `keywords`; an absent role is None."""

    price: NDArray[np.float64]
    click: NDArray[np.float64] | None
    value: NDArray[np.float64] | None
    keyword: NDArray[np.int64] | None
    keywords: tuple[str, ...]
    rows: int
    columns: dict[str, str]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class AuctionLog:
    """One entry for each auction, in order of first appearance. `second` is 0 where only one bidder bid."""

    top: NDArray[np.float64]
    second: NDArray[np.float64]
    product: NDArray[np.int64] | None
    channel: NDArray[np.int64] | None
    products: tuple[str, ...]
    channels: tuple[str, ...]
    rows: int
    columns: dict[str, str]
    warnings: tuple[str, ...]


def read_bidding_log(path: str, form: LogFormat) -> BiddingLog:
    """Read a buyer's log from a file, or from standard input if `path` is '-'. Raises only SemiBwKError."""
    from semibwk_sim.logs._table import read_table

    table = read_table(path, form, Roles.parse(("price",), ("click", "value", "keyword"), given_columns(form)))
    click = table.numbers.get("click")
    if click is not None:
        table.warn(np.isnan(click), "took an empty click as no click in {}")
        table.warn(click > 1, "found more than one click in {}; each row still counts as one auction")
        np.nan_to_num(click, copy=False)
    return BiddingLog(
        price=table.numbers["price"],
        click=click,
        value=table.numbers.get("value"),
        keyword=table.codes.get("keyword"),
        keywords=tuple(name or _BLANK for name in table.names.get("keyword", ())),
        rows=len(table.lines),
        columns=table.columns,
        warnings=tuple(table.warnings),
    )


def read_auction_log(path: str, form: LogFormat) -> AuctionLog:
    """Read a seller's log from a file, or from standard input if `path` is '-'. Raises only SemiBwKError."""
    from semibwk_sim.logs._table import read_table

    table = read_table(
        path, form, Roles.parse(("auction", "bid"), ("bidder", "product", "channel"), given_columns(form))
    )
    top, second = _best_two(table)
    product, products = _of_auction(table, "product")
    channel, channels = _of_auction(table, "channel")
    rows, warnings = len(table.lines), tuple(table.warnings)
    return AuctionLog(top, second, product, channel, products, channels, rows, table.columns, warnings)


def _best_two(table: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The highest bid of each auction, and the highest bid of anyone but its leader."""
    auction, bid, count = table.codes["auction"], table.numbers["bid"], len(table.names["auction"])
    if "bidder" in table.codes:
        unnamed = np.array([is_missing(name) for name in table.names["bidder"]])[table.codes["bidder"]]
        table.warn(unnamed, "found no bidder in {}; within an auction such rows count as one bidder")
        bidder = np.where(unnamed, -1, table.codes["bidder"])
    else:
        bidder = np.arange(len(bid))
    top, second, leader = np.zeros(count), np.zeros(count), np.zeros(count, dtype=np.int64)
    np.maximum.at(top, auction, bid)
    leads = bid == top[auction]
    leader[auction[leads]] = bidder[leads]
    rivals = bidder != leader[auction]
    np.maximum.at(second, auction[rivals], bid[rivals])
    return top, second


def _of_auction(table: Table, role: str) -> tuple[NDArray[np.int64] | None, tuple[str, ...]]:
    """The product or channel of each auction: that of its first row which has one."""
    from semibwk_sim.logs._names import renumber

    if role not in table.codes:
        return None, ()
    auction, codes, names = table.codes["auction"], table.codes[role], table.names[role]
    blank = names.index("") if "" in names else -1
    filled = np.flatnonzero(codes != blank)
    first = np.full(len(table.names["auction"]), len(codes))
    np.minimum.at(first, auction[filled], filled)
    chosen = np.append(codes, blank)[first]
    table.warn(
        (codes != chosen[auction]) & (codes != blank),
        f"found in {{}} another {role} than earlier in the same auction; the first counts, so check that auction ids "
        "are not reused",
    )
    chosen, used = renumber(chosen, names)
    return chosen, tuple(name or _BLANK for name in used)
