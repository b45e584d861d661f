"""Progress, on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_SETTING_UP = "Setting up. The first run after an install also compiles."


def _overwrite_line(text: str) -> None:
    if sys.stderr.isatty():
        print(text.ljust(len(_SETTING_UP)), end="\r", file=sys.stderr, flush=True)


@contextlib.contextmanager
def setting_up() -> Iterator[None]:
    """Explain the wait before the bar appears."""
    _overwrite_line(_SETTING_UP)
    try:
        yield
    finally:
        _overwrite_line("")


@contextlib.contextmanager
def bar(total: int, done: int) -> Iterator[Callable[[], None]]:
    _overwrite_line("")
    if done:
        print(f"{done:,} of {total:,} runs are already done.", file=sys.stderr)
    if not sys.stderr.isatty():
        yield lambda: None
        return
    columns = ("runs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as shown:
        task = shown.add_task("", total=total, completed=done)
        yield lambda: shown.advance(task)
