"""A buyer who bids on one request at a time."""

import math
import os
import time
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta, tzinfo
from types import EllipsisType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from semibwk._budget.guard import read_mode
from semibwk._util import checks
from semibwk._util.checks import LARGEST
from semibwk._util.errors import FeedbackError, SemiBwKError, unknown
from semibwk.adtech._cluster.joining import Sharing
from semibwk.adtech._earnings import read_earnings
from semibwk.adtech._problems import MONEY
from semibwk.adtech._service import Id, Service
from semibwk.adtech._serving import arguments, settings
from semibwk.adtech._serving.answers import Bid, Bids
from semibwk.adtech._serving.batches import read_batch
from semibwk.adtech._serving.config import Config
from semibwk.adtech._serving.encoding import encode
from semibwk.adtech._serving.events import Clicked, Lost, Rewarded, Won
from semibwk.adtech._serving.supplies import DEFAULT_PREDICTOR, LearnerSource, PredictorSource, Supplies
from semibwk.adtech._serving.worker import Clock, read_clock

_NEEDS_A_VALUE = "under reward_is_value a win earns its value: give one with each bid"
_NEEDS_A_REQUEST = "a keyword must be a string, not None: give a keyword, features, or both"


class Campaign(Service):
    """A buyer who bids on one request at a time, and hears of wins, clicks and rewards when they come.

    It learns what keywords and features earn, their prices and the shape of the day by itself. Any thread may call any
    method.

    Args:
        budget: The money for each period. `math.inf` is no limit.
        period: Seconds or a timedelta, counted from now or from `starts`, or "day".
        max_bid: No bid is higher. It may be far above the usual price.
        timezone: Where "day" begins and ends and the `schedule` holds, such as "Europe/Paris".
        total_budget: The money for the campaign's whole life. With `ends`, it is spread until then.
        starts: When bidding begins: a datetime, a timedelta from now, or a time on the clock.
        ends: When it stops, in the same forms.
        schedule: The hours in which to bid, such as "09:00-17:00" or "mon-fri 09:00-17:00, sat 22:00-02:00". The budget
            is spread over those.
        rule: What a winner pays: the best rival bid ("second-price"), or its own ("first-price"). Each bid is then
            shaded to the one that gains the most.
        pay_per: "impression", or "click": bids are then for a click, and a win is paid for only if it is clicked.
        objective: "reward", or "profit": the rewards that you report, less the costs.
        max_cost_per_reward: The most to pay for a unit of reward, over the whole life. With revenue as the reward,
            that is 1 / the target return on spend. It is no hard guarantee.
        reward_is_value: Says that a win earns the `value` that was given with its bid, so no `reward` call follows.
        guard: What a bid reserves until its notice comes. True: all of it, so the budget is never overspent while
            notices come in time. "likely": what it will very probably cost, so the budget is seldom overspent, and by
            at most 2%. False: nothing, and a silence of the notices only warns. The default is True, and "likely" when
            paying by click. [Each promise](safety.md#what-each-guard-promises) has its conditions.
        store: The path of a SQLite file, or a `redis://` URL. All workers with the same store and name are one
            campaign, which survives a crash. Its notices can then raise `StoreError`: send those again.
        name: Tells the campaigns in one store apart.
        account: Campaigns in one store that give the same name here also share `account_budget`.
        account_budget: The most that they spend together in each period.
        traffic: Weights for equal parts of the period, if you know them. They make the first period better.
        timeout: Seconds or a timedelta, after which silence is a loss. A later notice is still booked.
        clock: Returns seconds. With a clock of your own, prices are planned within `bid`, so that a simulation can be
            repeated. With a real one, they are planned in a thread.
        seed: Fixes every random choice, but not the ids.
        learner: A name, a learner, or a function that builds one.
        solver: A name.
        rounding: A name.
        predictor: What learns rates from features: a name, a predictor, or a function that builds one.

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
        >>> campaign.update(budget=250.0)
        >>> campaign.remaining, campaign.settings["budget"]
        (249.875, 250.0)
    """

    _class_name = "Campaign"

    def __init__(
        self,
        budget: float,
        period: float | timedelta | Literal["day"],
        max_bid: float,
        *,
        timezone: str | tzinfo | None = None,
        total_budget: float | None = None,
        starts: datetime | timedelta | float | None = None,
        ends: datetime | timedelta | float | None = None,
        schedule: str | None = None,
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
        predictor: PredictorSource = DEFAULT_PREDICTOR,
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
        times = settings.read_times(read_clock(clock), period, timezone, starts, ends, schedule)
        supplies = Supplies.of_new(learner, predictor)
        config = Config(
            kind=rule,
            resources=(MONEY,),
            budgets=np.array([settings.read("budget", budget)]),
            totals=np.array([settings.read("total_budget", total_budget)]),
            **times,
            highest_price=settings.read("max_bid", max_bid),
            guard=read_mode(guard),
            timeout=settings.read("timeout", timeout),
            traffic=arguments.weights_by_interval(traffic),
            plugins=supplies.with_parts(solver, rounding),
            per_click=pay_per == "click",
            profit=objective == "profit",
            reward_is_value=bool(reward_is_value),
            max_cost_per_reward=settings.read("max_cost_per_reward", max_cost_per_reward),
        )
        sharing = Sharing.read(store, name, {"starts": starts, "ends": ends}, account, account_budget)
        self._start(config, supplies, clock, seed, sharing)

    @property
    def spent(self) -> float:
        """What this period's bids have cost so far, with what `reconcile` has added and a silence has probably cost.

        Until a first win is reported, unanswered bids are not in it: `metrics()["presumed"]` has what they may have
        cost.
        """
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

    def update(
        self,
        *,
        budget: float | EllipsisType = ...,
        total_budget: float | EllipsisType | None = ...,
        max_bid: float | EllipsisType = ...,
        starts: datetime | timedelta | float | EllipsisType | None = ...,
        ends: datetime | timedelta | float | EllipsisType | None = ...,
        schedule: str | EllipsisType | None = ...,
        max_cost_per_reward: float | EllipsisType | None = ...,
        timeout: float | timedelta | EllipsisType = ...,
        account_budget: float | EllipsisType = ...,
        **fixed: object,
    ) -> None:
        """Change some settings while the campaign runs. What was spent and learned stays.

        With a store, the change is on disk when the call returns, and the other workers follow within about a second.

        Args:
            budget: For this period and the later ones. Below what this one has spent, bidding stops until the next.
            total_budget: For the whole life, what is already spent included. None is no limit.
            max_bid: No bid is higher from now on.
            starts: When bidding begins. None is at once. It does not move the periods.
            ends: When bidding stops, which may be now. None is never. A campaign that has ended can be extended.
            schedule: The hours in which to bid. None is all.
            max_cost_per_reward: It counts from now on: what was saved or owed under the old limit is written off.
                None is no limit.
            timeout: For the bids in flight too.
            account_budget: For all campaigns of the account.
            **fixed: No other setting can be changed, so naming one is an error.

        Raises:
            SemiBwKError: A setting is fixed, unknown or out of range. Nothing has changed.
            StoreError: The store cannot be reached, and the change may not have been made: make the call again.
        """
        given = {
            "budget": budget,
            "total_budget": total_budget,
            "max_bid": max_bid,
            "starts": starts,
            "ends": ends,
            "schedule": schedule,
            "max_cost_per_reward": max_cost_per_reward,
            "timeout": timeout,
            "account_budget": account_budget,
        }
        self._update(given, fixed)

    def warm_start(self, results: Any, *, features: Iterable[str] | None = None) -> None:
        """Learn from past results what keywords and features earn, which otherwise takes longest to learn.

        Prices and click rates are learned from live requests only, and the books do not change. The same results count
        once, however many workers give them.

        Args:
            results: What `semibwk_sim.read_report` returns, or another DataFrame, dict of columns or list of dicts.
                Each row has its `impressions` (its `clicks`, when paying by click) and its `reward`, with a `keyword`,
                features, or both.
            features: The columns that hold features. By default, they are the dicts in a column `features` or else, if
                there is no `keyword`, all columns but `impressions`, `wins`, `clicks`, `reward`, `cost` and `price`.

        Raises:
            FeedbackError: A column is missing, a value is wrong, or `reward_is_value` is set. Nothing has changed.
        """
        if self._reward_is_value:
            raise FeedbackError("under reward_is_value each bid says what it earns: do not call warm_start")
        self._tell(read_earnings(results, "clicks" if self._worker.config.per_click else "impressions", features))

    def bid(
        self,
        keyword: str | None = None,
        value: float | None = None,
        *,
        features: Mapping[str, Any] | None = None,
        floor: float | None = 0.0,
    ) -> Bid:
        """Answer a request, and reserve the bid. Give a keyword, features, or both.

        Args:
            keyword: Any string. Requests with the same keyword are taken to be alike.
            value: What you predict this request is worth, in any unit. The bid is in proportion to it.
            features: What is known of the request, such as `{"site": "news.example", "segments": ["cars"]}`. A value is
                text, a whole number (a category), a float (a quantity), a list of texts, or None. There may be 200
                values, of 1,000 characters each.
            floor: The least that the seller takes. No bid is under it.

        Returns:
            The bid. A price of 0.0 is no bid, and needs no notice. Its `reason` says why.

        Raises:
            SemiBwKError: An argument is of the wrong type, negative or too large, or the campaign is closed. Nothing
                has changed.
        """
        if value is None:
            if self._reward_is_value:
                raise SemiBwKError(_NEEDS_A_VALUE)
        elif not (type(value) is float and 0.0 <= value < LARGEST):
            value = checks.amount(value, "value")
        if not (type(floor) is float and 0.0 <= floor < LARGEST):
            floor = 0.0 if floor is None else checks.amount(floor, "floor")
        if features is not None:
            return self._worker.quote(keyword, value, encode(features), floor)  # type: ignore[return-value]
        if keyword is None:
            raise SemiBwKError(_NEEDS_A_REQUEST)
        return self._worker.quote(keyword, value, None, floor)  # type: ignore[return-value]

    def bid_many(
        self,
        keywords: Iterable[str] | None = None,
        values: ArrayLike | None = None,
        *,
        features: Any = None,
        floors: ArrayLike | None = None,
    ) -> Bids:
        """Answer several requests at once, which is far faster for each.

        Args:
            keywords: One for each request.
            values: One for each request, as for `bid`.
            features: A DataFrame or a dict of columns, with a row for each request. NaN is a missing value.
            floors: One for each request.

        Returns:
            The bids. If the budget has no room for all, the last ones are 0.0.

        Raises:
            SemiBwKError: As for `bid`, or the lengths differ. No bid was made.
        """
        if values is None and self._reward_is_value:
            raise SemiBwKError(_NEEDS_A_VALUE)
        return self._worker.quote_many(read_batch(keywords, values, features, floors))

    def won(self, id: Id, price: float) -> None:
        """Report a win. It is booked once, however often and however late it is reported.

        Args:
            id: The bid's id.
            price: What it costs or, when paying by click, what its click will. Above the bid, it gives a warning.

        Raises:
            FeedbackError: The id is unknown, or the price is negative or no number. Nothing has changed.
        """
        self._tell(Won([arguments.id(id)], [checks.amount(price, "the price", error=FeedbackError)]))

    def won_many(self, ids: Iterable[Id], prices: ArrayLike) -> None:
        """Report several wins, with their `ids` and `prices`.

        Raises:
            FeedbackError: As for `won`, or the lengths differ. None of them was booked.
        """
        listed = arguments.ids(ids)
        self._tell(Won(listed, arguments.amounts(prices, ids, len(listed), "price", FeedbackError).tolist()))

    def correct(self, id: Id, price: float) -> None:
        """Put the true `price` in place of the one that `won` gave for the bid `id`. A repeat changes nothing.

        A price of 0.0 voids the win. The wins of this period and the last can be corrected, up to the latest 500,000.

        Raises:
            FeedbackError: The id is unknown, no win was reported for it, that is too old, or the price is negative or
                no number. Nothing has changed.
        """
        self._correct(id, price)

    def reconcile(self, billed: float, *, until: datetime | timedelta | float) -> None:
        """Make the books agree with the exchange's own bill, and learn from it what share of the wins goes unheard.

        A repeat changes nothing, nor does a bill that is older than the last. A late notice for a win that the bill
        covers is not counted twice.

        Args:
            billed: What the exchange has billed, from a period's start until then.
            until: A datetime, a timedelta from now, or a time on the clock, in this period or the last. The very end
                of a period belongs to that period, but a bill of 0.0 at the present one's start is for the present one.

        Raises:
            FeedbackError: The amount is negative or no number, or the time is out of range. Nothing has changed.
        """
        self._reconcile({0: checks.amount(billed, "the amount billed", error=FeedbackError)}, until)

    def lost(self, id: Id, price: float | None = None) -> None:
        """Report a loss, which frees its reservation before the timeout. It does not undo a win.

        Args:
            id: The bid's id.
            price: The price that would have won, if you are told.

        Raises:
            FeedbackError: The id is unknown, or the price is negative or no number. Nothing has changed.
        """
        told = math.nan if price is None else checks.amount(price, "the price", error=FeedbackError)
        self._tell(Lost([arguments.id(id)], [told]))

    def lost_many(self, ids: Iterable[Id], prices: ArrayLike | None = None) -> None:
        """Report several losses, with their `ids` and, if you are told, their `prices`.

        Raises:
            FeedbackError: As for `lost`, or the lengths differ. Nothing has changed.
        """
        listed = arguments.ids(ids)
        if prices is None:
            self._tell(Lost(listed, [math.nan] * len(listed)))
        else:
            self._tell(Lost(listed, arguments.amounts(prices, ids, len(listed), "price", FeedbackError).tolist()))

    def clicked(self, id: Id) -> None:
        """Report a click on the bid `id`. When paying by click, this books its price, once.

        A click that comes before its win keeps the bid reserved until the price is known. A click is no reward by
        itself: if clicks are what you want, call `reward` too.

        Raises:
            FeedbackError: The id is unknown.
        """
        self._tell(Clicked(arguments.id(id)))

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
        if self._reward_is_value:
            raise FeedbackError("under reward_is_value a win has already earned its value: do not call reward")
        earned = checks.amount(amount, "the reward", signed=True, error=FeedbackError)
        if not isinstance(event, str | int | np.integer | None):
            raise FeedbackError(f"event must be a string or a whole number, not {event!r}")
        name = None if event is None else f"{event}\0refund" if earned < 0 else str(event)
        self._tell(Rewarded(arguments.id(id), earned, name))
