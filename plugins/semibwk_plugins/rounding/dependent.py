"""Dependent rounding (Gandhi, Khuller, Parthasarathy and Srinivasan, 2006).

Two fractional atoms trade probability, in a random direction with mean zero, until one of them is whole. Pairing
atoms within the smallest group first keeps every nested count, in one pass.
"""

import numpy as np

from semibwk import Floats, Ints, Nesting, Polytope, kernel
from semibwk_plugins.rounding import point
from semibwk_plugins.rounding.paths import round_matching
from semibwk_plugins.rounding.point import SLACK, SNAP


@kernel
def _count_fractional(x: Floats, atoms: Ints, group: Ints, parent: Ints, capacity: Ints) -> int:
    """Return how many of the atoms are fractional, or -1 for a point outside the polytope."""
    shares = x[atoms]
    if not ((shares >= -SLACK) & (shares <= 1 + SLACK)).all():
        return -1
    load = np.zeros(len(parent))
    for at in range(len(atoms)):
        load[group[atoms[at]]] += shares[at]
    for node in range(len(parent)):
        if load[node] > capacity[node] + SLACK * (1 + capacity[node]):
            return -1
        if parent[node] >= 0:
            load[parent[node]] += load[node]
    return int(((shares > SNAP) & (shares < 1 - SNAP)).sum())


@kernel
def _round(y: Floats, atoms: Ints, group: Ints, parent: Ints, capacity: Ints, coins: Floats) -> int:
    """Round `y`, the atoms' shares. Move the chosen to the front of `atoms`, and return how many they are."""
    size, nodes = len(y), len(parent)
    waiting, room = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    for node in range(nodes):
        waiting[node], room[node] = -1, capacity[node]  # A group has at most one atom that is still fractional.
    used = 0
    for step in range(size + nodes):
        # First every atom enters its group; then every group's leftover enters the parent.
        one = step if step < size else waiting[step - size]
        if one < 0 or not SNAP < y[one] < 1 - SNAP:
            continue
        node = group[atoms[one]] if step < size else parent[step - size]
        if node >= 0 and waiting[node] < 0:
            waiting[node] = one
            continue
        coin = coins[used]
        used += 1
        if node < 0:
            y[one] = 1.0 if coin < y[one] else 0.0
            continue
        other = waiting[node]
        total = y[one] + y[other]
        high, low = (1.0, total - 1.0) if total > 1.0 else (total, 0.0)
        if coin * (high - low) >= y[one] - low:
            one, other = other, one
        y[one], y[other] = high, low
        survivor = other if total > 1.0 else one
        waiting[node] = survivor if SNAP < y[survivor] < 1 - SNAP else -1

    count = 0
    for one in range(size):
        # A point a hair outside the polytope can, very rarely, round to one atom too many.
        node, fits = group[atoms[one]], y[one] > 0.5
        while fits and node >= 0:
            room[node] -= 1
            node, fits = parent[node], room[node] >= 0
        if fits:
            atoms[count] = atoms[one]
            count += 1
    return count


class Dependent:
    """Pairwise dependent rounding: linear time for nested limits, along paths and cycles for matchings."""

    priority = 20

    @staticmethod
    def supports(polytope: Polytope) -> bool:
        return hasattr(polytope, "nesting") or hasattr(polytope, "ends")

    def __init__(self, polytope: Polytope) -> None:
        self._nesting: Nesting | None = getattr(polytope, "nesting", None)
        self._size = len(polytope.atoms if self._nesting is None else self._nesting.group)
        self._ends: tuple[Ints, ...] = getattr(polytope, "ends", ())

    def round(self, x: Floats, rng: np.random.Generator) -> Ints:
        x, nesting = point.vector(x, self._size), self._nesting
        if nesting is None:
            return round_matching(x, self._ends[0], self._ends[1], rng)
        atoms: Ints = (x != 0).nonzero()[0]
        forest = (nesting.group, nesting.parent, nesting.capacity)
        fractional = _count_fractional(x, atoms, *forest)
        if fractional < 0:
            raise point.outside()
        return atoms[: _round(x[atoms], atoms, *forest, rng.random(fractional))]
