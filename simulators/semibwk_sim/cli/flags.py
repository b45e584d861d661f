"""The flags that commands share, and those that a scenario's options turn into."""

import inspect
import typing
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import semibwk
from semibwk_sim.experiments.settings import SETTINGS, RunSettings, Setting


def _flag(name: str, kind: object, metavar: str | None, text: str, flag: str | None = None) -> inspect.Parameter:
    option = typer.Option(flag or f"--{name.replace('_', '-')}", metavar=metavar, help=text, show_default=False)
    default = False if kind is bool else None
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _of_setting(name: str, setting: Setting) -> inspect.Parameter:
    text = setting.help.format(getattr(RunSettings, name))
    if setting.bounds is not None:
        return _flag(name, int | None, "N", text)
    return _flag(name, str | None, "|".join(setting.choices) or "NAME", text)


OWN_COMMANDS = ("run", "paper", "plugins", "new-plugin")
PLUGIN = _flag("plugin", list[Path] | None, "FILE.py", "Load a plugin file. Repeatable.")
DEBUG = _flag("debug", bool, None, "Show the whole traceback of an error.")
EXPERIMENT = [
    _flag("learners", list[str] | None, "NAME[:k=v,...]", "A learner to compare. Repeatable.", "--learner"),
    *(_of_setting(name, setting) for name, setting in SETTINGS.items()),
]
EXECUTION = [
    _flag("jobs", int | None, "N", "Local processes. Default: one for each core."),
    _flag("scheduler", str | None, "ADDRESS", "Send the runs to this Dask scheduler."),
    PLUGIN,
    _flag("out", Path | None, "DIR", "Write results, tables and an HTML report to a new folder."),
    _flag("resume", bool, None, "Finish the runs that --out still lacks."),
    _flag("trace", bool, None, "Add each round's decisions to --out."),
    _flag("json", bool, None, "Print one JSON object."),
    _flag("timing", bool, None, "Add the agent's microseconds a round."),
    DEBUG,
]
SHARED = {flag.name for flag in EXPERIMENT + EXECUTION if flag is not DEBUG} | {"learner", "help"}
"""The names that a scenario's option cannot have. One that is called `debug` takes the place of that flag."""


def _members(kind: object) -> list[object]:
    nested = typing.get_origin(kind) not in (None, list, dict, typing.Literal)
    return [inner for member in typing.get_args(kind) for inner in _members(member)] if nested else [kind]


def of_scenario(plugin: semibwk.Plugin) -> list[inspect.Parameter]:
    """Values arrive as text; the plugin's own check converts them, as it does a scenario file's."""
    flags = []
    for name, option in plugin.options.items():
        if name in SHARED:
            raise semibwk.PluginError(f"its option {name!r} is a flag of every scenario: rename it")
        text = option.help
        if option.default is not None and option.default is not False:
            text = f"{text} Default: {option.default}.".strip()
        if option.type is bool:
            dashed = name.replace("_", "-")
            spelling = f"--{dashed}/--no-{dashed}" if option.default else f"--{dashed}"
            flags.append(_flag(name, bool | None, None, text, spelling))
        elif list[str] in _members(option.type):
            flags.append(_flag(name, list[str] | None, "TEXT", f"{text} Repeatable."))
        else:
            flags.append(_flag(name, str | None, _metavar(_members(option.type)), text))
    return flags


def _metavar(members: list[object]) -> str:
    """What the help shows as a flag's value."""
    for member in members:
        if typing.get_origin(member) is typing.Literal:
            return "|".join(map(str, typing.get_args(member)))
    is_number = (int in members or float in members) and str not in members
    if list[float] in members:
        return "N|LIST" if is_number else "LIST"
    return "N" if is_number else "TEXT"


def taking(flags: Iterable[inspect.Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer these flags in place of a command's `**values`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = [one for one in inspect.signature(command).parameters.values() if one.kind is not one.VAR_KEYWORD]
        parameters = [*own, *flags]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def given(values: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """The values of these flags, where the user gave them."""
    chosen = {name: values[name] for name in names if values.get(name) not in (None, [], ())}
    return {name: tuple(value) if name == "learners" else value for name, value in chosen.items()}
