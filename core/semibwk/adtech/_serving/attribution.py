"""Takes wins, losses, clicks and rewards in any order, and books each cost once."""

import hashlib
import json
import math
from typing import NamedTuple

import numpy as np

from semibwk._estimation import delays
from semibwk._util.errors import FeedbackError
from semibwk._util.types import Floats, State
from semibwk.adtech._prices import ABOVE_THE_BID, ABOVE_THE_HIGHEST, PRICE_SLACK
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.interval_stats import ClickModel, News, Notice, Tally
from semibwk.adtech._serving.keyword_index import PAUSED_SLOT, SLOTS, KeywordIndex
from semibwk.adtech._serving.memories import EventSet
from semibwk.adtech._serving.request_log import LOST, WON
from semibwk.adtech._serving.series import EarlyWin, Register, Series
from semibwk.adtech._serving.spending import Spending
from semibwk.adtech._serving.values import OUTLIER

_ENOUGH_NOTICES = 10
_LAG_FADE = 0.999
"""With each notice the longest lag so far shrinks by this factor, so that one straggler is forgotten."""

_TOO_OLD = "a notice came for a request too old to tell whether it is a repeat: it is booked as a new one"
_PRICE_FORGOTTEN = "a click came for a win too old for its price to be known: it is booked at the keyword's mean price"


class Request(NamedTuple):
    """What an id stands for."""

    series: Series
    serial: int
    slot: int
    """The one that its outcome counts for."""
    period: float
    round_began: float


class Attribution:
    """A method that books a cost returns a warning for the user, or None. All numbers are already checked."""

    def __init__(self, terms: Config, roster: KeywordIndex, register: Register, books: Spending) -> None:
        self._terms = terms
        self._roster = roster
        self._register = register
        self._books = books
        self._events = EventSet()
        self._histories: list[str] = []
        """A digest of each `warm_start`."""
        self._count = 0
        self._longest_lag = 0.0
        self._news = News()
        self._totals = Tally.zeros(SLOTS)
        """Up to the last briefing."""

    def check(self, id: int) -> None:
        """Refuse an id that was never given out. Of another worker's latest ids, only the block can be checked."""
        serial, slot = divmod(id, SLOTS)
        series = self._register.find(serial)
        if series is not None and (slot < len(self._roster.keys) or slot == PAUSED_SLOT):
            may_be_unreported = series.worker is not None and not series.has_left and series is not self._register.own
            noted = series.journal.slot(serial)
            was_moved = noted is not None and series.worker is not None and slot == self._roster.resource_of[noted]
            if (serial < series.journal.next_serial or may_be_unreported) and (noted in (slot, None) or was_moved):
                return
        raise FeedbackError(f"unknown id {id}: pass the id that this {self._noun} gave out")

    def locate(self, id: int) -> Request:
        serial, slot = divmod(id, SLOTS)
        series = self._register.find(serial) or self._register.stand_in(serial + 1)
        noted = series.journal.slot(serial)
        round_began = series.milestones.time_of(serial)
        slot = self._roster.owner(slot if noted is None else noted, round_began)
        return Request(series, serial, slot, series.journal.period_of(serial), round_began)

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
        self, request: Request, price: float, now: float, clicks: ClickModel | None, typical_value: float | None
    ) -> str | None:
        series, serial, slot = request.series, request.serial, request.slot
        if serial in series.won:
            return None
        warning = _TOO_OLD if serial < series.won.first else None
        series.won.add(serial)
        self._settle(request, WON, price)
        series.used[self._roster.resource_of[slot]] += 1.0 if self._terms.sells else price
        time, amount, factor = series.journal.details(serial) or (-math.inf, self._terms.dearest, 1.0)
        reward = price if self._terms.sells else self._value(factor, typical_value)
        if serial < series.journal.next_serial:
            self._note_lag(now - time)
        elif self._register.is_active(series):
            series.early_wins[serial] = EarlyWin(now, slot, price, reward)

        tally = self._news.tally
        tally.wins[slot] += 1
        tally.weights[slot] += min(factor, OUTLIER)
        tally.prices[slot] += price
        tally.rewards[slot] += reward
        if self._terms.sells:
            self._spend(request, 1.0)
            return ABOVE_THE_HIGHEST if price > self._terms.highest_price else warning

        if clicks is None:
            self._spend(request, price)
        elif serial in series.clicked:
            self._books.clicks.priced(serial)
            self._spend(request, price)
        else:
            series.prices.add(serial, price)
            self._books.clicks.won(price, clicks.rates[slot], in_period=self._in_period(request))
        return ABOVE_THE_BID if price > amount * PRICE_SLACK else warning

    def correct_early_wins(self, series: Series, typical_value: float | None) -> None:
        """Give their values and their keywords to the wins whose requests have now been reported."""
        tally = self._news.tally
        for serial in list(series.early_wins):
            if details := series.journal.details(serial):
                (time, _, factor), win = details, series.early_wins.pop(serial)
                self._note_lag(win.time - time)
                reward = win.price if self._terms.sells else self._value(factor, typical_value)
                tally.weights[win.slot] += min(factor, OUTLIER) - 1
                tally.rewards[win.slot] += reward - win.reward
                if (slot := self.locate(serial * SLOTS).slot) != win.slot:
                    self._show_under(slot, win._replace(reward=reward))

    def _show_under(self, slot: int, win: EarlyWin) -> None:
        """A new keyword's win was counted for its pool. That is corrected in the totals, and not for the learner."""
        cost = 1.0 if self._terms.sells else win.price * (not self._terms.per_click)
        totals = self._totals
        for column, amount in (
            (totals.wins, 1.0),
            (totals.prices, win.price),
            (totals.costs, cost),
            (totals.rewards, win.reward),
        ):
            column[win.slot] -= amount
            column[slot] += amount

    def _value(self, factor: float, typical_value: float | None) -> float:
        """What a buyer's win earns at once."""
        return factor * (typical_value or 0.0) if self._terms.reward_is_value else 0.0

    def _note_lag(self, lag: float) -> None:
        self._count += 1
        self._longest_lag = max(min(lag, self._terms.timeout), _LAG_FADE * self._longest_lag)

    def _settle(self, request: Request, status: int, price: float) -> None:
        if self._register.is_active(request.series):
            request.series.journal.settle(request.serial, status, price)

    def lost(self, id: int, price: float) -> None:
        series = self._register.find(id // SLOTS)
        if series is not None and self._register.is_active(series):
            series.journal.settle(id // SLOTS, LOST, price)

    def clicked(self, request: Request, now: float) -> str | None:
        series, serial, slot = request.series, request.serial, request.slot
        if serial in series.clicked:
            return None
        series.clicked.add(serial)
        self._news.tally.clicks[slot] += 1
        self._news.click_delays[delays.bucket_of(now - request.round_began)] += 1
        if not self._terms.per_click:
            return None

        if serial not in series.won and serial >= series.won.first:
            _, most, _ = series.journal.details(serial) or (0.0, self._terms.dearest, 0.0)
            self._settle(request, LOST, math.nan)  # The reserve holds its bid from here on.
            series.used[0] += most
            self._books.clicks.await_price(serial, most, in_period=self._in_period(request))
            return None
        known = series.prices.get(serial)
        price = self._mean_price(slot) if known is None else known
        self._books.clicks.clicked(price, in_period=self._in_period(request))
        self._spend(request, price)
        return _PRICE_FORGOTTEN if known is None else None

    def rewarded(self, id: int, amount: float, event: str | None, now: float) -> None:
        if event is not None and not self._events.add(id // SLOTS, event):
            return
        news, request = self._news, self.locate(id)
        news.tally.rewards[request.slot] += amount
        news.reward_delays[delays.bucket_of(now - request.round_began)] += abs(amount)
        news.reward_squares += amount**2
        news.largest_reward = max(news.largest_reward, amount)

    def is_new_history(self, notice: Notice) -> bool:
        digest = hashlib.sha256(json.dumps(notice).encode()).hexdigest()
        if digest in self._histories:
            return False
        self._histories.append(digest)
        return True

    def warmed(self, slots: list[int], chances: list[float], rewards: list[float]) -> None:
        self._news.past += [np.bincount(slots, values, SLOTS) for values in (chances, rewards)]

    def _in_period(self, request: Request) -> bool:
        return request.period == self._books.period

    def _spend(self, request: Request, amount: float) -> None:
        self._books.spend(self._roster.resource_of[request.slot], amount, request.period)
        self._news.tally.costs[request.slot] += amount

    def _mean_price(self, slot: int) -> float:
        so_far = self.so_far()
        return float(so_far.prices[slot] / so_far.wins[slot]) if so_far.wins[slot] else self._terms.dearest

    def so_far(self) -> Tally:
        """All outcomes, but only the requests up to the last briefing."""
        tally = Tally.zeros(SLOTS)
        tally.add(self._totals)
        tally.add(self._news.tally)
        return tally

    def take_news(self, requests: Floats) -> News:
        """Hand over what has happened, for a briefing, together with each slot's new requests."""
        news, self._news = self._news, News()
        news.tally.requests = requests
        self._totals.add(news.tally)
        return news

    def hand_over(self, slot: int) -> None:
        """Count what a slot's keyword had for its pool."""
        for tally in (self._totals, self._news.tally):
            tally.merge(slot, self._roster.resource_of[slot])
        self._news.past[:, slot] = 0.0

    def get_state(self) -> State:
        return {
            "events": self._events.get_state(),
            "histories": self._histories,
            "count": self._count,
            "longest_lag": self._longest_lag,
            "news": vars(self._news) | {"tally": vars(self._news.tally)},
            "totals": vars(self._totals),
        }

    def set_state(self, state: State) -> None:
        self._events.set_state(state["events"])
        self._histories = state.get("histories", [])
        self._count = state["count"]
        self._longest_lag = state["longest_lag"]
        self._news = News(**state["news"] | {"tally": Tally(**state["news"]["tally"])})
        self._totals = Tally(**state["totals"])
