"""Consumption in sparse form, as it goes into the books."""

from typing import NamedTuple

import numpy as np

from semibwk._util.types import Floats, Ints, Marks


class Amounts(NamedTuple):
    """So much of each of some resources, in the user's units. A resource may come several times."""

    rows: Ints
    amounts: Floats

    def of(self, resources: Marks) -> "Amounts":
        """The part that concerns the marked resources."""
        kept = resources[self.rows]
        return Amounts(self.rows[kept], self.amounts[kept])

    def by_resource(self, resources: int) -> Floats:
        """The total for each of so many resources."""
        return np.bincount(self.rows, self.amounts, resources).astype(float)
