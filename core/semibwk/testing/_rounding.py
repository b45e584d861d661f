"""Does a rounding scheme keep the constraint and the marginals, with negative correlation?"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from semibwk._model.abilities import (
    HasEnds,
    is_negatively_correlated,
    offers,
)
from semibwk._model.protocols import Polytope
from semibwk._util.types import Floats
from semibwk.testing import _samples
from semibwk.testing._samples import Part, require

_RISK = 1e-8
"""The chance that one comparison blames a sound scheme."""


def check_rounding(rounding: Part, polytopes: Sequence[Polytope] | None = None, *, draws: int = 2000) -> None:
    """Check that a rounding scheme draws feasible sets, with the right marginals and negative correlation.

    Every pair and triple must be all in, and all out, no more often than if independent. For a matching, that is
    asked only of edges at one vertex. It is not asked of a scheme that sets `negatively_correlated = False`.

    Args:
        rounding: Its registered name, or its factory.
        polytopes: What to try it on. The default is a small instance of each built-in family that it supports.
        draws: From each point. More find smaller faults.

    Raises:
        AssertionError: It fails. The message says how.
    """
    from scipy.stats import binom

    factory, rng = _samples.factory_of("rounding", rounding), np.random.default_rng(0)
    for polytope in _samples.supported(factory, polytopes):
        subject, sets = factory(polytope), _samples.vertices(polytope)
        largest = sets[sets.sum(axis=1) == sets.sum(axis=1).max()]
        few = sets[rng.integers(len(sets), size=4)]
        for x in (largest.mean(axis=0), rng.dirichlet(np.ones(4)) @ few, rng.dirichlet(np.ones(len(sets))) @ sets):
            x, drawn = x.clip(0, 1), np.zeros((draws, len(x)), dtype=bool)
            for row in drawn:
                row[_samples.feasible_indices(polytope, subject.round(x.copy(), rng), f"round({x.tolist()})")] = True
            case = f"{_samples.label(polytope)}, for x = {x}"
            for atom, (count, share) in enumerate(zip(drawn.sum(axis=0), x, strict=True)):
                require(
                    min(binom.cdf(count, draws, share), binom.sf(count - 1, draws, share)) > _RISK,
                    f"wrong marginal: {polytope.atoms[atom]!r} is drawn in {count / draws:.1%} of the rounds, {case}",
                )
            for word, outcomes, shares in (("drawn", drawn, x), ("left out", ~drawn, 1 - x)):
                for atoms in _subsets(polytope, x) if is_negatively_correlated(factory) else ():
                    count, most = outcomes[:, atoms].all(axis=1).sum(), shares[atoms].prod()
                    require(
                        count <= draws * most or binom.sf(count - 1, draws, most) > _RISK,
                        f"not negatively correlated: {_samples.named(polytope, atoms)} are {word} together in "
                        f"{count / draws:.1%} of the rounds, where {most:.1%} is the most allowed, {case}",
                    )
            repeats = [[sorted(subject.round(x, np.random.default_rng(s))) for s in range(10)] for _ in range(2)]
            require(repeats[0] == repeats[1], f"one seed gives two results: draw only from rng, {case}")


def _subsets(polytope: Polytope, x: Floats) -> Iterator[list[int]]:
    ends = polytope.ends if offers(polytope, HasEnds) else None
    for size in (2, 3):
        for atoms in map(list, itertools.combinations(np.flatnonzero((x > 0) & (x < 1)).tolist(), size)):
            if ends is None or any(len(set(side[atoms])) == 1 for side in ends):
                yield atoms
