"""Answers requests from the present price table, and takes the notices that follow."""

import math
from collections.abc import Sequence

import numpy as np

from semibwk._budget.limits import Returns
from semibwk._budget.traffic import Progress
from semibwk._model.allowance import Allowance
from semibwk._state.saving import Saved, stored
from semibwk._util.types import Floats, Ints
from semibwk.adtech._serving import settings
from semibwk.adtech._serving.attribution import Attribution
from semibwk.adtech._serving.config import ROUND_SIZE, Config
from semibwk.adtech._serving.events import Clicked, Event, Lost, Paused, Resumed, Rewarded, Updated, Warmed, Won
from semibwk.adtech._serving.gate import Gate
from semibwk.adtech._serving.interval_stats import IntervalStats, When
from semibwk.adtech._serving.intervals import Intervals
from semibwk.adtech._serving.keyword_index import SLOTS, Key, KeywordIndex
from semibwk.adtech._serving.price_table import PriceLookup, PriceTable, empty_table
from semibwk.adtech._serving.request_log import NO_BID, REFUSED, SILENT, Requests
from semibwk.adtech._serving.series import Register, Series
from semibwk.adtech._serving.spending import Spending, Standing
from semibwk.adtech._serving.timeline import Timeline
from semibwk.adtech._serving.values import SMALLEST_TYPICAL, damping, mean_without_outliers

_MOST_PASSES = 50


class BidServer(Saved):
    """All that a request or a notice touches. The caller holds the worker's lock for every method."""

    timeline: Timeline = stored("timeline")
    keywords: KeywordIndex = stored("keywords")
    register: Register = stored("register")
    spending: Spending = stored("spending")
    attribution: Attribution = stored("attribution")
    intervals: Intervals = stored("intervals")
    gate: Gate = stored("gate")
    table: PriceTable = stored("table")
    typical_value: float | None = stored("typical_value")
    """A request of this value gets the table's price, and any other in proportion."""
    all_paused: bool = stored("all_paused")
    _while_paused: int = stored("while_paused")
    """This period's requests that came while all was paused."""

    def __init__(self, config: Config, first_number: int) -> None:
        self.config = config
        self.timeline = timeline = Timeline(config.periods)
        self.keywords = KeywordIndex(config.resources, sells=config.sells)
        self.register = Register(first_number, self.keywords, timeline.start, timeline.now)
        self.spending = Spending(config, timeline, self.register)
        self.attribution = Attribution(self.keywords, self.register, self.spending)
        self.intervals = Intervals(timeline, self.register)
        self.gate = Gate(self.spending, timeline, self.register, self.intervals)
        self.table = empty_table(config)
        self.typical_value = None
        self.all_paused = False
        self._while_paused = 0
        self.is_cut_off = False
        """Whether a store has been out of reach for so long that requests are not even noted."""
        self._sells = config.sells
        self._after_restore()

    def _after_restore(self) -> None:
        self._log = self.register.own.log
        self.lookup = PriceLookup(self.table, self.keywords, self.config, self.typical_value)

    def adopt(self, series: Series) -> None:
        """Note requests in this series from now on."""
        self.register.adopt(series)
        self._log = series.log
        series.log.open_period(self.timeline.start)
        series.tables = [(self.table.number, series.log.next_serial)]
        self.gate.void_room()

    @property
    def has_ended(self) -> bool:
        return self.timeline.reading >= self.config.ends

    @property
    def is_stopped(self) -> bool:
        return self.all_paused or self.has_ended

    @property
    def requests_in_period(self) -> int:
        return self.register.requests_in(self.timeline.start)

    @property
    def typical_amount(self) -> float:
        return self.spending.typical_amount(self.table)

    def standing(self, *, in_period: bool, held: Floats | None = None) -> Standing:
        return self.gate.standing(self.table, in_period=in_period, held=held)

    def advance(self, reading: float) -> None:
        """Take a reading of the clock."""
        if self.timeline.advance(reading):
            self.spending.open_period()
            self._log.open_period(self.timeline.start)
            self.gate.held_back = self._while_paused = 0
            self.intervals.end_now()
            self.gate.void_room()
        elif self.has_ended:
            self.gate.void_room()

    # Requests

    def quote(self, key: Key, value: float | None) -> tuple[int, float, float]:
        """Answer one request with its id, its price, and the probability with which that was chosen."""
        keywords = self.keywords
        try:
            slot = keywords.slot_of.get(key)
        except TypeError:
            slot = None
        if slot is None:
            slot = keywords.place(key, self._log.next_serial)
            self._welcome(slot)
        factor = 1.0 if value is None else value / (self.typical_value or self.first_value(value))
        lookup = self.lookup
        price = lookup.prices[slot] * factor
        if self._sells:
            amount = 1.0 if price < math.inf else 0.0
        else:
            if price > self.config.highest_price:
                price = self.config.highest_price
            amount = price

        self.intervals.requests_to_go -= 1
        if amount == 0.0:
            return self._no_price(slot, factor, NO_BID), price, lookup.probabilities[slot]
        resource, gate = keywords.resource_of[slot], self.gate
        if amount > gate.room[resource] and not self._make_room(resource, amount, amount):
            return self._no_price(slot, factor, REFUSED), self.config.no_price, 1.0
        gate.room[resource] -= amount
        serial = self._log.add(self.timeline.now, slot, amount, factor, SILENT)
        return serial * SLOTS + slot, price, lookup.probabilities[slot]

    def _no_price(self, slot: int, factor: float, status: int) -> int:
        if self.is_cut_off:
            return self.register.own.first * SLOTS
        return self._log.add(self.timeline.now, slot, 0.0, factor, status) * SLOTS + slot

    def _make_room(self, resource: int, amount: float, whole_call: float) -> bool:
        return not self.is_stopped and self.gate.make_room(self.table, resource, amount, whole_call)

    def quote_many(self, keywords: Sequence[str], values: Floats | None) -> tuple[Ints, Floats, Floats]:
        """The same for a buyer's checked keywords. Once one is refused, so are the rest."""
        count, in_use = len(keywords), len(self.keywords.keys)
        if self.is_cut_off:
            return np.full(count, self.register.own.first * SLOTS), np.zeros(count), np.ones(count)
        slots = self.keywords.place_many(keywords, self._log.next_serial)
        for slot in range(in_use, len(self.keywords.keys)):
            self._welcome(slot)
        factors = np.ones(count)
        if values is not None and count:
            factors = values / (self.typical_value or self.first_value(float(values.mean())))
        prices = self.lookup.price_array[slots] * factors * damping(factors, self.table.mean_factor)
        prices = np.minimum(prices, self.config.highest_price)
        probabilities = self.lookup.probability_array[slots]
        ids = (self._log.next_serial + np.arange(count)) * SLOTS + slots
        self.intervals.requests_to_go -= count

        statuses = np.where(prices > 0, SILENT, NO_BID).astype(np.uint8)
        times, unheard = np.full(count, self.timeline.now), np.full(count, np.nan)
        requests = Requests(times, prices, factors, unheard, slots.astype(np.uint16), statuses)
        done = self._grant(requests)
        if done < count:
            statuses[done:] = np.where(prices[done:] > 0, REFUSED, NO_BID)
            prices[done:], probabilities[done:] = 0.0, 1.0
            self._log.add_many(requests.part(slice(done, None)))
            self.gate.held_back += (count - done - 1) * self.gate.guard_refused
        return ids, prices, probabilities

    def _grant(self, requests: Requests) -> int:
        """Note as many of the first requests as there is room for, and return their number."""
        gate, bids, done = self.gate, requests.amounts, 0
        for _ in range(_MOST_PASSES):
            fitting = int(bids[done:].cumsum().searchsorted(max(gate.room[0], 0.0), side="right"))
            part = slice(done, done + fitting)
            gate.room[0] -= float(bids[part].sum())
            self._log.add_many(requests.part(part))
            done = part.stop
            if done == len(bids) or not self._make_room(0, float(bids[done]), float(bids[done:].sum())):
                break
        return done

    def first_value(self, value: float) -> float:
        if value > 0:
            self.typical_value = max(value, SMALLEST_TYPICAL)
            self._reprice()
        return self.typical_value or 1.0

    def admit(self, key: Key) -> int:
        """Return the slot of a keyword that a worker has reported, or that past results name."""
        slot = self.keywords.slot_of.get(key)
        if slot is None:
            slot = self.keywords.admit(key)
            self.lookup.add_newcomer(slot)
        return slot

    def _welcome(self, slot: int) -> None:
        """A request has brought a keyword without a slot. With a store, it is the store that gives it one."""
        self.lookup.add_newcomer(slot)
        if self.gate.lease is not None and not self.keywords.is_full:
            self.gate.ask_store_soon()

    # Events

    def take(self, event: Event) -> set[str | None]:
        """Apply an event, and return the warnings for the user."""
        now = self.timeline.now
        match event:
            case Won(ids, prices):
                return {self._won(id, price) for id, price in zip(ids, prices, strict=True)}
            case Lost(ids, prices):
                self.gate.forget_refusal()
                for id, price in zip(ids, prices, strict=True):
                    self.attribution.lost(id, price)
            case Clicked(id):
                if self.config.per_click:
                    self.gate.void_room()
                return {self.attribution.clicked(self.attribution.locate(id), now)}
            case Rewarded(id, amount, name):
                self.attribution.rewarded(id, amount, name, now)
            case Warmed(keywords, chances, rewards) if self.attribution.is_new_history(event):
                self.attribution.warmed([self.admit(keyword) for keyword in keywords], chances, rewards)
                self.intervals.end_now()
            case Paused(names):
                self._pause(names)
            case Resumed(names):
                self._resume(names)
            case Updated(changes):
                self._reconfigure(settings.changed(self.config, changes))
        return set()

    def _won(self, id: int, price: float) -> str | None:
        request = self.attribution.locate(id)
        log = request.series.log
        is_unreported = request.serial >= log.next_serial  # Another worker's lease covers it.
        if is_unreported or log.covers(request.serial, 1.0 if self._sells else price):
            self.gate.forget_refusal()
        else:
            self.gate.void_room()
        return self.attribution.won(request, price, self.timeline.now, self.table.clicks, self.typical_value)

    def _pause(self, names: list[str] | None) -> None:
        self.all_paused |= names is None
        self.keywords.paused.update(names or ())
        self._reprice()

    def _resume(self, names: list[str] | None) -> None:
        self.all_paused &= names is not None
        self.keywords.paused.difference_update(self.keywords.paused.copy() if names is None else names)
        self._reprice()
        self.intervals.end_now()  # The table has no price for what was paused.

    def _reconfigure(self, config: Config) -> None:
        """New caps and a new highest price hold for the very next request. The pace follows with the next table."""
        self.config = config
        self.spending.reconfigure(config)
        self._reprice()
        self.intervals.end_now()

    # Tables

    def end_interval(self) -> IntervalStats:
        """Gather what the controller needs, and begin the next interval. The old prices hold until `install`."""
        timeline, intervals = self.timeline, self.intervals
        period, life = self.standing(in_period=True), self.standing(in_period=False)
        left = np.minimum(period.left - period.expected, life.left - life.expected)
        requests = intervals.requests()
        tally, news = self.attribution.end_interval(np.bincount(requests.slots, minlength=SLOTS).astype(float))
        heard_up_to = min(timeline.now, self.gate.heard_until) - self.attribution.patience
        stats = IntervalStats(
            config=self.config,
            when=self._when(last_request=float(requests.times.max(initial=intervals.began))),
            tally=tally,
            news=news,
            outcomes=intervals.take_outcomes(heard_up_to),
            typical_value=self.typical_value,
            mean_factor=mean_without_outliers(requests.factors),
            spent=life.spent,
            left=np.minimum(left, self.gate.account_left),
            keys=list(self.keywords.keys),
            resource_of=np.array(self.keywords.resource_of),
            paused=self.keywords.paused_slots(),
            strangers=self.keywords.take_strangers(),
        )
        if self.all_paused:
            self._while_paused += min(len(requests.slots), self.requests_in_period)
        intervals.begin_next(self.config)
        self.mark_interval()
        self.gate.void_room()
        return stats

    def _when(self, last_request: float) -> When:
        timeline = self.timeline
        return When(
            now=timeline.now,
            period=timeline.period,
            moment=timeline.moment,
            age=timeline.age,
            periods_left=timeline.periods_until(self.config.ends),
            since=self.intervals.began,
            last_request=last_request,
        )

    def mark_interval(self) -> None:
        """Note that one begins now, from which the ages of its requests are counted."""
        self.register.open_interval(self.timeline.now)
        if self.config.per_click:
            self.spending.clicks.open_interval(self.timeline.now, self.timeline.period)

    def allowance(self, progress: Progress, returns: Returns) -> Allowance:
        served = (self.requests_in_period - self._while_paused) / ROUND_SIZE
        return self.spending.allowance(self.table, progress, returns, served, self.gate.account_left)

    def install(self, table: PriceTable) -> None:
        if table.handovers:
            self.register.open_interval(self.register.interval_began)
        for slot, key in table.handovers:
            self.attribution.hand_over(slot)
            self.keywords.hand_over(slot, key, self.register.interval_began)
        self.spending.clicks.rescale(table.paid_share / self.table.paid_share)
        self.table = table
        if table.typical_value and table.typical_value != self.typical_value:
            for series in self.register.active:
                series.log.rescale_factors((self.typical_value or table.typical_value) / table.typical_value)
            self.typical_value = table.typical_value
        # Keywords that came while the table was made are priced as their pool is.
        newcomers = slice(table.slots_in_use, len(self.keywords.keys))
        table.prices[newcomers] = table.prices[self.keywords.resource_of[newcomers]]
        table.probabilities[newcomers] = table.probabilities[self.keywords.resource_of[newcomers]]
        self.intervals.note_table(table)
        self._reprice()

    def _reprice(self) -> None:
        self.lookup = PriceLookup(self.table, self.keywords, self.config, self.typical_value)
        self.gate.void_room()
