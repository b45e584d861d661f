"""The contracts of polytopes, solvers and rounding schemes. Vectors are in the order of `polytope.atoms`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from semibwk._util.errors import SemiBwKError
from semibwk._util.types import Floats, Ints, Matrix

Mixture: TypeAlias = Sequence[tuple[float, Ints]]
"""Feasible sets with weights that add up to one."""


class Polytope(Protocol):
    """The feasible sets of atoms, and with them their convex hull.

    These three members are enough for the solvers `glop` and `scipy`. `semibwk.abilities` has what else it may offer.
    A built-in rounding scheme needs `is_matroid`, `nesting` or `ends`.
    """

    @property
    def atoms(self) -> tuple[str, ...]:
        """The names of the atoms."""

    def best(self, weights: Floats) -> Ints:
        """Return the indices of a feasible set whose `weights` add up to the most."""

    def is_feasible(self, indices: Ints) -> bool:
        """Return whether the atoms at these distinct `indices` may be played together."""


@dataclass(frozen=True)
class Nesting:
    """Limits on counts, in a forest of groups. Every group comes before its parent.

    Attributes:
        group: For each atom, the smallest group that holds it.
        parent: For each group, the next larger one, or -1.
        capacity: For each group, the most atoms that may be played from it.

    Raises:
        SemiBwKError: The lengths differ, or a number is out of range.
    """

    group: Ints
    parent: Ints
    capacity: Ints

    def __post_init__(self) -> None:
        for name, values in list(vars(self).items()):
            object.__setattr__(self, name, np.array(values, dtype=np.int64))
        # Compiled loops index with these, unchecked.
        group, parent, capacity = self.group, self.parent, self.capacity
        size = parent.size
        if group.ndim != 1 or parent.shape != (size,) or capacity.shape != (size,) or (capacity < 0).any():
            raise SemiBwKError("a Nesting needs a group for each atom, and a parent and a capacity for each group")
        if ((group < 0) | (group >= size)).any():
            raise SemiBwKError(f"a Nesting numbers its groups from 0 to {size - 1}")
        if ((parent != -1) & ((parent <= np.arange(size)) | (parent >= size))).any():
            raise SemiBwKError("in a Nesting, a group's parent is a later group, or -1")


@dataclass(slots=True)
class Solution:
    """An optimal point of the linear program.

    Attributes:
        x: For each atom, the probability of playing it.
        prices: For each resource, the reward that one more unit of rate would bring. The default learner sizes its
            exploration by them.
        mixture: `(weight, indices)` for feasible sets that average to `x`, if the solver has them.
    """

    x: Floats
    prices: Floats | None = None
    mixture: Mixture | None = None


class Solver(Protocol):
    """Solves the linear program of one polytope, round after round.

    Its factory is called as `factory(polytope, **options)`. A solver whose answers depend on earlier calls needs
    `abilities.HasState`.
    """

    def solve(self, rewards: Floats, consumption: Matrix, rates: Floats) -> Solution:
        """Maximise `rewards @ x` over the polytope, subject to `consumption @ x <= rates`.

        Args:
            rewards: Of shape (atoms,).
            consumption: Of shape (resources, atoms). It arrives dense, unless the solver sets `accepts_sparse = True`.
            rates: Of shape (resources,). These two have negative numbers only if the solver sets
                `accepts_signed = True`, which a problem with `Limits` needs.

        Returns:
            An optimal point.

        Raises:
            InfeasibleError: No point keeps within the rates.
        """


class Rounding(Protocol):
    """Draws feasible sets with given marginals, negatively correlated. Its factory is like a solver's."""

    def round(self, x: Floats, rng: np.random.Generator) -> Ints:
        """Return the indices of a feasible set that holds atom `i` with probability `x[i]`, drawing only from `rng`."""
