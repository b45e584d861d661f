"""Builds a learner anew for each policy that a campaign goes through."""

import copy
import functools
from collections.abc import Callable
from typing import Self

from semibwk._model.abilities import offers
from semibwk._model.learning import Learner
from semibwk._plugins import registry
from semibwk._state.codec import decode
from semibwk._util.errors import SemiBwKError, StateError
from semibwk._util.types import State
from semibwk.adtech._serving.config import Plugins

LearnerSource = str | Learner | Callable[[], Learner]


class LearnerSupply:
    """Gives one new learner after another, all like the one that the user named or gave."""

    def __init__(self, source: LearnerSource) -> None:
        self._first: Learner | None = None
        self.recipe: State | None = None
        """A registered learner's name and options."""
        self._factory: Callable[[], Learner]
        if isinstance(source, str):
            self._use_recipe({"name": source, "options": {}})
        elif not isinstance(source, type) and offers(source, Learner):
            self._first = source
            recipe = decode(registry.recipe(source))
            if recipe["options"] is None:
                self._factory = functools.partial(_copy_of, _copy_of(source))
            else:
                self._use_recipe(recipe)
        elif callable(source):
            self._factory = source
        else:
            raise SemiBwKError(f"learner must be a name, a learner, or a function that builds one; got {source!r}")

    @classmethod
    def named_in(cls, plugins: Plugins) -> Self:
        if plugins.learner is None:
            raise StateError("a file cannot describe a function that builds learners: pass it again as learner=")
        return cls(from_recipe({"name": plugins.learner, "options": plugins.learner_options}))

    def with_parts(self, solver: object, rounding: object) -> Plugins:
        for kind, name in (("solver", solver), ("rounding", rounding)):
            if not isinstance(name, str):
                raise SemiBwKError(
                    f"{kind} must be a name here, since the polytope changes: register yours as a plugin"
                )
        name, options = (None, None) if self.recipe is None else (self.recipe["name"], self.recipe["options"])
        return Plugins(name, options, str(solver), str(rounding))

    def _use_recipe(self, recipe: State) -> None:
        self.recipe = recipe
        self._factory = functools.partial(from_recipe, recipe)

    def for_twin(self) -> Callable[[], Learner] | None:
        """What `load` must be given as its learner."""
        return self._factory if self.recipe is None else None

    def new(self) -> Learner:
        """The user's own object serves first, and copies of it, as it was when given, after that."""
        first, self._first = self._first, None
        return self._factory() if first is None else first


def from_recipe(recipe: State) -> Learner:
    return registry.learner(recipe["name"], **recipe["options"])


def _copy_of(learner: Learner) -> Learner:
    try:
        return copy.deepcopy(learner)
    except Exception as error:
        raise SemiBwKError(f"the learner cannot be copied ({error!r}): pass a function that builds one") from error
