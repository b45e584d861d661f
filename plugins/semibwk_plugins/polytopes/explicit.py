"""The separation oracle that any polytope with explicit rows has."""

from abc import ABC, abstractmethod

import numpy as np

from semibwk import Floats, Matrix


class ExplicitRows(ABC):
    """Gives `separate` to a polytope that has `rows`."""

    @abstractmethod
    def rows(self) -> tuple[Matrix, Floats]:
        """A sparse `A` and `b` such that the polytope is `A @ x <= b` within the unit box."""

    def separate(self, x: Floats) -> tuple[Floats, float] | None:
        """The row that a point of the unit box breaks most, if any."""
        matrix, bounds = self.rows()
        excess = matrix @ x - bounds
        worst = int(np.argmax(excess))
        return (matrix[[worst]].toarray()[0], float(bounds[worst])) if excess[worst] > 1e-9 else None
