"""Smooth curves through counts.

The count at point i is Poisson with mean expected_i * exp(x_i), and x is a Gaussian process with mean 0, standard
deviation `spread`, and a correlation that fades over the distance `reach`. The posterior of x is approximated by a
normal distribution around its mode (Laplace's method).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from semibwk._util.types import Floats

_MOST_STEPS = 40
_LONGEST_STEP = 2.0
_CLOSE_ENOUGH = 0.2
"""Newton's method squares the error with each step, so what is left after a step this short is about 2%."""


class Curve(NamedTuple):
    """The posterior of x."""

    modes: Floats
    variances: Floats


def _mode(solve: Callable[[Floats, Floats], Floats], counts: Floats, expected: Floats, start: Floats) -> Floats:
    """Newton's method. `solve(w, b)` solves (Q + diag(w)) x = b, where Q is the prior precision."""
    modes = start
    for _ in range(_MOST_STEPS):
        means = expected * np.exp(modes)
        step = solve(means, means * modes + counts - means) - modes
        modes = modes + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if np.abs(step).max() < _CLOSE_ENOUGH:
            break
    return modes


@dataclass(frozen=True)
class Chains:
    """Many curves laid end to end, each with the correlation exp(-d), at d reaches (Ornstein-Uhlenbeck).

    The prior precision is then tridiagonal, so a fit takes linear time.
    """

    diagonal: Floats
    beside: Floats
    """The entries next to the diagonal. They are 0 between two curves."""

    @classmethod
    def of(cls, gaps: Floats, spread: float, reach: float) -> Self:
        """`gaps` are the distances from each point to the next, and infinite at the end of each curve."""
        correlation = np.exp(-np.maximum(gaps / reach, 1e-6))
        link = correlation / (spread**2 * (1 - correlation**2))
        pull = correlation * link
        return cls(1 / spread**2 + pull + np.roll(pull, 1), -link[: max(len(link) - 1, 1)])

    def fit(self, counts: Floats, expected: Floats, start: Floats) -> Curve:
        from scipy.linalg.lapack import dptsv, dpttrf

        modes = _mode(lambda w, b: dptsv(self.diagonal + w, self.beside, b)[2], counts, expected, start)
        # The inverse's diagonal follows from the pivots of elimination in both directions.
        precision = self.diagonal + expected * np.exp(modes)
        forward = dpttrf(precision, self.beside)[0]
        backward = dpttrf(precision[::-1], self.beside[::-1])[0][::-1]
        return Curve(modes, 1 / np.maximum(forward + backward - precision, 1e-12))


@dataclass(frozen=True)
class Spline:
    """One curve on a few points, with the correlation (1 + d) exp(-d) at d reaches (Matérn 3/2).

    Unlike a chain it has a slope, which it follows beyond its data.
    """

    precision: Floats

    @classmethod
    def of(cls, points: Floats, spread: float, reach: float) -> Self:
        distances = np.abs(points[:, None] - points) / reach
        correlation = (1 + distances) * np.exp(-distances) + 1e-8 * np.eye(len(points))
        return cls(np.linalg.inv(spread**2 * correlation).astype(float))

    def modes(self, counts: Floats, expected: Floats, start: Floats) -> Floats:
        from scipy.linalg.lapack import dgesv

        return _mode(lambda w, b: dgesv(self.precision + np.diag(w), b)[2], counts, expected, start)

    def variances(self, means: Floats) -> Floats:
        """The posterior variances, where the counts have these means."""
        return np.linalg.inv(self.precision + np.diag(means)).diagonal().astype(float)
