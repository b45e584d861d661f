"""A user's pickle names the module of each class in it. These are the modules of earlier releases that have moved."""

import importlib
import sys
import types

_MOVED = {
    "_checks": "_util.checks",
    "_decision": "_model.decision",
    "_errors": "_util.errors",
    "_explain": "_model.explanation",
    "_interfaces": "_model.protocols",
    "_ladders": "_model.ladders",
    "_learning": "_model.learning",
    "_limits": "_model.limits",
    "_problem": "_model.problem",
    "_registry": "_plugins.registry",
}


class _Forwarding(types.ModuleType):
    """Stands in for a module that has moved, and imports that only once something is looked up in it."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(f"semibwk.{_MOVED[self.__name__.removeprefix('semibwk.')]}"), name)


def keep_old_names() -> None:
    sys.modules.update({f"semibwk.{name}": _Forwarding(f"semibwk.{name}") for name in _MOVED})
