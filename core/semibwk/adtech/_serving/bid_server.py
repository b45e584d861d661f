"""Answers requests from the present plan's table of prices.

A request only looks up a price and takes its amount off a `room` that was worked out earlier. The books are consulted
when that room is used up. The caller holds the lock for every method here.
"""

import math
from collections.abc import Sequence

import numpy as np

from semibwk._util.types import Floats, Ints, State
from semibwk.adtech._serving.attribution import Attribution
from semibwk.adtech._serving.config import INTERVALS, Config
from semibwk.adtech._serving.interval_stats import IntervalStats, Notice, PriceTable, Tally, When
from semibwk.adtech._serving.intervals import OpenOffers
from semibwk.adtech._serving.keyword_index import PAUSED_SLOT, SLOTS, Key, KeywordIndex, name_of
from semibwk.adtech._serving.lease import Lease
from semibwk.adtech._serving.request_log import NO_BID, REFUSED, SILENT, Requests, joined
from semibwk.adtech._serving.series import Register, Series
from semibwk.adtech._serving.spending import Spending, Standing
from semibwk.adtech._serving.timeline import Periods, Timeline
from semibwk.adtech._serving.values import SMALLEST_TYPICAL, damping, mean_without_outliers

_FEWEST_REQUESTS, _MOST_REQUESTS = 32, 200_000
_SURGE = 3.0
"""A round also ends once it has had as many requests as all before it, or so many times those expected."""
_BRAKED_ROUND = 1 / 8
"""A round in which the brake held lasts only this share of its time."""
_POSTPONED_REQUESTS = 5000
_RETRY = 0.01
"""After a refusal, the books are asked again when a notice has come, or after this share of the timeout."""
_MOST_PASSES = 50


class BidServer:
    plan: PriceTable

    def __init__(self, terms: Config, schedule: Periods, first_number: int) -> None:
        self._terms = terms
        self._schedule = schedule
        self._sells = terms.sells
        self._highest_price = terms.highest_price
        self.timeline = Timeline.starting(schedule)
        now = self.timeline.now
        self.roster = KeywordIndex(terms.resources, sells=terms.sells)
        self.register = Register(first_number, self.roster, self.timeline.start, now)
        self._journal = self.register.own.journal
        self._books = Spending(terms, self.register, self.timeline.start, now)
        self.notices = Attribution(terms, self.roster, self.register, self._books)
        self._offers = OpenOffers(self.register)
        self.all_paused = False
        self.typical_value: float | None = None
        """A request of this value gets the plan's price, and any other in proportion."""
        self._prices = [terms.no_price] * SLOTS
        self._probabilities = [1.0] * SLOTS
        self._price_array, self._probability_array = np.array(self._prices), np.array(self._probabilities)
        self._room = [0.0] * len(terms.resources)
        self._retry_at = -math.inf
        self._guard_refused = False
        """Whether the latest refusal was the guard's, and not the brake's."""
        self._briefed_at = self._last_request = now
        self._requests_briefed = 0
        self.round_ends = now
        self.requests_to_go = _FEWEST_REQUESTS
        """A new plan is due at that time, or after so many more requests."""
        self.held_back = 0
        """This period's requests that the guard refused."""
        self._while_paused = 0

        # The rest is for a worker that shares a store.
        self.loan: Lease | None = None
        self.errand_at = math.inf
        """When the store is next to be asked."""
        self.heard_until = math.inf
        """All notices up to this time are known. Later silence may only mean that the store was out of reach."""
        self.is_cut_off = False
        """Whether the store has been out of reach for so long that requests are no longer even noted."""

    def adopt(self, series: Series) -> None:
        """Note requests in this series from now on."""
        self.register.own, self._journal = series, series.journal
        series.journal.open_period(self.timeline.start)
        series.offers = [(self.plan.offer, series.journal.next_serial)]
        self.recheck()

    @property
    def has_ended(self) -> bool:
        return self.timeline.reading >= self._schedule.ends

    @property
    def requests_in_period(self) -> int:
        return self.register.requests_in(self.timeline.start)

    @property
    def plan_is_due(self) -> bool:
        return self.timeline.now >= self.round_ends or self.requests_to_go <= 0

    def advance(self, reading: float) -> None:
        """Take a reading of the clock."""
        timeline = self.timeline
        if timeline.advance(reading, self._schedule):
            self._books.open_period(timeline.start)
            self._journal.open_period(timeline.start)
            self._books.clicks.open_round(timeline.now, timeline.period)
            self.held_back = self._while_paused = 0
            self.round_ends = timeline.now
            self.recheck()

    def quote(self, key: Key, value: float | None) -> tuple[int, float, float]:
        """Answer one request with its id, its price, and the probability with which that was chosen."""
        try:
            slot = self.roster.slot_of.get(key)
        except TypeError:
            slot = None
        if slot is None:
            slot = self.roster.place(key, self._journal.next_serial)
            self._price_newcomer(slot)
            if self.loan is not None and not self.roster.is_full:  # The store gives it a slot.
                self.errand_at = min(self.errand_at, self.loan.next_renewal)
        factor = 1.0 if value is None else value / (self.typical_value or self.first_value(value))
        price = self._prices[slot] * factor
        if self._sells:
            amount = 1.0 if price < math.inf else 0.0
        else:
            if price > self._highest_price:
                price = self._highest_price
            amount = price

        self.requests_to_go -= 1
        now = self._last_request = self.timeline.now
        if amount == 0.0:
            return self._no_price(slot, factor, NO_BID), price, self._probabilities[slot]
        resource = self.roster.resource_of[slot]
        if amount > self._room[resource] and not self._make_room(resource, amount, amount):
            return self._no_price(slot, factor, REFUSED), self._terms.no_price, 1.0
        self._room[resource] -= amount
        return self._journal.add(now, slot, amount, factor, SILENT) * SLOTS + slot, price, self._probabilities[slot]

    def _no_price(self, slot: int, factor: float, status: int) -> int:
        if self.is_cut_off:
            return self.register.own.first * SLOTS
        return self._journal.add(self.timeline.now, slot, 0.0, factor, status) * SLOTS + slot

    def quote_many(self, keywords: Sequence[str], values: Floats | None) -> tuple[Ints, Floats, Floats]:
        """The same for a buyer's checked keywords. Once one is refused, so are the rest."""
        count, in_use = len(keywords), len(self.roster.keys)
        if self.is_cut_off:
            return np.full(count, self.register.own.first * SLOTS), np.zeros(count), np.ones(count)
        slots = self.roster.place_many(keywords, self._journal.next_serial)
        for slot in range(in_use, len(self.roster.keys)):
            self._price_newcomer(slot)
            if self.loan is not None and not self.roster.is_full:  # The store gives it a slot.
                self.errand_at = min(self.errand_at, self.loan.next_renewal)
        factors = np.ones(len(slots))
        if values is not None and len(values):
            factors = values / (self.typical_value or self.first_value(float(values.mean())))
        prices = self._price_array[slots] * factors * damping(factors, self.plan.mean_factor)
        prices = np.minimum(prices, self._highest_price)
        probabilities = self._probability_array[slots]
        ids = (self._journal.next_serial + np.arange(len(slots))) * SLOTS + slots
        self.requests_to_go -= len(slots)
        now = self._last_request = self.timeline.now

        statuses = np.where(prices > 0, SILENT, NO_BID).astype(np.uint8)
        requests = Requests(
            np.full(count, now), prices, factors, np.full(count, np.nan), slots.astype(np.uint16), statuses
        )
        done = 0
        for _ in range(_MOST_PASSES):
            so_far = prices[done:].cumsum()
            part = slice(done, done + int(so_far.searchsorted(max(self._room[0], 0.0), side="right")))
            self._room[0] -= float(prices[part].sum())
            self._journal.add_many(requests.part(part))
            done = part.stop
            if done == len(slots) or not self._make_room(0, float(prices[done]), float(prices[done:].sum())):
                break
        if done < len(slots):
            statuses[done:] = np.where(prices[done:] > 0, REFUSED, NO_BID)
            prices[done:], probabilities[done:] = 0.0, 1.0
            self._journal.add_many(requests.part(slice(done, None)))
            self.held_back += (len(slots) - done - 1) * self._guard_refused
        return ids, prices, probabilities

    def first_value(self, value: float) -> float:
        if value > 0:
            self.typical_value = max(value, SMALLEST_TYPICAL)
            self.reprice()
        return self.typical_value or 1.0

    def admit(self, key: Key) -> int:
        """Return the slot of a keyword that a worker has reported, or that past results name."""
        slot = self.roster.slot_of.get(key)
        if slot is None:
            slot = self.roster.admit(key)
            self._price_newcomer(slot)
        return slot

    def _price_newcomer(self, slot: int) -> None:
        if not self.roster.pools <= slot < PAUSED_SLOT:
            return
        key, pool = self.roster.keys[slot], self.roster.resource_of[slot]
        is_paused = key is not None and name_of(key) in self.roster.paused
        self.plan.prices[slot] = self._prices[pool]
        self.plan.probabilities[slot] = self._probabilities[pool]
        self._prices[slot] = self._price_array[slot] = self._terms.no_price if is_paused else self._prices[pool]
        self._probabilities[slot] = self._probability_array[slot] = 1.0 if is_paused else self._probabilities[pool]

    def _make_room(self, resource: int, amount: float, whole_call: float) -> bool:
        """Ask the books for a new room, and say whether an amount fits. The call that asks wants `whole_call`."""
        now = self.timeline.now
        if self.all_paused or self.has_ended:
            return False
        if now < self._retry_at:
            self.held_back += self._guard_refused
            return False
        self.expire()
        by_guard, by_brake = self._books.room(now, self.plan)
        if self._terms.guard is False and by_guard[resource] > 0:  # With no guard, a last call may overdraw.
            by_guard[resource] = max(by_guard[resource], whole_call * (1 + 1e-9))
        if by_brake[resource] > 0:  # The brake lets a last request overdraw it.
            by_brake[resource] = max(by_brake[resource], amount)
        room = np.minimum(by_guard, by_brake)
        if self.loan is not None:
            room = np.minimum(room, self._borrowed(self.loan, resource, min(whole_call, max(room[resource], amount))))
        self._room = room.tolist()
        if amount <= room[resource]:
            return True
        self._guard_refused = bool(amount > by_guard[resource])
        self.held_back += self._guard_refused
        if not self._guard_refused and amount > by_brake[resource]:
            self.round_ends = min(self.round_ends, self._briefed_at + _BRAKED_ROUND * self._schedule.length / INTERVALS)
        self._retry_at = now + _RETRY * min(self._terms.timeout, self._schedule.length / INTERVALS)
        return False

    def _borrowed(self, loan: Lease, resource: int, wanted: float) -> Floats:
        room = loan.room(self.loan_left(loan), resource, wanted)
        if loan.ran_low[resource]:
            self.errand_at = min(self.errand_at, loan.next_renewal)
        return room

    def loan_left(self, loan: Lease) -> Floats:
        own = self.register.own
        return loan.left(own.used + own.held, self.timeline.now, self.timeline.start)

    @property
    def typical_amount(self) -> float:
        """What one request puts in flight, erring on the high side."""
        return self._books.typical_amount(self.plan)

    def expire(self) -> None:
        """Release the bids whose timeout is over."""
        for series in self.register.active:
            series.journal.expire(min(self.timeline.now, self.heard_until) - self._terms.timeout)

    def recheck(self) -> None:
        """Have the next request ask the books."""
        self._room = [0.0] * len(self._room)
        self._retry_at = -math.inf

    def take(self, notice: Notice) -> set[str | None]:
        """Book a checked notice, and return the warnings for the user."""
        now = self.timeline.now
        match notice:
            case ["won", ids, prices]:
                return {self._won(id, price) for id, price in zip(ids, prices, strict=True)}
            case ["lost", ids, prices]:
                self._retry_at = -math.inf
                for id, price in zip(ids, prices, strict=True):
                    self.notices.lost(id, price)
            case ["clicked", [id]]:
                if self._terms.per_click:
                    self.recheck()
                return {self.notices.clicked(self.notices.locate(id), now)}
            case ["rewarded", [id], amount, event]:
                self.notices.rewarded(id, amount, event, now)
            case ["warmed", [], keywords, chances, rewards]:
                if self.notices.is_new_history(notice):
                    self.notices.warmed([self.admit(keyword) for keyword in keywords], chances, rewards)
                    self.round_ends = min(self.round_ends, now)
            case ["paused", [], names]:
                self._pause(names)
            case ["resumed", [], names]:
                self._resume(names)
        return set()

    def _won(self, id: int, price: float) -> str | None:
        request = self.notices.locate(id)
        journal = request.series.journal
        is_unreported = request.serial >= journal.next_serial  # Another worker's loan covers it.
        if is_unreported or journal.covers(request.serial, 1.0 if self._sells else price):
            self._retry_at = -math.inf
        else:
            self.recheck()
        return self.notices.won(request, price, self.timeline.now, self.plan.clicks, self.typical_value)

    def standing(self, *, in_period: bool, held: Floats | None = None) -> Standing:
        self.expire()
        return self._books.standing(self.timeline.now, self.plan, in_period=in_period, held=held)

    def _unbriefed(self) -> Requests:
        parts = [one.journal.between(one.first_unbriefed, one.journal.next_serial) for one in self.register.active]
        return joined([self._journal.between(0, 0), *parts])

    def tally(self) -> Tally:
        """All that has happened, by slot."""
        tally = self.notices.so_far()
        tally.requests += np.bincount(self._unbriefed().slots, minlength=SLOTS)
        return tally

    def present_prices(self) -> Floats:
        """For each slot, the price for a request of typical value, if the books have room."""
        if self.all_paused or self.has_ended:
            return np.full(SLOTS, self._terms.no_price)
        return self._price_array.copy() if self._sells else np.minimum(self._price_array, self._highest_price)

    def share_due(self) -> float:
        """The share of the period's traffic that has passed."""
        return float(
            np.interp(
                self.timeline.moment * INTERVALS, np.arange(INTERVALS + 1), np.append(0, self.plan.traffic.cumsum())
            )
        )

    def _pause(self, names: list[str] | None) -> None:
        self.all_paused |= names is None
        self.roster.paused.update(names or ())
        self.reprice()

    def _resume(self, names: list[str] | None) -> None:
        self.all_paused &= names is not None
        self.roster.paused.difference_update(self.roster.paused.copy() if names is None else names)
        self.reprice()
        self.round_ends = min(self.round_ends, self.timeline.now)  # The plan has no price for what was paused.

    def postpone(self) -> None:
        """Go on with the present plan for a little, while the next one is being made."""
        self._end_round_after(_BRAKED_ROUND)
        self.requests_to_go = max(self.requests_to_go, _POSTPONED_REQUESTS)
        if self.has_ended:
            self.recheck()

    def _end_round_after(self, rounds: float) -> None:
        timeline = self.timeline
        next_change = timeline.end if self.has_ended else min(timeline.end, self._schedule.ends)
        self.round_ends = min(
            timeline.now + rounds * self._schedule.length / INTERVALS, next_change + timeline.set_back
        )
        self.requests_to_go = max(self.requests_to_go, _FEWEST_REQUESTS)

    def brief(self, *, first: bool = False) -> IntervalStats:
        """End the round, and gather what the strategist needs. Requests get the old prices until `install`."""
        timeline, schedule = self.timeline, self._schedule
        left, left_in_all = self._terms.budgets, self._terms.totals
        used_in_all = np.zeros(len(left))
        if not first:
            period, life = self.standing(in_period=True), self.standing(in_period=False)
            left, left_in_all = period.left - period.expected, life.left - life.expected
            used_in_all = life.spent + life.expected
        if self.loan is not None:
            left = np.minimum(left, self.loan.account_left * self.loan.account_share)
        requests = self._unbriefed()
        news = self.notices.take_news(np.bincount(requests.slots, minlength=SLOTS).astype(float))
        briefing = IntervalStats(
            when=When(
                now=timeline.now,
                period=timeline.period,
                moment=timeline.moment,
                periods_left=max(schedule.ends - timeline.reading, 0.0) / schedule.length,
                periods_in_all=(schedule.ends - schedule.origin) / schedule.length,
                periods_over=timeline.periods_over(schedule),
                since=self._briefed_at,
                last_request=self._last_request,
            ),
            news=news,
            outcomes=self._offers.take_outcomes(min(timeline.now, self.heard_until) - self.notices.patience),
            typical_value=self.typical_value,
            mean_factor=mean_without_outliers(requests.factors),
            served=self.requests_in_period - self._while_paused,
            used_in_all=used_in_all,
            left=left,
            left_in_all=left_in_all,
            keys=list(self.roster.keys),
            resource_of=np.array(self.roster.resource_of),
            paused=self.roster.paused_slots(),
            strangers=self.roster.take_strangers(),
        )
        if self.all_paused:
            self._while_paused += min(len(requests.slots), self.requests_in_period)
        self._requests_briefed += len(requests.slots)
        self._briefed_at = timeline.now
        for series in self.register.active:
            series.first_unbriefed = series.journal.next_serial
            series.journal.forget_before(min(self._offers.first_needed(series), series.first_unreported))
        self.open_round()
        self.requests_to_go = min(self._requests_briefed, _MOST_REQUESTS)
        self._end_round_after(1.0)
        self.recheck()
        return briefing

    def open_round(self) -> None:
        self.register.open_round(self.timeline.now)
        if self._terms.per_click:
            self._books.clicks.open_round(self.timeline.now, self.timeline.period)

    def count_reported(self, requests: int, latest: float) -> None:
        """Take note of another worker's requests."""
        self.requests_to_go -= requests
        self._last_request = max(self._last_request, latest)

    @property
    def has_new_requests(self) -> bool:
        return any(series.first_unbriefed < series.journal.next_serial for series in self.register.active)

    def is_done_with(self, series: Series) -> bool:
        next_serial = series.journal.next_serial
        return series.journal.is_settled and series.first_unbriefed == self._offers.first_needed(series) == next_serial

    def install(self, plan: PriceTable, *, first: bool = False) -> None:
        if plan.handovers:
            self.register.open_round(self.register.round_began)
        for slot, key in plan.handovers:
            self.notices.hand_over(slot)
            self.roster.hand_over(slot, key, self.register.round_began)
        if not first and plan.clicks is not None and self.plan.clicks is not None:
            self._books.clicks.rescale(plan.clicks.mean_rate / self.plan.clicks.mean_rate)
        self.plan = plan
        if plan.typical_value and plan.typical_value != self.typical_value:
            for series in self.register.active:
                series.journal.rescale_factors((self.typical_value or plan.typical_value) / plan.typical_value)
            self.typical_value = plan.typical_value
        # Keywords that came while the plan was made are priced as their pool is.
        newcomers = slice(plan.slots_in_use, len(self.roster.keys))
        plan.prices[newcomers] = plan.prices[self.roster.resource_of[newcomers]]
        plan.probabilities[newcomers] = plan.probabilities[self.roster.resource_of[newcomers]]
        self._offers.begin(plan.offer)
        self.requests_to_go = min(self.requests_to_go, max(int(_SURGE * plan.requests), _FEWEST_REQUESTS))
        self.reprice()

    def reprice(self) -> None:
        """Lay the plan out as a table, without the keywords that are paused."""
        paused = self.roster.paused_slots()
        prices = np.minimum(self.plan.prices, self.plan.most_per_value * (self.typical_value or 1.0))
        self._price_array = np.where(paused, self._terms.no_price, prices)
        self._probability_array = np.where(paused, 1.0, self.plan.probabilities)
        self._prices, self._probabilities = self._price_array.tolist(), self._probability_array.tolist()
        self.recheck()

    def get_state(self) -> State:
        return {
            "timeline": vars(self.timeline),
            "roster": self.roster.get_state(),
            "register": self.register.get_state(),
            "books": self._books.get_state(),
            "notices": self.notices.get_state(),
            "offers": self._offers.get_state(),
            "plan": self.plan.get_state(),
            "own": {name: vars(self)[name] for name in _SAVED},
        }

    def set_state(self, state: State) -> None:
        self.timeline = Timeline(**state["timeline"])
        self.roster.set_state(state["roster"])
        self.register.set_state(state["register"])
        self._journal = self.register.own.journal
        self._books.set_state(state["books"])
        self.notices.set_state(state["notices"])
        self._offers.set_state(state["offers"])
        self.plan = PriceTable.from_state(state["plan"])
        self.reprice()
        vars(self).update({name: state["own"][name] for name in _SAVED})


_SAVED = (
    "all_paused", "typical_value", "round_ends", "requests_to_go", "held_back", "_room", "_retry_at", "_guard_refused",
    "_briefed_at", "_last_request", "_requests_briefed", "_while_paused",
)  # fmt: skip
