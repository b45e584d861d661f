"""Markets with a few large rounds, a long tail and a daily curve. They share no code with the product."""

import collections
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.stats import norm

from semibwk.adtech import Bidder, Seller

HOURS = 24
BIDS = np.geomspace(0.02, 20, 32)


@dataclass
class Result:
    shares: np.ndarray
    """Each day's reward, as a share of the optimum that knows all prices and rates."""
    spend: np.ndarray
    """Each day's, as a share of its budget."""
    bids: np.ndarray
    """The geometric mean of each round's bids."""

    @property
    def share(self):
        return self.shares.mean()


class Campaign:
    """Zipf traffic, log-normal prices around `level`, and log-normal click rates around 3%."""

    def __init__(self, seed, keywords=40, requests=1500, level=1.0):
        self.rng = rng = np.random.default_rng(seed)
        self.names = [f"k{at}" for at in range(keywords)]
        self.volumes = requests / np.arange(1, keywords + 1) / (1 / np.arange(1, keywords + 1)).sum()
        self.prices = level * np.exp(rng.normal(0, 0.5, (keywords, 1)) + 0.6 * norm.ppf((np.arange(200) + 0.5) / 200))
        self.rates = 0.03 * rng.lognormal(0, 0.6, keywords)
        self.traffic = 1 + 0.8 * np.cos(2 * np.pi * (np.arange(HOURS) / HOURS - 0.6))
        self.budget = HOURS * self.volumes @ self.prices.mean(axis=1) / 8
        busiest = self.volumes * self.traffic.max()
        self.most = dict(zip(self.names, np.ceil(busiest + 5 * np.sqrt(busiest) + 3), strict=True))

    def bidder(self, bids=BIDS, **options):
        defaults = {"auctions_per_round": self.most, "guard": False, "seed": 0}
        return Bidder(self.names, bids, self.budget, HOURS, **defaults | options)

    def optimum(self):
        """A day's clicks from buying the best clicks for their price first."""
        counts = np.repeat(HOURS * self.volumes / 200, 200)
        clicks, costs = counts * np.repeat(self.rates, 200), counts * self.prices.ravel()
        order = np.argsort(costs / clicks)
        return np.interp(self.budget, costs[order].cumsum(), clicks[order].cumsum())

    def auctions(self, offer, hour):
        """The keyword, price and click of each auction that the offer wins."""
        keywords = self.rng.permutation(
            np.repeat(range(len(self.names)), self.rng.poisson(self.volumes * self.traffic[hour]))
        )
        prices = self.prices[keywords, self.rng.integers(200, size=len(keywords))]
        won = prices <= np.array([offer.get(name, -1.0) for name in self.names])[keywords]
        return keywords[won], prices[won], 1.0 * (self.rng.random(won.sum()) < self.rates[keywords[won]])

    def report_wins(self, bidder, id, keywords, prices, clicks):
        bidder.observe(id, zip((self.names[at] for at in keywords), prices, clicks, strict=True))

    def report_totals(self, bidder, id, keywords, prices, clicks):
        sums = [np.bincount(keywords, values, len(self.names)) for values in (None, prices, clicks)]
        bidder.observe_totals(id, dict(zip(self.names, zip(*sums, strict=True), strict=True)))

    def report_clicks_apart(self, bidder, id, keywords, prices, clicks):
        self.report_wins(bidder, id, keywords, prices, 0 * clicks)
        for at in keywords[clicks > 0]:
            bidder.add_reward(id, self.names[at], 1.0)

    def run(self, bidder, days=5, late=0, capped=True, report=report_wins):
        """`late` is in rounds. Where `capped`, the market stops at the day's budget."""
        waiting, spend, clicks, levels = collections.deque(), np.zeros(days), np.zeros(days), []
        for day in range(days):
            if day:
                bidder.new_period()
            for hour in range(HOURS):
                offer = bidder.decide()
                won = self.auctions(offer, hour)
                if capped:
                    won = [column[spend[day] + won[1].cumsum() <= self.budget] for column in won]
                spend[day] += won[1].sum()
                clicks[day] += self.rates[won[0]].sum()
                levels.append(np.exp(np.log(list(offer.values()) or [1e-9]).mean()))
                waiting.append((offer.id, *won))
                while len(waiting) > late:
                    report(self, bidder, *waiting.popleft())
        return Result(clicks / self.optimum(), spend / self.budget, np.reshape(levels, (days, HOURS)))

    def sell(self, days=5):
        """The keywords are channels with three bidders each. Return a seller's share of the best steady reserves."""
        reserves, stock = np.geomspace(0.2, 20, 24), np.floor(HOURS * self.volumes.sum() / 4)
        second, top = np.sort([self.rng.choice(row, (5000, 3)) for row in self.prices]).transpose(2, 0, 1)[1:]
        sells = top[..., None] >= reserves
        units = (HOURS * self.volumes[:, None] * sells.mean(axis=1)).ravel()
        revenue = (
            HOURS * self.volumes[:, None] * (sells * np.maximum(second[..., None], reserves)).mean(axis=1)
        ).ravel()
        one_each = np.kron(np.eye(len(self.names)), np.ones(len(reserves)))
        best = -linprog(-revenue, A_ub=[units, *one_each], b_ub=[stock, *np.ones(len(one_each))]).fun

        options = {"max_price": self.prices.max(), "auctions_per_round": self.most, "guard": False, "seed": 0}
        seller, earned = Seller(dict.fromkeys(self.names, "ads"), reserves, {"ads": stock}, HOURS, **options), 0.0
        for _ in range(days):
            left = stock
            for weight in self.traffic:
                offer, sales = seller.decide(), {}
                for name, reserve in offer.items():
                    at = self.names.index(name)
                    drawn = self.rng.integers(5000, size=self.rng.poisson(self.volumes[at] * weight))
                    paid = np.maximum(second[at, drawn], reserve)[top[at, drawn] >= reserve][: int(left)]
                    left, earned, sales[name] = left - len(paid), earned + paid.sum(), (len(paid), paid.sum())
                seller.observe(offer.id, sales)
            seller.new_period()
        return earned / days / best
