"""Loops that numba compiles when it is installed, and that run as plain Python when it is not."""

import contextlib
import functools
import hashlib
import importlib.util
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_preparing = threading.RLock()


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.ready: Callable[..., Any] | None = None

    def __call__(self, *args: Any) -> Any:
        return (self.ready or self.prepare())(*args)

    def prepare(self) -> Callable[..., Any]:
        """Compiled code can call only compiled code, so all kernels that a module names change over together."""
        with _preparing:
            namespace = self.function.__globals__
            named = {name: value for name, value in list(namespace.items()) if isinstance(value, _Kernel)}
            imported = [one for one in named.values() if one.function.__globals__ is not namespace]
            for one in imported:
                one.prepare()
            compiled = {one: one.ready or _compile(one.function, imported) for one in (*named.values(), self)}
            namespace.update({name: compiled[one] for name, one in named.items()})
            for one, ready in compiled.items():
                one.ready = ready
            return compiled[self]


def _digest_of_files(kernels: list[_Kernel]) -> str:
    digest = hashlib.sha256()
    for one in kernels:
        with contextlib.suppress(OSError):  # Without its source, numba caches nothing.
            digest.update(Path(one.function.__code__.co_filename).read_bytes())
    return f"_{digest.hexdigest()[:12]}"


def _compile(function: Callable[..., Any], imported: list[_Kernel]) -> Callable[..., Any]:
    try:
        import numba
    except ImportError:
        return function
    if imported:  # numba's cache watches only a kernel's own file, but it goes by the kernel's name too.
        function.__qualname__ += _digest_of_files(imported)
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Callable[..., Any], numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No directory can hold the cache.
        return cast(Callable[..., Any], numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile a module-level function with numba at its first call, if numba is installed.

    Importing the module stays cheap, and the machine code is cached on disk. Pass arguments by position.

    Args:
        function: One that numba can compile. It may call other kernels.

    Returns:
        A function that gives the same results with and without numba.
    """
    if importlib.util.find_spec("numba") is None:
        return function
    return cast(F, _Kernel(function))
