"""Limits on what a user may ask for, and complaints that name the remedy."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any

from semibwk import SemiBwKError

DEFAULT_ROUNDS = 5000
MOST_ROUNDS = 100_000_000
MOST_ATOMS = 200_000
MOST_AUCTIONS_A_ROUND = 1_000_000
_FEW_NAMES = 6


def whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise SemiBwKError(f"{name} cannot be {value!r}: give a whole number from {least} to {most:,}")
    return value


def number(name: str, value: object, least: float | None = None, most: float = 1e30) -> float:
    """A number in a closed range, or above 0 where `least` is None."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise SemiBwKError(f"{name} cannot be {value!r}: give a number")
    if not (value > 0 if least is None else value >= least) or not value <= most:
        wanted = "above 0" if least is None else f"of {least:g} or more"
        limit = f" and at most {most:g}" if most < 1e30 or value > most or math.isnan(value) else ""
        raise SemiBwKError(f"{name} cannot be {value:g}: give a number {wanted}{limit}")
    return float(value)


def atom_count(count: int, remedy: str) -> None:
    if count > MOST_ATOMS:
        raise SemiBwKError(f"that makes {count:,} atoms, and the limit is {MOST_ATOMS:,}: use fewer {remedy}")


def unknown(what: str, name: object, known: Iterable[str]) -> SemiBwKError:
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    choices = ", ".join(names[:30])
    remedy = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {choices}"
    if nearest and 1 < len(names) <= _FEW_NAMES:
        remedy += f" The choices are {choices}"
    return SemiBwKError(f"unknown {what} {name!r}: {remedy}")


def table(where: str, given: object, defaults: Mapping[str, object]) -> dict[str, Any]:
    """A table with its defaults filled in. A default of `...` marks a key that must be given."""
    if not isinstance(given, Mapping):
        raise SemiBwKError(f"{where} cannot be {given!r}: give a table with the keys {', '.join(defaults)}")
    for key in given:
        if key not in defaults:
            raise SemiBwKError(f"{where}: {unknown('key', key, defaults)}")
    for key, default in defaults.items():
        if default is ... and key not in given:
            raise SemiBwKError(f"{where} lacks the key {key!r}: add it")
    return {**defaults, **given}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
