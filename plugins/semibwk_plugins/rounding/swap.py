"""Swap rounding for any matroid (Chekuri, Vondrák and Zenklusen, 2010).

The point is an average of independent sets. They are merged two at a time: one trade after another makes them equal,
and the lighter set is the likelier to give way. An atom that simply fits into the other set trades with nothing, which
is what padding both sets with dummy elements comes to.
"""

import numpy as np

from semibwk import Floats, Ints, Mixture, Polytope, SemiBwKError
from semibwk.abilities import (
    HasExchange,
    is_matroid,
    offers,
)
from semibwk_plugins.rounding.decompose import Decomposer


def _indices(atoms: set[int]) -> Ints:
    return np.array(sorted(atoms), dtype=np.int64)


class Swap:
    """Swap rounding, for any matroid."""

    priority = 10

    @staticmethod
    def supports(polytope: Polytope) -> bool:
        return is_matroid(polytope)

    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope
        self._decomposer = Decomposer(polytope)

    def round(self, x: Floats, rng: np.random.Generator) -> Ints:
        return self.round_mixture(self._decomposer.mixture_of(x), rng)

    def round_mixture(self, mixture: Mixture, rng: np.random.Generator) -> Ints:
        weight, merged = mixture[0][0], set(mixture[0][1].tolist())
        for share, atoms in mixture[1:]:
            joining = set(atoms.tolist())
            while merged != joining:
                if merged - joining:
                    self._trade(merged, joining, weight, weight + share, rng)
                else:
                    self._trade(joining, merged, share, weight + share, rng)
            weight += share
        return _indices(merged)

    def _trade(self, first: set[int], second: set[int], weight: float, total: float, rng: np.random.Generator) -> None:
        """Make both sets agree on one atom of `first`. That set has its way with probability `weight / total`."""
        atom = min(first - second)
        traded = {atom} | self._partner(first, second, atom)
        giving_way = second if rng.random() * total < weight else first
        giving_way ^= traded

    def _partner(self, first: set[int], second: set[int], atom: int) -> set[int]:
        """The atom of `second`, or none, that can trade places with `atom` of `first`."""
        polytope = self._polytope
        if polytope.is_feasible(_indices(second | {atom})):
            return set()
        if offers(polytope, HasExchange):
            return {int(polytope.exchange(_indices(first), _indices(second), atom))}
        for other in sorted(second - first):
            if all(polytope.is_feasible(_indices(atoms ^ {atom, other})) for atoms in (second, first)):
                return {other}
        one, two = (sorted(polytope.atoms[at] for at in atoms) for atoms in (first, second))
        raise SemiBwKError(f"the polytope is no matroid: {polytope.atoms[atom]!r} of {one} has no partner in {two}")
