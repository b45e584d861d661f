"""Plays one of the wide markets, with the product or with a rival. Each run returns its `Books`."""

import warnings
from typing import NamedTuple

import numpy as np

from benchmarks.wide_market import HIGHEST_PRICE
from semibwk.adtech import Bidder, Campaign, Seller
from testbed.request_market import DAY, Clock

_PRICES = np.geomspace(0.02, HIGHEST_PRICE, 32)


class Deals(NamedTuple):
    """The auctions of a turn that were won, or that sold."""

    keywords: np.ndarray
    prices: np.ndarray
    hits: np.ndarray
    delays: np.ndarray


class Books:
    """What a run has spent and, on average, earned. In rounds, the market stops a player at its budget."""

    def __init__(self, market):
        self.market = market
        self.spent, self.earned = np.zeros((2, market.case.periods))

    def left(self, turn):
        return self.market.budget - self.spent[turn // self.market.case.turns]

    def auction(self, turn, offer):
        """`offer` has a bid or a reserve for each keyword, or NaN."""
        case, requests = self.market.case, self.market.draw(turn)
        offered = offer[requests.keywords]
        if case.through == "Seller":
            dealt, prices = requests.prices >= offered, np.maximum(requests.seconds, offered)
            costs, gains = np.ones(len(prices)), prices
        else:
            dealt, prices = requests.prices <= offered, offered if case.rule == "first-price" else requests.prices
            costs, gains = prices, requests.rates
        dealt &= np.where(dealt, costs, 0).cumsum() <= self.left(turn)
        self.book(turn, costs[dealt].sum(), gains[dealt].sum())
        return Deals(requests.keywords[dealt], prices[dealt], requests.hits[dealt], requests.delays[dealt])

    def book(self, turn, cost, gain):
        self.spent[turn // self.market.case.turns] += cost
        self.earned[turn // self.market.case.turns] += gain

    def cost_over_limit(self):
        return self.spent.sum() / self.earned.sum() / self.market.limit if self.spent.any() else 0.0

    def share(self):
        """A broken limit on cost divides it by the square of the excess, as in AuctionNet."""
        market, spent, earned = self.market, self.spent.sum(), self.earned.sum()
        if market.case.for_profit:
            earned = market.worth * earned - spent
        if market.limit:
            earned /= max(self.cost_over_limit(), 1.0) ** 2
        return earned / market.optimum()


def play_rival(market, kind):
    case, rival, books = market.case, kind(market), Books(market)
    turns = case.turns * case.periods
    rewards = np.zeros((turns + 1, market.keywords))
    for turn in range(turns):
        left = books.left(turn)
        deals = books.auction(turn, rival.prices(turn, left))
        comes_in = np.minimum(turn + np.round(deals.delays * case.turns), turns).astype(int)
        np.add.at(rewards, (comes_in[deals.hits], deals.keywords[deals.hits]), 1.0)
        wins = np.bincount(deals.keywords, minlength=market.keywords)
        rival.hear(turn, wins, left - books.left(turn), rewards[turn], books.left(turn))
    return books


def play_product(market):
    with warnings.catch_warnings(action="ignore"):
        return _play_requests(market) if market.case.through == "Campaign" else _play_rounds(market)


def _trader(market):
    case, busiest = market.case, market.traffic.max() * market.shares
    most = dict(zip(market.names, np.ceil(busiest + 5 * np.sqrt(busiest) + 3), strict=True))
    options = {"auctions_per_round": most, "guard": False, "seed": market.seed}
    if case.through == "Seller":
        products = dict.fromkeys(market.names, "ads")
        return Seller(products, _PRICES, {"ads": market.budget}, case.turns, max_price=HIGHEST_PRICE, **options)
    options |= {"rule": case.rule, "max_reward": market.worth, "max_cost_per_reward": market.limit}
    bidder = Bidder(market.names, _PRICES, market.budget, case.turns, **options)
    if case.past:
        bids = np.quantile(market.prices, 1 / 4, axis=1).clip(_PRICES[0])
        bidder.warm_start(market.past_results() | {"bid": bids}, rounds=30 * case.turns)
    return bidder


def _play_rounds(market):
    case, names, trader, books = market.case, market.names, _trader(market), Books(market)
    for turn in range(case.turns * case.periods):
        if turn and turn % case.turns == 0:
            trader.new_period()
        offer = trader.decide()
        deals = books.auction(turn, np.array([offer.get(name, np.nan) for name in names]))
        rewards = market.worth * deals.hits - case.for_profit * deals.prices
        if case.through == "Seller":
            trader.observe(offer.id, _totals(names, deals.keywords, deals.prices))
        elif case.totals:
            trader.observe_totals(offer.id, _totals(names, deals.keywords, deals.prices, rewards))
        else:
            keywords = [names[at] for at in deals.keywords.tolist()]
            trader.observe(offer.id, zip(keywords, deals.prices.tolist(), rewards.tolist(), strict=True))
    return books


def _totals(names, keywords, *columns):
    sums = np.transpose([np.bincount(keywords, column, len(names)) for column in (None, *columns)]).tolist()
    return {name: tuple(row) for name, row in zip(names, sums, strict=True) if row[0]}


def _play_requests(market):
    """Nothing but the campaign keeps the budget. Win notices take 2 seconds, and a loss is silence."""
    case, clock, books = market.case, Clock(), Books(market)
    options = {"objective": "profit" if case.for_profit else "reward", "max_cost_per_reward": market.limit}
    campaign = Campaign(market.budget, DAY, HIGHEST_PRICE, rule=case.rule, clock=clock, seed=market.seed, **options)
    if case.past:
        past = market.past_results()
        campaign.warm_start({"keyword": past["keyword"], "impressions": past["wins"], "reward": past["reward"]})
    for turn in range(case.turns * case.periods):
        requests = market.draw(turn)
        times = (turn + np.linspace(0, 1, len(requests.keywords), endpoint=False)) * DAY / case.turns
        cost = gain = 0.0
        columns = (column.tolist() for column in (times, *requests))
        for time, keyword, rival, _, rate, hit, delay in zip(*columns, strict=True):
            clock.run_to(time)
            bid = campaign.bid(market.names[keyword])
            if bid.price >= rival:
                price = bid.price if case.rule == "first-price" else rival
                cost, gain = cost + price, gain + rate
                clock.later(2, campaign.won, bid.id, price)
                if hit:
                    clock.later(3 + delay * DAY, campaign.reward, bid.id, market.worth)
        books.book(turn, cost, gain)
    return books
