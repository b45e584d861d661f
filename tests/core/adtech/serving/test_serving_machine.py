"""Any order of calls, clock changes and restarts, against plain bookkeeping: no money is lost, doubled or overspent."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from semibwk import FeedbackError
from semibwk.adtech import Campaign, Publisher
from testbed.request_market import Clock

PERIOD, TIMEOUT, BUDGET, TOTAL = 1000, 30, 3.0, 8.0
KEYWORDS = st.sampled_from(["a", "b", "c"])
SOME = st.integers(0, 10**6)


@dataclass
class Request:
    id: int
    amount: float
    period: int
    time: float
    price: float | None = None
    is_lost: bool = False
    is_clicked: bool = False


class Books(RuleBasedStateMachine):
    @initialize(
        kind=st.sampled_from(["second-price", "first-price", "click", "publisher"]),
        objective=st.sampled_from(["reward", "profit"]),
    )
    def begin(self, kind, objective):
        self.kind, self.clock = kind, Clock()
        self.time, self.period, self.period_end, self.begun = 0.0, 0, PERIOD, 0.0
        self.requests, self.events, self.rewards = [], set(), 0.0
        self.late = 0.0
        """What was reported after its reservation was released. Only this can overdraw a budget."""
        common = {"period": PERIOD, "timeout": TIMEOUT, "clock": self.clock, "guard": True, "seed": 0}
        if kind == "publisher":
            self.trader = Publisher({"ad": BUDGET}, max_price=1.0, total_stock={"ad": TOTAL}, **common)
        else:
            options = {"pay_per": "click"} if kind == "click" else {"rule": kind}
            self.trader = Campaign(BUDGET, max_bid=1.0, total_budget=TOTAL, objective=objective, **options, **common)

    def note(self, id, amount):
        assert 0 <= amount <= 1 and id not in {request.id for request in self.requests}
        self.requests.append(Request(id, amount, self.period, self.time))

    def some(self, number):
        """Mostly a recent request that got a price."""
        priced = [request for request in self.requests if request.amount] or self.requests
        return priced[-1 - number % (min(5, len(priced)) if number % 4 else len(priced))]

    def in_flight(self, request):
        settled = request.price is not None or request.is_lost or (request.is_clicked and self.kind == "click")
        return not settled and self.time - request.time < TIMEOUT

    @rule(keyword=KEYWORDS, value=st.none() | st.sampled_from([0.0, 1.0, 300.0, 5000.0]))
    def ask(self, keyword, value):
        if self.kind == "publisher":
            floor = self.trader.floor(keyword)
            self.note(floor.id, 1.0 * (floor.price < math.inf))
        else:
            self.note(*self.trader.bid(keyword, value)[:2])

    @precondition(lambda self: self.kind != "publisher")
    @rule(keywords=st.lists(KEYWORDS, max_size=40), value=st.sampled_from([1.0, 5000.0]))
    def ask_many(self, keywords, value):
        bids = self.trader.bid_many(keywords, np.full(len(keywords), value))
        for id, price in zip(bids.ids.tolist(), bids.prices.tolist(), strict=True):
            self.note(id, price)

    @precondition(lambda self: self.requests)
    @rule(number=SOME, share=st.sampled_from([0.0, 0.3, 1.0]), form=st.sampled_from(["id", "text", "many"]))
    def win(self, number, share, form):
        request = self.some(number)
        price = 1.0 if self.kind == "publisher" else share * request.amount
        if self.kind == "publisher":
            self.trader.sold(request.id, share)
        elif form == "many":
            self.trader.won_many(np.array([request.id] * 2), [price] * 2)
        else:
            self.trader.won(str(request.id) if form == "text" else request.id, price)
        if request.price is None:
            self.late += 0.0 if self.in_flight(request) and request.amount else price
            request.price = price

    @precondition(lambda self: self.requests)
    @rule(number=SOME)
    def lose(self, number):
        request = self.some(number)
        (self.trader.unsold if self.kind == "publisher" else self.trader.lost)(request.id)
        request.is_lost = True

    @precondition(lambda self: self.requests and self.kind != "publisher")
    @rule(number=SOME)
    def click(self, number):
        request = self.some(number)
        self.trader.clicked(request.id)
        if request.price is None and not request.is_clicked and not self.in_flight(request):
            self.late += request.amount
        request.is_clicked = True

    @precondition(lambda self: self.requests and self.kind != "publisher")
    @rule(number=SOME, amount=st.sampled_from([-1.0, 0.5, 40.0]), event=st.sampled_from([None, "x", "y"]))
    def earn(self, number, amount, event):
        request = self.some(number)
        self.trader.reward(request.id, amount, event=event)
        if event is None or (request.id, event, amount < 0) not in self.events:
            self.rewards += amount
        self.events.add((request.id, event, amount < 0))  # A refund counts beside its sale.

    @precondition(lambda self: self.requests)
    @rule(number=SOME, price=st.sampled_from([-1.0, math.nan, math.inf, "1", None]))
    def report_nonsense(self, number, price):
        report = self.trader.sold if self.kind == "publisher" else self.trader.won
        for arguments in ((self.some(number).id, price), (number, 0.1)):
            with pytest.raises(FeedbackError):
                report(*arguments)

    @rule(step=st.sampled_from([1, 11, 29, 30, 200, 970, 1000, 5500, -5, -1200]))
    def move_the_clock(self, step):
        self.clock.now += step
        self.time += max(step, 0)
        behind_for_good = self.clock.now < self.period_end - PERIOD and self.time - self.begun >= PERIOD
        if self.clock.now >= self.period_end or behind_for_good:
            self.period, self.begun = self.period + 1, self.time
            self.period_end = (self.clock.now // PERIOD + 1) * PERIOD

    @rule(names=st.none() | KEYWORDS, pausing=st.booleans())
    def pause_or_resume(self, names, pausing):
        (self.trader.pause if pausing else self.trader.resume)(names)

    @rule()
    def restart(self):
        with tempfile.TemporaryDirectory() as folder, self.trader:
            self.trader.save(Path(folder, "state"))
            loaded = type(self.trader).load(Path(folder, "state"), clock=self.clock)
        self.trader = loaded

    def account(self, name):
        amount = getattr(self.trader, name)
        return amount["ad"] if self.kind == "publisher" else amount

    def cost(self, request):
        return (request.price or 0.0) * (request.is_clicked or self.kind != "click")

    def may_cost(self, request):
        if self.in_flight(request) or (self.kind == "click" and request.is_clicked and request.price is None):
            return request.amount
        return (request.price or 0.0) - self.cost(request)

    @invariant()
    def the_books_are_right(self):
        present = [request for request in self.requests if request.period == self.period]
        spent, total = sum(map(self.cost, present)), sum(map(self.cost, self.requests))
        assert (self.account("spent"), self.account("total_spent")) == pytest.approx((spent, total))
        assert self.account("remaining") == pytest.approx(min(BUDGET - spent, TOTAL - total))
        assert self.account("reserved") == pytest.approx(sum(map(self.may_cost, present)))
        assert spent + self.account("reserved") <= BUDGET + self.late
        assert total <= TOTAL + self.late

    @invariant()
    def the_table_is_right(self):
        overview = self.trader.explain()
        requests, wins, cost, reward, _ = np.sum([*overview.keywords.values(), np.zeros(5)], axis=0)
        assert (requests, wins) == (len(self.requests), sum(request.price is not None for request in self.requests))
        assert cost == pytest.approx(self.account("total_spent"))
        assert self.kind == "publisher" or reward == pytest.approx(self.rewards)
        assert "planning failed" not in str(overview)


@pytest.mark.parametrize("examples", [10, pytest.param(60, marks=pytest.mark.slow)])
def test_the_books_follow_any_order_of_calls(examples):
    run_state_machine_as_test(Books, settings=settings(max_examples=examples, stateful_step_count=60))
