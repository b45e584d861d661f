"""Says whose fault an error is, and where in their code it arose."""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from semibwk import PluginError, SemiBwKError

_NOT_THE_PLUGIN = {"semibwk", "semibwk_plugins", "semibwk_sim", "simpy", "pluggy", "numpy", "scipy", "numba"}
_LONGEST_CHAIN = 100
"""A plugin can raise an error from itself, so a chain of causes need not end."""


class _Frame(NamedTuple):
    """One step of a traceback."""

    package: str
    file: Path
    line: int


def with_place(error: BaseException) -> str:
    """The message, with the file and line of the plugin's code in which its cause was raised."""
    origin = error
    for _ in range(_LONGEST_CHAIN):
        origin = origin.__cause__ or origin
    frames = [
        _Frame(str(frame.f_globals.get("__name__")).partition(".")[0], Path(frame.f_code.co_filename), line)
        for frame, line in traceback.walk_tb(origin.__traceback__)
    ]
    foreign = [frame for frame in frames if frame.package not in _NOT_THE_PLUGIN | sys.stdlib_module_names]
    if origin is error or not foreign:
        return str(error)
    # The plugin's code is where control first left ours, and whatever lies beside that. Its libraries are not.
    entry = foreign[0]
    last = [frame for frame in foreign if frame.package == entry.package or frame.file.parent == entry.file.parent][-1]
    return f"{error} (in {last.file}, line {last.line})"


@contextlib.contextmanager
def blaming(scenario: str) -> Iterator[None]:
    """The agent names the faults of its own parts, so any other error is the market's.

    The place goes into the message here, since a traceback does not survive the way back from a worker.
    """
    try:
        yield
    except PluginError as error:
        error.args = (with_place(error),)
        raise
    except (SemiBwKError, MemoryError):
        raise
    except Exception as error:
        fault = PluginError(f"scenario {scenario!r} failed: {error!r}")
        fault.__cause__ = error
        raise PluginError(with_place(fault)) from error
