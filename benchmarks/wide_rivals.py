"""The two bidders that the product is held against in the wide markets. Both are told the mean delay of a reward."""

import numpy as np

from benchmarks.wide_market import HIGHEST_PRICE


class Rival:
    """Counts each keyword's rewards, and its wins as they ripen."""

    def __init__(self, market):
        self.market = market
        self.ripe, self.young, self.rewards = np.zeros((3, market.keywords))
        self.ripe_cost = self.young_cost = 0.0
        delay = market.case.delay * market.case.turns
        self._ripening = 1 - np.exp(-1 / delay) if delay else 1.0

    def hear(self, turn, wins, cost, rewards, left):
        """A turn's wins and the rewards that came in it are by keyword."""
        self.young += wins
        self.young_cost += cost
        self.ripe += self._ripening * self.young
        self.ripe_cost += self._ripening * self.young_cost
        self.young *= 1 - self._ripening
        self.young_cost *= 1 - self._ripening
        self.rewards += rewards


class SimpleRule(Rival):
    """Shrunken rates times one paced multiplier. Its first bid is near the right level, and it learns the daily curve
    in its first period.
    """

    def __init__(self, market):
        super().__init__(market)
        self._sells = market.case.through == "Seller"
        self._level = np.quantile(market.prices, 0.75 if self._sells else 0.25)

    def prices(self, turn, left):
        market = self.market
        if self._sells:
            return np.full(market.keywords, self._level)
        overall = (self.rewards.sum() + 1) / (self.ripe.sum() + 1 / market.case.rate)
        counts = self.rewards + 2.5
        rates = (counts + np.sqrt(counts) / 4) / (self.ripe + 2.5 / overall)
        if market.limit:
            slack = (self.rewards.sum() + 20) / (self.ripe_cost / market.limit + 20)
            self._level = 1.3 * market.limit * overall * slack**3
        if market.case.for_profit:
            self._level = min(self._level, market.worth * overall)
        return np.minimum(self._level * rates / overall, HIGHEST_PRICE)

    def hear(self, turn, wins, cost, rewards, left):
        super().hear(turn, wins, cost, rewards, left)
        period, now = divmod(turn, self.market.case.turns)
        traffic = self.market.traffic if period else np.ones(len(self.market.traffic))
        if now + 1 < len(traffic):
            affordable = left * traffic[now] / traffic[now + 1 :].sum()
            step = np.clip((affordable + 1e-9) / (cost + 1e-9), 0.5, 2) ** (0.25 if len(traffic) < 200 else 0.03)
            self._level = self._level / step if self._sells else self._level * step


class Reference(Rival):
    """Is told all but each keyword's rate: the prices, the traffic, and the mean and spread of the rates.

    It bids by the Gamma-Poisson posterior, with a little optimism, at just the multiplier that the budget
    or the limit allows. It does not follow drift.
    """

    _OPTIMISM = 0.3

    def __init__(self, market):
        super().__init__(market)
        rates = market.rates(0).mean(axis=1)
        self._slopes = market.rates(0) / rates[:, None]
        self._prior_rewards = rates.mean() ** 2 / rates.var()
        self._prior_wins = self._prior_rewards / rates.mean()
        self._bids = None

    def prices(self, turn, left):
        case = self.market.case
        if self._bids is None or turn % max(case.turns // 100, 1) == 0:
            self._bids = self._plan(turn, left)
        return self._bids

    def _plan(self, turn, left):
        market, case = self.market, self.market.case
        counts, wins = self.rewards + self._prior_rewards, self.ripe + self._prior_wins
        share_left = 1 - turn / case.turns / case.periods
        hopes = (counts + self._OPTIMISM * np.sqrt(counts * share_left)) / wins
        factor = market.price_factors[turn]
        gains, costs = market.outcomes(hopes[:, None] * self._slopes, factor)
        keywords, to_come = np.arange(market.keywords), market.traffic[turn % case.turns :].sum()
        balance = (market.limit or 0) * self.rewards.sum() - self.ripe_cost
        allowance = balance / (share_left * case.periods * market.traffic.sum())

        low, high = -16.0, 6.0
        for _ in range(16):  # Bisection on the logarithm of the price of money.
            middle = (low + high) / 2
            surplus = gains - np.exp(middle) * costs
            best = surplus.argmax(axis=1)
            is_worth_it = surplus[keywords, best] > 0
            cost, gain = (
                costs[keywords, best] @ is_worth_it,
                (gains[keywords, best] * counts / wins / hopes) @ is_worth_it,
            )
            too_much = cost * to_come > left or (
                market.limit and cost - market.limit * gain > max(allowance, -cost / 4)
            )
            low, high = (middle, high) if too_much else (low, middle)
        return market.prices[keywords, best] * factor * is_worth_it
