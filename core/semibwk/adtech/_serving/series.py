"""The requests of each worker. Without a store there is only one.

A worker numbers its requests consecutively, within a block of serial numbers that is its own. That is a *series*.
"""

import math
from typing import NamedTuple

import numpy as np

from semibwk._util.types import Floats, State
from semibwk.adtech._serving import memories
from semibwk.adtech._serving.keyword_index import KeywordIndex
from semibwk.adtech._serving.memories import Milestones, PriceList, SerialSet
from semibwk.adtech._serving.request_log import RequestLog

BLOCK = 2**26
_BLOCKS = 2**15
"""Blocks are used in a circle. With 4,096 slots, that keeps ids below 2**53, so that JavaScript holds them exactly."""
MOST_RETIRED = 1000


class EarlyWin(NamedTuple):
    """A win that was counted as one of typical value, since its request had not been reported yet."""

    time: float
    slot: int
    price: float
    reward: float


class Series:
    def __init__(self, first: int, roster: KeywordIndex, period: float, round_began: float) -> None:
        self.first = first
        """This serial number is given to requests that are not noted."""
        self.journal = RequestLog(first + 1, roster.pools, roster.resource_of, period)
        self.won, self.clicked = SerialSet(first), SerialSet(first)
        self.prices = PriceList()
        self.milestones = Milestones(first, round_began)
        self.offers: list[tuple[int, int]] = []
        """The latest offers, each with the serial number of its first request."""
        self.first_unbriefed = first + 1
        self.first_unreported = 2**62
        """Of a worker's own requests, the first that the store does not have yet. Without a store, none is."""
        self.used = [0.0] * roster.pools
        """For each resource, what all its wins have cost or may still cost."""
        self.early_wins: dict[int, EarlyWin] = {}
        self.worker: str | None = None
        """With a store, the worker's random name."""
        self.has_left = False
        """Whether all its requests have been reported."""

    @property
    def number(self) -> int:
        return self.first // BLOCK

    @property
    def held(self) -> Floats:
        """For each resource, all that is in flight."""
        held: Floats = np.maximum(np.add(self.journal.held, self.journal.held_earlier), 0.0)
        return held

    def held_in(self, period: float) -> Floats:
        held: Floats = np.maximum(self.journal.held, 0.0) * (self.journal.period == period)
        return held

    def get_state(self) -> State:
        return {
            "first": self.first,
            "parts": {name: vars(self)[name].get_state() for name in _PARTS},
            "own": {name: vars(self)[name] for name in _SAVED},
            "early_wins": {serial: list(win) for serial, win in self.early_wins.items()},
        }

    def set_state(self, state: State) -> None:
        for name in _PARTS:
            vars(self)[name].set_state(state["parts"][name])
        vars(self).update({name: state["own"][name] for name in _SAVED})
        self.early_wins = {serial: EarlyWin(*win) for serial, win in state["early_wins"].items()}


_PARTS = ("journal", "won", "clicked", "prices", "milestones")
_SAVED = ("offers", "first_unbriefed", "used", "worker", "has_left")


class Register:
    """All series. Those of workers that have ended are *retired*, and then serve only for late notices."""

    def __init__(self, first_number: int, roster: KeywordIndex, period: float, now: float) -> None:
        self._roster = roster
        self._first_number, self._opened = first_number, 0
        self._began = self.round_began = now
        self._active: dict[int, Series] = {}
        self._retired: dict[int, Series] = {}
        self.own = self.open(period)

    @property
    def active(self) -> list[Series]:
        return list(self._active.values())

    def open(self, period: float = -math.inf) -> Series:
        number = (self._first_number + self._opened) % _BLOCKS
        self._opened += 1
        self._retired.pop(number, None)
        self._active[number] = Series(number * BLOCK, self._roster, period, self.round_began)
        return self._active[number]

    def stand_in(self, first: int) -> Series:
        """A series that is in no list, and has forgotten everything before this serial number."""
        return Series(first, self._roster, -math.inf, self._began)

    def find(self, serial: int) -> Series | None:
        """The series in whose block a serial number lies, or None if that block was never given out."""
        own = self.own
        if own.first <= serial < own.journal.next_serial:  # A worker by itself may go beyond its block.
            return own
        number = serial // BLOCK
        series = self._active.get(number) or self._retired.get(number)
        if series is None and 0 <= number < _BLOCKS and (number - self._first_number) % _BLOCKS < self._opened:
            return self.stand_in((number + 1) * BLOCK)
        return series

    def activate(self, series: Series) -> None:
        if self._retired.pop(series.number, None) is not None:
            self._active[series.number] = series
            series.milestones.add(series.journal.next_serial, self.round_began)

    def is_active(self, series: Series) -> bool:
        return series is self.own or series.number in self._active

    def retire(self, series: Series) -> None:
        """The retired together keep as much as one series may. Beyond that, the oldest are forgotten."""
        series.journal.forget_all()
        series.offers, series.early_wins = [], {}
        self._retired[series.number] = self._active.pop(series.number)
        requests = prices = 0
        for count, old in enumerate(reversed(list(self._retired.values()))):
            if count >= MOST_RETIRED or requests >= memories.MOST_MARKS:
                del self._retired[old.number]
            elif prices >= memories.MOST_PRICES:
                old.prices = PriceList()
            requests += old.journal.next_serial - old.first
            prices += len(old.prices)

    def open_round(self, now: float) -> None:
        """No two rounds begin at quite the same time, so that the time tells which one a request was in."""
        self.round_began = max(now, math.nextafter(self.round_began, math.inf))
        for series in self._active.values():
            series.milestones.add(series.journal.next_serial, self.round_began)

    def held(self, period: float | None) -> Floats:
        """For each resource, what is in flight from a period, or from all."""
        held = np.zeros(self._roster.pools)
        for series in self._active.values():
            held += series.held if period is None else series.held_in(period)
        return held

    def requests_in(self, period: float) -> int:
        journals = (series.journal for series in (*self._active.values(), *self._retired.values()))
        return sum(journal.next_serial - journal.first_of_period for journal in journals if journal.period == period)

    def get_state(self) -> State:
        return {
            "numbers": [self._first_number, self._opened, self.own.number],
            "times": [self._began, self.round_began],
            "active": [series.get_state() for series in self._active.values()],
            "retired": [series.get_state() for series in self._retired.values()],
        }

    def set_state(self, state: State) -> None:
        self._first_number, self._opened, own = state["numbers"]
        self._began, self.round_began = state["times"]
        self._active, self._retired = self._restored(state["active"]), self._restored(state["retired"])
        self.own = self._active[own]

    def _restored(self, states: list[State]) -> dict[int, Series]:
        by_number = {}
        for state in states:
            series = self.stand_in(state["first"])
            series.set_state(state)
            by_number[series.number] = series
        return by_number
