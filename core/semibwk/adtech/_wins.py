"""Reads a buyer's wins, and works out what each bid would have made of them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from semibwk._util import checks, labels
from semibwk._util.errors import FeedbackError
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints

COUNT, COST, REWARD, VALUE = range(4)
"""The rows of a table of outcomes: wins, and the sums of their prices, rewards and values."""


class Win(NamedTuple):
    """An auction that was won. A plain tuple in this order does as well.

    Attributes:
        keyword: What was bid on.
        price: What was paid.
        reward: What it has earned so far.
        value: What the bid was multiplied by, where bids are multiples of a value.
    """

    keyword: str
    price: float
    reward: float = 0.0
    value: float | None = None


class Wins(NamedTuple):
    """Checked wins, column by column. Where bids are no multiples, each value is 1."""

    keywords: Ints
    prices: Floats
    rewards: Floats
    values: Floats


def read_wins(wins: Iterable[Any], keywords: checks.Index, *, multiples: bool) -> Wins:
    if hasattr(wins, "iloc"):
        raise FeedbackError('wins must be a list of rows, such as frame[["keyword", "price", "reward"]].to_numpy()')
    try:
        names, prices, rewards, values = _columns(list(wins))
    except TypeError as error:
        raise FeedbackError(f"wins must be a list of (keyword, price, reward): {error}") from None
    try:
        numbers = np.fromiter(map(keywords.positions.__getitem__, names), np.int64, len(names))
    except (KeyError, TypeError):
        numbers = np.array([keywords.find(name, FeedbackError) for name in names])
    if multiples and None in values:
        raise FeedbackError("bids are multiples of a value: report (keyword, price, reward, value)")
    return Wins(
        numbers,
        amounts(prices, "the price of a win"),
        amounts(rewards, "the reward of a win", signed=True),
        amounts(values, "the value of a win") if multiples else np.ones(len(names)),
    )


def _columns(rows: list[Any]) -> list[tuple[Any, ...]]:
    """The four fields of `Win`, each for all rows."""
    if rows and type(rows[0]) is not tuple:
        labels.require_fields(rows[0], Win._fields, "a win")
    try:
        columns = list(zip(*rows, strict=True))
    except ValueError:
        columns = []
    if len(columns) in (3, 4) and not isinstance(columns[1][0], str):  # A word unpacks too, into letters.
        return columns if len(columns) == 4 else [*columns, (None,)]
    for row in rows:
        if isinstance(row, str):
            raise TypeError(f"got {row!r}")
    return list(zip(*(Win(*row) for row in rows), strict=True)) or [(), (), (), ()]


def amounts(given: Sequence[object], what: str, *, signed: bool = False) -> Floats:
    return checks.amounts(given, what, signed=signed, error=FeedbackError)


@kernel
def outcomes_by_bid(
    played: Ints, lowest: Ints, bids: Floats, columns: Ints, prices: Floats, rewards: Floats, values: Floats
) -> tuple[Ints, Floats]:
    """Return the played atoms followed by those that they reveal, and a table with the outcome of each.

    A played atom reveals those from `lowest[atom]` up to itself: each would have won just the auctions whose
    price it covers. Win `w` belongs to the played atom `played[columns[w]]`.
    """
    offsets = np.full(len(played) + 1, len(played))  # Where each played atom's lower bids start in the table.
    for column in range(len(played)):
        offsets[column + 1] = offsets[column] + played[column] - lowest[played[column]]
    table = np.zeros((4, offsets[-1]))
    atoms = np.empty(offsets[-1], np.int64)
    for column in range(len(played)):
        atoms[column] = played[column]
        for place in range(offsets[column], offsets[column + 1]):
            atoms[place] = played[column] - (offsets[column + 1] - place)

    for win in range(len(columns)):
        column = columns[win]
        place, lower = column, offsets[column + 1] - 1
        while True:
            table[COUNT, place] += 1.0
            table[COST, place] += prices[win]
            table[REWARD, place] += rewards[win]
            table[VALUE, place] += values[win]
            if lower < offsets[column] or bids[atoms[lower]] * values[win] < prices[win]:
                break
            place, lower = lower, lower - 1
    return atoms, table
