"""Checks a solver's arguments, and brings consumption into one form: sparse, column by column."""

import numpy as np

from semibwk import Floats, Matrix, SemiBwKError


def shaped(size: int, rewards: Floats, consumption: Matrix, rates: Floats) -> tuple[Floats, Matrix, Floats]:
    """Return float vectors and a CSC array whose shapes agree."""
    try:
        rewards, rates = np.ascontiguousarray(rewards, dtype=float), np.ascontiguousarray(rates, dtype=float)
        if not (getattr(consumption, "format", None) == "csc" and consumption.data.dtype == float):
            from scipy import sparse

            if not sparse.issparse(consumption) and np.size(consumption) == 0:
                consumption = np.zeros((0, size))
            consumption = sparse.csc_array(consumption, dtype=float)
        if not consumption.has_canonical_format:
            consumption = consumption.copy()
            consumption.sum_duplicates()
    except (TypeError, ValueError) as error:
        raise SemiBwKError(f"rewards, consumption and rates must be arrays of numbers: {error}") from None
    if rewards.shape != (size,) or rates.ndim != 1 or consumption.shape != (len(rates), size):
        raise SemiBwKError(
            f"rewards, consumption and rates must have the shapes ({size},), (d, {size}) and (d,), "
            f"not {rewards.shape}, {consumption.shape} and {rates.shape}"
        )
    return rewards, consumption, rates


def checked(size: int, rewards: Floats, consumption: Matrix, rates: Floats) -> tuple[Floats, Matrix, Floats]:
    """`shaped`, and the values checked too."""
    rewards, consumption, rates = shaped(size, rewards, consumption, rates)
    if not np.isfinite(rewards).all():
        raise SemiBwKError("rewards must be finite, with no NaN")
    if not (np.isfinite(consumption.data).all() and np.isfinite(rates).all()):
        raise SemiBwKError("consumption and rates must be finite, with no NaN")
    return rewards, consumption, rates


def is_signed(consumption: Matrix, rates: Floats) -> bool:
    """Say whether a number is negative. Playing less can then break a row, and there may be no solution."""
    return bool(consumption.data.min(initial=0.0) < 0 or rates.min(initial=0.0) < 0)


class Pattern:
    """Remembers where the stored entries of the last consumption were, so that a solver can keep its layout."""

    def __init__(self) -> None:
        self._known = (-1, b"", b"")

    def changes_to(self, consumption: Matrix) -> bool:
        """Take the pattern of a CSC array, and say whether it is new."""
        before = self._known
        self._known = (consumption.shape[0], consumption.indptr.tobytes(), consumption.indices.tobytes())
        return self._known != before
