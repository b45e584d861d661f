"""A wide family of problems whose atoms are no prices, each drawn from a seed.

The defaults were tuned on even seeds, so judge them on odd ones. The n-th play of an atom has the same outcome whoever
plays it, which keeps the difference between two learners on one seed steady.
"""

import warnings
from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import linprog

import semibwk
from semibwk import Floats, Ints

KINDS = {
    "common": 0.16,
    "rare": 0.16,
    "mostly zero": 0.14,
    "continuous": 0.16,
    "sales": 0.16,
    "jackpots": 0.14,
    "steady loss": 0.08,
}
"""Each kind of reward, and its share of the markets."""
_RULE_PLANS = 100
"""How often the rule draws its estimates and solves its LP in a run."""


def _log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def _around(rng: np.random.Generator, mean: float, shape: float, atoms: int) -> Floats:
    """Chances that scatter around a mean, and the more widely the smaller the shape is."""
    return rng.beta(shape, shape * (1 - mean) / mean, atoms)


@dataclass(frozen=True)
class Amounts:
    """What each atom earns, or uses of one resource. A trial brings its size with its chance, less its fee."""

    chances: Floats
    sizes: Floats
    spread: float = 0.0
    """A size varies uniformly by this share, up or down."""
    fee: float = 0.0

    @property
    def means(self) -> Floats:
        return self.chances * self.sizes - self.fee

    @property
    def maxima(self) -> Floats:
        return self.sizes * (1 + self.spread)

    def draw(self, rng: np.random.Generator, plays: int, trials: int) -> Floats:
        """The outcomes by play and atom, each the average of its trials."""
        shape = (plays, len(self.sizes))
        hits = rng.random(shape) < self.chances if trials == 1 else rng.binomial(trials, self.chances, shape) / trials
        noise = self.spread / np.sqrt(trials) * rng.uniform(-1, 1, shape)
        outcomes: Floats = hits * self.sizes * (1 + noise) - self.fee
        return outcomes


def _rewards(rng: np.random.Generator, kind: str, atoms: int) -> Amounts:
    ones = np.ones(atoms)
    if kind == "common":
        return Amounts(_around(rng, rng.uniform(0.2, 0.7), _log_uniform(rng, 1, 20), atoms), ones)
    if kind == "rare":
        return Amounts(_around(rng, _log_uniform(rng, 0.01, 0.08), _log_uniform(rng, 1, 6), atoms), ones)
    if kind == "mostly zero":
        return Amounts(_around(rng, _log_uniform(rng, 0.03, 0.15), _log_uniform(rng, 0.1, 0.5), atoms), ones)
    if kind == "continuous":
        return Amounts(ones, rng.lognormal(0, _log_uniform(rng, 0.1, 1), atoms), spread=rng.uniform(0.1, 1))
    if kind == "sales":
        prices = rng.uniform(0.1, 1, atoms)
        appeal = _around(rng, rng.uniform(0.2, 0.9), _log_uniform(rng, 2, 20), atoms)
        return Amounts(appeal * np.exp(-rng.uniform(0, 3) * prices), prices)
    chances = _around(rng, _log_uniform(rng, 0.005, 0.03), _log_uniform(rng, 0.7, 3), atoms)
    sizes = 100 * rng.lognormal(0, 0.5, atoms)
    fee = float(np.median(chances * sizes)) * rng.uniform(0.3, 1) if kind == "steady loss" else 0.0
    return Amounts(chances, sizes, spread=0.5, fee=fee)


def _costs(rng: np.random.Generator, atoms: int) -> Amounts:
    """Coin flips, or amounts that vary little."""
    means = 0.05 + 0.95 * _around(rng, rng.uniform(0.2, 0.6), _log_uniform(rng, 1, 8), atoms)
    if rng.random() < 0.5:
        return Amounts(means, np.ones(atoms))
    return Amounts(np.ones(atoms), means, spread=rng.uniform(0, 0.6))


@dataclass(frozen=True)
class Market:
    """Row 0 of `amounts`, `maxima` and `heirs` is the reward, and the other rows are the resources."""

    seed: int
    kind: str
    rounds: int
    groups: Ints
    picks: int
    """The most atoms of each group in a round."""
    amounts: list[Amounts]
    maxima: Floats
    budgets: Floats
    looseness: float
    """The declared maximum of the reward over the true one."""
    trials: int
    delay: int
    jump: str
    """What changes half way: "nothing", "rewards", "costs" or "both"."""
    heirs: Ints
    """The atom whose outcomes each atom has in the second half."""

    @classmethod
    def of(cls, seed: int) -> Self:
        rng = np.random.default_rng([seed, 0])
        kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
        atoms = round(_log_uniform(rng, 10, 300))
        rounds = round(_log_uniform(rng, 400, 3000))
        k = max(round(atoms * _log_uniform(rng, 0.03, 0.25)), 1)
        groups, picks = (np.arange(atoms) * k // atoms, 1) if rng.random() < 0.25 else (np.zeros(atoms, np.int64), k)

        amounts = [_rewards(rng, kind, atoms), *(_costs(rng, atoms) for _ in range(rng.integers(1, 4)))]
        if kind == "sales":
            amounts[1] = Amounts(amounts[0].chances, np.ones(atoms))
        budgets = np.array([k * rounds * one.means.mean() * _log_uniform(rng, 0.3, 2) for one in amounts[1:]])

        jump = str(rng.choice(["nothing", "rewards", "costs", "both"], p=[0.82, 0.06, 0.06, 0.06]))
        if kind == "sales" and jump != "nothing":
            jump = "both"
        heirs = np.tile(np.arange(atoms), (len(amounts), 1))
        shuffled = rng.permutation(atoms)
        if jump in ("rewards", "both"):
            heirs[0] = shuffled
        if jump in ("costs", "both"):
            heirs[1:] = shuffled

        maxima = np.repeat([[one.maxima.max()] for one in amounts], atoms, axis=1)
        if jump == "nothing" and kind in ("sales", "jackpots") and rng.random() < 0.7:
            maxima[0] = amounts[0].maxima
        looseness = _log_uniform(rng, 2, 30) if rng.random() < 0.25 else 1.0
        maxima[0] *= looseness
        trials = round(_log_uniform(rng, 5, 100)) if rng.random() < 0.1 else 1
        delay = round(rounds * _log_uniform(rng, 0.005, 0.05)) if rng.random() < 0.25 else 0
        return cls(seed, kind, rounds, groups, picks, amounts, maxima, budgets, looseness, trials, delay, jump, heirs)

    def halves(self) -> tuple[Floats, Floats]:
        """The means by row and atom, before and after the jump."""
        means = np.array([one.means for one in self.amounts])
        return means, np.take_along_axis(means, self.heirs, axis=1)

    def outcomes(self) -> Floats:
        """By row, play and atom."""
        rng = np.random.default_rng([self.seed, 1])
        table = np.array([one.draw(rng, self.rounds, self.trials) for one in self.amounts])
        if self.kind == "sales":
            table[1] = table[0] / self.amounts[0].sizes
        return table

    def best_plan(self, means: Floats, groups: Ints, paces: Floats) -> Floats:
        """The LP's chance of playing each atom."""
        members = groups == np.arange(groups.max() + 1)[:, None]
        limits = np.append(paces, np.full(len(members), self.picks))
        plan: Floats = linprog(-means[0], np.vstack([means[1:], members]), limits, bounds=(0, 1)).x
        return plan.clip(0, 1)

    def bound(self) -> float:
        """What the LP earns if it knows both halves, and may divide the budgets between them."""
        means = np.hstack(self.halves())
        groups = np.append(self.groups, self.groups + self.groups.max() + 1)
        half = self.rounds // 2, self.rounds - self.rounds // 2
        means *= np.repeat(half, len(self.groups))
        return float(means[0] @ self.best_plan(means, groups, self.budgets))


class _Product:
    """The library with its defaults."""

    def __init__(self, market: Market) -> None:
        names = np.array([f"atom {at}" for at in range(len(market.groups))])
        if market.groups.any():
            groups = {f"group {at}": names[market.groups == at].tolist() for at in np.unique(market.groups)}
            polytope = semibwk.polytope("partition", groups=groups)
        else:
            polytope = semibwk.polytope("uniform", atoms=names.tolist(), k=market.picks)
        resources = [f"resource {at}" for at in range(len(market.budgets))]
        problem = semibwk.Problem(
            polytope,
            budgets=dict(zip(resources, market.budgets, strict=True)),
            horizon=market.rounds,
            max_reward=dict(zip(polytope.atoms, market.maxima[0], strict=True)),
            max_consumption=dict(zip(resources, market.maxima[1:, 0], strict=True)),
            max_trials=market.trials,
        )
        self._agent = semibwk.Agent(problem, seed=market.seed)
        self._trials = market.trials
        self._waiting: deque[int] = deque()

    def decide(self, now: int) -> Ints | None:
        if self._agent.done:
            return None
        decision = self._agent.decide()
        self._waiting.append(decision.id)
        return decision.indices

    def observe(self, atoms: Ints, outcomes: Floats) -> None:
        trials = np.full(len(atoms), self._trials) if self._trials > 1 else None
        self._agent.observe_array(self._waiting.popleft(), outcomes[0], outcomes[1:], trials=trials)


class _Rule:
    """Thompson sampling with flat Beta priors on shares of the maxima, and an LP on what is left of the budgets."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._rng = np.random.default_rng([market.seed, 2])
        self._least = -np.array([[one.fee] for one in market.amounts])
        self._totals = np.zeros(market.maxima.shape)
        self._plays = np.zeros(len(market.groups))
        self._left = market.budgets.copy()
        self._plan = np.zeros(len(market.groups))

    def decide(self, now: int) -> Ints | None:
        market = self._market
        if now % (market.rounds // _RULE_PLANS) == 0:
            shares = ((self._totals - self._least * self._plays) / market.maxima).clip(0, self._plays)
            drawn = self._rng.beta(1 + market.trials * shares, 1 + market.trials * (self._plays - shares))
            paces = self._left.clip(0) / (market.rounds - now + market.delay)
            self._plan = market.best_plan(self._least + drawn * market.maxima, market.groups, paces)
        # Systematic sampling keeps each atom's chance, and the limit of each group.
        marks = np.floor(self._rng.random() + np.cumsum(self._plan))
        return np.flatnonzero(np.diff(marks, prepend=0))

    def observe(self, atoms: Ints, outcomes: Floats) -> None:
        self._plays[atoms] += 1
        self._totals[:, atoms] += outcomes
        self._left -= outcomes[1:].sum(axis=1)


def play(seed: int, *, rule: bool = False) -> float:
    """Return the expected reward of what the library plays, or the simple `rule`, as a share of the LP bound.

    A run ends before the round that would overspend a budget.
    """
    warnings.filterwarnings("ignore", "guard=True keeps")
    market = Market.of(seed)
    player = _Rule(market) if rule else _Product(market)
    table, halves = market.outcomes(), market.halves()
    rows = np.arange(len(table))[:, None]
    plays = np.zeros(len(market.groups), np.int64)
    left = market.budgets.copy()
    late: deque[tuple[Ints, Floats]] = deque()
    earned = 0.0
    for now in range(market.rounds):
        atoms = player.decide(now)
        if atoms is None:
            break
        has_jumped = now >= market.rounds // 2
        outcomes = table[rows, plays[atoms], market.heirs[:, atoms] if has_jumped else atoms]
        plays[atoms] += 1
        left -= outcomes[1:].sum(axis=1)
        if left.min() < -1e-9:
            break
        earned += float(halves[has_jumped][0, atoms].sum())
        late.append((atoms, outcomes))
        if len(late) > market.delay:
            player.observe(*late.popleft())
    return earned / market.bound()
