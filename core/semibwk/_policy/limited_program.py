"""Solves a round's linear program with its `Limits` as further rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semibwk._model.limits import Limits
from semibwk._model.protocols import Solution
from semibwk._util.errors import InfeasibleError
from semibwk._util.types import Floats, Marks, Matrix

_MOST_REPAID, _MOST_USED = 0.9, 0.99
"""A row asks for at most this share of what is attainable. The last of it would cost most of the reward."""
_NEXT_TO_NOTHING = 0.01
"""A limit on cost is out of reach if no plan saves this share of what could be spent or earned."""
_SHORT = 0.7
"""A least use is out of reach below this share of what it asks. What is missed carries forward, so it soon is."""
_RELAXATIONS = (1.0, 0.8, 0.5, 0.0)


class Limited(NamedTuple):
    """The answer to a program with limits."""

    solution: Solution
    """Its prices are what a unit of each resource is worth in reward, with the limits counted in."""
    budget_prices: Floats | None
    unmet: Marks
    """Marks the limits that no plan can meet."""


@dataclass(frozen=True)
class LimitedProgram:
    """One round's program with its limits. What cannot be met is eased, but never a budget."""

    limits: Limits
    hopes: Floats
    """The rewards to maximise, which may be optimistic."""
    expected: Floats
    consumption: Matrix
    """A CSC array."""
    rates: Floats
    blocked: Marks | None
    solve_rows: Callable[[Floats, Matrix, Floats], Solution]
    best: Callable[[Floats], Floats]

    def solve(self) -> Limited:
        rows = self._without_blocked(self.limits.rows(self.expected, self.consumption))
        allowances = self.limits.allowances.copy()
        unmet = np.zeros(len(rows), dtype=bool)
        for at in range(len(rows)):
            if self.limits.on_reward[at] < 0:
                rows[at], allowances[at], unmet[at] = self._cost_limit(at, rows[at])
            else:
                allowances[at], unmet[at] = self._least_use(at, rows[at])

        stacked = _stack(self.consumption, rows)
        for share in _RELAXATIONS:  # Each row can now be kept by itself, but perhaps not together with the others.
            eased = np.where(allowances < 0, share * allowances, allowances)
            try:
                solution = self.solve_rows(self.hopes, stacked, np.append(self.rates, eased))
            except InfeasibleError:
                unmet |= allowances < 0
                continue
            return self._with_prices(solution, unmet)
        solution = self.solve_rows(self.hopes, self.consumption, self.rates)
        return Limited(solution, solution.prices, np.ones(len(rows), dtype=bool))

    def _without_blocked(self, rows: Floats) -> Floats:
        """An atom that will be withheld helps to keep no limit."""
        return rows if self.blocked is None else np.where(self.blocked, np.maximum(rows, 0.0), rows)

    def _lowest(self, row: Floats) -> float:
        return float(row @ self.best(-row))

    def _cost_limit(self, at: int, row: Floats) -> tuple[Floats, float, bool]:
        """Judge by the expected rewards. If those leave next to nothing, go by the hopes, so that learning goes on."""
        limits = self.limits
        worth = -self._lowest(limits.on_reward[at] * self.hopes)
        spendable = float(np.maximum(limits.on_consumption[at], 0.0) @ self.rates) or np.inf
        trifle = _NEXT_TO_NOTHING * min(worth, spendable)
        lowest = self._lowest(row)
        if lowest >= -trifle:
            row = self._without_blocked(limits.rows(self.hopes, self.consumption))[at]
            lowest = self._lowest(row)
        is_unmet = lowest >= -trifle and spendable < np.inf
        if lowest > 0:  # Something must be played, and all of it breaks the limit.
            return row, max(limits.allowances[at], lowest / _MOST_REPAID), True
        if limits.allowances[at] < 0:
            lowest = float(row @ self.solve_rows(-row, self.consumption, self.rates).x)
        return row, max(limits.allowances[at], _MOST_REPAID * lowest), is_unmet

    def _least_use(self, at: int, row: Floats) -> tuple[float, bool]:
        wanted = -self.limits.allowances[at]
        budgeted = -float(self.limits.on_consumption[at] @ self.rates)
        attainable = -self._lowest(row)
        return -min(wanted, _MOST_USED * attainable, budgeted), attainable < _SHORT * wanted

    def _with_prices(self, solution: Solution, unmet: Marks) -> Limited:
        """With the limits' prices m, the program weighs (1 - m @ on_reward) x reward against the consumption."""
        if solution.prices is None:
            return Limited(solution, None, unmet)
        of_budgets, of_limits = np.split(solution.prices, [len(self.rates)])
        prices = (of_budgets + of_limits @ self.limits.on_consumption) / (1 - of_limits @ self.limits.on_reward)
        return Limited(Solution(solution.x, prices, solution.mixture), of_budgets, unmet)


def _stack(consumption: Matrix, rows: Floats) -> Matrix:
    """Put dense rows below a CSC array. Zeros are stored too, so that a solver sees the same pattern in each round."""
    from scipy import sparse

    (resources, atoms), added = consumption.shape, len(rows)
    ends = np.repeat(consumption.indptr[1:], added)
    values = np.insert(consumption.data, ends, rows.T.ravel())
    indices = np.insert(consumption.indices, ends, np.tile(resources + np.arange(added), atoms))
    starts = consumption.indptr + added * np.arange(atoms + 1)
    return sparse.csc_array((values, indices, starts), shape=(resources + added, atoms))
