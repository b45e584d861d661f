"""A buyer who bids on one request at a time."""

import math
import os
import time
from collections.abc import Iterable
from datetime import datetime, timedelta, tzinfo
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from semibwk._budget.guard import read_mode
from semibwk._util import checks
from semibwk._util.checks import LARGEST
from semibwk._util.errors import FeedbackError, SemiBwKError, unknown
from semibwk._util.types import Floats, Ints
from semibwk.adtech._cluster.joining import Sharing
from semibwk.adtech._history import read_earnings
from semibwk.adtech._service import Id, Service
from semibwk.adtech._serving import arguments
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.controller import Parts
from semibwk.adtech._serving.learners import LearnerSource
from semibwk.adtech._serving.pricer import CampaignBidder
from semibwk.adtech._serving.timeline import Periods
from semibwk.adtech._serving.worker import Clock, read_clock

_NEEDS_A_VALUE = "under reward_is_value a win earns its value: give one with each bid"


class Bid(NamedTuple):
    """The answer to one request.

    Attributes:
        id: What its notices need. They take it as text too, as it comes back in a URL.
        price: What to bid. 0.0 is no bid.
        probability: The chance with which this price was chosen. Prices are drawn once for each round.
    """

    id: int
    price: float
    probability: float


class Bids(NamedTuple):
    """The answers to several requests, as NumPy arrays in their order.

    Attributes:
        ids: As in `Bid`.
        prices: As in `Bid`.
        probabilities: As in `Bid`.
    """

    ids: Ints
    prices: Floats
    probabilities: Floats


class Campaign(Service):
    """A buyer who bids on one request at a time, and hears of wins, clicks and rewards when they come.

    It learns its keywords, their prices and the shape of the day by itself. Any thread may call any method.

    Args:
        budget: The money for each period. `math.inf` is no limit.
        period: Seconds or a timedelta, counted from now, or "day".
        max_bid: No bid is higher. It may be far above the usual price.
        timezone: Where "day" begins and ends, such as "Europe/Paris".
        total_budget: The money for the campaign's whole life. With `ends`, it is spread until then.
        ends: When bidding stops: a datetime, a timedelta from now, or a time on the clock.
        rule: What a winner pays: the best rival bid ("second-price"), or its own ("first-price").
        pay_per: "impression", or "click": bids are then for a click, and a win is paid for only if it is clicked.
        objective: "reward", or "profit": the rewards that you report, less the costs.
        max_cost_per_reward: The most to pay for a unit of reward, over the whole life. With revenue as the reward,
            that is 1 / the target return on spend. It is no hard guarantee.
        reward_is_value: Says that a win earns the `value` that was given with its bid, so no `reward` call follows.
        guard: What a bid reserves until its notice comes. True: all of it, so the budget is never overspent. "likely":
            what it will very probably cost, so the budget is seldom overspent, and by at most 2%, as long as wins and
            clicks do not suddenly become several times as frequent. False: nothing.
            The default is True, and "likely" when paying by click.
        store: The path of a SQLite file, or a `redis://` URL. All workers with the same store and name are one
            campaign, which survives a crash. Its notices can then raise `StoreError`: send those again.
        name: Tells the campaigns in one store apart.
        account: Campaigns in one store that give the same name here also share `account_budget`.
        account_budget: The most that they spend together in each period.
        traffic: Weights for equal parts of the period, if you know them. They make the first period better.
        timeout: Seconds or a timedelta, after which silence is a loss. A later notice is still booked.
        clock: Returns seconds. With a clock of your own, plans are made within `bid`, so that a simulation can be
            repeated. With a real one, they are made in a thread.
        seed: Fixes every random choice.
        learner: A name, a learner, or a function that builds one.
        solver: A name.
        rounding: A name.

    Raises:
        SemiBwKError: An argument is unknown or out of range, or contradicts the store.
        StoreError: The store cannot be opened.

    Example:
        >>> campaign = Campaign(budget=500.0, period=86_400, max_bid=5.0, seed=0)
        >>> bid = campaign.bid("shoes")
        >>> campaign.won(bid.id, 0.125)
        >>> campaign.won(str(bid.id), 0.125)  # A repeat is harmless.
        >>> campaign.reward(bid.id, 1.0, event="order-17")
        >>> campaign.remaining
        499.875
    """

    _trader_class = CampaignBidder

    def __init__(
        self,
        budget: float,
        period: float | timedelta | Literal["day"],
        max_bid: float,
        *,
        timezone: str | tzinfo | None = None,
        total_budget: float | None = None,
        ends: datetime | timedelta | float | None = None,
        rule: Literal["second-price", "first-price"] = "second-price",
        pay_per: Literal["impression", "click"] = "impression",
        objective: Literal["reward", "profit"] = "reward",
        max_cost_per_reward: float | None = None,
        reward_is_value: bool = False,
        guard: bool | Literal["likely"] | None = None,
        store: str | os.PathLike[str] | None = None,
        name: str = "default",
        account: str | None = None,
        account_budget: float | None = None,
        traffic: Iterable[float] | None = None,
        timeout: float | timedelta = 60.0,
        clock: Clock = time.time,
        seed: int | None = None,
        learner: LearnerSource = "paced-ucb",
        solver: str = "auto",
        rounding: str = "auto",
    ) -> None:
        for what, given, known in (
            ("rule", rule, ("second-price", "first-price")),
            ("pay_per", pay_per, ("impression", "click")),
            ("objective", objective, ("reward", "profit")),
        ):
            if given not in known:
                raise SemiBwKError(unknown(what, given, known))
        if guard is None:
            guard = "likely" if pay_per == "click" else True
        if max_cost_per_reward is not None:
            max_cost_per_reward = checks.positive(max_cost_per_reward, "max_cost_per_reward")
        terms = Config(
            kind=rule,
            resources=("money",),
            budgets=np.array([checks.budget(budget, "budget")]),
            totals=np.array([math.inf if total_budget is None else checks.budget(total_budget, "total_budget")]),
            highest_price=checks.positive(max_bid, "max_bid"),
            guard=read_mode(guard),
            timeout=arguments.seconds(timeout, "timeout"),
            traffic=arguments.weights_by_round(traffic),
            per_click=pay_per == "click",
            profit=objective == "profit",
            reward_is_value=bool(reward_is_value),
            max_cost_per_reward=max_cost_per_reward,
        )
        schedule = Periods.read(read_clock(clock), period, timezone, ends)
        sharing = Sharing.read(store, name, ends, account, account_budget)
        self._start(terms, schedule, clock, Parts.read(learner, solver, rounding), seed, sharing)

    @property
    def spent(self) -> float:
        """What this period's bids have cost so far. A late notice counts for the period of its bid."""
        return float(self._standing(in_period=True).spent[0])

    @property
    def remaining(self) -> float:
        """The period's budget less `spent`, or what is left of `total_budget` or of the account's if that is less."""
        return float(self._remaining()[0])

    @property
    def reserved(self) -> float:
        """The part of `remaining` that the guard holds for bids in flight, and for wins that may be clicked."""
        return float(self._reserved()[0])

    @property
    def total_spent(self) -> float:
        """All that was booked, in all periods."""
        return float(self._standing(in_period=False).spent[0])

    def warm_start(self, results: Any) -> None:
        """Learn from past results what each keyword earns, which otherwise takes longest to learn.

        Prices and click rates are learned from live requests only, and the books do not change. The same results count
        once, however many workers give them.

        Args:
            results: What `semibwk_sim.read_report` returns, or another DataFrame, dict of columns or list of dicts.
                Each row has a `keyword`, its `impressions` (its `clicks`, when paying by click) and its `reward`.

        Raises:
            FeedbackError: A column is missing, a number is wrong, or `reward_is_value` is set. Nothing has changed.
        """
        if self._terms.reward_is_value:
            raise FeedbackError("under reward_is_value each bid says what it earns: do not call warm_start")
        rows = read_earnings(results, "clicks" if self._terms.per_click else "impressions")
        self._tell(["warmed", [], *map(list, zip(*rows, strict=True))])

    def bid(self, keyword: str, value: float | None = None) -> Bid:
        """Answer a request, and reserve the bid.

        Args:
            keyword: Any string. Requests with the same keyword are taken to be alike.
            value: What you predict this request is worth, in any unit. The bid is in proportion to it.

        Returns:
            The bid. A price of 0.0 is no bid, and needs no notice.

        Raises:
            SemiBwKError: The keyword is no string, the value is negative or no number, or the campaign is closed.
        """
        if value is None:
            if self._terms.reward_is_value:
                raise SemiBwKError(_NEEDS_A_VALUE)
        elif not (type(value) is float and 0.0 <= value < LARGEST):
            value = checks.amount(value, "value")
        return tuple.__new__(Bid, self._worker.quote(keyword, value))  # This is twice as fast as Bid(...).

    def bid_many(self, keywords: Iterable[str], values: ArrayLike | None = None) -> Bids:
        """Answer several requests at once, which is far faster for each.

        Args:
            keywords: One for each request.
            values: One for each request, as for `bid`.

        Returns:
            The bids. If the budget has no room for all, the last ones are 0.0.

        Raises:
            SemiBwKError: As for `bid`, or the lengths differ. No bid was made.
        """
        listed = arguments.keywords(keywords)
        if values is None and self._terms.reward_is_value:
            raise SemiBwKError(_NEEDS_A_VALUE)
        checked = None if values is None else arguments.amounts(values, keywords, len(listed), "value", SemiBwKError)
        return Bids(*self._worker.quote_many(listed, checked))

    def won(self, id: Id, price: float) -> None:
        """Report a win. It is booked once, however often and however late it is reported.

        Args:
            id: The bid's id.
            price: What it costs or, when paying by click, what its click will. Above the bid, it gives a warning.

        Raises:
            FeedbackError: The id is unknown, or the price is negative or no number. Nothing has changed.
        """
        self._tell(["won", [arguments.id(id)], [checks.amount(price, "the price", error=FeedbackError)]])

    def won_many(self, ids: Iterable[Id], prices: ArrayLike) -> None:
        """Report several wins, with their `ids` and `prices`.

        Raises:
            FeedbackError: As for `won`, or the lengths differ. None of them was booked.
        """
        listed = arguments.ids(ids)
        self._tell(["won", listed, arguments.amounts(prices, ids, len(listed), "price", FeedbackError).tolist()])

    def lost(self, id: Id, price: float | None = None) -> None:
        """Report a loss, which frees its reservation before the timeout. It does not undo a win.

        Args:
            id: The bid's id.
            price: The price that would have won, if you are told.

        Raises:
            FeedbackError: The id is unknown, or the price is negative or no number. Nothing has changed.
        """
        told = math.nan if price is None else checks.amount(price, "the price", error=FeedbackError)
        self._tell(["lost", [arguments.id(id)], [told]])

    def lost_many(self, ids: Iterable[Id], prices: ArrayLike | None = None) -> None:
        """Report several losses, with their `ids` and, if you are told, their `prices`.

        Raises:
            FeedbackError: As for `lost`, or the lengths differ. Nothing has changed.
        """
        listed = arguments.ids(ids)
        if prices is None:
            self._tell(["lost", listed, [math.nan] * len(listed)])
        else:
            self._tell(["lost", listed, arguments.amounts(prices, ids, len(listed), "price", FeedbackError).tolist()])

    def clicked(self, id: Id) -> None:
        """Report a click on the bid `id`. When paying by click, this books its price, once.

        A click that comes before its win keeps the bid reserved until the price is known. A click is no reward by
        itself: if clicks are what you want, call `reward` too.

        Raises:
            FeedbackError: The id is unknown.
        """
        self._tell(["clicked", [arguments.id(id)]])

    def reward(self, id: Id, amount: float = 1.0, *, event: str | int | None = None) -> None:
        """Report what a win has earned, minutes or weeks later. Each call adds to the earlier ones.

        Args:
            id: The bid's id.
            amount: In any unit or, for profit, in money. A refund is negative.
            event: A name for it, such as an order number. The same event for the same bid counts once, and so does
                its refund.

        Raises:
            FeedbackError: The id is unknown, the amount is no number, or `reward_is_value` is set.
        """
        if self._terms.reward_is_value:
            raise FeedbackError("under reward_is_value a win has already earned its value: do not call reward")
        earned = checks.amount(amount, "the reward", signed=True, error=FeedbackError)
        if not isinstance(event, str | int | np.integer | None):
            raise FeedbackError(f"event must be a string or a whole number, not {event!r}")
        name = None if event is None else f"{event}\0refund" if earned < 0 else str(event)
        self._tell(["rewarded", [arguments.id(id)], earned, name])
