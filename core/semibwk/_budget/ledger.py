"""What is left under each cap, what is held for outstanding decisions, and what was spent.

Each account is a pair of floats, the second holding what the first lost to rounding (Knuth's two-sum). That gives
about 32 digits, so that millions of cents add up without drift.
"""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np

from semibwk._model.amounts import Amounts
from semibwk._state.saving import Saved, stored
from semibwk._util.kernel import kernel
from semibwk._util.types import Floats, Ints, Marks

_LEFT, _HELD, _USED, _SPENT, _LARGEST, _ROWS = 0, 2, 4, 6, 8, 9
"""Rows of the books. LARGEST, the most that one play has used, is a single float."""


@kernel
def _add(books: Floats, account: int, rows: Ints, amounts: Floats, sign: float) -> None:
    for at in range(len(rows)):
        row = rows[at]
        before = books[account, row]
        if before == np.inf:
            continue
        value = sign * amounts[at]
        high = before + value
        part = high - before
        low = books[account + 1, row] + ((before - (high - part)) + (value - part))
        books[account, row] = high + low
        books[account + 1, row] = low - (books[account, row] - high)


@kernel
def _note_spent(books: Floats, rows: Ints, amounts: Floats) -> None:
    _add(books, _SPENT, rows, amounts, 1.0)
    for at in range(len(rows)):
        if amounts[at] > books[_LARGEST, rows[at]]:
            books[_LARGEST, rows[at]] = amounts[at]


@kernel
def _spend(books: Floats, rows: Ints, amounts: Floats) -> None:
    _note_spent(books, rows, amounts)
    _add(books, _USED, rows, amounts, 1.0)
    _add(books, _LEFT, rows, amounts, -1.0)


@kernel
def _hold(books: Floats, rows: Ints, amounts: Floats) -> bool:
    _add(books, _HELD, rows, amounts, 1.0)
    for row in rows:
        free = (books[_LEFT, row] - books[_HELD, row]) + (books[_LEFT + 1, row] - books[_HELD + 1, row])
        if free < 0:
            _add(books, _HELD, rows, amounts, -1.0)
            return False
    return True


@kernel
def _all_free(books: Floats, amounts: Floats) -> bool:
    for row in range(len(amounts)):  # noqa: SIM110 (numba compiles no generator)
        if books[_LEFT, row] - books[_HELD, row] <= amounts[row]:
            return False
    return True


class Ledger(Saved):
    """The accounts of some caps, in the user's units. A *lasting* cap is not refilled with each period."""

    _books: Floats = stored("books")
    budgets: Floats = stored("budgets")
    """This period's caps, with their top-ups."""
    _period: int = stored("period")
    _left_in_earlier: dict[int, Floats] = stored("earlier")
    """Only for periods that still have outstanding decisions."""

    def __init__(self, budgets: Floats, lasting: Marks) -> None:
        self._books = np.zeros((_ROWS, len(budgets)))
        self._books[_LEFT] = budgets
        self.budgets = budgets.copy()
        self.lasting = lasting
        self._period = 0
        self._left_in_earlier = {}
        self._after_restore()

    def _after_restore(self) -> None:
        self.left: Floats = self._books[_LEFT]
        self.held: Floats = self._books[_HELD]
        self.used: Floats = self._books[_USED]
        """What counts against each cap: this period's spending or, if it is lasting, all."""
        self.spent: Floats = self._books[_SPENT]
        """In all periods."""
        self.largest_use: Floats = self._books[_LARGEST]

    def open_period(self, budgets: Floats, unsettled: set[int]) -> None:
        """Refill all but the lasting caps. `unsettled` are the periods whose outstanding decisions still count."""
        self._left_in_earlier[self._period] = self.left.copy()
        self._left_in_earlier = {period: self._left_in_earlier[period] for period in unsettled}
        self._period += 1
        refilled = ~self.lasting
        self._books[_LEFT:_SPENT, refilled] = 0.0
        self.left[refilled] = self.budgets[refilled] = budgets[refilled]

    def top_up(self, added: Amounts) -> None:
        _add(self._books, _LEFT, *added, 1.0)
        self.budgets[added.rows] += added.amounts

    def change(self, budgets: Floats) -> None:
        """Put other caps in place of the present ones. What was used stays used."""
        rows = np.flatnonzero(budgets != self.budgets)
        self._books[_LEFT:_HELD, rows] = 0.0
        self.left[rows] = self.budgets[rows] = budgets[rows]
        for part in self._books[_USED:_SPENT]:
            _add(self._books, _LEFT, rows, part[rows], -1.0)

    def spend(self, used: Amounts) -> None:
        """Book consumption against this period."""
        _spend(self._books, *used)

    def spend_in(self, used: Amounts, period: int) -> Floats:
        """Book consumption against this period or an unsettled one. Return what is left of that period's caps."""
        if period == self._period:
            _spend(self._books, *used)
            return self.left
        _spend(self._books, *used.of(self.lasting))
        _note_spent(self._books, *used.of(~self.lasting))
        left = self._left_in_earlier[period]
        np.subtract.at(left, used.rows, used.amounts)
        return np.where(self.lasting, self.left, left)

    def hold(self, wanted: Amounts) -> bool:
        """Hold all of these amounts, or none if what is free does not cover them."""
        return bool(_hold(self._books, *wanted))

    @contextlib.contextmanager
    def setting_aside(self, amounts: Amounts) -> Iterator[None]:
        """Hold these amounts for a moment."""
        _add(self._books, _HELD, *amounts, 1.0)
        try:
            yield
        finally:
            _add(self._books, _HELD, *amounts, -1.0)

    def release(self, held: Amounts, period: int) -> None:
        _add(self._books, _HELD, *self._still_held(held, period), -1.0)

    def hold_only(self, reservations: Iterable[tuple[Amounts, int]]) -> None:
        """Hold what was reserved in the given periods, covered or not, and nothing else."""
        self.release_all()
        for held, period in reservations:
            _add(self._books, _HELD, *self._still_held(held, period), 1.0)

    def release_all(self) -> None:
        self._books[_HELD:_USED] = 0.0

    def _still_held(self, held: Amounts, period: int) -> Amounts:
        return held if period == self._period else held.of(self.lasting)

    def has_free(self, amounts: Floats) -> bool:
        """Say whether more than this much of each resource is left and not held."""
        return _all_free(self._books, amounts)

    def exceeds(self, wanted: Amounts, *, count_held: bool) -> Marks:
        """Mark each amount that is by itself more than there is."""
        high, low = self._books[_LEFT:_HELD] - count_held * self._books[_HELD:_USED]
        short: Marks = (high[wanted.rows] - wanted.amounts) + low[wanted.rows] < 0
        return short

    def covers(self, wanted: Amounts) -> bool:
        """Say whether all of these amounts could be held if nothing else were."""
        books = self._books.copy()
        books[_HELD:_USED] = 0.0
        return bool(_hold(books, *wanted))
