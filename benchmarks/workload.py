"""A random problem of any size with budgets that bind, for the speed and memory benchmarks."""

import importlib.util
import os
import platform
import re
import time
from collections import Counter
from pathlib import Path

import numpy as np

import semibwk
from semibwk.adtech import Bidder, Seller


def hardware():
    numba = "with" if importlib.util.find_spec("numba") else "without"
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    named = re.search(r"model name\s*: (.*)", described)
    processor = named[1] if named else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, {numba} numba"


def group_width(size):
    return 11 if size % 10 else 10


def partition(size):
    width = group_width(size)
    atoms = [f"a{at}" for at in range(size)]
    return semibwk.polytope("partition", groups={f"g{at}": atoms[at : at + width] for at in range(0, size, width)})


def uniform(size):
    return semibwk.polytope("uniform", atoms=[f"a{at}" for at in range(size)], k=size // 10)


class Timed:
    """A market whose `draw` gives the outcome of a decision, and whose `observe` reports that."""

    def play(self, player, rounds):
        """Return the seconds of each round, without those of drawing its outcome."""
        seconds = []
        for _ in range(rounds):
            start = time.process_time()
            decision = player.decide()
            decided = time.process_time()
            outcome = self.draw(decision)
            drawn = time.process_time()
            self.observe(player, decision.id, outcome)
            seconds.append(time.process_time() - drawn + decided - start)
        return seconds

    def observe(self, player, id, outcome):
        player.observe(id, outcome)


class Workload(Timed):
    """Dearer atoms earn more. Each budget pays for a third of what the most rewarding set uses."""

    def __init__(self, polytope, resources, horizon=20_000):
        self.polytope, self.rng = polytope, np.random.default_rng(0)
        size = len(polytope.atoms)
        uses = self.rng.random((resources, size)).argsort(axis=0) < 3
        self.costs = uses * self.rng.random((resources, size))
        self.rewards = np.sqrt(self.costs.sum(axis=0) / min(resources, 3)) * self.rng.uniform(0.6, 1, size)
        greedy = self.costs[:, polytope.best(self.rewards)].sum(axis=1)
        budgets = {f"r{row}": horizon * greedy[row] / 3 for row in range(resources)}
        most = {name: {polytope.atoms[at]: 1.0 for at in np.flatnonzero(uses[row])} for row, name in enumerate(budgets)}
        self.problem = semibwk.Problem(polytope, budgets, horizon, 1.0, most)

    def player(self, **options):
        return semibwk.Agent(self.problem, **options)

    def draw(self, decision):
        costs = self.costs[:, decision.indices]
        rewards = 1.0 * (self.rng.random(len(decision.indices)) < self.rewards[decision.indices])
        return rewards, np.ascontiguousarray(self.rng.random(costs.shape) < costs, dtype=float)

    def observe(self, player, id, outcome):
        player.observe_array(id, *outcome)


class Keywords(Timed):
    """A buyer with one auction of each keyword in a round, and an eighth of all prices to spend."""

    def __init__(self, size, horizon=20_000):
        width = group_width(size)
        self.names, self.rng = [f"k{at}" for at in range(size // width)], np.random.default_rng(0)
        self.dearest = self.rng.uniform(0.5, 1, len(self.names))
        self.click_rates = self.rng.uniform(0.05, 0.5, len(self.names))
        self.arguments = (self.names, np.arange(1, width + 1) / width, horizon * self.dearest.sum() / 2 / 8, horizon)
        self.polytope = self.player().agent.problem.polytope

    def player(self, **options):
        return Bidder(*self.arguments, **options)

    def draw(self, offer):
        prices = self.dearest * self.rng.random(len(self.names))
        clicks = 1.0 * (self.rng.random(len(self.names)) < self.click_rates)
        auctions = zip(self.names, prices.tolist(), clicks.tolist(), strict=True)
        return [(name, price, click) for name, price, click in auctions if price <= offer.get(name, -1.0)]


class Channels(Timed):
    """A seller with one auction in each channel and round, and the stock for a quarter of them."""

    def __init__(self, size, products, horizon=20_000):
        width = group_width(size)
        self.names, self.rng = [f"c{at}" for at in range(size // width)], np.random.default_rng(0)
        self.dearest = self.rng.uniform(0.5, 1, len(self.names))
        sells = {name: f"p{at % products}" for at, name in enumerate(self.names)}
        stock = {product: horizon * channels / 4 for product, channels in Counter(sells.values()).items()}
        self.arguments = (sells, np.arange(1, width + 1) / width, stock, horizon)
        self.polytope = self.player().agent.problem.polytope

    def player(self, **options):
        return Seller(*self.arguments, max_price=1.0, **options)

    def draw(self, offer):
        second, first = np.sort(self.dearest * self.rng.random((2, len(self.names))), axis=0).tolist()
        auctions = zip(self.names, first, second, strict=True)
        return {name: (1, max(rival, offer[name])) for name, bid, rival in auctions if bid >= offer.get(name, 2.0)}
