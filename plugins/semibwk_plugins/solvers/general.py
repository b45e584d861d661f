"""General LP solvers for any polytope: through its rows where it has them, and else by column generation.

The latter also takes any program with negative numbers.
"""

from collections.abc import Sequence

import numpy as np

from semibwk import Floats, Matrix, Polytope, Solution, State
from semibwk.abilities import (
    HasRows,
    bases_only,
    offers,
)
from semibwk_plugins.solvers import inputs
from semibwk_plugins.solvers.columns import ColumnSolver
from semibwk_plugins.solvers.engines import Engine, KeptGlop, highs
from semibwk_plugins.solvers.rows import RowSolver


class _General:
    """Hands the program to the first of some LP engines that solves it."""

    accepts_sparse = True
    accepts_signed = True

    def __init__(self, polytope: Polytope, engines: Sequence[Engine]) -> None:
        from scipy import sparse

        self._size = len(polytope.atoms)
        self._columns = ColumnSolver(polytope, engines)
        self._method: RowSolver | ColumnSolver = self._columns
        if offers(polytope, HasRows) and not bases_only(polytope):
            matrix, bounds = polytope.rows()
            matrix, bounds = sparse.csr_array(matrix, dtype=float), np.asarray(bounds, dtype=float)
            if (matrix.data >= 0).all():
                self._method = RowSolver(matrix, bounds, engines)

    def solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        rewards, consumption, rates = inputs.checked(self._size, rewards, consumption, rates)
        method = self._columns if inputs.is_signed(consumption, rates) else self._method
        return method.solve(rewards, consumption, rates)

    def get_state(self) -> State:
        return {"sets": self._columns.sets}

    def set_state(self, state: State) -> None:
        self._columns.sets = state["sets"]


class Glop(_General):
    """OR-Tools' GLOP on a kept model, for any polytope. Falls back on HiGHS."""

    priority = 20

    def __init__(self, polytope: Polytope) -> None:
        super().__init__(polytope, [KeptGlop(), highs])


class Scipy(_General):
    """HiGHS through scipy.optimize.linprog, for any polytope. Falls back on GLOP."""

    priority = 10

    def __init__(self, polytope: Polytope) -> None:
        super().__init__(polytope, [highs, KeptGlop()])


class Specialist:
    """A solver for special cases. It starts from the last prices, and hands GLOP whatever it cannot certify."""

    accepts_sparse = True
    accepts_signed = True

    def __init__(self, polytope: Polytope) -> None:
        self._polytope, self._size = polytope, len(polytope.atoms)
        self._prices = np.zeros(0)
        self._glop: Glop | None = None
        self.fallbacks = 0

    def _fall_back(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        self._glop = self._glop or Glop(self._polytope)
        self.fallbacks += 1
        return self._glop.solve(rewards, consumption, rates)

    def get_state(self) -> State:
        return {"prices": self._prices.copy(), "glop": self._glop and self._glop.get_state()}

    def set_state(self, state: State) -> None:
        self._prices = np.array(state["prices"], dtype=float)
        if state["glop"]:
            self._glop = Glop(self._polytope)
            self._glop.set_state(state["glop"])
