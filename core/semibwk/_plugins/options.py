"""A factory's options, read from its signature, so that text from a command line can be checked and converted."""

import contextlib
import inspect
import math
import numbers
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from semibwk._util.errors import SemiBwKError

_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text", type(None): "none"}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Option:
    """One keyword parameter of a factory. Its help is the text in `Annotated[type, "text"]`."""

    name: str
    type: Any
    default: Any
    required: bool
    help: str

    def convert(self, value: Any) -> Any:
        """Return the value as this option's type, parsing it if it is text."""
        try:
            return _convert(value, self.type)
        except ValueError:
            raise SemiBwKError(f"{self.name} must be {_describe(self.type)}, not {value!r}") from None


def options_of(factory: Callable[..., Any], skip: int) -> tuple[dict[str, Option], bool]:
    """Return the options after the first `skip` parameters, and whether the factory takes any others too."""
    try:
        signature = inspect.signature(factory, eval_str=True)
    except (NameError, AttributeError, TypeError):  # An annotation that exists only for type checkers.
        signature = inspect.signature(factory)
    options, open_ended = {}, False
    for parameter in list(signature.parameters.values())[skip:]:
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            open_ended |= parameter.kind is parameter.VAR_KEYWORD
            continue
        required = parameter.default is parameter.empty
        kind, text = parameter.annotation, ""
        if typing.get_origin(kind) is Annotated:
            kind, *notes = typing.get_args(kind)
            text = next((note for note in notes if isinstance(note, str)), "")
        if kind is parameter.empty or isinstance(kind, str):
            kind = Any if required or parameter.default is None else type(parameter.default)
        options[parameter.name] = Option(parameter.name, kind, None if required else parameter.default, required, text)
    return options, open_ended


def _is_union(kind: Any) -> bool:
    return typing.get_origin(kind) in (typing.Union, types.UnionType)


def _convert(value: Any, kind: Any) -> Any:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if _is_union(kind):
        for member in members:
            with contextlib.suppress(ValueError):
                return _convert(value, member)
        raise ValueError
    if origin is Literal:
        return members[[str(member) for member in members].index(str(value))]
    if origin in (list, Sequence) and members and members[0] in _WORDS:
        if isinstance(value, str):
            value = [value] if members[0] is str else value.strip().rstrip(",").split(",")
        if not isinstance(value, list | tuple):
            raise ValueError
        return [_convert(item, members[0]) for item in value]
    if origin in (dict, Mapping) and not isinstance(value, Mapping):
        raise ValueError
    if origin in (list, Sequence) and not isinstance(value, list | tuple):
        raise ValueError
    return _scalar(value, kind) if kind in _WORDS else value


def _scalar(value: Any, kind: type) -> Any:
    if isinstance(value, str) and kind is not str:
        word = value.strip().lower()
        if kind is bool:
            value = _TRUTHS.get(word, value)
        elif kind is type(None):
            value = None if word == "none" else value
        else:
            value = kind(word)
    if kind in (int, float):
        wanted = numbers.Integral if kind is int else numbers.Real
        if isinstance(value, bool) or not issubclass(type(value), wanted) or not -math.inf < value < math.inf:
            raise ValueError
        return kind(value)
    if not isinstance(value, kind):
        raise ValueError
    return value


def _describe(kind: Any) -> str:
    members = typing.get_args(kind)
    if _is_union(kind):
        return " or ".join(_describe(member) for member in members if member is not type(None))
    if typing.get_origin(kind) is Literal:
        return " or ".join(str(member) for member in members)
    if typing.get_origin(kind) in (list, Sequence):
        return "a list of numbers" if members and members[0] in (int, float) else "a list"
    return _WORDS.get(kind, "a table")
