"""A user's pickle names the module of each class in it. These are the modules of earlier releases that have moved."""

import importlib
import sys
import types

_MOVED = {
    "semibwk._checks": "semibwk._util.checks",
    "semibwk._decision": "semibwk._model.decision",
    "semibwk._errors": "semibwk._util.errors",
    "semibwk._explain": "semibwk._model.explanation",
    "semibwk._interfaces": "semibwk._model.protocols",
    "semibwk._ladders": "semibwk._model.ladders",
    "semibwk._learning": "semibwk._model.learning",
    "semibwk._limits": "semibwk._model.limits",
    "semibwk._problem": "semibwk._model.problem",
    "semibwk._registry": "semibwk._plugins.registry",
    "semibwk.adtech._live": "semibwk.adtech._serving",
    "semibwk.adtech._live.explanation": "semibwk.adtech._serving.diagnostics",
    "semibwk.adtech._live.recipes": "semibwk.adtech._serving.learners",
    "semibwk.adtech._live.terms": __name__,
}
Terms = types.SimpleNamespace
"""A pickled campaign holds a second copy of its settings under this name, which nothing reads."""


class _Forwarding(types.ModuleType):
    """Stands in for a module that has moved, and imports that only once something is looked up in it."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(_MOVED[self.__name__]), name)


def keep_old_names() -> None:
    sys.modules.update({name: _Forwarding(name) for name in _MOVED})
