"""Keyword markets from wide families, with their exact optimum. They share no code with the product."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

_QUANTILES = (np.arange(100) + 0.5) / 100
_ROUND_PRICES = np.outer(10.0 ** np.arange(-3, 3), [1, 2, 5]).ravel()
HIGHEST_PRICE = 20.0
_DRIFTS = ("none", "none", "none", "swing", "prices jump", "rates jump")


@dataclass(frozen=True)
class Case:
    """A kind of user. A *turn* is a round, or a quarter hour of a `Campaign`."""

    through: str
    keywords: int
    requests: int
    """In a period."""
    turns: int
    periods: int
    rate: float = 0.03
    is_flat: bool = False
    """Whether traffic is the same in all turns."""
    rule: str = "second-price"
    totals: bool = False
    worth: float | None = None
    """What a reward is worth where the median price is 1, if the aim is profit."""
    is_limited: bool = False
    """Whether a limit on the cost of a reward binds, in place of the budget."""
    delay: float = 0.0
    """The mean delay of a reward, in periods."""
    traits: tuple[tuple[str, object], ...] = ()
    """Those that all its markets have, by name."""
    past: float | None = None
    """With this, the product starts from a month of results, whose rewards were so many times those to come."""

    @property
    def for_profit(self):
        return self.worth is not None

    def where(self, **traits):
        return replace(self, traits=self.traits + tuple(traits.items()))


class Requests(NamedTuple):
    """One turn's, with all their luck, so that every player meets the same."""

    keywords: np.ndarray
    prices: np.ndarray
    """The best other bid or, for a seller, the best of all."""
    seconds: np.ndarray
    """For a seller, the second best."""
    rates: np.ndarray
    hits: np.ndarray
    delays: np.ndarray


def _day(kind, turns, peak):
    """From -1 to 1, for each turn."""
    angles = 2 * np.pi * ((np.arange(turns) + 0.5) / turns - peak)
    if kind == "two peaks":
        return (np.cos(angles) - np.cos(3 * angles)) / 1.6
    return np.sign(np.cos(angles)) if kind == "office hours" else np.cos(angles)


@dataclass(frozen=True)
class Traits:
    """What sets one market apart from others. The defaults are a *plain* market."""

    keywords: float = 1.0
    requests: float = 1.0
    """Both are multiples of the case's."""
    tail: float = 1.0
    """Zipf's exponent."""
    day: str = "one peak"
    wave: float = 0.8
    """How far traffic rises above its mean and falls below it."""
    bursts: float = 0.0
    """The spread of each turn's traffic, in logarithms, beyond what the day's curve explains."""
    level: float = 1.0
    """The median price."""
    shape: tuple[str, float] = ("lognorm", 0.6)
    """A distribution of `scipy.stats` for a keyword's prices, with its first parameter."""
    quirk: str = "none"
    price_spread: float = 0.5
    rate_spread: float = 0.6
    """Both are between keywords, in logarithms."""
    by_keyword: float = 0.0
    by_price: float = 0.0
    """Rates go with these powers of a keyword's dearness, and of a price among its keyword's."""
    drift: str = "none"
    budget_share: float = 1 / 8
    """Of the price of everything."""
    margin: float = 1.0
    """A multiple of the case's `worth`."""

    @classmethod
    def random(cls, rng):
        shapes = {"lognorm": (0.3, 1.0), "gamma": (1.0, 6.0), "pareto": (1.8, 3.5), "uniform": (0.0, 0.5)}
        shape = str(rng.choice(list(shapes)))
        return cls(
            keywords=2 ** rng.uniform(-1, 1),
            requests=2 ** rng.uniform(-1, 1),
            tail=rng.uniform(0.6, 1.4),
            day=str(rng.choice(["one peak", "one peak", "two peaks", "office hours"])),
            bursts=rng.choice([0, 0, 0.3]),
            wave=rng.uniform(0.3, 0.9),
            level=10 ** rng.uniform(-0.7, 0.4),
            shape=(shape, rng.uniform(*shapes[shape])),
            quirk=str(rng.choice(["none", "none", "floor", "spikes"])),
            price_spread=rng.uniform(0.2, 0.7),
            rate_spread=rng.uniform(0.3, 0.9),
            by_keyword=rng.choice([0, 0, 0.5, 1]),
            by_price=rng.choice([0, 0, 0, 0.3]),
            drift=str(rng.choice(_DRIFTS)),
            budget_share=2 ** rng.uniform(-4, -2),
            margin=rng.uniform(1.0, 1.6),
        )


class Market:
    """One of a case's markets. Its traits are drawn from the seed too, but for those that the case fixes."""

    def __init__(self, case, seed, *, plain=False):
        self.case, self.seed = case, seed
        rng = np.random.default_rng([seed, case.keywords, case.requests])
        self.traits = traits = replace(Traits() if plain else Traits.random(rng), **dict(case.traits))
        self.keywords = count = round(case.keywords * traits.keywords)
        self.names = [f"k{at}" for at in range(count)]
        shares = np.arange(1, count + 1) ** -traits.tail
        self.shares = shares / shares.sum()
        sizes = 1 + traits.wave * _day(traits.day, case.turns, peak=rng.uniform(0.4, 0.9)) * (not case.is_flat)
        self.traffic = case.requests * traits.requests * sizes / sizes.sum()

        dearness = rng.lognormal(0, traits.price_spread, (count, 1))
        distribution = getattr(stats, traits.shape[0])(traits.shape[1])
        shape = distribution.ppf(_QUANTILES) / distribution.median()
        self.prices = self._with_quirk(rng, traits.level * dearness * shape)

        rates = case.rate * rng.lognormal(0, traits.rate_spread, (count, 1))
        rates = rates * dearness**traits.by_keyword * shape**traits.by_price
        self._rates = [np.minimum(rates, 0.9)] * 2
        self._lay_out_drift(rng)
        bursts = rng.lognormal(-(traits.bursts**2) / 2, traits.bursts, case.turns * case.periods)
        self._requests = np.tile(self.traffic, case.periods) * bursts
        """The mean in each turn of the run. `traffic` is that of a usual period."""

        self.worth = case.worth * traits.margin * traits.level if case.for_profit else 1.0
        self.budget, self.limit = self._terms()

    def _with_quirk(self, rng, prices):
        if self.traits.quirk == "floor":
            prices = np.maximum(prices, np.quantile(prices, rng.uniform(0.05, 0.25)))
        if self.traits.quirk == "spikes":
            nearest = _ROUND_PRICES[np.abs(np.log(prices[..., None] / _ROUND_PRICES)).argmin(axis=-1)]
            prices = np.sort(np.where(np.arange(len(_QUANTILES)) % 3 == 0, nearest, prices))
        return np.minimum(prices, HIGHEST_PRICE / 2)

    def _lay_out_drift(self, rng):
        case, turns = self.case, np.arange(self.case.turns * self.case.periods)
        self.drift = self.traits.drift
        is_later = turns >= rng.uniform(0.3, 0.6) * len(turns)
        self.epochs = is_later * int(self.drift == "rates jump")
        self.price_factors = np.ones(len(turns))
        if self.drift == "swing":
            wave = np.cos(2 * np.pi * (turns / case.turns - rng.random()))
            self.price_factors = 1.2 ** np.round(2 * wave)
        if self.drift == "prices jump":
            self.price_factors[is_later] = rng.choice([0.6, 1.6])
        if self.drift == "rates jump":
            self._rates[1] = np.minimum(self._rates[0] * rng.lognormal(0, 0.7, (self.keywords, 1)), 0.9)

    def _terms(self):
        """A period's budget or stock, and the limit on the cost of a reward."""
        share = self.traits.budget_share
        if self.case.through == "Seller":
            return np.floor(2 * share * self.traffic.sum()), None
        everything = self.traffic.sum() * self.shares @ self.prices.mean(axis=1)
        if self.case.for_profit:
            return everything, None
        if not self.case.is_limited:
            return share * everything, None
        whole_run = share * everything * self.case.periods
        return 2 * share * everything, whole_run / self._best(slice(None), whole_run)

    def rates(self, turn):
        """By keyword and price."""
        return self._rates[self.epochs[turn]]

    def draw(self, turn):
        rng = np.random.default_rng([self.seed, turn, 1])
        count = rng.poisson(self._requests[turn])
        keywords = self.shares.cumsum()[:-1].searchsorted(rng.random(count))
        bidders = 3 if self.case.through == "Seller" else 1
        ranks = np.sort(rng.integers(len(_QUANTILES), size=(count, bidders)))
        bids = self.prices[keywords[:, None], ranks] * self.price_factors[turn]
        rates = self.rates(turn)[keywords, ranks[:, -1]]
        delays = rng.exponential(self.case.delay, count)
        return Requests(keywords, bids[:, -1], bids[:, -min(2, bidders)], rates, rng.random(count) < rates, delays)

    def past_results(self):
        """Each keyword's wins, their cost and their rewards, in 30 periods of winning the cheapest quarter."""
        rng, cheap = np.random.default_rng([self.seed, 2]), slice(len(_QUANTILES) // 4)
        wins = rng.poisson(30 * self.traffic.sum() * self.shares / 4)
        rewards = rng.binomial(wins, np.minimum(self.case.past * self.rates(0)[:, cheap].mean(axis=1), 1))
        return {
            "keyword": self.names,
            "wins": wins,
            "cost": wins * self.prices[:, cheap].mean(axis=1),
            "reward": rewards,
        }

    def outcomes(self, rates, price_factor):
        """The gain and the cost of one request, for each keyword (rows) and each price that is just met (columns)."""
        each, prices = self.shares[:, None] / len(_QUANTILES), self.prices * price_factor
        if self.case.through == "Seller":
            below = np.arange(len(_QUANTILES) + 1) / len(_QUANTILES)
            second_is = np.diff(3 * below**2 - 2 * below**3)
            only_one_above = 3 * below[:-1] ** 2 * (1 - below[:-1])
            revenue = only_one_above * prices + (second_is * prices)[:, ::-1].cumsum(axis=1)[:, ::-1]
            is_first = np.diff(prices, prepend=0) > 0  # A reserve cannot part equal bids.
            return self.shares[:, None] * revenue * is_first, self.shares[:, None] * (1 - below[:-1] ** 3)
        wins = each * np.arange(1, len(_QUANTILES) + 1)
        costs = wins * prices if self.case.rule == "first-price" else each * prices.cumsum(axis=1)
        gains = self.worth * each * rates.cumsum(axis=1) if self.case.for_profit else each * rates.cumsum(axis=1)
        is_last = np.diff(prices, append=np.inf) > 0
        return (gains - self.case.for_profit * costs) * is_last, costs

    def _best(self, turns, budget):
        """The most that these turns can earn within a budget: by duality, a minimum over the price of money."""
        states = np.column_stack([self.epochs, self.price_factors])[turns]
        distinct, state_of = np.unique(states, axis=0, return_inverse=True)
        requests = np.bincount(state_of.ravel(), self._requests[turns])
        gains, costs = np.stack([self.outcomes(self._rates[int(e)], factor) for e, factor in distinct], axis=1)

        def bound(log_price):
            surplus = np.maximum(gains - np.exp(log_price) * costs, 0).max(axis=2).sum(axis=1)
            return np.exp(log_price) * budget + requests @ surplus

        return minimize_scalar(bound, bounds=(-16, 6), method="bounded", options={"xatol": 1e-3}).fun

    def optimum(self):
        """What the whole run earns at the most, with all prices and rates known beforehand."""
        turns, periods = self.case.turns, self.case.periods
        if self.limit:
            return self.budget / 2 * periods / self.limit
        return sum(self._best(slice(at * turns, (at + 1) * turns), self.budget) for at in range(periods))
