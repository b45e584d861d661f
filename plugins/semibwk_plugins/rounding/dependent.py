"""Dependent rounding (Gandhi, Khuller, Parthasarathy and Srinivasan, 2006).

Two fractional atoms trade probability, in a random direction with mean zero, until one of them is whole. Pairing
atoms within the smallest group first keeps every nested count, in one pass.
"""

import numpy as np

from semibwk import Floats, Ints, Polytope, kernel
from semibwk.abilities import (
    HasEnds,
    HasNesting,
    offers,
)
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
def _is_fractional(share: float) -> bool:
    return SNAP < share < 1 - SNAP


@kernel
def _trade(shares: Floats, one: int, other: int, coin: float) -> int:
    """Move probability between two atoms until one is whole. Return the other, or -1 if both are."""
    total = shares[one] + shares[other]
    high, low = (1.0, total - 1.0) if total > 1.0 else (total, 0.0)
    if coin * (high - low) >= shares[one] - low:
        one, other = other, one
    shares[one], shares[other] = high, low
    survivor = other if total > 1.0 else one
    return survivor if _is_fractional(shares[survivor]) else -1


@kernel
def _round(shares: Floats, atoms: Ints, group: Ints, parent: Ints, coins: Floats) -> None:
    """Make the shares of these atoms whole. That takes at most one coin for each fractional share."""
    size = len(shares)
    waiting = np.full(len(parent), -1)  # A group has at most one atom that is still fractional.
    coins_used = 0
    for step in range(size + len(parent)):
        if step < size:  # First every atom enters its group.
            one, node = step, group[atoms[step]]
        else:  # Then every group's leftover enters the parent.
            one, node = waiting[step - size], parent[step - size]
        if one < 0 or not _is_fractional(shares[one]):
            continue
        if node < 0:
            shares[one] = 1.0 if coins[coins_used] < shares[one] else 0.0
            coins_used += 1
        elif waiting[node] < 0:
            waiting[node] = one
        else:
            waiting[node] = _trade(shares, one, waiting[node], coins[coins_used])
            coins_used += 1


@kernel
def _draw(x: Floats, atoms: Ints, group: Ints, parent: Ints, capacity: Ints, coins: Floats) -> int:
    """Round the atoms' shares. Move the chosen to the front of `atoms`, and return how many they are."""
    shares = x[atoms]
    _round(shares, atoms, group, parent, coins)
    room = capacity.copy()
    count = 0
    for one in range(len(shares)):
        # A point a hair outside the polytope can, very rarely, round to one atom too many.
        node = group[atoms[one]]
        fits = shares[one] > 0.5
        while fits and node >= 0:
            room[node] -= 1
            fits = room[node] >= 0
            node = parent[node]
        if fits:
            atoms[count] = atoms[one]
            count += 1
    return count


class Dependent:
    """Pairwise dependent rounding: linear time for nested limits, along paths and cycles for matchings."""

    priority = 20

    @staticmethod
    def supports(polytope: Polytope) -> bool:
        return offers(polytope, HasNesting) or offers(polytope, HasEnds)

    def __init__(self, polytope: Polytope) -> None:
        self._nesting = polytope.nesting if offers(polytope, HasNesting) else None
        self._size = len(polytope.atoms if self._nesting is None else self._nesting.group)
        if offers(polytope, HasEnds):
            self._left, self._right = polytope.ends

    def round(self, x: Floats, rng: np.random.Generator) -> Ints:
        x = point.vector(x, self._size)
        nesting = self._nesting
        if nesting is None:
            return round_matching(x, self._left, self._right, rng)
        atoms: Ints = x.astype(bool).nonzero()[0]
        forest = (nesting.group, nesting.parent, nesting.capacity)
        fractional = _count_fractional(x, atoms, *forest)
        if fractional < 0:
            raise point.outside()
        chosen = _draw(x, atoms, *forest, rng.random(fractional))
        return atoms[:chosen]
