"""Turns objects into plain data and back, by the keys that their classes declare.

There are two kinds of class. An object that changes derives from `Saved`, and gives each member that is to be kept a
key:

    class Calendar(Saved):
        period: int = stored("period")
        _given: Floats | None = stored("traffic")

A *record* is a dataclass or a named tuple. Its keys are its fields, less those that are private or not given to its
constructor. In both, the annotation says how a value is read back. A key that is missing or unknown is an error.
A change to any key needs a new format, and a migration.
"""

import array
import dataclasses
import functools
import types
import typing
from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semibwk._util.errors import StateError
from semibwk._util.types import State

_Record = TypeVar("_Record")


class _Declaration(NamedTuple):
    """What `stored` leaves in a class body."""

    key: str
    new: Callable[[Any], "Saved"] | None


class _Member(NamedTuple):
    """Where the value of one key goes, and its type."""

    attribute: str
    kind: Any
    new: Callable[[Any], "Saved"] | None = None


def stored(key: str, *, new: Callable[[Any], "Saved"] | None = None) -> Any:
    """Declare that a member is saved under this key.

    A member that is itself `Saved` is restored in place, as its owner's constructor built it. For a list or dict of
    such objects, `new(owner)` builds each.
    """
    return _Declaration(key, new)


class Saved:
    """An object that declares its state with `stored`. It is restored by building it anew and calling `restore`."""

    _declared: typing.ClassVar[dict[str, _Declaration]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = {name: value for name, value in vars(cls).items() if isinstance(value, _Declaration)}
        cls._declared = cls._declared | own
        for name in own:
            delattr(cls, name)

    def _after_restore(self) -> None:
        """Work out again whatever follows from the stored members."""


def dump(value: Any) -> Any:
    """Return a copy as plain data and arrays, which shares nothing with the original."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray | array.array | bytearray):
        return np.array(value)
    if isinstance(value, np.random.Generator):
        return value.bit_generator.state
    kind: type = type(value)
    if isinstance(value, Saved) or _is_record(kind):
        return {key: dump(getattr(value, member.attribute)) for key, member in _members(kind).items()}
    if isinstance(value, dict):
        return {key: dump(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return kind(map(dump, value))
    return value


def restore(target: Saved, state: State, where: str = "") -> None:
    """Give a newly built object the state that `dump` returned for one like it. `where` names it in errors."""
    kind: type = type(target)
    members = _members(kind)
    check_keys(state, members, where)
    for key, member in members.items():
        present = functools.partial(member.new, target) if member.new else getattr(target, member.attribute, None)
        setattr(target, member.attribute, _read(member.kind, state[key], present, _within(where, key)))
    target._after_restore()  # noqa: SLF001 (this module is that class's implementation)


def read_record(kind: type[_Record], state: State, where: str = "") -> _Record:
    """Return the record for which `dump` gave this state. Its private fields are None."""
    members = _members(typing.cast(type, kind))
    check_keys(state, members, where)
    fields = {key: _read(member.kind, state[key], None, _within(where, key)) for key, member in members.items()}
    return kind(**dict.fromkeys(_arguments(kind)) | fields)


def check_keys(state: object, keys: Iterable[str], where: str = "") -> None:
    if not isinstance(state, dict):
        raise StateError(f"{where!r} is no table of keys")
    for key in keys:
        if key not in state:
            raise StateError(f"the key {_within(where, key)!r} is missing")
    for key in state.keys() - keys:
        raise StateError(f"the key {_within(where, key)!r} is unknown")


def keys_of(kind: type) -> list[str]:
    return list(_members(kind))


def _within(where: str, key: object) -> str:
    return f"{where}.{key}" if where else str(key)


def _is_record(kind: object) -> bool:
    return isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))


def _arguments(record: Any) -> list[str]:
    if dataclasses.is_dataclass(record):
        return [field.name for field in dataclasses.fields(record) if field.init]
    return list(record._fields)


@functools.cache
def _members(kind: Any) -> dict[str, _Member]:
    """By key."""
    kinds = typing.get_type_hints(kind)
    if issubclass(kind, Saved):
        declared = kind._declared  # noqa: SLF001
        return {one.key: _Member(name, kinds[name], one.new) for name, one in declared.items()}
    return {name: _Member(name, kinds[name]) for name in _arguments(kind) if not name.startswith("_")}


@functools.cache
def _is_plain(kind: Any) -> bool:
    """Whether a value of this type holds no record, and no `Saved` object."""
    if _is_record(kind) or (isinstance(kind, type) and issubclass(kind, Saved)):
        return False
    return typing.get_origin(kind) is not OrderedDict and all(map(_is_plain, typing.get_args(kind)))


def _read(kind: Any, value: Any, present: Any, where: str) -> Any:
    """`present` is what the member holds now, or a function that builds one of its items."""
    if isinstance(present, Saved):
        restore(present, value, where)
        return present
    if isinstance(present, np.random.Generator):  # Plugins hold on to it.
        present.bit_generator.state = value
        return present
    if isinstance(present, array.array):
        return array.array(present.typecode, np.asarray(value, dtype=present.typecode).tobytes())
    if isinstance(present, bytearray):
        return bytearray(value.tobytes())
    if value is None or _is_plain(kind):
        return dump(value)
    if _is_record(kind):
        return read_record(kind, value, where)

    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):  # Of one type and None.
        return _read(arguments[0], value, None, where)

    def item(key: object, saved: Any) -> Any:
        return _read(arguments[-1], saved, present() if callable(present) else None, _within(where, key))

    if origin is list:
        return [item(at, saved) for at, saved in enumerate(value)]
    return origin((key, item(key, saved)) for key, saved in value.items())
