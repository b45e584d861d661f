"""Gives a scenario the option `log`, and with it an option for each field of `LogFormat`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from semibwk import SemiBwKError
from semibwk_sim.logs import LogFile, LogFormat

M = TypeVar("M")

_PATH = inspect.Parameter(
    "log",
    inspect.Parameter.POSITIONAL_OR_KEYWORD,
    default=None,
    annotation=Annotated[str | None, "Replay this log in place of a simulated market; - is standard input."],
)


def takes_a_log(scenario: Callable[..., M]) -> Callable[..., M]:
    """Turn a scenario's parameter `log: LogFile | None` into one option for the path and one for each of its forms."""
    own = [parameter for name, parameter in inspect.signature(scenario).parameters.items() if name != "log"]
    of_format = inspect.signature(LogFormat).parameters
    # A signature lists its keyword-only parameters last.
    signature = inspect.Signature(sorted([*own, _PATH, *of_format.values()], key=lambda parameter: parameter.kind))

    @functools.wraps(scenario)
    def with_log_options(*arguments: object, **options: object) -> M:
        given = signature.bind(*arguments, **options).arguments
        path = given.pop("log", None)
        form = LogFormat(**{name: given.pop(name) for name in of_format if name in given})
        if path is None and dataclasses.replace(form, column=form.column or None) != LogFormat():
            raise SemiBwKError("--column, --cpm and the like describe a log: add --log FILE, or leave them out")
        return scenario(**given, log=None if path is None else LogFile(path, form))

    with_log_options.__signature__ = signature  # type: ignore[attr-defined]
    return with_log_options


def refuse_with_log(**options: object) -> None:
    """Options that shape a simulated market mean nothing beside a log."""
    for name, value in options.items():
        if value not in (None, "none"):
            raise SemiBwKError(f"{name.replace('_', ' ')} comes from the log: leave out --{name.replace('_', '-')}")


def refuse_other_bidders(slots: int, rivals: int) -> None:
    if slots > 1 or rivals:
        raise SemiBwKError("a log holds the fixed bids for one slot: leave out --slots and --rivals, or --log")


def describe_columns(columns: Mapping[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items()) + "."
