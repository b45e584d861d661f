"""The `semibwk-sim` command."""

import itertools
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import semibwk
from semibwk_sim.reports.words import printable


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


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
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            files = _plugin_files(arguments)
            for path in files:
                semibwk.load_plugin(path)
            build(files)(arguments or ["--help"], prog_name="semibwk-sim")
        except semibwk.SemiBwKError as error:
            print(f"error: {printable(error)}", file=sys.stderr)
            sys.exit(2)
        except MemoryError:
            print("error: out of memory: make the market smaller, or use fewer --jobs", file=sys.stderr)
            sys.exit(2)
