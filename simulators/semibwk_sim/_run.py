"""The simulator as one Python call. The command line goes through it too."""

import copy
import functools
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import semibwk
from semibwk import Learner, Market, Plugin, SemiBwKError
from semibwk.abilities import offers
from semibwk_sim._results import Results
from semibwk_sim.experiments import scenario_file, sweeps
from semibwk_sim.experiments.plan import Experiment, Settings, registered_learner
from semibwk_sim.experiments.runner import Execution, carry_out, silent
from semibwk_sim.experiments.settings import SETTINGS

FilePath = str | os.PathLike[str]
LearnerSource = str | Learner | Callable[..., Learner]
_ORIGIN = "your program"


def run(
    scenario: FilePath | Callable[..., Market],
    learners: LearnerSource | Iterable[LearnerSource] | Mapping[str, LearnerSource] | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    market: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugins: FilePath | Iterable[FilePath] = (),
    out: FilePath | None = None,
    resume: bool = False,
    timing: bool = False,
    trace: bool = False,
    progress: bool = False,
    **options: Any,
) -> Results:
    """Compare learners in a simulated market.

    Args:
        scenario: A name such as "bidding", a scenario file (a `Path`, or text that ends in ".toml"), or a function
            `(rounds, rng, **options)` that returns a market.
        learners: Each is a name such as "semibwk-rrs:alpha=1", a class, a function that builds a learner, or a learner
            to copy for each run. A dict gives them names of your own.
        sweep: `{option: values}`. Every combination is run. `"NAME.OPTION"` sweeps an option of a learner.
        market: Options of the scenario, for those that are named like an argument here.
        jobs: Local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, in place of `jobs`.
        plugins: Plugin files to load.
        out: A new folder. Each run is kept there as it ends, and the tables and the report follow.
        resume: Does only the runs that `out` still lacks.
        timing: Measures the agent's time for a round.
        trace: Adds each round's decisions to `out`.
        progress: Shows a progress bar, if standard error is a terminal.
        **options: `rounds`, `runs`, `seed`, `delay`, `on_empty`, `solver`, `rounding`, and the scenario's own, all as
            the flags of the same name. They outrank what a scenario file says. With one, `encoding` is that file's.

    Returns:
        The results. Print them to read them.

    Raises:
        SemiBwKError: An argument is unknown or out of range, or (as `PluginError`) a learner or market failed.

    Example:
        >>> results = run("bidding", ["paced-ucb", "omm"], rounds=100, runs=2, sweep={"budget": [10, 20]}, jobs=1)
        >>> results.table[["budget", "learner", "run"]].head(3).values.tolist()
        [[10, 'paced-ucb', 1], [10, 'paced-ucb', 2], [10, 'omm', 1]]
    """
    from semibwk_sim.reports.progress import bar

    files = [Path(path) for path in ([plugins] if isinstance(plugins, str | os.PathLike) else plugins)]
    for path in files:
        semibwk.load_plugin(path)
    title, experiments = _experiments(scenario, learners, sweep, {} if market is None else market, options)
    how = Execution(_plain(jobs), scheduler, files, None if out is None else Path(out), resume, timing, trace)
    if resume and experiments[0].local:
        raise SemiBwKError("resume cannot tell whether a class or function has changed: put it in a plugin file")
    results = Results(f"semibwk-sim: {title}", carry_out(experiments, how, bar if progress else silent))
    if how.out is not None:
        results._write(how.out)  # noqa: SLF001 (the folder is this call's own, so it need not be empty)
    return results


def _experiments(
    scenario: FilePath | Callable[..., Market],
    learners: object,
    sweep: object,
    market: Mapping[str, Any],
    options: Settings,
) -> tuple[str, list[Experiment]]:
    """Return a title, and an experiment for each point of the sweep."""
    for name, table in (("sweep", sweep), ("market", market)):
        if table is not None and not isinstance(table, Mapping):
            raise SemiBwKError(f'{name} must be a dict by option, such as {{"budget": ...}}, not {table!r}')
    local = _LocalParts()
    settings = {name: _plain(options.pop(name)) for name in SETTINGS if name in options}
    if learners is not None:
        settings["learners"] = local.names_for(learners)
    own = {**market, **options}
    if own.get("rival_learner") is not None:
        own["rival_learner"] = local.name_for(own["rival_learner"])
    own, axes = _plain(own), _plain(sweep or {})

    if callable(scenario):
        scenario = local.add("scenario", _name_of(scenario), scenario)
    elif isinstance(scenario, os.PathLike) or str(scenario).lower().endswith(".toml"):
        encoding = own.pop("encoding", None)
        changes = scenario_file.Changes(settings, own, axes, local.plugins)
        return Path(scenario).name, scenario_file.read(Path(scenario), changes, encoding)
    base = Experiment(scenario, own, local=local.plugins, **settings).with_lineup(has_learners=learners is not None)
    return scenario, sweeps.expand(base, axes)


class _LocalParts:
    """Gives a name to each class, function or object that was passed in place of one."""

    def __init__(self) -> None:
        self.plugins: tuple[Plugin, ...] = ()

    def add(self, kind: str, name: str, factory: Callable[..., Any]) -> str:
        if not isinstance(name, str) or ":" in name or not name or name != name.strip():
            raise SemiBwKError(f"a {kind} cannot be called {name!r}: give text without a colon or spaces around it")
        if any((one.kind, one.name) == (kind, name) and one.factory is not factory for one in self.plugins):
            raise SemiBwKError(f"two learners are called {name!r}: name them in a dict, as in {{'first': ...}}")
        self.plugins += (Plugin(kind, name, _ORIGIN, factory),)
        return name

    def names_for(self, learners: object) -> tuple[str, ...]:
        if isinstance(learners, Mapping):
            return tuple(self.add("learner", name, _factory_of(learner)) for name, learner in learners.items())
        if isinstance(learners, Iterable) and not isinstance(learners, str):
            return tuple(map(self.name_for, learners))
        return (self.name_for(learners),)

    def name_for(self, learner: object) -> str:
        return learner if isinstance(learner, str) else self.add("learner", _name_of(learner), _factory_of(learner))


def _name_of(part: object) -> str:
    part = part.func if isinstance(part, functools.partial) else part
    return str(getattr(part, "__name__", type(part).__name__)).strip("<>")


def _factory_of(learner: object) -> Callable[..., Any]:
    def build() -> object:
        return registered_learner(learner) if isinstance(learner, str) else copy.deepcopy(learner)

    if isinstance(learner, str) or (offers(learner, Learner) and not isinstance(learner, type)):
        return build
    if not callable(learner):
        raise SemiBwKError(f"cannot use {learner!r} as a learner: give a name, a class, or a function that builds one")
    return learner


def _plain(value: Any) -> Any:
    """A value as a scenario file would give it: a path as text, NumPy's numbers as Python's, any sequence as a list."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return [_plain(item) for item in value]
    return value
