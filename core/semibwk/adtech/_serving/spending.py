"""The budgets of this period and of the whole life, and how much more may be put in flight.

Two things limit that. The *guard* keeps the budgets. The *brake* keeps a plan that is far off, as after a surge of
traffic, from spending much before the next one: it is a token bucket that fills at a few times the usual rate.
"""

from typing import NamedTuple

import numpy as np

from semibwk._budget.ledger import Ledger
from semibwk._model.amounts import Amounts
from semibwk._state.saving import dump, restore
from semibwk._util.types import Floats, State
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.interval_stats import PriceTable
from semibwk.adtech._serving.pending_clicks import Pending, PendingClicks
from semibwk.adtech._serving.series import Register

_BRAKE_RATE = 4.0
_BRAKE_SHARE, _UNGUARDED_BRAKE_SHARE = 0.05, 0.25
_BRAKE_REQUESTS = 5
"""The bucket holds this share of a budget, and at least so many of the dearest requests."""
_SELDOM, _NEVER = 1.0, 4.0
_TOLERATED = 0.015
"""A likely cost has a margin of _SELDOM standard deviations to the budget, and of _NEVER to this share above it."""
_WINS_MAY_RISE, _FEWEST_WINS = 2.0, 0.2
"""A likely cost allows for so many times the recent share of wins, and for at least this share."""
_ROUNDING = 1e-9


class Standing(NamedTuple):
    """For each resource, over a period or the whole life."""

    spent: Floats
    left: Floats
    expected: Floats
    """What bids in flight, and wins that await a click, will probably cost."""
    reserved: Floats


class Room(NamedTuple):
    """For each resource, how much may be put in flight."""

    by_guard: Floats
    by_brake: Floats


class Spending:
    def __init__(self, terms: Config, register: Register, period: float, now: float) -> None:
        self._terms = terms
        self._register = register
        self.period = period
        """The present period, named by its start."""
        self._ahead: dict[float, list[float]] = {}
        """What workers whose clocks are ahead have spent in periods that have not begun here."""
        self._period = _ledger(terms.budgets)
        self._life = _ledger(terms.totals)
        self._rows: list[int] = []
        self._amounts: list[float] = []
        self._in_period: list[bool] = []
        """Costs that are not yet in the ledgers. They are posted together, before any ledger is read."""
        self.clicks = PendingClicks(now)
        self._bucket_filled = now
        self._allowed = np.full(len(terms.resources), np.inf)
        """What the brake lets the whole life have cost by now."""

    def spend(self, resource: int, amount: float, period: float) -> None:
        """Book a cost. It counts against the period of its request, and against the whole life."""
        if period > self.period:
            self._ahead.setdefault(period, [0.0] * len(self._terms.resources))[resource] += amount
        self._rows.append(resource)
        self._amounts.append(amount)
        self._in_period.append(period == self.period)
        if len(self._rows) >= 1000:
            self._post()

    def _post(self) -> None:
        if not self._rows:
            return
        rows, amounts, in_period = np.array(self._rows), np.array(self._amounts), np.array(self._in_period)
        self._life.spend(Amounts(rows, amounts))
        self._period.spend(Amounts(rows[in_period], amounts[in_period]))
        self._rows, self._amounts, self._in_period = [], [], []

    def open_period(self, period: float) -> None:
        self._post()
        self.period = period
        self._period = _ledger(self._terms.budgets)
        if period in self._ahead:
            self._period.spend(Amounts(np.arange(len(self._terms.resources)), np.array(self._ahead[period])))
        self._ahead = {start: spent for start, spent in self._ahead.items() if start > period}

    def standing(self, now: float, plan: PriceTable, *, in_period: bool, held: Floats | None = None) -> Standing:
        """`held` is what to take for in flight, if not just what is known to be."""
        self._post()
        ledger = self._period if in_period else self._life
        if held is None:
            held = self._register.held(self.period if in_period else None)
        clicks, paid_share = Pending(), 1.0
        if plan.clicks is not None:
            clicks, paid_share = self.clicks.pending(now, plan.clicks, in_period=in_period), plan.clicks.mean_rate

        worst = held + clicks.worst
        expected = held * plan.used_share * paid_share + clicks.mean
        reserved = worst if self._terms.guard is True else np.zeros(len(held))
        if self._terms.guard == "likely":
            in_flight = held * np.clip(_WINS_MAY_RISE * plan.used_share, _FEWEST_WINS, 1.0) * paid_share
            deviation = np.sqrt(in_flight * self.typical_amount(plan) + clicks.variance)
            margin = np.maximum(_SELDOM * deviation, _NEVER * deviation - _TOLERATED * ledger.budgets)
            reserved = np.minimum(in_flight + clicks.mean + margin, worst)
        return Standing(ledger.spent.copy(), ledger.left.copy(), expected, reserved)

    def typical_amount(self, plan: PriceTable) -> float:
        """The size of one amount in flight, erring on the high side."""
        if self._terms.sells or plan.typical_value is not None:
            return self._terms.dearest
        return min(float(plan.prices.max()), self._terms.dearest)

    def room(self, now: float, plan: PriceTable) -> Room:
        period = self.standing(now, plan, in_period=True)
        life = self.standing(now, plan, in_period=False)
        free = np.minimum(period.left - period.reserved, life.left - life.reserved)
        if not self._terms.sells:  # Sums of bids are rounded, and sums of units are not.
            free = free * (1 - _ROUNDING) - _ROUNDING * period.reserved
        return Room(free, self._brake(now, plan, committed=life.spent + life.expected))

    def _brake(self, now: float, plan: PriceTable, committed: Floats) -> Floats:
        terms = self._terms
        bucket = np.maximum(
            (_BRAKE_SHARE if terms.guard else _UNGUARDED_BRAKE_SHARE) * plan.budgets, _BRAKE_REQUESTS * terms.dearest
        )
        if now > self._bucket_filled:
            self._allowed += _BRAKE_RATE * plan.usual_rate * (now - self._bucket_filled)
        self._allowed = np.minimum(self._allowed, committed + bucket)
        self._bucket_filled = now
        paid_share = 1.0 if plan.clicks is None else plan.clicks.mean_rate
        tokens: Floats = (self._allowed - committed) / (plan.used_share * paid_share)
        return tokens

    def get_state(self) -> State:
        self._post()
        return {
            "period": dump(self._period),
            "life": dump(self._life),
            "periods": [self.period, self._ahead],
            "clicks": self.clicks.get_state(),
            "bucket_filled": self._bucket_filled,
            "allowed": self._allowed.copy(),
        }

    def set_state(self, state: State) -> None:
        restore(self._period, _with_used(state["period"]))
        restore(self._life, _with_used(state["life"]))
        self.period, self._ahead = state["periods"]
        self.clicks.set_state(state["clicks"])
        self._bucket_filled = state["bucket_filled"]
        self._allowed = state["allowed"]


def _with_used(ledger: State) -> State:
    books = ledger["books"]
    return ledger if len(books) > 7 else ledger | {"books": np.vstack([books[:6], books[4:]])}


def _ledger(budgets: Floats) -> Ledger:
    return Ledger(budgets, lasting=np.zeros(len(budgets), dtype=bool))
