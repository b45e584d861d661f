"""The linear program of a polytope with explicit rows, scaled so that amounts of any size come out right."""

from collections.abc import Sequence

import numpy as np

from semibwk import Floats, Matrix, SemiBwKError, Solution
from semibwk_plugins.solvers import inputs
from semibwk_plugins.solvers.engines import Engine, Program, power_of_two


class RowSolver:
    """For rows without negative numbers, so that lowering a coordinate never breaks one."""

    def __init__(self, matrix: Matrix, bounds: Floats, engines: Sequence[Engine]) -> None:
        self._limits, self._bounds, self._engines = matrix.tocoo(), bounds, engines
        self._pattern = inputs.Pattern()

    def _lay_out(self, consumption: Matrix) -> None:
        """Stack the resources on the polytope's rows."""
        owners = np.repeat(np.arange(consumption.shape[1]), np.diff(consumption.indptr))
        rows = np.concatenate([consumption.indices, self._limits.row + consumption.shape[0]])
        columns = np.concatenate([owners, self._limits.col])
        self._order = np.lexsort((columns, rows))
        self._rows, self._columns = rows[self._order], columns[self._order]
        self._starts = np.searchsorted(self._rows, np.arange(consumption.shape[0] + len(self._bounds) + 1))

    def solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        if self._pattern.changes_to(consumption):
            self._lay_out(consumption)
        rows, columns = self._rows, self._columns
        values = np.concatenate([consumption.data, self._limits.data])[self._order]
        bounds = np.concatenate([rates, self._bounds])

        # How far each atom could go on its own. Scaled by that, no coefficient is huge and the optimum is not tiny.
        reach = (rewards > 0).astype(float)
        dear = (values > bounds[rows]).nonzero()[0]
        np.minimum.at(reach, columns[dear], bounds[rows[dear]] / values[dear])
        unit = np.where(reach < 1e-3, power_of_two(reach), 1.0) * (reach > 0)
        row_unit = power_of_two(bounds)
        reward_unit = float(power_of_two((rewards * reach).max()))
        scaled = values * unit[columns] / row_unit[rows]
        scaled[scaled < 1e-13] = 0.0
        upper = np.where(reach > 0, np.where(unit < 1, 2.0, 1.0), 0.0)
        program = Program(rewards * unit / reward_unit, scaled, columns, self._starts, bounds / row_unit, upper)

        best: tuple[float, Floats, Floats] | None = None
        for engine in self._engines:
            if (answer := engine(program)) is None:
                continue
            x = np.minimum(np.maximum(answer[0], 0.0) * unit, reach)
            load = np.bincount(rows, values * x[columns], len(bounds))
            over = (load > bounds)[rows].nonzero()[0]
            if len(over):  # A hair outside: shrink the atoms of the broken rows.
                shrink = np.ones(len(x))
                np.minimum.at(shrink, columns[over], bounds[rows[over]] / load[rows[over]])
                x *= shrink
            duals = np.maximum(answer[1], 0.0) * reward_unit / row_unit
            value = float(rewards @ x)
            if best is None or value > best[0]:
                best = (value, x, duals)
            reduced = rewards - np.bincount(columns, values * duals[rows], len(x))
            if duals @ bounds + np.maximum(reduced, 0.0) @ reach <= value * (1 + 1e-7):
                break
        if best is None:
            raise SemiBwKError("neither GLOP nor HiGHS could solve the linear program: check its numbers")
        return Solution(best[1], best[2][: len(rates)])
