"""Small tools for vectors, and for dataclasses whose fields are vectors."""

import dataclasses
from typing import Self

import numpy as np

from semibwk._util.types import Floats, Ints


def total(labels: Ints, values: Floats, size: int) -> Floats:
    """Add up the values that share a label, for each label from 0 up to `size`."""
    return np.bincount(labels, values, size).astype(float, copy=False)


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, with 0 where the divisor is not positive."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def take(values: Floats, positions: Ints) -> Floats:
    """Look positions up, with 0 for the position -1."""
    return np.append(values, 0.0)[positions]


@dataclasses.dataclass
class Sums:
    """A base for dataclasses that hold running sums, in vectors of one length."""

    @classmethod
    def zeros(cls, size: int) -> Self:
        return cls(*(np.zeros(size) for _ in dataclasses.fields(cls)))

    def add(self, other: Self) -> None:
        for name, values in vars(self).items():
            values += getattr(other, name)

    def fade(self, factors: Floats | float) -> None:
        """Let what was observed count for less. Averages stay as they are."""
        for values in vars(self).values():
            values *= factors

    def taken(self, positions: Ints) -> Self:
        """A copy in another order, with zeros for the position -1."""
        return type(self)(**{name: take(values, positions) for name, values in vars(self).items()})
