"""Small polytopes, and the brute force that the checks compare with."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from semibwk._model.abilities import (
    HasSupports,
    offers,
)
from semibwk._model.protocols import Polytope
from semibwk._plugins import registry
from semibwk._util.types import Floats, Ints

MOST_ATOMS = 14
Part = str | Callable[..., Any]


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


def _samples() -> list[Polytope]:
    build = registry.polytope
    edges = {"ab": "ab", "ab2": "ab", "bc": "bc", "ca": "ca", "cd": "cd", "da": "da", "loop": "dd"}
    graph = {name: tuple(ends) for name, ends in edges.items()}
    nested = {"all": list("abcdef"), "ad": list("ad"), "bce": list("bce")}
    return [
        build("uniform", atoms=list("abcd"), k=2),
        build("uniform", atoms=list("abc"), k=1),
        build("partition", groups={"g": list("abc"), "h": list("de")}),
        build("partition", groups={"g": list("abcd"), "h": list("ef"), "i": ["z"]}, limits={"g": 2, "i": 0}),
        build("laminar", groups=nested, limits={"all": 3, "ad": 1, "bce": 2}),
        build("graphic", edges=graph),
        build("spanning-tree", edges=graph),
        build("transversal", neighbours={"a": [1], "b": [1, 2], "c": [2], "d": [2, 3], "e": [3], "f": []}),
        build("matroid", atoms=list("abcde"), is_independent=lambda s: len(s) <= 3 and s != set("abc")),
        build("bipartite-matching", edges={name: tuple(name) for name in ("ax", "ay", "bx", "by", "bz", "cz")}),
    ]


def factory_of(kind: str, part: Part) -> Callable[..., Any]:
    return registry.plugin(kind, part).factory if isinstance(part, str) else part


def supported(factory: Callable[..., Any], polytopes: Sequence[Polytope] | None) -> list[Polytope]:
    chosen = list(_samples() if polytopes is None else polytopes)
    if offers(factory, HasSupports):
        chosen = list(filter(factory.supports, chosen))
    require(chosen, "it supports none of the polytopes: pass polytopes=[...] with some that it does")
    return chosen


def label(polytope: Polytope) -> str:
    return f"on {registry.recipe(polytope)['name']} with {len(polytope.atoms)} atoms"


def named(polytope: Polytope, indices: Iterable[int]) -> list[str]:
    return [polytope.atoms[index] for index in indices]


def vertices(polytope: Polytope) -> Floats:
    """Every feasible set, as a row of zeros and ones."""
    size = len(polytope.atoms)
    require(size <= MOST_ATOMS, f"the checks list all subsets: pass a polytope of at most {MOST_ATOMS} atoms")
    rows = [row for row in itertools.product((0.0, 1.0), repeat=size) if polytope.is_feasible(np.flatnonzero(row))]
    require(rows, f"{label(polytope)}: is_feasible accepts no set at all")
    return np.array(rows)


def feasible_indices(polytope: Polytope, answer: object, source: str) -> Ints:
    indices = np.asarray(answer)
    whole = indices.ndim == 1 and (len(indices) == 0 or indices.dtype.kind in "iu")
    if not (whole and len(set(indices.tolist()) & set(range(len(polytope.atoms)))) == len(indices)):
        raise AssertionError(f"{label(polytope)}: {source} must return distinct indices of atoms, not {answer!r}")
    indices = indices.astype(np.int64)
    if not polytope.is_feasible(indices):
        raise AssertionError(f"{label(polytope)}: {source} returned the infeasible set {named(polytope, indices)}")
    return indices


def best_mixture(gains: Floats, rows: Floats, bounds: Floats) -> float | None:
    """The most gain from mixing the feasible sets within some rows, or None where no mixture keeps them."""
    from scipy.optimize import linprog

    result = linprog(-gains, A_ub=rows, b_ub=bounds, A_eq=np.ones((1, len(gains))), b_eq=[1.0])
    return -float(result.fun) if result.status == 0 else None


def inside(sets: Floats, x: Floats) -> bool:
    """Say whether a point is within 1e-6 of an average of the sets."""
    return best_mixture(np.zeros(len(sets)), np.vstack([sets.T, -sets.T]), np.concatenate([x, -x]) + 1e-6) is not None
