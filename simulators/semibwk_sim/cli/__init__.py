"""The `semibwk-sim` command."""

import itertools
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

import semibwk
from semibwk_sim.experiments.faults import with_place
from semibwk_sim.reports.words import printable


def _complain(kind: str, problem: BaseException | str, debug: bool) -> None:
    """One line, after the traceback under --debug. That of a plugin's warning is the one of its cause."""
    if isinstance(problem, BaseException):
        traced = problem.__cause__ if isinstance(problem, Warning) else problem
        if debug and traced is not None:
            lines = "".join(traceback.format_exception(traced)).splitlines()
            print(*map(printable, lines), sep="\n", file=sys.stderr)
        problem = with_place(problem) if isinstance(problem, Warning) else problem
    print(f"{kind}: {printable(problem)}", file=sys.stderr)


def _plugin_files(arguments: Sequence[str]) -> list[Path]:
    """Find the values of --plugin before parsing, since a scenario plugin adds a subcommand."""
    split = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--plugin=") else [word])]
    return [Path(value) for flag, value in itertools.pairwise(split) if flag == "--plugin"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command and exit: with 0 on success, 2 for bad input, and 130 after Ctrl-C."""
    from semibwk_sim.cli.app import build

    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    debug = "--debug" in arguments
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message, debug)
        try:
            files = _plugin_files(arguments)
            for path in files:
                semibwk.load_plugin(path)
            build(files)(arguments or ["--help"], prog_name="semibwk-sim")
        except semibwk.SemiBwKError as error:
            _complain("error", error, debug)
            sys.exit(2)
        except MemoryError:
            print("error: out of memory: make the market smaller, or use fewer --jobs", file=sys.stderr)
            sys.exit(2)
