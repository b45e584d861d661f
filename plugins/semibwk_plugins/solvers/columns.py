"""Column generation: the linear program of any polytope, from its `best` alone.

A small master program mixes the feasible sets in hand. Its prices ask the polytope for a better set, until there is
none. The mixture is also what swap rounding needs.
"""

from collections.abc import Sequence

import numpy as np

from semibwk import Floats, InfeasibleError, Ints, Matrix, Polytope, SemiBwKError, Solution
from semibwk.abilities import (
    bases_only,
)
from semibwk_plugins.solvers import inputs
from semibwk_plugins.solvers.engines import Engine, Program

_TOLERANCE = 1e-9


def mixed(size: int, shares: Floats, sets: Sequence[Ints], prices: Floats) -> Solution:
    """The solution that plays each set with its share."""
    mixture = [(float(share), atoms) for share, atoms in zip(shares / shares.sum(), sets, strict=True) if share > 0]
    x = np.zeros(size)
    for share, atoms in mixture:
        x[atoms] += share
    return Solution(np.minimum(x, 1.0), prices, mixture)


class ColumnSolver:
    """Finds the best mixture of feasible sets, adding one set at a time."""

    def __init__(self, polytope: Polytope, engines: Sequence[Engine]) -> None:
        self._polytope, self._engines = polytope, engines
        self._bases_only = bases_only(polytope)
        self.sets: list[Ints] = []
        """The last mixture's sets, from which the next search starts."""

    def solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        may_be_infeasible = self._bases_only or inputs.is_signed(consumption, rates)
        costs = consumption.toarray()
        largest = np.where(costs.any(axis=1), np.abs(costs).max(axis=1, initial=0.0), 1.0)
        is_budget = (rates > 0) & (costs >= 0).all(axis=1)
        units = np.where(is_budget, rates, largest)
        costs, bounds = costs / units[:, None], rates / units
        method = self._mix_whole_sets if may_be_infeasible else self._mix_with_nothing
        shares, sets, prices = method(rewards, costs, bounds)
        solution = mixed(len(rewards), shares, sets, prices / units)
        self.sets = [atoms for _, atoms in solution.mixture or ()]
        return solution

    def _mix_whole_sets(self, rewards: Floats, costs: Floats, bounds: Floats) -> tuple[Floats, list[Ints], Floats]:
        """First find a mixture that keeps the bounds, and then the best one."""
        unit = float(np.abs(rewards).max()) or 1.0
        gains = rewards / unit
        sets = list(self.sets) or [self._best(gains)]
        excess = self._generate(sets, 0 * gains, costs, bounds, whole=True, elastic=True)[0][-1] if len(bounds) else 0.0
        if excess > 10 * _TOLERANCE:
            raise InfeasibleError("no mixture of feasible sets keeps within the rates: raise them")
        shares, prices = self._generate(sets, gains, costs, bounds + excess, whole=True, elastic=False)
        return shares, sets, prices * unit

    def _mix_with_nothing(self, rewards: Floats, costs: Floats, bounds: Floats) -> tuple[Floats, list[Ints], Floats]:
        """Where playing less is always allowed, the empty set takes whatever share is left."""
        banned = costs[bounds == 0].any(axis=0)
        reach = (rewards > 0) * ~banned / costs.max(axis=0, initial=1.0)
        unit = float(np.abs(rewards * reach).max()) or 1.0
        gains = np.where(banned, -1.0, rewards / unit)
        sets = [atoms[gains[atoms] > 0] for atoms in self.sets] or [self._best(gains)]
        shares, prices = self._generate(sets, gains, costs, bounds, whole=False, elastic=False)
        load = sum(share * costs[:, atoms].sum(axis=1) for share, atoms in zip(shares, sets, strict=True))
        shares /= max(1.0, shares.sum(), np.max(load, initial=0.0))
        return np.append(shares, max(1 - shares.sum(), 0.0)), [*sets, np.zeros(0, np.int64)], prices * unit

    def _best(self, weights: Floats) -> Ints:
        return np.sort(np.asarray(self._polytope.best(weights), dtype=np.int64))

    def _generate(
        self, sets: list[Ints], gains: Floats, costs: Floats, bounds: Floats, *, whole: bool, elastic: bool
    ) -> tuple[Floats, Floats]:
        """Add to `sets` until their mixture is optimal; return the shares and the prices.

        The shares add up to at most 1, or to exactly 1 if `whole`. An elastic master lets all rates be overdrawn by
        one amount, which it minimises and returns as a last share.
        """
        convex = np.array([1.0, -1.0] if whole else [1.0])

        def column(atoms: Ints) -> Floats:
            return np.concatenate([[gains[atoms].sum()], costs[:, atoms].sum(axis=1), convex])

        table = [column(atoms) for atoms in sets]
        overdraft = [np.concatenate([np.full(1 + len(bounds), -1.0), 0 * convex])] if elastic else []
        seen = {atoms.tobytes() for atoms in sets}
        while True:
            shares, duals, value = self._master(np.array(table + overdraft).T, np.concatenate([bounds, convex]))
            prices = duals[: len(bounds)]
            weights = gains - prices @ costs
            atoms = self._best(weights)
            gap = weights[atoms].sum() + prices @ bounds - value
            if gap <= _TOLERANCE * max(abs(value), 1.0) or atoms.tobytes() in seen or (elastic and shares[-1] == 0):
                return shares, prices
            seen.add(atoms.tobytes())
            sets.append(atoms)
            table.append(column(atoms))

    def _master(self, table: Floats, bounds: Floats) -> tuple[Floats, Floats, float]:
        """Solve a dense program whose first row is the objective."""
        unit = 1 / np.abs(table[1:]).max(axis=0)
        scaled = table * unit
        height, width = len(bounds), len(unit)
        layout = (np.tile(np.arange(width), height), np.arange(height + 1) * width)
        program = Program(scaled[0], scaled[1:].ravel(), *layout, bounds, np.full(width, np.inf))
        for engine in self._engines:
            if (answer := engine(program)) is not None:
                return np.maximum(answer[0], 0.0) * unit, np.maximum(answer[1], 0.0), float(scaled[0] @ answer[0])
        raise SemiBwKError("neither GLOP nor HiGHS could solve the linear program: check its numbers")
