"""Do a polytope's oracles agree with each other?"""

import numpy as np

from semibwk._model.abilities import (
    HasEnds,
    HasExchange,
    HasNesting,
    HasRows,
    HasSeparation,
    bases_only,
    is_matroid,
    offers,
)
from semibwk._model.protocols import Polytope
from semibwk._util.types import Floats
from semibwk.testing._samples import feasible_indices, inside, label, named, require, vertices


def check_polytope(polytope: Polytope) -> None:
    """Check `best`, and all that the polytope offers or claims, against `is_feasible` on every subset.

    Args:
        polytope: One of at most 14 atoms.

    Raises:
        AssertionError: It fails. The message says how.
    """
    atoms, rng = polytope.atoms, np.random.default_rng(0)
    require(len({atom for atom in atoms if isinstance(atom, str)}) == len(atoms), "atoms must be distinct strings")
    sets = vertices(polytope)
    for trial in range(60):
        weights = rng.normal(0.3, 1, len(atoms)) if trial % 2 else rng.integers(-1, 3, len(atoms)).astype(float)
        found = weights[feasible_indices(polytope, polytope.best(weights.copy()), "best")].sum()
        most = (sets @ weights).max()
        require(found >= most - 1e-9, f"{label(polytope)}: best({weights}) weighs {found}, but a feasible set {most}")
    as_indices = [frozenset(np.flatnonzero(row).tolist()) for row in sets]
    if not bases_only(polytope):
        _check_subsets(polytope, as_indices)
    if is_matroid(polytope):
        _check_exchanges(polytope, as_indices, rng)
    _check_structure(polytope, sets)
    if offers(polytope, HasRows):
        _check_rows(polytope, sets, rng)
    if offers(polytope, HasSeparation):
        _check_separation(polytope, sets, rng)


def _check_separation(polytope: HasSeparation, sets: Floats, rng: np.random.Generator) -> None:
    for _ in range(30):
        x = rng.dirichlet(np.ones(len(sets))) @ sets if rng.random() < 0.3 else rng.random(len(polytope.atoms))
        cut = polytope.separate(x)
        if cut is None:
            require(inside(sets, x), f"{label(polytope)}: separate finds no cut for {x}, which lies outside")
            continue
        row, bound = cut
        valid = np.dot(row, x) > bound and (sets @ row <= bound + 1e-9).all()
        require(valid, f"{label(polytope)}: separate({x}) must cut off that point, and no feasible set")


def _check_subsets(polytope: Polytope, sets: list[frozenset[int]]) -> None:
    feasible = set(sets)
    for atoms in sets:
        closed = all(atoms - {atom} in feasible for atom in atoms)
        require(closed, f"{named(polytope, atoms)} is feasible but a subset is not: set bases_only = True")


def _check_exchanges(polytope: Polytope, sets: list[frozenset[int]], rng: np.random.Generator) -> None:
    feasible = set(sets)
    for one, other in rng.integers(len(sets), size=(2000, 2)):
        first, second = sets[one], sets[other]
        pair = f"{label(polytope)}: for {named(polytope, first)} and {named(polytope, second)}"
        if len(first) > len(second):
            require(any(second | {atom} in feasible for atom in first - second), f"{pair}, is_matroid is untrue")
        for atom in (atom for atom in first - second if second | {atom} not in feasible):
            partners = {p for p in second - first if {first ^ {atom, p}, second ^ {atom, p}} <= feasible}
            require(partners, f"{pair}, is_matroid is untrue: {polytope.atoms[atom]!r} has no partner")
            if offers(polytope, HasExchange):
                partner = polytope.exchange(np.array(sorted(first)), np.array(sorted(second)), atom)
                require(partner in partners, f"{pair}, exchange gives {polytope.atoms[atom]!r} a wrong partner")


def _check_structure(polytope: Polytope, sets: Floats) -> None:
    """`nesting` and `ends` each describe all the feasible sets, and no others."""
    size, described = len(polytope.atoms), {}
    subsets = np.arange(2**size)[:, None] >> np.arange(size)[::-1] & 1
    if offers(polytope, HasNesting):
        nesting = polytope.nesting
        require(len(nesting.group) == size, "the nesting must have a group for each atom")
        counts = subsets @ np.eye(len(nesting.parent))[nesting.group]
        for node in np.flatnonzero(nesting.parent >= 0):
            counts[:, nesting.parent[node]] += counts[:, node]
        described["nesting"] = (counts <= nesting.capacity).all(axis=1)
    if offers(polytope, HasEnds):
        described["ends"] = (subsets @ np.hstack([np.eye(e.max() + 1)[e] for e in polytope.ends]) <= 1).all(axis=1)
    if offers(polytope, HasRows):
        matrix, bounds = polytope.rows()
        described["rows"] = (np.asarray(bounds) + 1e-9 >= (matrix @ subsets.T).T).all(axis=1)
    for offer, allowed in described.items():
        require(np.array_equal(subsets[allowed], sets), f"{label(polytope)}: {offer} and is_feasible allow other sets")


def _check_rows(polytope: HasRows, sets: Floats, rng: np.random.Generator) -> None:
    from scipy.optimize import linprog

    matrix, bounds = polytope.rows()
    for _ in range(20):
        weights = rng.normal(0.7, 0.5, len(polytope.atoms))
        result = linprog(-weights, A_ub=matrix, b_ub=bounds, bounds=(0, 1))
        tight = -result.fun <= (sets @ weights).max() + 1e-7
        require(tight, f"{label(polytope)}: rows admits {result.x}, which is no average of feasible sets")
