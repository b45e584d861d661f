"""Takes wins, losses, clicks and rewards in any order, and books each cost once."""

import copy
import hashlib
import json
import math
from typing import NamedTuple

import numpy as np

from semibwk._estimation import delays
from semibwk._state.saving import Saved, stored
from semibwk._util.errors import FeedbackError
from semibwk._util.types import Floats
from semibwk.adtech._prices import ABOVE_THE_BID, ABOVE_THE_HIGHEST, PRICE_SLACK
from semibwk.adtech._serving.events import Warmed
from semibwk.adtech._serving.interval_stats import News, Tally
from semibwk.adtech._serving.keyword_index import PAUSED_SLOT, SLOTS, KeywordIndex
from semibwk.adtech._serving.memories import EventSet
from semibwk.adtech._serving.price_table import ClickModel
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
    interval_began: float


class Attribution(Saved):
    """Finds the request that a notice is about, and counts the notice for its keyword and against its budget.

    A method that books a cost returns a warning for the user, or None. All numbers are already checked.
    """

    _reward_names: EventSet = stored("events")
    _histories: list[str] = stored("histories")
    """A digest of each `warm_start`."""
    _count: int = stored("count")
    _longest_lag: float = stored("longest_lag")
    """How many wins have been timed, and about the longest that one has lately taken to be heard of."""
    _news: News = stored("news")
    _totals: Tally = stored("totals")
    """Of all outcomes, and of the requests before the present interval. Every worker adds them up in the same order."""
    _earlier: Tally = stored("earlier")
    """What those were when the interval began."""

    def __init__(self, keywords: KeywordIndex, register: Register, spending: Spending) -> None:
        self._keywords = keywords
        self._register = register
        self._spending = spending
        self._reward_names = EventSet()
        self._histories = []
        self._count = 0
        self._longest_lag = 0.0
        self._news = News()
        self._totals, self._earlier = Tally.zeros(SLOTS), Tally.zeros(SLOTS)

    def check(self, id: int) -> None:
        """Refuse an id that was never given out. Of another worker's latest ids, only the block can be checked."""
        serial, slot = divmod(id, SLOTS)
        series = self._register.find(serial)
        if series is not None and (slot < len(self._keywords.keys) or slot == PAUSED_SLOT):
            may_be_unreported = series.worker is not None and not series.has_left and series is not self._register.own
            noted = series.log.slot(serial)
            was_moved = noted is not None and series.worker is not None and slot == self._keywords.resource_of[noted]
            if (serial < series.log.next_serial or may_be_unreported) and (noted in (slot, None) or was_moved):
                return
        raise FeedbackError(
            f"unknown id {id}: pass the id that this {self._spending.config.class_name.lower()} gave out"
        )

    def locate(self, id: int) -> Request:
        serial, slot = divmod(id, SLOTS)
        series = self._register.find(serial) or self._register.stand_in(serial + 1)
        noted = series.log.slot(serial)
        interval_began = series.milestones.time_of(serial)
        slot = self._keywords.owner(slot if noted is None else noted, interval_began)
        return Request(series, serial, slot, series.log.period_of(serial), interval_began)

    @property
    def patience(self) -> float:
        """How long to wait before silence is learned from as a loss. Its money stays reserved until the timeout."""
        if self._count < _ENOUGH_NOTICES:
            return self._spending.config.timeout
        return min(1.5 * self._longest_lag, self._spending.config.timeout)

    def won(
        self, request: Request, price: float, now: float, clicks: ClickModel | None, typical_value: float | None
    ) -> str | None:
        config, series, serial, slot = self._spending.config, request.series, request.serial, request.slot
        if serial in series.won:
            return None
        warning = _TOO_OLD if serial < series.won.first else None
        series.won.add(serial)
        self._settle(request, WON, price)
        series.used[self._keywords.resource_of[slot]] += 1.0 if config.sells else price
        time, amount, factor = series.log.details(serial) or (-math.inf, config.dearest, 1.0)
        reward = price if config.sells else self._value(factor, typical_value)
        if serial < series.log.next_serial:
            self._note_lag(now - time)
        elif self._register.is_active(series):
            series.early_wins[serial] = EarlyWin(now, slot, price, reward)

        tally = self._totals
        tally.wins[slot] += 1
        tally.weights[slot] += min(factor, OUTLIER)
        tally.prices[slot] += price
        tally.rewards[slot] += reward
        if config.sells:
            self._spend(request, 1.0)
            return ABOVE_THE_HIGHEST if price > config.highest_price else warning

        if clicks is None:
            self._spend(request, price)
        elif serial in series.clicked:
            self._spending.clicks.priced(serial)
            self._spend(request, price)
        else:
            series.prices.add(serial, price)
            self._spending.clicks.won(price, clicks.rates[slot], in_period=self._in_period(request))
        return ABOVE_THE_BID if price > amount * PRICE_SLACK else warning

    def correct_early_wins(self, series: Series, typical_value: float | None) -> None:
        """Give their values and their keywords to the wins whose requests have now been reported."""
        tally = self._totals
        for serial in list(series.early_wins):
            if details := series.log.details(serial):
                (time, _, factor), win = details, series.early_wins.pop(serial)
                self._note_lag(win.time - time)
                reward = win.price if self._spending.config.sells else self._value(factor, typical_value)
                tally.weights[win.slot] += min(factor, OUTLIER) - 1
                tally.rewards[win.slot] += reward - win.reward
                if (slot := self.locate(serial * SLOTS).slot) != win.slot:
                    self._show_under(slot, win._replace(reward=reward))

    def _show_under(self, slot: int, win: EarlyWin) -> None:
        """A new keyword's win was counted for its pool. That is corrected in the totals, and not for the learner."""
        cost = 1.0 if self._spending.config.sells else win.price * (not self._spending.config.per_click)
        for tally in (self._totals, self._earlier):
            columns = (tally.wins, tally.prices, tally.costs, tally.rewards)
            for column, amount in zip(columns, (1.0, win.price, cost, win.reward), strict=True):
                column[win.slot] -= amount
                column[slot] += amount

    def _value(self, factor: float, typical_value: float | None) -> float:
        """What a buyer's win earns at once."""
        return factor * (typical_value or 0.0) if self._spending.config.reward_is_value else 0.0

    def _note_lag(self, lag: float) -> None:
        self._count += 1
        self._longest_lag = max(min(lag, self._spending.config.timeout), _LAG_FADE * self._longest_lag)

    def _settle(self, request: Request, status: int, price: float) -> None:
        if self._register.is_active(request.series):
            request.series.log.settle(request.serial, status, price)

    def lost(self, id: int, price: float) -> None:
        series = self._register.find(id // SLOTS)
        if series is not None and self._register.is_active(series):
            series.log.settle(id // SLOTS, LOST, price)

    def clicked(self, request: Request, now: float) -> str | None:
        series, serial, slot = request.series, request.serial, request.slot
        if serial in series.clicked:
            return None
        series.clicked.add(serial)
        self._totals.clicks[slot] += 1
        self._news.click_delays[delays.bucket_of(now - request.interval_began)] += 1
        if not self._spending.config.per_click:
            return None

        if serial not in series.won and serial >= series.won.first:
            _, most, _ = series.log.details(serial) or (0.0, self._spending.config.dearest, 0.0)
            self._settle(request, LOST, math.nan)  # The reserve holds its bid from here on.
            series.used[0] += most
            self._spending.clicks.await_price(serial, most, in_period=self._in_period(request))
            return None
        known = series.prices.get(serial)
        price = self._mean_price(slot) if known is None else known
        self._spending.clicks.clicked(price, in_period=self._in_period(request))
        self._spend(request, price)
        return _PRICE_FORGOTTEN if known is None else None

    def rewarded(self, id: int, amount: float, event: str | None, now: float) -> None:
        if event is not None and not self._reward_names.add(id // SLOTS, event):
            return
        news, request = self._news, self.locate(id)
        self._totals.rewards[request.slot] += amount
        news.reward_delays[delays.bucket_of(now - request.interval_began)] += abs(amount)
        news.reward_squares += amount**2
        news.largest_reward = max(news.largest_reward, amount)

    def is_new_history(self, past: Warmed) -> bool:
        text = json.dumps(
            ["warmed", [], past.keywords, past.chances, past.rewards]
        )  # Stores hold digests of this form.
        digest = hashlib.sha256(text.encode()).hexdigest()
        if digest in self._histories:
            return False
        self._histories.append(digest)
        return True

    def warmed(self, slots: list[int], chances: list[float], rewards: list[float]) -> None:
        self._news.past += [np.bincount(slots, values, SLOTS) for values in (chances, rewards)]

    def _in_period(self, request: Request) -> bool:
        return request.period == self._spending.period

    def _spend(self, request: Request, amount: float) -> None:
        self._spending.spend(self._keywords.resource_of[request.slot], amount, request.period)
        self._totals.costs[request.slot] += amount

    def _mean_price(self, slot: int) -> float:
        so_far = self._totals
        return float(so_far.prices[slot] / so_far.wins[slot]) if so_far.wins[slot] else self._spending.config.dearest

    def so_far(self) -> Tally:
        """A copy of all outcomes, but only of the requests before the present interval."""
        return copy.deepcopy(self._totals)

    def end_interval(self, requests: Floats) -> tuple[Tally, News]:
        """Take each slot's requests in the interval, and hand over all that has happened in it."""
        self._totals.requests += requests
        tally, news = self._totals.less(self._earlier), self._news
        self._earlier, self._news = self.so_far(), News()
        return tally, news

    def hand_over(self, slot: int) -> None:
        """Count what a slot's keyword had for its pool."""
        for tally in (self._totals, self._earlier):
            tally.merge(slot, self._keywords.resource_of[slot])
        self._news.past[:, slot] = 0.0
