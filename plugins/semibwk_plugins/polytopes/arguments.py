"""Checks of the arguments that several polytopes share."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from semibwk import SemiBwKError


def items(given: object, what: str) -> list[Any]:
    """A list of hashable things. Sets are sorted, since their own order changes from process to process."""
    if hasattr(given, "columns"):  # Going through a DataFrame gives the names of its columns.
        raise SemiBwKError(f"{what} must be a list, not a DataFrame: give one of its columns")
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise SemiBwKError(f"{what} must be a list, not {given!r}")
    listed = sorted(given, key=repr) if isinstance(given, set | frozenset) else list(given)
    for item in listed:
        if not isinstance(item, Hashable):
            raise SemiBwKError(f"{what} must hold names, not {item!r}")
    return listed


def atom_names(given: object, what: str = "atoms") -> tuple[str, ...]:
    """Distinct strings, at least one."""
    names = items(given, what)
    if not names:
        raise SemiBwKError(f"{what} is empty: give at least one atom")
    for name in names:
        if not isinstance(name, str):
            raise SemiBwKError(f"atoms are named by strings, not {name!r}")
    if len(set(names)) < len(names):
        raise SemiBwKError(f"atom {Counter(names).most_common(1)[0][0]!r} appears twice in {what}: list each once")
    return tuple(map(str, names))


def table(given: object, what: str) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        raise SemiBwKError(f"{what} must be a dict, not {type(given).__name__}")
    return given


def limit(given: object, what: str) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer) or given < 0:
        raise SemiBwKError(f"{what} must be a whole number, 0 or more, not {given!r}")
    return int(given)


def edge_ends(edges: object) -> tuple[tuple[str, ...], list[list[Hashable]]]:
    """The names of the edges, and the two ends of each."""
    given = table(edges, "edges")
    ends = [items(pair, f"edge {name!r}") for name, pair in given.items()]
    for name, pair in zip(given, ends, strict=True):
        if len(pair) != 2:
            raise SemiBwKError(f"edge {name!r} must have two ends, not {len(pair)}")
    return atom_names(given, "edges"), ends


def numbered(labels: Iterable[Hashable]) -> tuple[list[int], list[Hashable]]:
    """Number labels in order of first appearance. Return the numbers and the distinct labels."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(label, len(numbers)) for label in labels], list(numbers)
