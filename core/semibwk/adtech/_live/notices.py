"""Takes wins, losses, clicks and rewards in any order, and books each cost once."""

import math

from semibwk import _delays
from semibwk._errors import FeedbackError
from semibwk._interfaces import Floats, State
from semibwk.adtech._live.books import Books
from semibwk.adtech._live.journal import LOST, WON, Journal
from semibwk.adtech._live.memories import EventSet, Milestones, PriceList, SerialSet
from semibwk.adtech._live.messages import ClickModel, News, Tally
from semibwk.adtech._live.roster import PAUSED_SLOT, SLOTS, Roster
from semibwk.adtech._live.terms import Terms
from semibwk.adtech._live.values import OUTLIER

_ENOUGH_NOTICES = 10
_LAG_FADE = 0.999
"""With each notice the longest lag so far shrinks by this factor, so that one straggler is forgotten."""

_ABOVE_THE_BID = (
    "a win's price is above its bid: it is booked in full, and may overdraw the budget. Exchanges often give a price "
    "per thousand impressions (CPM): if yours does, divide it by 1000"
)
_ABOVE_THE_HIGHEST = (
    "a sale's price is above max_price: it counts in full, but no floor is ever that high. Exchanges often give a "
    "price per thousand impressions (CPM): if yours does, divide it by 1000. If not, raise max_price"
)
_TOO_OLD = "a notice came for a request too old to tell whether it is a repeat: it is booked as a new one"
_PRICE_FORGOTTEN = "a click came for a win too old for its price to be known: it is booked at the keyword's mean price"


class Notices:
    """A method that books a cost returns a warning for the user, or None. All numbers are already checked."""

    def __init__(self, terms: Terms, roster: Roster, journal: Journal, books: Books, now: float) -> None:
        self._terms = terms
        self._roster = roster
        self._journal = journal
        self._books = books
        self._first_serial = journal.next_serial
        self._won = SerialSet(self._first_serial)
        self._clicked = SerialSet(self._first_serial)
        self._prices = PriceList()
        self._events = EventSet()
        self._milestones = Milestones(self._first_serial, now)
        self._count = 0
        self._longest_lag = 0.0
        self._news = News()
        self._totals = Tally.zeros(SLOTS)
        """Up to the last briefing."""

    def check(self, id: int) -> None:
        """Refuse an id that was never given out."""
        serial, slot = divmod(id, SLOTS)
        was_given = self._first_serial <= serial < self._journal.next_serial
        in_use = slot < len(self._roster.keys) or slot == PAUSED_SLOT
        if not (was_given and in_use and self._journal.slot(serial) in (slot, None)):
            raise FeedbackError(f"unknown id {id}: pass the id that this {self._noun} gave out")

    @property
    def _noun(self) -> str:
        return "publisher" if self._terms.sells else "campaign"

    @property
    def patience(self) -> float:
        """How long to wait before silence is learned from as a loss. Its money stays reserved until the timeout."""
        if self._count < _ENOUGH_NOTICES:
            return self._terms.timeout
        return min(1.5 * self._longest_lag, self._terms.timeout)

    def won(
        self, id: int, price: float, now: float, clicks: ClickModel | None, typical_value: float | None
    ) -> str | None:
        serial, slot = divmod(id, SLOTS)
        if serial in self._won:
            return None
        warning = _TOO_OLD if serial < self._won.first else None
        self._won.add(serial)
        self._journal.settle(serial, WON, price)
        time, amount, factor = self._journal.details(serial) or (-math.inf, self._terms.dearest, 1.0)
        self._count += 1
        self._longest_lag = max(min(now - time, self._terms.timeout), _LAG_FADE * self._longest_lag)

        slot = self._roster.owner(slot, serial)
        tally = self._news.tally
        tally.wins[slot] += 1
        tally.weights[slot] += min(factor, OUTLIER)
        tally.prices[slot] += price
        if self._terms.sells:
            tally.rewards[slot] += price
            self._spend(serial, slot, 1.0)
            return _ABOVE_THE_HIGHEST if price > self._terms.highest_price else warning
        if self._terms.reward_is_value:
            tally.rewards[slot] += factor * (typical_value or 0.0)

        if clicks is None:
            self._spend(serial, slot, price)
        elif serial in self._clicked:
            self._books.clicks.priced(serial)
            self._spend(serial, slot, price)
        else:
            self._prices.add(serial, price)
            self._books.clicks.won(price, clicks.rates[slot], in_period=self._in_period(serial))
        # An exchange may round the price that it reports.
        return _ABOVE_THE_BID if price > amount * (1 + 1e-4) else warning

    def lost(self, id: int, price: float) -> None:
        self._journal.settle(id // SLOTS, LOST, price)

    def clicked(self, id: int, now: float) -> str | None:
        serial, slot = divmod(id, SLOTS)
        if serial in self._clicked:
            return None
        self._clicked.add(serial)
        slot = self._roster.owner(slot, serial)
        self._news.tally.clicks[slot] += 1
        self._news.click_delays[self._delay(serial, now)] += 1
        if not self._terms.per_click:
            return None

        if serial not in self._won and serial >= self._won.first:
            _, most, _ = self._journal.details(serial) or (0.0, self._terms.dearest, 0.0)
            self._journal.settle(serial, LOST, math.nan)  # The reserve holds its bid from here on.
            self._books.clicks.await_price(serial, most, in_period=self._in_period(serial))
            return None
        known = self._prices.get(serial)
        price = self._mean_price(slot) if known is None else known
        self._books.clicks.clicked(price, in_period=self._in_period(serial))
        self._spend(serial, slot, price)
        return _PRICE_FORGOTTEN if known is None else None

    def rewarded(self, id: int, amount: float, event: str | None, now: float) -> None:
        serial, slot = divmod(id, SLOTS)
        if event is not None and not self._events.add(serial, event):
            return
        news = self._news
        news.tally.rewards[self._roster.owner(slot, serial)] += amount
        news.reward_delays[self._delay(serial, now)] += abs(amount)
        news.reward_squares += amount**2
        news.largest_reward = max(news.largest_reward, amount)

    def _in_period(self, serial: int) -> bool:
        return serial >= self._journal.first_of_period

    def _delay(self, serial: int, now: float) -> int:
        return _delays.bucket_of(now - self._milestones.time_of(serial))

    def _spend(self, serial: int, slot: int, amount: float) -> None:
        self._books.spend(self._roster.resource_of[slot], amount, in_period=self._in_period(serial))
        self._news.tally.costs[slot] += amount

    def _mean_price(self, slot: int) -> float:
        so_far = self.so_far()
        return float(so_far.prices[slot] / so_far.wins[slot]) if so_far.wins[slot] else self._terms.dearest

    def so_far(self) -> Tally:
        """All outcomes, but only the requests up to the last briefing."""
        tally = Tally.zeros(SLOTS)
        tally.add(self._totals)
        tally.add(self._news.tally)
        return tally

    def take_news(self, now: float, requests: Floats) -> News:
        """Hand over what has happened, for a briefing, together with each slot's new requests."""
        news, self._news = self._news, News()
        news.tally.requests = requests
        self._totals.add(news.tally)
        self._milestones.add(self._journal.next_serial, now)
        return news

    def hand_over(self, slot: int) -> None:
        """Count what a slot's keyword had for its pool."""
        for tally in (self._totals, self._news.tally):
            tally.merge(slot, self._roster.resource_of[slot])

    def get_state(self) -> State:
        return {
            "first_serial": self._first_serial,
            "won": self._won.get_state(),
            "clicked": self._clicked.get_state(),
            "prices": self._prices.get_state(),
            "events": self._events.get_state(),
            "milestones": self._milestones.get_state(),
            "count": self._count,
            "longest_lag": self._longest_lag,
            "news": vars(self._news) | {"tally": vars(self._news.tally)},
            "totals": vars(self._totals),
        }

    def set_state(self, state: State) -> None:
        self._first_serial = state["first_serial"]
        self._won.set_state(state["won"])
        self._clicked.set_state(state["clicked"])
        self._prices.set_state(state["prices"])
        self._events.set_state(state["events"])
        self._milestones.set_state(state["milestones"])
        self._count = state["count"]
        self._longest_lag = state["longest_lag"]
        self._news = News(**state["news"] | {"tally": Tally(**state["news"]["tally"])})
        self._totals.restore(state["totals"])
