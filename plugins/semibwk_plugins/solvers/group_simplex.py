"""Nested limits and a few resources: lays the program out for the compiled simplex method in `pivots`.

The smallest groups stay implicit. A resource that only one atom uses becomes a bound on that atom, which is what makes
assortment cheap. Groups that hold other groups, and a few very large ones, become rows beside the resources.
"""

import importlib.util
from typing import NamedTuple

import numpy as np

from semibwk import Floats, Ints, Matrix, Nesting, Polytope, Solution
from semibwk.abilities import HasNesting, offers
from semibwk_plugins.solvers import inputs, pivots, tableau
from semibwk_plugins.solvers.general import Specialist

MOST_ROWS = 64
_MANY_GROUPS = 4000
_LARGE_GROUP, _MOST_LARGE_GROUPS = 256, 32


class _Groups(NamedTuple):
    """A nesting, split into explicit groups, which are rows, and implicit ones, which do not overlap."""

    rows: Matrix
    limits: Floats
    of_atom: Ints
    """Each atom's implicit group."""
    capacity: Floats


def _split(nesting: Nesting) -> _Groups:
    from scipy import sparse

    group, parent, capacity = nesting.group, nesting.parent, nesting.capacity
    size = len(group)
    explicit = np.isin(np.arange(len(parent)), parent)
    large = np.bincount(group, minlength=len(parent)) > _LARGE_GROUP
    if large.sum() <= _MOST_LARGE_GROUPS:
        explicit |= large

    row_of = np.cumsum(explicit) - 1
    rows, columns = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    atoms, nodes = np.arange(size), group
    while len(nodes):  # All atoms climb the forest together.
        rows.append(row_of[nodes[explicit[nodes]]])
        columns.append(atoms[explicit[nodes]])
        has_parent = parent[nodes] >= 0
        atoms, nodes = atoms[has_parent], parent[nodes][has_parent]
    entries = (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csc_array((np.ones(len(entries[0])), entries), shape=(int(explicit.sum()), size))

    # An atom that sits directly in an explicit group is an implicit group of its own.
    labels, implicit = np.unique(np.where(explicit[group], len(parent) + np.arange(size), group), return_inverse=True)
    return _Groups(matrix, capacity[explicit].astype(float), implicit, np.append(capacity, np.ones(size))[labels])


def _lay_out(groups: _Groups, consumption: Matrix) -> tuple[pivots.Program, tableau.Sources]:
    """Order the variables group by group, each group's atoms before its slack, and their entries likewise."""
    from scipy import sparse

    size = len(groups.of_atom)
    order = np.argsort(groups.of_atom, kind="stable")
    variable_of = np.empty(size, np.int64)
    variable_of[order] = np.arange(size) + groups.of_atom[order]
    firsts = np.concatenate([[0], np.cumsum(np.bincount(groups.of_atom) + 1)])
    atom_of = np.full(firsts[-1], -1)
    atom_of[variable_of] = np.arange(size)

    # Each cost is replaced by its position + 2, which tells it from the 1s of the groups' rows.
    numbered = consumption.copy()
    numbered.data = np.arange(2.0, consumption.nnz + 2)
    stacked = sparse.vstack([numbered, groups.rows], format="coo")
    by_variable = np.argsort(variable_of[stacked.col], kind="stable")
    costs = stacked.data[by_variable].astype(np.int64) - 2
    bounds = stacked.row[by_variable].astype(np.int64)
    variables = variable_of[stacked.col[by_variable]]

    shared = np.bincount(bounds, minlength=stacked.shape[0]) > 1
    in_shared = shared[bounds]
    rows = (np.cumsum(shared) - 1)[bounds[in_shared]]
    program = pivots.Program(
        firsts=firsts,
        capacity=groups.capacity,
        starts=np.searchsorted(variables[in_shared], np.arange(firsts[-1] + 1)).astype(np.uint32),
        rows=rows.astype(np.uint32),
        values=np.empty(len(rows)),
        table=np.empty((pivots.FIELDS, firsts[-1])),
        limits=np.empty(shared.sum()),
        prices=np.empty(shared.sum()),
        keys=np.empty(len(groups.capacity), np.int64),
    )
    lone_rows = np.column_stack([variables, bounds, costs])[~in_shared]
    return program, tableau.Sources(atom_of, costs[in_shared], np.flatnonzero(shared), lone_rows)


def _reaches(program: pivots.Program) -> list[float]:
    """Prices move little from round to round, so a large program is first tried on the groups that are near a tie."""
    groups, rows = len(program.keys), len(program.prices)
    if rows > MOST_ROWS:
        return []
    if groups > _MANY_GROUPS and rows > 1:
        return [4 / groups**0.5, 0.0]  # More groups, steadier prices.
    return [0.0]


def _units_of_signed(consumption: Matrix, bounds: Floats) -> Floats:
    """A bound may be 0 there, so each row is scaled by its bound and its mean coefficient together."""
    sums = np.bincount(consumption.indices, np.abs(consumption.data), len(bounds))
    units = np.abs(bounds) + sums / consumption.shape[1]
    return np.where(units > 0, units, 1.0)


class GroupSimplex(Specialist):
    """Dual simplex with implicit group limits, started from the last prices. Needs the extra `fast` to be fast."""

    priority = 40 if importlib.util.find_spec("numba") else 0

    @staticmethod
    def supports(polytope: Polytope) -> bool:
        return offers(polytope, HasNesting)

    def __init__(self, polytope: HasNesting) -> None:
        super().__init__(polytope)
        self._groups = _split(polytope.nesting)
        self._pattern = inputs.Pattern()

    def solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        rewards, consumption, rates = inputs.shaped(self._size, rewards, consumption, rates)
        limits = self._groups.limits
        bounds = np.concatenate([rates, limits]) if len(limits) else rates
        if self._pattern.changes_to(consumption):
            self._program, self._sources = _lay_out(self._groups, consumption)
            self._reaches = _reaches(self._program)
        if len(self._prices) != len(bounds):
            self._prices = np.zeros(len(bounds))

        program, sources, costs, x = self._program, self._sources, consumption.data, np.empty(self._size)
        for reach in self._reaches:
            if tableau.solve(program, sources, rewards, costs, bounds, bounds, False, reach, x, self._prices):
                return Solution(x, self._prices[: len(rates)].copy())

        # Negative numbers are looked for only now, which costs the usual program nothing.
        inputs.checked(self._size, rewards, consumption, rates)
        if self._reaches and inputs.is_signed(consumption, rates) and (np.delete(bounds, sources.bounds) >= 0).all():
            units = _units_of_signed(consumption, bounds)
            if tableau.solve(program, sources, rewards, costs, bounds, units, True, 0.0, x, self._prices):
                return Solution(x, self._prices[: len(rates)].copy())
        self._prices = np.zeros(len(bounds))
        return self._fall_back(rewards, consumption, rates)
