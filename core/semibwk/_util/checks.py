"""Checks of numbers and mappings at the point where a user hands them in."""

import array
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semibwk._util import labels
from semibwk._util.errors import SemiBwKError, unknown
from semibwk._util.kernel import kernel

LARGEST = 1e100
"""Beyond this an amount counts as infinite, so that sums and squares never overflow."""
_NUMBERS = (int, float, numbers.Real, Decimal, np.bool_)


def amount(value: object, what: str, *, signed: bool = False, error: type[SemiBwKError] = SemiBwKError) -> float:
    """Return a finite number, which is not negative unless `signed`."""
    if type(value) is float and 0 <= value < LARGEST:
        return value
    if not isinstance(value, _NUMBERS):
        raise error(f"{what} must be a number, not {value!r}")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = float("nan")
    if not -LARGEST < number < LARGEST:
        raise error(f"{what} must be finite, not {value}")
    if number < 0 and not signed:
        raise error(f"{what} must be 0 or more, not {value}")
    return number


@kernel
def all_finite_from(values: NDArray[np.float64], least: float) -> bool:
    """Say whether every value is at least `least`, and counts as finite."""
    return bool(((values >= least) & (np.abs(values) < LARGEST)).all())


def amounts(given: Sequence[Any], what: str, *, signed: bool = False, error: type[SemiBwKError]) -> NDArray[np.float64]:
    """Check many numbers at once. Anything unusual goes through the check for one, which words the complaint."""
    try:
        values = np.frombuffer(array.array("d", given))  # Unlike NumPy, this takes no text for a number.
    except (TypeError, ValueError, OverflowError):
        pass
    else:
        if all_finite_from(values, -np.inf if signed else 0.0):
            return values
    return np.array([amount(value, what, signed=signed, error=error) for value in given], dtype=float)


def positive(value: object, what: str) -> float:
    number = amount(value, what)
    if number < 1e-30:
        raise SemiBwKError(f"{what} must be more than 0, not {value!r}")
    return number


def seconds(value: object, what: str) -> float:
    return positive(value.total_seconds() if isinstance(value, timedelta) else value, f"{what}, in seconds,")


def budget(value: object, what: str) -> float:
    """Return an amount, or infinity for a budget without a limit."""
    if value is None:
        raise SemiBwKError(f"{what} must be a number, not None: for no limit, give math.inf")
    if isinstance(value, _NUMBERS) and value == math.inf:
        return math.inf
    return amount(value, what)


def count(value: object, what: str, *, least: int = 1, most: int = 10**15) -> int:
    """Return a whole number within bounds."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        raise SemiBwKError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def mapping(value: object, what: str, *, error: type[SemiBwKError] = SemiBwKError) -> Mapping[Any, Any]:
    """Return a mapping; None is an empty one."""
    if value is None:
        return {}
    if not isinstance(value, (dict, Mapping)):
        hint = ": use its to_dict()" if hasattr(value, "to_dict") and getattr(value, "ndim", 1) == 1 else ""
        raise error(f"{what} must be a dict keyed by name, not {type(value).__name__}{hint}")
    return value


def names(value: object, what: str, *, error: type[SemiBwKError] = SemiBwKError) -> list[str]:
    """Return a list of names; a single name is a list of one."""
    labels.refuse_table(value, what, error)
    listed: list[Any] = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for name in listed:
        if not isinstance(name, str):
            raise error(f"{what} must be names (strings), not {name!r}")
    return listed


class Index:
    """The position of each name in a list, with a helpful error for one that is not there."""

    def __init__(self, noun: str, listed: Iterable[str]) -> None:
        self.noun = noun
        self.positions = {name: position for position, name in enumerate(listed)}

    def find(self, name: object, error: type[SemiBwKError] = SemiBwKError) -> int:
        if not isinstance(name, str) or name not in self.positions:
            raise error(unknown(self.noun, name, self.positions))
        return self.positions[name]
