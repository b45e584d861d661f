"""One resource: search for the price at which the best set just stops overspending.

At price p, the best set for `reward - p * cost` is one line of a convex, piecewise linear bound. Keep one set that
overspends and one that does not, try the price at which their lines cross, and stop when no set is better there. The
two sets, mixed so as to spend the rate exactly, are then optimal.
"""

from typing import NamedTuple

import numpy as np

from semibwk import Floats, Ints, Matrix, Polytope, Solution
from semibwk.abilities import (
    bases_only,
)
from semibwk_plugins.solvers import inputs
from semibwk_plugins.solvers.columns import mixed
from semibwk_plugins.solvers.general import Specialist


class _Line(NamedTuple):
    """A set whose profit, reward - price x cost, is a line in the price."""

    atoms: Ints
    reward: float
    cost: float


class PriceSearch(Specialist):
    """Exact search on the price of one resource, for any polytope. GLOP takes the other cases."""

    priority = 30

    @staticmethod
    def supports(polytope: Polytope) -> bool:
        return not bases_only(polytope)

    def solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        rewards, consumption, rates = inputs.checked(self._size, rewards, consumption, rates)
        solution = None
        if len(rates) == 1 and rates[0] > 0 and not inputs.is_signed(consumption, rates):
            costs = consumption.data if consumption.nnz == self._size else consumption.toarray()[0]
            solution = self._search(rewards, costs, float(rates[0]))
        return solution or self._fall_back(rewards, consumption, rates)

    def _search(self, rewards: Floats, costs: Floats, rate: float) -> Solution | None:
        price = float(self._prices[0]) if len(self._prices) else 0.0
        over, under, step = None, _Line(np.zeros(0, np.int64), 0.0, 0.0), 0.01
        for _ in range(200):
            atoms = np.asarray(self._polytope.best(rewards - price * costs), dtype=np.int64)
            line = _Line(atoms, float(rewards[atoms].sum()), float(costs[atoms].sum()))
            if line.cost > rate:
                over = line
            else:
                under = line
            share, other = (0.0, under) if over is None else ((rate - under.cost) / (over.cost - under.cost), over)
            value = under.reward + share * (other.reward - under.reward)
            rounding = 4e-16 * (line.reward + price * line.cost)
            if line.reward + price * (rate - line.cost) + rounding <= value * (1 + 1e-10):
                self._prices = np.array([price])
                return mixed(self._size, np.array([1 - share, share]), [under.atoms, other.atoms], self._prices)

            # Near the last price, small growing steps find the other side sooner than the far crossing does.
            if over is None:
                price, step = price * max(1 - step, 0.0), step * 4
                continue
            crossing = max((over.reward - under.reward) / (over.cost - under.cost), 0.0)
            if crossing == price:
                break
            price = min(crossing, price * (1 + step)) if price > 0 and len(under.atoms) == 0 else crossing
            step *= 4
        return None
