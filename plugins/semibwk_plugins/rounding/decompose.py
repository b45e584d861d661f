"""Writes a point as an average of feasible sets, given only the polytope's `best`.

This is Wolfe's method for the nearest point of a polytope: project on the sets in hand, then ask for the set that
lies furthest in the direction of what is still missing.
"""

import numpy as np

from semibwk import Floats, Ints, Mixture, Polytope
from semibwk_plugins.rounding import point


def decompose(polytope: Polytope, x: Floats) -> Mixture:
    from scipy.optimize import nnls

    x = point.in_unit_box(x)
    fractional = np.flatnonzero((x > point.SNAP) & (x < 1 - point.SNAP))
    # Whole coordinates outweigh the others, which keeps the search on the face where x lies.
    weights = np.where(x > 0.5, 2.0, -2.0) * (len(fractional) + 1)
    target = np.zeros(len(fractional) + 1)
    target[-1] = 1.0

    sets: list[Ints] = []
    columns: list[Floats] = []
    shares, missing, distance = np.zeros(0), x[fractional], np.inf
    while len(sets) == 0 or distance > 1e-11:
        weights[fractional] = missing / np.abs(missing).max(initial=1e-300)
        sets.append(np.asarray(polytope.best(weights), dtype=np.int64))
        columns.append(np.append(np.isin(fractional, sets[-1]) - x[fractional], 1.0))
        # With the columns taken relative to x, the scaled non-negative fit is the nearest convex combination.
        matrix = np.array(columns).T
        fit = nnls(matrix, target, maxiter=30 * len(columns) + 100)[0]
        fit /= fit.sum()
        missing = -(matrix @ fit)[:-1]
        kept = np.flatnonzero(fit)
        sets, columns, shares = [sets[at] for at in kept], [columns[at] for at in kept], fit[kept]
        if (nearer := float(np.linalg.norm(missing))) >= distance:
            break
        distance = nearer

    average = np.zeros(len(x))
    for share, atoms in zip(shares, sets, strict=True):
        average[atoms] += share
    if np.abs(average - x).max() > 10 * point.SLACK:
        raise point.outside()
    return list(zip(shares.tolist(), sets, strict=True))


class Decomposer:
    """Remembers its last answer, since a learner may keep to one point for many rounds."""

    def __init__(self, polytope: Polytope) -> None:
        self._polytope = polytope
        self._point = b""
        self._mixture: Mixture = []

    def mixture_of(self, x: Floats) -> Mixture:
        x = point.vector(x, len(self._polytope.atoms))
        if x.tobytes() != self._point:
            self._mixture = decompose(self._polytope, x)
            self._point = x.tobytes()
        return self._mixture
