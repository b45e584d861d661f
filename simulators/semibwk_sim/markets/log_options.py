"""Gives a scenario the options `log` and `report`, and with them an option for each field of `LogFormat`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, TypeVar

from semibwk import SemiBwKError
from semibwk_sim.logs import LogFile, LogFormat

M = TypeVar("M")

FILE_OPTIONS = {
    "log": "Replay this log, with a row for each auction or bid; - is standard input.",
    "report": "Suggest bids from an ad platform's report, with totals for each keyword or campaign.",
}


def takes_a_log(scenario: Callable[..., M]) -> Callable[..., M]:
    """Turn a scenario's parameters of the type `LogFile | None` into options for a path, and add those of its form."""
    own = dict(inspect.signature(scenario).parameters)
    files = [name for name in FILE_OPTIONS if name in own]
    paths = [own.pop(name).replace(annotation=Annotated[str | None, FILE_OPTIONS[name]]) for name in files]
    of_format = inspect.signature(LogFormat).parameters
    # A signature lists its keyword-only parameters last.
    parameters = sorted([*own.values(), *paths, *of_format.values()], key=lambda parameter: parameter.kind)
    signature = inspect.Signature(parameters)

    @functools.wraps(scenario)
    def with_log_options(*arguments: object, **options: object) -> M:
        given = signature.bind(*arguments, **options).arguments
        form = LogFormat(**{name: given.pop(name) for name in of_format if name in given})
        named = {name: LogFile(path, form) for name in files if (path := given.pop(name, None)) is not None}
        if len(named) > 1:
            raise SemiBwKError("give --log or --report, not both")
        if not named and dataclasses.replace(form, column=form.column or None) != LogFormat():
            raise SemiBwKError("--column, --cpm and the like describe a log: add --log FILE, or leave them out")
        return scenario(**given, **named)

    with_log_options.__signature__ = signature  # type: ignore[attr-defined]
    return with_log_options


def refuse_with_log(**options: object) -> None:
    """Options that shape a simulated market mean nothing beside a log."""
    for name, value in options.items():
        if value not in (None, "none"):
            raise SemiBwKError(f"{name.replace('_', ' ')} comes from the log: leave out --{name.replace('_', '-')}")


def refuse_with_report(**is_given: bool) -> None:
    for name in filter(is_given.__getitem__, is_given):
        raise SemiBwKError(f"--{name.replace('_', '-')} does not apply to the market of a report: leave it out")


def refuse_other_bidders(slots: int, rivals: int) -> None:
    if slots > 1 or rivals:
        raise SemiBwKError("a log holds the fixed bids for one slot: leave out --slots and --rivals, or --log")


def describe_columns(columns: Mapping[str, str]) -> str:
    return "Columns: " + ", ".join(f"{role} = {name}" for role, name in columns.items()) + "."
