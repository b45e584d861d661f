"""Finds plugins, built-in ones included, and builds their parts by name."""

import contextlib
import functools
import hashlib
import importlib.metadata
import inspect
import os
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import pluggy

from semibwk._model.abilities import HasSupports, is_negatively_correlated, offers
from semibwk._model.learning import Learner
from semibwk._model.prediction import Predictor
from semibwk._model.protocols import Polytope, Rounding, Solver
from semibwk._plugins import hookspecs
from semibwk._plugins.folders import make_importable
from semibwk._plugins.options import Option, options_of
from semibwk._state.codec import encode
from semibwk._util.errors import PluginError, SemiBwKError, SemiBwKWarning, unknown
from semibwk._util.types import State


class _Hook(NamedTuple):
    """The hook that supplies one kind of plugin."""

    name: str
    fixed_arguments: int
    """How many arguments its factories take before their options."""


_KINDS = {
    "polytope": _Hook("semibwk_polytopes", 0),
    "solver": _Hook("semibwk_solvers", 1),
    "rounding": _Hook("semibwk_rounding", 1),
    "learner": _Hook("semibwk_learners", 0),
    "predictor": _Hook("semibwk_predictors", 0),
    "scenario": _Hook("semibwk_scenarios", 2),
}
_RECIPE = "_semibwk_recipe"
_lock = threading.RLock()


@dataclass(frozen=True)
class Plugin:
    """A named factory, and where it came from.

    Attributes:
        kind: "polytope", "solver", "rounding", "learner", "predictor" or "scenario".
        name: What users call it.
        origin: The package or file that registered it.
        factory: What builds the part.
    """

    kind: str
    name: str
    origin: str
    factory: Callable[..., Any]

    @property
    def description(self) -> str:
        """The first line of the factory's docstring."""
        return inspect.cleandoc(self.factory.__doc__ or "").partition("\n")[0]

    @property
    def options(self) -> dict[str, Option]:
        """The factory's options by name, each with `name`, `type`, `default`, `required` and `help`."""
        return options_of(self.factory, _KINDS[self.kind].fixed_arguments)[0]

    def check(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `options` converted to their types. Text is parsed.

        Raises:
            SemiBwKError: An option is unknown, missing or of the wrong type.
        """
        known, open_ended = options_of(self.factory, _KINDS[self.kind].fixed_arguments)
        checked = {}
        try:
            for key, value in options.items():
                if key not in known and not open_ended:
                    raise SemiBwKError(unknown("option", key, known))
                value = _unrolled(value)
                checked[key] = known[key].convert(value) if key in known and self.kind != "polytope" else value
            for option in known.values():
                if option.required and option.name not in options:
                    raise SemiBwKError(f"give a value for {option.name}")
        except SemiBwKError as error:
            raise SemiBwKError(f"{self.kind} {self.name!r}: {error}") from None
        return checked

    def build(self, /, *arguments: Any, **options: Any) -> Any:
        """Return what the factory builds from these `arguments` and checked `options`.

        Raises:
            SemiBwKError: An option is refused, or (as `PluginError`) the factory failed.
        """
        options = self.check(options)
        try:
            part = self.factory(*arguments, **options)
        except SemiBwKError:
            raise
        except Exception as error:
            raise PluginError(f"{self.kind} {self.name!r} from {self.origin} could not be built: {error!r}") from error
        try:
            saved = encode(options)
        except TypeError:
            saved = None
        with contextlib.suppress(AttributeError):  # A part with slots cannot say how it was built.
            object.__setattr__(part, _RECIPE, {"name": self.name, "options": saved})
        return part


def _unrolled(value: Any) -> Any:
    """Turn iterators into lists, so that they can be both used and saved."""
    if isinstance(value, dict):
        return {key: _unrolled(item) for key, item in value.items()}
    return list(value) if isinstance(value, Iterator) else value


def recipe(part: object) -> State:
    """The name and encoded options that built a part. The options are None where they cannot build it again."""
    return getattr(part, _RECIPE, {"name": type(part).__name__, "options": None})


def rebuild(kind: str, name: str, options: State | None, *arguments: object) -> Any:
    """Build a part again from its decoded recipe."""
    if options is None:
        raise SemiBwKError(f"a file cannot describe its {kind} {name!r}: build it again and pass {kind}=")
    return plugin(kind, name).build(*arguments, **options)


class _Registry:
    """The plugins that were found so far, and the entry points that are still to be loaded."""

    def __init__(self) -> None:
        self.found: list[Plugin] = []
        self.files: dict[tuple[str, str], str] = {}  # For a kind and name that came from a file, that file's module.
        points = importlib.metadata.entry_points(group="semibwk")
        self._unloaded = sorted(
            points, key=lambda point: (not point.name.startswith("semibwk."), point.name, point.value)
        )

    def load(self, *, scenarios: bool) -> list[Plugin]:
        """An entry point named `*.scenarios` waits until scenarios are wanted, so an agent imports no simulator."""
        for point in list(self._unloaded):
            if point in self._unloaded and (scenarios or not point.name.endswith(".scenarios")):
                self._unloaded.remove(point)
                origin = point.dist.name if point.dist else point.module
                found = _harvest(point.load, origin, f"{point.name!r} from {origin}")
                self.found += found
        return self.found


def _harvest(load: Callable[[], object], origin: str, label: str) -> list[Plugin]:
    """Load one plugin module and call its hooks. A manager of its own keeps its faults away from the others."""
    try:
        manager = pluggy.PluginManager("semibwk")
        manager.add_hookspecs(hookspecs)
        manager.register(load())
        manager.check_pending()
        found = [
            Plugin(kind, name, origin, factory)
            for kind, hook in _KINDS.items()
            for factories in getattr(manager.hook, hook.name)()
            for name, factory in factories.items()
        ]
        if not found:
            raise ValueError("it registers nothing: mark a hook with @semibwk.hookimpl and return {name: factory}")
        for plugin in found:
            if not isinstance(plugin.name, str) or plugin.name in ("", "auto") or not callable(plugin.factory):
                raise ValueError(f"{plugin.name!r} must be a name other than 'auto', and map to a callable factory")
    except (Exception, SystemExit) as error:
        skipped = SemiBwKWarning(f"plugin {label} was skipped: {type(error).__name__}: {error}")
        skipped.__cause__ = error
        warnings.warn(skipped, stacklevel=2)
        return []
    return found


@functools.cache
def _registry() -> _Registry:
    return _Registry()


def _gives_way(plugin: Plugin) -> bool:
    """A built-in part that is newer than the first release leaves its name to a third party's, which may be older."""
    return plugin.origin == "semibwk" and bool(getattr(plugin.factory, "gives_way", False))


def plugins(kind: str | None = None) -> list[Plugin]:
    """Return the registered plugins, of one `kind` or of all.

    Raises:
        SemiBwKError: The kind is unknown.
    """
    if kind is not None and kind not in _KINDS:
        raise SemiBwKError(unknown("kind of plugin", kind, _KINDS))
    with _lock:
        loaded = _registry().load(scenarios=kind in (None, "scenario"))
    found = [plugin for plugin in loaded if kind in (None, plugin.kind)]
    taken = {(plugin.kind, plugin.name) for plugin in found if not _gives_way(plugin)}
    found = [plugin for plugin in found if not (_gives_way(plugin) and (plugin.kind, plugin.name) in taken)]
    return sorted(found, key=lambda plugin: (list(_KINDS).index(plugin.kind), plugin.name))


def plugin(kind: str, name: str) -> Plugin:
    """Return the one plugin of this `kind` and `name`.

    Raises:
        SemiBwKError: There is none, or (as `PluginError`) there are two.

    Example:
        >>> plugin("learner", "semibwk-rrs").check({"alpha": "2.5"})
        {'alpha': 2.5}
    """
    candidates = plugins(kind)
    matches = [candidate for candidate in candidates if candidate.name == name]
    if not matches:
        automatic = ["auto"] if kind in ("solver", "rounding") else []
        complaint = unknown(kind, name, automatic + [candidate.name for candidate in candidates])
        if ":" in str(name) and kind in ("learner", "predictor"):
            raise SemiBwKError(f"{complaint}. In Python, give options as semibwk.{kind}(NAME, option=value)")
        raise SemiBwKError(f"{complaint}. If it is from a plugin, install or load that first")
    if len(matches) > 1:
        raise _clash(matches[0], matches[1])
    return matches[0]


def _clash(first: Plugin, second: Plugin) -> PluginError:
    return PluginError(
        f"both {first.origin} and {second.origin} register a {first.kind} called {first.name!r}: "
        "rename or remove one of them. A package that is installed needs no --plugin or load_plugin"
    )


def load_plugin(path: str | os.PathLike[str], *, replace: bool = False) -> None:
    """Run a Python file and register what its hooks return. Loading the same text again does nothing.

    The file can import the modules beside it. If it fails, it is skipped with a warning, whose `__cause__` says why.

    Args:
        path: The file. It runs as any program would, so load only what you trust.
        replace: Lets its plugins take the place of those of the same name that earlier files registered.

    Raises:
        SemiBwKError: The file cannot be read, or (as `PluginError`) a name is taken.
    """
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise SemiBwKError(f"cannot read plugin {path}: {error.strerror}; give the path of a Python file") from error
    name = f"_semibwk_plugin_{hashlib.sha256(source).hexdigest()[:16]}"

    def load() -> types.ModuleType:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = os.path.abspath(path)
        make_importable(Path(module.__file__).parent)
        exec(compile(source, module.__file__, "exec", dont_inherit=True), module.__dict__)
        return module

    with _lock:
        registry = _registry()
        if name in registry.files.values() and not replace:
            return
        found = {(new.kind, new.name): new for new in _harvest(load, os.fspath(path), os.fspath(path))}
        for old in registry.load(scenarios=any(kind == "scenario" for kind, _ in found)):
            if (key := (old.kind, old.name)) in found and not (_gives_way(old) or (replace and key in registry.files)):
                raise _clash(old, found[key])
        registry.found = [old for old in registry.found if (old.kind, old.name) not in found] + list(found.values())
        registry.files.update(dict.fromkeys(found, name))


def _for_polytope(kind: str, name: str, polytope: Polytope, options: Mapping[str, Any]) -> Any:
    def supports(candidate: Plugin) -> bool:
        try:
            return not offers(candidate.factory, HasSupports) or bool(candidate.factory.supports(polytope))
        except Exception as error:
            message = f"{kind} {candidate.name!r} from {candidate.origin} was passed over: supports() raised {error!r}"
            warnings.warn(message, SemiBwKWarning, stacklevel=2)
            return False

    if name != "auto" and supports(chosen := plugin(kind, name)):
        return chosen.build(polytope, **options)
    able = sorted(filter(supports, plugins(kind)), key=lambda candidate: -getattr(candidate.factory, "priority", 0))
    if name == "auto" and able:
        if not is_negatively_correlated(able[0].factory):
            warnings.warn(_uncorrelated(able[0].name, polytope), SemiBwKWarning, stacklevel=3)
        return plugin(kind, able[0].name).build(polytope, **options)
    remedy = "use " + " or ".join(candidate.name for candidate in able) if able else "no installed one does"
    raise SemiBwKError(f"{kind} {name!r} does not support polytope {recipe(polytope)['name']!r}: {remedy}")


def _uncorrelated(scheme: str, polytope: Polytope) -> str:
    return (
        f"no negatively correlated rounding fits polytope {recipe(polytope)['name']!r}, so {scheme!r} is used. Every "
        "set is feasible and each atom keeps its probability, but spending varies more from round to round, and the "
        f"paper's guarantee does not hold. Choose rounding {scheme!r} yourself to accept that"
    )


def polytope(name: str, /, **arguments: Any) -> Polytope:
    """Return the family of feasible sets of this `name`, built from its `arguments`.

    Raises:
        SemiBwKError: The name is unknown, or an argument is missing or wrong.

    Example:
        >>> polytope("partition", groups={"shoes": ["low", "high"], "hats": ["any"]}).atoms
        ('low', 'high', 'any')
    """
    return cast(Polytope, plugin("polytope", name).build(**arguments))


def solver(name: str, polytope: Polytope, /, **options: Any) -> Solver:
    """Return a new solver of this `name` for a `polytope`, with its `options`. "auto" takes the best that supports it.

    Raises:
        SemiBwKError: The name or an option is unknown, or the solver does not support the polytope.

    Example:
        >>> import semibwk
        >>> either = semibwk.polytope("uniform", atoms=["a", "b"], k=1)
        >>> solver("auto", either).solve([3.0, 2.0], [[1.0, 0.0]], [0.25]).x
        array([0.25, 0.75])
    """
    return cast(Solver, _for_polytope("solver", name, polytope, options))


def rounding(name: str, polytope: Polytope, /, **options: Any) -> Rounding:
    """Return a new rounding scheme of this `name` for a `polytope`, with its `options`. "auto" is as for `solver`.

    Raises:
        SemiBwKError: The name or an option is unknown, or the scheme does not support the polytope.
    """
    return cast(Rounding, _for_polytope("rounding", name, polytope, options))


def learner(name: str, /, **options: Any) -> Learner:
    """Return a new learner of this `name`, with its `options`. It can serve one agent.

    Raises:
        SemiBwKError: The name or an option is unknown, or an option is out of range.
    """
    return cast(Learner, plugin("learner", name).build(**options))


def predictor(name: str, /, **options: Any) -> Predictor:
    """Return a new predictor of this `name`, with its `options`, for a `Campaign`.

    Raises:
        SemiBwKError: The name or an option is unknown, or an option is out of range.
    """
    return cast(Predictor, plugin("predictor", name).build(**options))
