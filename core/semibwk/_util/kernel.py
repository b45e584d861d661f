"""Loops that numba compiles when it is installed, and that run as plain Python when it is not."""

import functools
import importlib.util
import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_preparing = threading.RLock()
_log = logging.getLogger("semibwk")
"""Not a warning, which a program may have turned into an error, since a kernel can run before a cost is booked."""


class _Kernel:
    """A function that is compiled at its first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function  # Named as on numba's own functions.
        self.ready: Callable[..., Any] | None = None

    def __call__(self, *args: Any) -> Any:
        return (self.ready or self.prepare())(*args)

    def prepare(self) -> Callable[..., Any]:
        """Compiled code can call only compiled code, so all kernels that a module names change over together."""
        with _preparing:
            namespace = self.py_func.__globals__
            named = {name: value for name, value in list(namespace.items()) if isinstance(value, _Kernel)}
            for one in named.values():
                if one.py_func.__globals__ is not namespace:
                    one.prepare()
            compiled = {one: one.ready or _compile(one.py_func) for one in (*named.values(), self)}
            namespace.update({name: compiled[one] for name, one in named.items()})
            for one, ready in compiled.items():
                one.ready = ready
            return compiled[self]


@functools.cache
def _numba() -> Any:
    try:
        import numba
    except Exception as error:  # It refuses a NumPy that is too new, for example.
        _log.warning("semibwk runs without compiled code, which is slower: numba cannot be imported (%r)", error)
        return None
    return numba


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that compiles itself for each new type of arguments, and runs as Python where that fails."""
    from semibwk._util.kernel_cache import KernelCache

    if _numba() is None:
        return function
    dispatcher = _numba().njit(error_model="numpy", no_cfunc_wrapper=True)(function)
    if not hasattr(dispatcher, "_compile_for_args"):  # NUMBA_DISABLE_JIT is set.
        return function
    compile_for = dispatcher._compile_for_args  # noqa: SLF001 (numba has no public hook for a failure, or for a cache)
    has_failed = False

    def compile_or_give_up(*args: Any) -> Any:
        nonlocal has_failed
        if not has_failed:
            try:
                return compile_for(*args)
            except Exception as error:
                has_failed = True
                _log.warning("%s runs as plain Python, since it cannot be compiled: %s", function.__qualname__, error)
        return function

    vars(dispatcher).update(_cache=KernelCache(function), _compile_for_args=compile_or_give_up)
    return cast(Callable[..., Any], dispatcher)


def kernel(function: F) -> F:
    """Compile a module-level function with numba at its first call, if numba is installed.

    Importing the module stays cheap, and the machine code is cached on disk. Pass arguments by position. If compiling
    fails, the function runs as plain Python, and the logger "semibwk" says why.

    Args:
        function: One that numba can compile. It may call other kernels.

    Returns:
        A function that gives the same results with and without numba.
    """
    if importlib.util.find_spec("numba") is None:
        return function
    return cast(F, _Kernel(function))
