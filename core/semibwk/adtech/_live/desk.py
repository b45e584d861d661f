"""Answers requests from the present plan's table of prices.

A request only looks up a price and takes its amount off a `room` that was worked out earlier. The books are consulted
when that room is used up. The caller holds the lock for every method here.
"""

import math
from collections.abc import Sequence

import numpy as np

from semibwk._interfaces import Floats, Ints, State
from semibwk.adtech._live.books import Books, Standing
from semibwk.adtech._live.journal import NO_BID, REFUSED, SILENT, Journal
from semibwk.adtech._live.messages import Briefing, ClickModel, Plan, Tally, When
from semibwk.adtech._live.notices import Notices
from semibwk.adtech._live.offers import OpenOffers
from semibwk.adtech._live.roster import PAUSED_SLOT, SLOTS, Key, Roster, name_of
from semibwk.adtech._live.terms import ROUNDS, Terms
from semibwk.adtech._live.timeline import Schedule, Timeline
from semibwk.adtech._live.values import SMALLEST_TYPICAL, damping, mean_without_outliers

_FEWEST_REQUESTS, _MOST_REQUESTS = 32, 200_000
_SURGE = 3.0
"""A round also ends once it has had as many requests as all before it, or so many times those expected."""
_BRAKED_ROUND = 1 / 8
"""A round in which the brake held lasts only this share of its time."""
_POSTPONED_REQUESTS = 5000
_RETRY = 0.01
"""After a refusal, the books are asked again when a notice has come, or after this share of the timeout."""
_MOST_PASSES = 50


class Desk:
    plan: Plan

    def __init__(self, terms: Terms, schedule: Schedule, first_serial: int) -> None:
        self._terms = terms
        self._schedule = schedule
        self._sells = terms.sells
        self._highest_price = terms.highest_price
        self.timeline = Timeline.starting(schedule)
        now = self.timeline.now
        self.roster = Roster(terms.resources, sells=terms.sells)
        self._journal = Journal(first_serial, len(terms.resources), self.roster.resource_of)
        self._books = Books(terms, self._journal, now)
        self.notices = Notices(terms, self.roster, self._journal, self._books, now)
        self._offers = OpenOffers(self._journal)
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
        self._first_unbriefed = first_serial
        self._requests_briefed = 0
        self.round_ends = now
        self.requests_to_go = _FEWEST_REQUESTS
        """A new plan is due at that time, or after so many more requests."""
        self.held_back = 0
        """This period's requests that the guard refused."""
        self._while_paused = 0

    @property
    def has_ended(self) -> bool:
        return self.timeline.reading >= self._schedule.ends

    @property
    def requests_in_period(self) -> int:
        return self._journal.next_serial - self._journal.first_of_period

    def advance(self, reading: float) -> None:
        """Take a reading of the clock."""
        timeline = self.timeline
        if timeline.advance(reading, self._schedule):
            self._books.open_period()
            self._journal.open_period()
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
            slot = self._admit(key)
        factor = 1.0 if value is None else value / (self.typical_value or self._first_value(value))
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
            return self._journal.add(now, slot, 0.0, factor, NO_BID) * SLOTS + slot, price, self._probabilities[slot]
        resource = self.roster.resource_of[slot]
        if amount > self._room[resource] and not self._make_room(resource, amount, amount):
            return self._journal.add(now, slot, 0.0, factor, REFUSED) * SLOTS + slot, self._terms.no_price, 1.0
        self._room[resource] -= amount
        return self._journal.add(now, slot, amount, factor, SILENT) * SLOTS + slot, price, self._probabilities[slot]

    def quote_many(self, keywords: Sequence[str], values: Floats | None) -> tuple[Ints, Floats, Floats]:
        """The same for a buyer's checked keywords. Once one is refused, so are the rest."""
        in_use = len(self.roster.keys)
        slots = self.roster.admit_many(keywords)
        for slot in range(in_use, len(self.roster.keys)):
            self._price_newcomer(slot)
        factors = np.ones(len(slots))
        if values is not None and len(values):
            factors = values / (self.typical_value or self._first_value(float(values.mean())))
        prices = self._price_array[slots] * factors * damping(factors, self.plan.mean_factor)
        prices = np.minimum(prices, self._highest_price)
        probabilities = self._probability_array[slots]
        ids = (self._journal.next_serial + np.arange(len(slots))) * SLOTS + slots
        self.requests_to_go -= len(slots)
        now = self._last_request = self.timeline.now

        statuses = np.where(prices > 0, SILENT, NO_BID)
        done = 0
        for _ in range(_MOST_PASSES):
            so_far = prices[done:].cumsum()
            part = slice(done, done + int(so_far.searchsorted(max(self._room[0], 0.0), side="right")))
            self._room[0] -= float(prices[part].sum())
            self._journal.add_many(now, slots[part], prices[part], factors[part], statuses[part])
            done = part.stop
            if done == len(slots) or not self._make_room(0, float(prices[done]), float(prices[done:].sum())):
                break
        if done < len(slots):
            refused = np.where(prices[done:] > 0, REFUSED, NO_BID)
            prices[done:], probabilities[done:] = 0.0, 1.0
            self._journal.add_many(now, slots[done:], prices[done:], factors[done:], refused)
            self.held_back += (len(slots) - done - 1) * self._guard_refused
        return ids, prices, probabilities

    def _first_value(self, value: float) -> float:
        if value > 0:
            self.typical_value = max(value, SMALLEST_TYPICAL)
            self.reprice()
        return self.typical_value or 1.0

    def _admit(self, key: Key) -> int:
        slot = self.roster.admit(key)
        if len(self._room) <= slot < PAUSED_SLOT:
            self._price_newcomer(slot)
        return slot

    def _price_newcomer(self, slot: int) -> None:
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
        self._journal.expire(now - self._terms.timeout)
        by_guard, by_brake = self._books.room(now, self.plan)
        if self._terms.guard is False and by_guard[resource] > 0:  # With no guard, a last call may overdraw.
            by_guard[resource] = max(by_guard[resource], whole_call * (1 + 1e-9))
        if by_brake[resource] > 0:  # The brake lets a last request overdraw it.
            by_brake[resource] = max(by_brake[resource], amount)
        self._room = np.minimum(by_guard, by_brake).tolist()
        if amount <= self._room[resource]:
            return True
        self._guard_refused = bool(amount > by_guard[resource])
        self.held_back += self._guard_refused
        if not self._guard_refused:
            self.round_ends = min(self.round_ends, self._briefed_at + _BRAKED_ROUND * self._schedule.length / ROUNDS)
        self._retry_at = now + _RETRY * min(self._terms.timeout, self._schedule.length / ROUNDS)
        return False

    def recheck(self) -> None:
        """Have the next request ask the books."""
        self._room = [0.0] * len(self._room)
        self._retry_at = -math.inf

    def won(self, id: int, price: float) -> str | None:
        was_covered = self._journal.covers(id // SLOTS, 1.0 if self._sells else price)
        if was_covered:
            self._retry_at = -math.inf
        else:
            self.recheck()
        return self.notices.won(id, price, self.timeline.now, self.plan.clicks, self.typical_value)

    def lost(self, id: int, price: float) -> None:
        self._retry_at = -math.inf
        self.notices.lost(id, price)

    def clicked(self, id: int) -> str | None:
        if self._terms.per_click:
            self.recheck()
        return self.notices.clicked(id, self.timeline.now)

    def standing(self, *, in_period: bool) -> Standing:
        self._journal.expire(self.timeline.now - self._terms.timeout)
        return self._books.standing(self.timeline.now, self.plan, in_period=in_period)

    def tally(self) -> Tally:
        """All that has happened, by slot."""
        tally = self.notices.so_far()
        unbriefed = self._journal.between(self._first_unbriefed, self._journal.next_serial)
        tally.requests += np.bincount(unbriefed.slots, minlength=SLOTS)
        return tally

    def present_prices(self) -> Floats:
        """For each slot, the price for a request of typical value, if the books have room."""
        if self.all_paused or self.has_ended:
            return np.full(SLOTS, self._terms.no_price)
        return self._price_array.copy() if self._sells else np.minimum(self._price_array, self._highest_price)

    def share_due(self) -> float:
        """The share of the period's traffic that has passed."""
        return float(
            np.interp(self.timeline.moment * ROUNDS, np.arange(ROUNDS + 1), np.append(0, self.plan.traffic.cumsum()))
        )

    def pause(self, names: list[str] | None) -> None:
        self.all_paused |= names is None
        self.roster.paused.update(names or ())
        self.reprice()

    def resume(self, names: list[str] | None) -> None:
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
        self.round_ends = min(timeline.now + rounds * self._schedule.length / ROUNDS, next_change + timeline.set_back)
        self.requests_to_go = max(self.requests_to_go, _FEWEST_REQUESTS)

    def brief(self, *, first: bool = False) -> Briefing:
        """End the round, and gather what the strategist needs. Requests get the old prices until `install`."""
        timeline, schedule, journal = self.timeline, self._schedule, self._journal
        left, left_in_all = self._terms.budgets, self._terms.totals
        used_in_all = np.zeros(len(left))
        if not first:
            period, life = self.standing(in_period=True), self.standing(in_period=False)
            left, left_in_all = period.left - period.expected, life.left - life.expected
            used_in_all = life.spent + life.expected
        requests = journal.between(self._first_unbriefed, journal.next_serial)
        news = self.notices.take_news(timeline.now, np.bincount(requests.slots, minlength=SLOTS).astype(float))
        briefing = Briefing(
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
            outcomes=self._offers.take_outcomes(timeline.now - self.notices.patience),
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
        self._first_unbriefed = journal.next_serial
        self._briefed_at = timeline.now
        journal.forget_before(self._offers.first_needed)
        if self._terms.per_click:
            self._books.clicks.open_round(timeline.now, timeline.period)
        self.requests_to_go = min(self._requests_briefed, _MOST_REQUESTS)
        self._end_round_after(1.0)
        self.recheck()
        return briefing

    def install(self, plan: Plan, *, first: bool = False) -> None:
        for slot, key in plan.handovers:
            self.notices.hand_over(slot)
            self.roster.hand_over(slot, key, self._journal.next_serial)
        if not first and plan.clicks is not None and self.plan.clicks is not None:
            self._books.clicks.rescale(plan.clicks.mean_rate / self.plan.clicks.mean_rate)
        self.plan = plan
        if plan.typical_value and self.typical_value and plan.typical_value != self.typical_value:
            self._journal.rescale_factors(self.typical_value / plan.typical_value)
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
        plan = self.plan
        return {
            "timeline": vars(self.timeline),
            "roster": self.roster.get_state(),
            "journal": self._journal.get_state(),
            "books": self._books.get_state(),
            "notices": self.notices.get_state(),
            "offers": self._offers.get_state(),
            "plan": vars(plan) | {"clicks": plan.clicks and vars(plan.clicks)},
            "own": {name: vars(self)[name] for name in _SAVED},
        }

    def set_state(self, state: State) -> None:
        self.timeline = Timeline(**state["timeline"])
        self.roster.set_state(state["roster"])
        self._journal.set_state(state["journal"])
        self._books.set_state(state["books"])
        self.notices.set_state(state["notices"])
        self._offers.set_state(state["offers"])
        clicks = state["plan"]["clicks"]
        self.plan = Plan(**state["plan"] | {"clicks": clicks and ClickModel(**clicks)})
        self.reprice()
        vars(self).update({name: state["own"][name] for name in _SAVED})


_SAVED = (
    "all_paused", "typical_value", "round_ends", "requests_to_go", "held_back", "_room", "_retry_at", "_guard_refused",
    "_briefed_at", "_last_request", "_first_unbriefed", "_requests_briefed", "_while_paused",
)  # fmt: skip
