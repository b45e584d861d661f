"""Local worker processes, each with a pipe of its own.

`ProcessPoolExecutor` has one pipe for all results, and waits for ever if a worker is killed half way through writing to
it. A pipe with only one writer ends when that writer does.
"""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, Literal, TypeVar

_Result = TypeVar("_Result")
_MOST_ON_WINDOWS = 61
"""Windows waits for only so many pipes at once."""


class WorkerDied(Exception):
    """A worker process ended without an answer."""


class _WorkerTraceback(Exception):
    """Stands as the cause of a worker's error, whose own traceback cannot be sent."""


def forking() -> warnings.catch_warnings:
    """Python warns of forking beside threads, but the only others here are those of BLAS."""
    return warnings.catch_warnings(action="ignore", category=DeprecationWarning)


def size(jobs: int, tasks: int) -> int:
    return min(jobs, tasks, _MOST_ON_WINDOWS if sys.platform == "win32" else jobs)


@contextlib.contextmanager
def results(
    work: Callable[[int], _Result], tasks: int, workers: int, method: Literal["fork", "spawn"]
) -> Iterator[Iterator[tuple[int, _Result]]]:
    """Give each number below `tasks` with the result of `work` for it, as they end. Forked workers inherit `work`."""
    context: Any = multiprocessing.get_context(method)
    with contextlib.ExitStack() as cleanup:
        pipes = []
        for _ in range(workers):
            ours, theirs = context.Pipe()
            cleanup.enter_context(ours)
            process = context.Process(target=_serve, args=(work, theirs))
            with theirs, forking():
                process.start()
            cleanup.callback(process.join)
            cleanup.callback(process.kill)
            pipes.append(ours)
        yield _deal_out(tasks, pipes)


def _deal_out(tasks: int, pipes: list[Connection]) -> Iterator[tuple[int, Any]]:
    waiting = iter(range(tasks))
    busy: dict[Any, int] = {}

    def hand_next_to(pipe: Any) -> None:
        for number in itertools.islice(waiting, 1):
            busy[pipe] = number
            with contextlib.suppress(OSError):  # Its death shows when the pipe is read.
                pipe.send(number)

    for idle in pipes:
        hand_next_to(idle)
    while busy:
        pipe: Any = wait(list(busy))[0]
        try:
            result, error, trace = pipe.recv()
        except (EOFError, OSError):
            raise WorkerDied from None
        if error is not None:
            raise error from _WorkerTraceback(trace)
        number = busy.pop(pipe)
        hand_next_to(pipe)
        yield number, result


def _serve(work: Callable[[int], object], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            number = pipe.recv()
            try:
                pipe.send((work(number), None, None))
            except Exception as error:
                pipe.send((None, error, f"\n{traceback.format_exc()}"))


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
